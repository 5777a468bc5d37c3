bolza_library(client
  PUBLIC bolza_service_proto bolza_model absl::statusor
  PRIVATE bolza_grpc absl::strings absl::str_format)
