find_package(SQLite3 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(NATS REQUIRED libnats)

set(stem ${PROJECT_BINARY_DIR}/proto/server/store/record)
add_custom_command(
  OUTPUT ${stem}.pb.cc ${stem}.pb.h
  COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} -I ${PROJECT_SOURCE_DIR}/proto
          --cpp_out ${PROJECT_BINARY_DIR}/proto server/store/record.proto
  DEPENDS record.proto)
set_source_files_properties(${stem}.pb.cc PROPERTIES COMPILE_OPTIONS -w)

bolza_library(store
  PUBLIC bolza_server_base bolza_service_proto Threads::Threads
  PRIVATE SQLite::SQLite3 ${NATS_LINK_LIBRARIES} absl::cleanup)
target_sources(bolza_store PRIVATE ${stem}.pb.cc)
