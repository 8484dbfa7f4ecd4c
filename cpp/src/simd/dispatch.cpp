#include "dispatch.hpp"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <stdexcept>
#include <string>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace speedkaf::simd {

// The build defines SPEEDKAF_HAS_<path> for each of these that it compiles.
// clang-format off
namespace avx512 { extern const Loops kLoops; }
namespace avx2 { extern const Loops kLoops; }
namespace neon { extern const Loops kLoops; }
namespace baseline { extern const Loops kLoops; }
// clang-format on

inline namespace SPEEDKAF_ABI {
namespace {

struct Processor {
  bool avx2 = false;
  bool avx512 = false;
};

/// Both the processor and the operating system must support the registers.
Processor probe() {
#if defined(__x86_64__) && !defined(_MSC_VER)
  __builtin_cpu_init();  // a model may be made before main
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  return {avx2, avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")};
#elif defined(_MSC_VER) && defined(_M_X64)
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto has = [](auto bits, unsigned mask) {
    return (static_cast<unsigned>(bits) & mask) == mask;
  };
  if (!has(basic[2], 0x18001000)) return {};                          // AVX, XSAVE enabled, FMA
  const bool avx2 = has(_xgetbv(0), 0x6) && has(extended[1], 0x128);  // AVX2, BMI1, BMI2
  // MSVC's /arch:AVX512 may use F, DQ, CD, BW and VL.
  return {avx2, avx2 && has(_xgetbv(0), 0xE6) && has(extended[1], 0xD0030000)};
#else
  return {};
#endif
}

}  // namespace

std::string requested_path() {
  const char* const given = std::getenv("SPEEDKAF_SIMD");
  std::string name;
  for (const unsigned char letter : std::string(given != nullptr ? given : "")) {
    if (std::isspace(letter) == 0) name += static_cast<char>(std::tolower(letter));
  }
  return name;
}

std::vector<const Loops*> available_paths() {
  [[maybe_unused]] const Processor processor = probe();
  std::vector<const Loops*> paths;
#ifdef SPEEDKAF_HAS_avx512
  if (processor.avx512) paths.push_back(&simd::avx512::kLoops);
#endif
#ifdef SPEEDKAF_HAS_avx2
  if (processor.avx2) paths.push_back(&simd::avx2::kLoops);
#endif
#ifdef SPEEDKAF_HAS_neon
  paths.push_back(&simd::neon::kLoops);
#endif
#ifdef SPEEDKAF_HAS_baseline
  paths.push_back(&simd::baseline::kLoops);
#endif
  return paths;
}

const Loops& choose_path() {
  const std::vector<const Loops*> paths = available_paths();
  if (paths.empty()) {
    throw std::runtime_error(
        "this build of speedkaf has no code for this CPU; build without SPEEDKAF_ONLY");
  }
  const std::string name = requested_path();
  const auto named = std::find_if(paths.begin(), paths.end(),
                                  [&](const Loops* path) { return name == path->name; });
  return named != paths.end() ? **named : *paths.front();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf::simd
