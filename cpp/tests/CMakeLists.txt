find_package(doctest 2.4 CONFIG REQUIRED)

set(SPEEDKAF_TEST_TOPIC "*" CACHE STRING "Build test_TOPIC.cpp only, such as threads")
file(GLOB tests CONFIGURE_DEPENDS test_${SPEEDKAF_TEST_TOPIC}.cpp)
if(NOT tests)
  message(FATAL_ERROR "there is no cpp/tests/test_${SPEEDKAF_TEST_TOPIC}.cpp")
endif()

add_executable(speedkaf_tests main.cpp ${tests})
target_link_libraries(speedkaf_tests PRIVATE speedkaf_internal doctest::doctest)
target_compile_definitions(speedkaf_tests PRIVATE SPEEDKAF_FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
speedkaf_batches(speedkaf_tests 4 99)
# The tests replace malloc, which the C++ runtime must see.
set_target_properties(speedkaf_tests PROPERTIES CXX_VISIBILITY_PRESET default)
speedkaf_warnings(speedkaf_tests)
add_test(NAME speedkaf_tests COMMAND speedkaf_tests)
