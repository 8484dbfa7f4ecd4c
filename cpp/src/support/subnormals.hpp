// Keeps subnormal numbers from slowing the arithmetic down.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Within its scope, x86 treats subnormal numbers as zero. They cost it a hundred cycles each, and
/// both far centres and forgetting produce them. Other processors take them at full speed.
class FlushSubnormals {
 public:
#ifdef EIGEN_VECTORIZE_SSE2
  explicit FlushSubnormals(bool flush = true) : before_(_mm_getcsr()) {
    const unsigned wanted = flush ? before_ | kBits : before_ & ~kBits;
    changed_ = wanted != before_;
    if (changed_) _mm_setcsr(wanted);
  }
  ~FlushSubnormals() {
    if (changed_) _mm_setcsr(before_);
  }
#else
  explicit FlushSubnormals(bool /*flush*/ = true) {}
  ~FlushSubnormals() {}  // NOLINT(modernize-use-equals-default): a guard is never "unused"
#endif
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

#ifdef EIGEN_VECTORIZE_SSE2
 private:
  static constexpr unsigned kBits = 0x8040;  // flush-to-zero and denormals-are-zero
  unsigned before_;
  bool changed_;
#endif
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
