find_package(hwy REQUIRED)
bolza_library(expr PUBLIC absl::statusor PRIVATE absl::strings absl::str_format hwy::hwy)
