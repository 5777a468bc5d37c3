bolza_library(cli PUBLIC bolza_client bolza_core PRIVATE absl::strings absl::str_format Threads::Threads)
bolza_embed(bolza_cli CommandFiles
  ${CMAKE_CURRENT_SOURCE_DIR}/completion.bash ${PROJECT_SOURCE_DIR}/docs/problem.schema.json)
set_source_files_properties(arguments.cc PROPERTIES
  COMPILE_OPTIONS -O1 COMPILE_DEFINITIONS BOLZA_VERSION="${PROJECT_VERSION}")

add_executable(bolza main.cc)

# Loading the fifty shared libraries of gRPC, protobuf and abseil takes longer than a small solve.
# mold takes each symbol from the first library that has it, so naming their archives first drops
# them. OpenSSL stays shared, for its security updates.
option(BOLZA_STATIC_CLI "Link gRPC, protobuf and abseil into bolza, so that it starts quickly" ON)
find_library(GRPC_ARCHIVE libgrpc++.a)
if(BOLZA_STATIC_CLI AND MOLD AND GRPC_ARCHIVE AND NOT BOLZA_SANITIZE)
  cmake_path(GET GRPC_ARCHIVE PARENT_PATH folder)
  set(names grpc++ grpc gpr upb address_sorting re2 cares z protobuf absl_*)
  list(TRANSFORM names REPLACE ".+" "${folder}/lib\\0.a")
  file(GLOB archives ${names})
  find_package(OpenSSL REQUIRED)
  target_link_libraries(bolza PRIVATE ${archives} OpenSSL::SSL)
  target_link_options(bolza PRIVATE LINKER:--gc-sections -static-libstdc++ -static-libgcc)
endif()
target_link_libraries(bolza PRIVATE bolza_cli)
