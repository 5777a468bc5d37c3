# `cmake --install`, the CMake package, and the Debian package: see docs/install.md.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS bolza bolza-server)

# The public headers. They are included by the same paths as in this tree.
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/bolza)
foreach(header
    core/solve.h core/model/diagnostic.h core/model/reader.h core/model/source_map.h
    client/cpp/client.h client/cpp/examples.h client/cpp/json.h client/cpp/report.h
    client/cpp/sweep.h client/cpp/trajectory.h)
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${PROJECT_SOURCE_DIR}/${header} DESTINATION ${headers}/${folder})
endforeach()
foreach(folder ${PROJECT_BINARY_DIR}/proto ${PROJECT_SOURCE_DIR}/proto)
  install(DIRECTORY ${folder}/bolza/v1 DESTINATION ${headers}
          FILES_MATCHING PATTERN *.pb.h PATTERN *.proto)
endforeach()

# The libraries are static, so all that the two public ones link is installed with them, and the
# packages of what comes from elsewhere are looked for again.
set(pending bolza_core bolza_client)
set(libraries)
set(BOLZA_DEPENDENCIES)
while(pending)
  list(POP_FRONT pending item)
  string(REGEX REPLACE "^\\$<LINK_ONLY:(.*)>$" "\\1" item "${item}")
  if(item MATCHES "^bolza_" AND NOT item IN_LIST libraries)
    list(APPEND libraries ${item})
    string(REPLACE bolza_ "" name ${item})
    set_target_properties(${item} PROPERTIES EXPORT_NAME ${name})
    get_target_property(links ${item} INTERFACE_LINK_LIBRARIES)
    list(APPEND pending ${links})
  elseif(item MATCHES "^([A-Za-z0-9]+)::")
    string(REPLACE protobuf Protobuf package ${CMAKE_MATCH_1})
    list(APPEND BOLZA_DEPENDENCIES ${package})
  endif()
endwhile()
list(REMOVE_DUPLICATES BOLZA_DEPENDENCIES)
set_property(TARGET bolza_core bolza_client APPEND PROPERTY INTERFACE_COMPILE_FEATURES cxx_std_20)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/bolza)
install(TARGETS ${libraries} EXPORT bolza-targets
        ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/bolza
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${headers})
install(EXPORT bolza-targets NAMESPACE bolza:: DESTINATION ${package_folder})
configure_file(bolza-config.cmake.in bolza-config.cmake @ONLY)
write_basic_package_version_file(bolza-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/bolza-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/bolza-config-version.cmake
        DESTINATION ${package_folder})

foreach(program bolza bolza-server)
  install(FILES ${PROJECT_SOURCE_DIR}/client/cli/completion.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES ${PROJECT_SOURCE_DIR}/docs/problem.schema.json
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bolza)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples DESTINATION ${CMAKE_INSTALL_DATADIR}/bolza)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE RENAME copyright TYPE DOC)
# Chart.js is compiled into the programs.
install(FILES /usr/share/doc/libjs-chart.js/copyright RENAME copyright.chart.js TYPE DOC OPTIONAL)

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_PACKAGE_CONTACT "The Bolza authors")
set(CPACK_PACKAGE_DESCRIPTION "Solves continuous-time optimal control problems from a short YAML file,
on the command line or as a gRPC and HTTP service, and checks each result.
The suggested packages are for building against the C++ libraries.")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libabsl-dev, libc-ares-dev, libeigen3-dev, libgrpc++-dev, \
libhwy-dev, libprotobuf-dev, libre2-dev, libssl-dev, libyaml-dev, zlib1g-dev")
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
