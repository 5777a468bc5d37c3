bolza_library(ipm PUBLIC bolza_methods PRIVATE bolza_simd absl::str_format)
