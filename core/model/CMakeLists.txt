find_package(yaml-cpp REQUIRED)
bolza_library(model
  PUBLIC bolza_expr bolza_proto absl::statusor
  PRIVATE absl::strings absl::str_format absl::cord absl::flat_hash_map absl::flat_hash_set
          yaml-cpp)
