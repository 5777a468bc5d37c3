bolza_library(auto PUBLIC bolza_methods PRIVATE bolza_ipm bolza_pdp bolza_sqp absl::str_format)
