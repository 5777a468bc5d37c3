bolza_library(pdp PUBLIC bolza_methods PRIVATE bolza_ipm absl::str_format)
