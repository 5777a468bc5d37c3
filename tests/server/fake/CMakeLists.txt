bolza_library(fake_engine PUBLIC bolza_jobs)

add_executable(fake-server main.cc)
set_target_properties(fake-server PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(fake-server PRIVATE bolza_fake_engine bolza_server)
