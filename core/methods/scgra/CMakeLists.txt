bolza_library(scgra PUBLIC bolza_methods PRIVATE absl::str_format)
