bolza_library(cli PUBLIC bolza_client bolza_core PRIVATE absl::strings absl::str_format Threads::Threads)
set_source_files_properties(arguments.cc PROPERTIES
  COMPILE_OPTIONS -O1 COMPILE_DEFINITIONS BOLZA_VERSION="${PROJECT_VERSION}")

add_executable(bolza main.cc)
target_link_libraries(bolza PRIVATE bolza_cli)
