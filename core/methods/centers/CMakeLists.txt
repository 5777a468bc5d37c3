bolza_library(centers PUBLIC bolza_methods PRIVATE absl::str_format)
