find_package(GTest REQUIRED)

# bolza_test(NAME targets...): the test program NAME_test, from the sources in the calling folder.
# Tests find the repository's files under the macro BOLZA_SOURCE_DIR.
function(bolza_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  add_executable(${name}_test ${sources})
  set_target_properties(${name}_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_compile_options(${name}_test PRIVATE -O0)  # The code under test is optimised already.
  target_compile_definitions(${name}_test PRIVATE BOLZA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(${name}_test PRIVATE ${ARGN} GTest::gmock GTest::gtest_main)
  add_test(NAME ${name} COMMAND ${name}_test --gtest_brief=1)
endfunction()

bolza_subdirectories()
