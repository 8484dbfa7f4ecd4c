cmake_minimum_required(VERSION 3.22)
project(speedkaf VERSION 0.1.0 LANGUAGES CXX)

option(SPEEDKAF_PYTHON "Build the Python modules" ${SKBUILD})
option(SPEEDKAF_WERROR "Treat warnings as errors" OFF)
set(SPEEDKAF_ONLY "" CACHE STRING "Build one code path only: baseline, avx2, avx512 or neon")

# The suffixes find the Eigen that the cmeel-eigen wheel holds.
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix cmeel.prefix/share/eigen3/cmake)
find_package(Threads REQUIRED)

add_library(speedkaf INTERFACE)
add_library(speedkaf::speedkaf ALIAS speedkaf)
target_include_directories(speedkaf INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_compile_features(speedkaf INTERFACE cxx_std_17)
target_compile_options(speedkaf INTERFACE $<$<CXX_COMPILER_ID:MSVC>:/utf-8 /bigobj>)
target_link_libraries(speedkaf INTERFACE Eigen3::Eigen Threads::Threads)

function(speedkaf_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic $<$<BOOL:${SPEEDKAF_WERROR}>:-Werror>)
  endif()
endfunction()

if(SPEEDKAF_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
