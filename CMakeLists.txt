cmake_minimum_required(VERSION 3.22)
project(bolza VERSION 0.1.0 DESCRIPTION "An optimal control service" LANGUAGES C CXX)

option(BOLZA_TESTS "Build the tests" ON)
option(BOLZA_WERROR "Treat compiler warnings as errors" OFF)
set(BOLZA_SANITIZE "" CACHE STRING "Sanitizers to build with, as -fsanitize takes them")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# The hot loops are vectorised by hand, so -O3 would only lengthen the build.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()

add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -Wno-sign-compare
                    $<$<BOOL:${BOLZA_WERROR}>:-Werror>)
add_link_options(LINKER:--as-needed)
if(BOLZA_SANITIZE)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer -fsanitize=${BOLZA_SANITIZE})
  # Debian's protobuf is not sanitized, and this macro would change the layout of its maps.
  add_compile_options(-U__SANITIZE_THREAD__)
  add_link_options(-fsanitize=${BOLZA_SANITIZE})
endif()

find_package(Threads REQUIRED)
find_package(absl REQUIRED)
find_package(Protobuf REQUIRED)

# bolza_library(NAME [PUBLIC targets...] [PRIVATE targets...]): the static library bolza_NAME, from
# the sources in the calling folder. Headers are included by their path from the project's root.
function(bolza_library name)
  cmake_parse_arguments(ARG "" "" "PUBLIC;PRIVATE" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(bolza_${name} STATIC ${sources})
  target_include_directories(bolza_${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_link_libraries(bolza_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

# Adds each folder below the calling one that has a CMakeLists.txt.
function(bolza_subdirectories)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list ${lists})
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()

add_subdirectory(proto)
add_subdirectory(core)
add_subdirectory(client)
add_subdirectory(server)
add_subdirectory(deploy)
if(BOLZA_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
