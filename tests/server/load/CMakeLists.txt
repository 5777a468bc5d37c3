add_executable(service-load main.cc)
set_target_properties(service-load PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(service-load PRIVATE bolza_client absl::strings Threads::Threads)

add_executable(service-benchmark ${PROJECT_SOURCE_DIR}/tests/bench/service_benchmark.cc)
set_target_properties(service-benchmark PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(service-benchmark PRIVATE bolza_client bolza_core Threads::Threads)
