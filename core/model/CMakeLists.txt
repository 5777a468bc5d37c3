find_library(LIBYAML yaml REQUIRED)
bolza_library(model PUBLIC bolza_expr bolza_linalg bolza_proto absl::statusor PRIVATE absl::cord ${LIBYAML})
