find_package(spdlog REQUIRED)
find_package(OpenSSL REQUIRED)

# What every part of the server uses.
add_library(bolza_server_base STATIC log.cc text.cc)
target_include_directories(bolza_server_base PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(bolza_server_base
  PUBLIC absl::statusor absl::strings absl::str_format
  PRIVATE spdlog::spdlog OpenSSL::Crypto)

bolza_subdirectories()

# The whole server but for its solver, which tests replace.
add_library(bolza_server STATIC flags.cc server.cc)
target_link_libraries(bolza_server PUBLIC bolza_jobs PRIVATE bolza_rpc bolza_web)
set_source_files_properties(flags.cc PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS BOLZA_VERSION="${PROJECT_VERSION}")

add_executable(bolza-server main.cc)
target_link_libraries(bolza-server PRIVATE bolza_server bolza_core)
