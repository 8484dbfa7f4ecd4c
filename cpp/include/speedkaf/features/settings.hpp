// The tests that a row must pass to become a centre.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Which samples become centres of an Eigenmap. A sample must pass both tests, and by default all
/// do. Only `max_centers` bounds the cost of a long stream.
struct AdmissionTests {
  /// The least *squared* distance ‖x − c‖² to every centre c: the test of the paper's Algorithm 5.
  double novelty = 0;
  /// The least share of x that the centres leave unexplained, 1 − k(x)ᵀK⁻¹k(x)/k(x, x), from 0 to
  /// 1. This is the test of approximate linear dependence (Engel, Mannor and Meir, 2004). It needs
  /// no length scale, and costs up to O(n²) a sample.
  double residual = 0;
  /// The most centres. With that many, a growing filter swaps old ones for new; see Budget.
  Index max_centers = kUnlimited;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
