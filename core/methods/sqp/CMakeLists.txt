bolza_library(sqp PUBLIC bolza_methods PRIVATE absl::str_format)
