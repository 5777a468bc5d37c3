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
