# bolza_proto holds the messages that the core uses. It does not depend on gRPC.
set(generated)
foreach(name problem options solution)
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/bolza/v1/${name})
  add_custom_command(
    OUTPUT ${stem}.pb.cc ${stem}.pb.h
    COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out ${CMAKE_CURRENT_BINARY_DIR}
            bolza/v1/${name}.proto
    DEPENDS bolza/v1/${name}.proto)
  list(APPEND generated ${stem}.pb.cc)
endforeach()

add_library(bolza_proto STATIC ${generated})
target_include_directories(bolza_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_link_libraries(bolza_proto PUBLIC protobuf::libprotobuf)
target_compile_options(bolza_proto PRIVATE -w)

# bolza_service_proto holds the service's messages, and bolza_grpc its stubs.
# The libraries are found by name, since pkg-config takes many seconds over gRPC's dependencies.
find_library(GRPC_CPP_LIBRARY grpc++ REQUIRED)
find_library(GRPC_CORE_LIBRARY grpc REQUIRED)
find_library(GRPC_GPR_LIBRARY gpr REQUIRED)
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)
set(stem ${CMAKE_CURRENT_BINARY_DIR}/bolza/v1/service)
add_custom_command(
  OUTPUT ${stem}.pb.cc ${stem}.pb.h
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out ${CMAKE_CURRENT_BINARY_DIR}
          bolza/v1/service.proto
  DEPENDS bolza/v1/service.proto)
add_custom_command(
  OUTPUT ${stem}.grpc.pb.cc ${stem}.grpc.pb.h
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --grpc_out ${CMAKE_CURRENT_BINARY_DIR}
          --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} bolza/v1/service.proto
  DEPENDS bolza/v1/service.proto)

add_library(bolza_service_proto STATIC ${stem}.pb.cc)
target_link_libraries(bolza_service_proto PUBLIC bolza_proto)
target_compile_options(bolza_service_proto PRIVATE -w)

add_library(bolza_grpc STATIC ${stem}.grpc.pb.cc)
target_link_libraries(bolza_grpc PUBLIC bolza_service_proto ${GRPC_CPP_LIBRARY} ${GRPC_CORE_LIBRARY}
                                        ${GRPC_GPR_LIBRARY} absl::cord absl::statusor
                                        absl::synchronization)
target_compile_options(bolza_grpc PRIVATE -w -O1)
