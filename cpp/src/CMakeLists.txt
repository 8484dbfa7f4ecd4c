# The static library speedkaf::speedkaf.

# The hot loops: simd/path.cpp, once for each instruction set.
set(processor "${CMAKE_SYSTEM_PROCESSOR}")
if(CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")
endif()
if(SPEEDKAF_ONLY)
  set(paths ${SPEEDKAF_ONLY})
elseif(processor MATCHES "^(x86_64|AMD64|amd64)$")
  set(paths avx512 avx2 baseline)
elseif(processor MATCHES "^(aarch64|arm64|ARM64)$")
  set(paths neon)
else()
  set(paths baseline)
endif()

if(MSVC)
  set(flags_avx2 /arch:AVX2)
  set(flags_avx512 /arch:AVX512)
else()
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq)
endif()

foreach(path IN LISTS paths)
  add_library(speedkaf_${path} OBJECT EXCLUDE_FROM_ALL simd/path.cpp)
  target_link_libraries(speedkaf_${path} PRIVATE speedkaf::header_only)
  # A linker keeps one copy of each inline function, and must not keep this path's for other code. So
  # Eigen gets a namespace of its own, and even a debug build inlines the standard library.
  target_compile_definitions(speedkaf_${path} PRIVATE SPEEDKAF_COMPILED SPEEDKAF_PATH=${path} Eigen=speedkaf_eigen_${path})
  target_compile_options(speedkaf_${path} PRIVATE ${flags_${path}} $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O2>)
  speedkaf_warnings(speedkaf_${path})
  list(APPEND loop_objects $<TARGET_OBJECTS:speedkaf_${path}>)
  list(APPEND path_definitions SPEEDKAF_HAS_${path})
endforeach()

# All the rest, for the oldest processor.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/simd/path.cpp$")

function(speedkaf_bodies target)
  add_library(${target} OBJECT EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(${target} PUBLIC speedkaf::header_only)
  target_compile_definitions(${target} PUBLIC SPEEDKAF_COMPILED ${ARGN} PRIVATE ${path_definitions})
  target_include_directories(${target} INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
  if(SPEEDKAF_UNITY)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  else()
    target_precompile_headers(${target} PRIVATE <speedkaf/support/eigen.hpp> <filesystem> <future> <map> <optional> <random>)
  endif()
  speedkaf_warnings(${target})
endfunction()

# Eigen takes its matrices from malloc, or else aligns them itself, as flags such as -march=native make
# it do. The library has the bodies for both; support/eigen.hpp says why.
speedkaf_bodies(speedkaf_plain)
speedkaf_bodies(speedkaf_aligned EIGEN_MAX_ALIGN_BYTES=64)

include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_LIBRARIES Eigen3::Eigen)
set(CMAKE_REQUIRED_QUIET ON)
if(NOT SPEEDKAF_PYTHON AND "avx2" IN_LIST paths)
  check_cxx_source_compiles("#include <Eigen/Core>
    static_assert(EIGEN_MALLOC_ALREADY_ALIGNED, \"\");
    int main() {}" SPEEDKAF_HAS_TWO_HEAPS)
endif()

add_library(speedkaf STATIC ${loop_objects} $<TARGET_OBJECTS:speedkaf_plain>)
if(SPEEDKAF_HAS_TWO_HEAPS)
  target_sources(speedkaf PRIVATE $<TARGET_OBJECTS:speedkaf_aligned>)
endif()
add_library(speedkaf::speedkaf ALIAS speedkaf)
target_link_libraries(speedkaf PUBLIC speedkaf_header_only)
target_compile_definitions(speedkaf INTERFACE SPEEDKAF_COMPILED)

# The Python module and the C++ tests also reach into this folder. They need only the aligned bodies.
add_library(speedkaf_internal INTERFACE)
target_link_libraries(speedkaf_internal INTERFACE speedkaf_aligned $<TARGET_OBJECTS:speedkaf_aligned> ${loop_objects})
if(SPEEDKAF_PYTHON OR SPEEDKAF_TESTS OR SPEEDKAF_FUZZER)
  set_target_properties(speedkaf PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
