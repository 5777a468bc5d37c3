bolza_library(methods PUBLIC bolza_analysis PRIVATE absl::str_format)
bolza_subdirectories()
