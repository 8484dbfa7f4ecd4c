// The tests that a row must pass to become a centre.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

struct AdmissionTests {
  double novelty = 0;   ///< the least squared distance to every centre
  double residual = 0;  ///< the least 1 − k(x)ᵀK⁻¹k(x)/k(x, x)
  Index max_centers = kUnlimited;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
