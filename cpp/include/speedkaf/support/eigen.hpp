// Includes Eigen, and sets the macros that depend on how Eigen and this library are being compiled.
#pragma once

#if defined(__AVX512F__) && defined(__GNUC__) && !defined(__clang__)
// GCC 12 warns, wrongly, about the placeholder operands in its own AVX-512 intrinsics.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <Eigen/Core>

static_assert(EIGEN_VERSION_AT_LEAST(3, 4, 0), "speedkaf needs Eigen 3.4 or later");

// The CMake target speedkaf::speedkaf defines SPEEDKAF_COMPILED, and links the function bodies.
// Without it, speedkaf.hpp includes the bodies, and SPEEDKAF_INLINE lets many files do so.
//
// SPEEDKAF_ABI is an inline namespace around the library. It keeps apart code that must not mix.
#ifdef SPEEDKAF_COMPILED

#define SPEEDKAF_INLINE

// Flags such as -march=native make Eigen align its matrices by hand, and neither of its allocators
// can free what the other gave. Matrices cross between a program and the library, so the library
// holds a copy of the bodies for each allocator, and a program links the one that its flags select.
#if EIGEN_MALLOC_ALREADY_ALIGNED || EIGEN_DEFAULT_ALIGN_BYTES == 0
#define SPEEDKAF_ABI plain_heap
#else
#define SPEEDKAF_ABI aligned_heap
#endif

#else

#define SPEEDKAF_INLINE inline

// The hot loops are compiled for the program's own instruction set.
#if defined(EIGEN_VECTORIZE_AVX512)
#define SPEEDKAF_PATH avx512
#define SPEEDKAF_ABI inline_avx512
#elif defined(EIGEN_VECTORIZE_AVX2)
#define SPEEDKAF_PATH avx2
#define SPEEDKAF_ABI inline_avx2
#elif defined(EIGEN_VECTORIZE_NEON)
#define SPEEDKAF_PATH neon
#define SPEEDKAF_ABI inline_neon
#else
#define SPEEDKAF_PATH baseline
#define SPEEDKAF_ABI inline_baseline
#endif

#endif
