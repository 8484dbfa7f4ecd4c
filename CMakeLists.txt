cmake_minimum_required(VERSION 3.22)
project(speedkaf VERSION 0.1.0 LANGUAGES CXX)

option(SPEEDKAF_PYTHON "Build the Python module, as a wheel always does" OFF)
option(SPEEDKAF_TESTS "Build the C++ tests, which need doctest" OFF)
option(SPEEDKAF_FUZZER "Build the fuzzer of saved models, which needs Clang" OFF)
option(SPEEDKAF_WERROR "Treat warnings as errors" OFF)
option(SPEEDKAF_UNITY "Compile many files at a time: quicker once, but slower after an edit" OFF)
set(SPEEDKAF_ONLY "" CACHE STRING "Build one code path only: baseline, avx2, avx512 or neon")

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# The suffixes find the Eigen that the cmeel-eigen wheel holds. The installed package asks likewise.
# Eigen 3.4 and 5 each refuse a range that holds both, so eigen.hpp checks the version.
set(eigen_request Eigen3 CONFIG PATH_SUFFIXES cmeel.prefix cmeel.prefix/share/eigen3/cmake)
find_package(${eigen_request} REQUIRED)
find_package(Threads REQUIRED)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# The hot loops are unrolled and vectorised by hand, so -O3 would only lengthen the build.
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

function(speedkaf_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic $<$<BOOL:${SPEEDKAF_WERROR}>:-Werror>)
  endif()
endfunction()

# Files that are compiled as one unit share the cost of Eigen's templates, which is most of a build.
# A unit has `few` files, so that an edit rebuilds little, or `many` with SPEEDKAF_UNITY.
function(speedkaf_batches target few many)
  set(size ${few})
  if(SPEEDKAF_UNITY)
    set(size ${many})
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE ${size})
endfunction()

# The headers, and what they need. With this target alone, speedkaf.hpp includes the function bodies.
add_library(speedkaf_header_only INTERFACE)
add_library(speedkaf::header_only ALIAS speedkaf_header_only)
set_target_properties(speedkaf_header_only PROPERTIES EXPORT_NAME header_only)
target_include_directories(speedkaf_header_only INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(speedkaf_header_only INTERFACE cxx_std_17)
target_compile_options(speedkaf_header_only INTERFACE $<$<CXX_COMPILER_ID:MSVC>:/utf-8 /bigobj>)
target_link_libraries(speedkaf_header_only INTERFACE Eigen3::Eigen Threads::Threads)

if(SKBUILD)
  set(SPEEDKAF_PYTHON ON)
endif()
add_subdirectory(cpp/src)

if(SPEEDKAF_PYTHON)
  add_subdirectory(cpp/bindings)
endif()

if(NOT SKBUILD)
  include(cmake/install.cmake)
endif()

if(SPEEDKAF_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

if(SPEEDKAF_FUZZER)
  # Header-only, so that the library is instrumented too.
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  add_executable(fuzz_model fuzz/fuzz_model.cpp)
  target_include_directories(fuzz_model PRIVATE cpp/tests cpp/src)
  # An input is a script of edits, so tracing comparisons would only slow it down.
  target_compile_options(fuzz_model PRIVATE -O1 -UNDEBUG ${sanitizers} -fno-sanitize-coverage=trace-cmp)
  target_link_libraries(fuzz_model PRIVATE speedkaf::header_only ${sanitizers})
  speedkaf_warnings(fuzz_model)
endif()
