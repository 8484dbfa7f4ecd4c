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

function(speedkaf_library target)
  add_library(${target} STATIC ${sources} ${loop_objects})
  target_link_libraries(${target} PUBLIC speedkaf_header_only)
  target_compile_definitions(${target} PUBLIC SPEEDKAF_COMPILED ${ARGN} PRIVATE ${path_definitions})
  speedkaf_batches(${target} 5 56)
  speedkaf_warnings(${target})
endfunction()

# Eigen takes its matrices from malloc, or else aligns them itself, as flags such as -march=native make
# it do. There is an archive for each, and a program gets both; support/eigen.hpp says why.
speedkaf_library(speedkaf)
speedkaf_library(speedkaf_aligned EIGEN_MAX_ALIGN_BYTES=64)
add_library(speedkaf::speedkaf ALIAS speedkaf)
target_link_libraries(speedkaf INTERFACE $<LINK_ONLY:speedkaf_aligned>)
add_dependencies(speedkaf speedkaf_aligned)

# The Python module and the C++ tests also include from this folder, and need only one archive.
add_library(speedkaf_internal INTERFACE)
target_include_directories(speedkaf_internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(speedkaf_internal INTERFACE speedkaf_aligned)
if(SPEEDKAF_PYTHON OR SPEEDKAF_TESTS OR SPEEDKAF_FUZZER)
  set_target_properties(speedkaf speedkaf_aligned PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
