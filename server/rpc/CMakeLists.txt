bolza_library(rpc PUBLIC bolza_jobs PRIVATE bolza_grpc)
find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)
target_link_libraries(bolza_rpc PRIVATE ${GRPC_REFLECTION})
