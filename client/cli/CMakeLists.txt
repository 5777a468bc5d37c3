bolza_library(cli PUBLIC bolza_client PRIVATE absl::strings absl::str_format Threads::Threads)
set_source_files_properties(arguments.cc PROPERTIES
  COMPILE_OPTIONS -O1 COMPILE_DEFINITIONS BOLZA_VERSION="${PROJECT_VERSION}")

if(TARGET bolza_core)
  target_link_libraries(bolza_cli PUBLIC bolza_core)
  add_executable(bolza main.cc)
  target_link_libraries(bolza PRIVATE bolza_cli)
endif()
