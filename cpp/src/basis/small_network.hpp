// A few Gaussians on a few directions of a row, beside a linear part: the model for a small device.
#pragma once

#include "basis_trainer.hpp"
#include "rbf_network.hpp"

namespace speedkaf::detail {

/// An RbfNetwork on the rows whitening·(x − mean).
struct SmallNetwork {
  RbfNetwork network;
  Matrix whitening;
  Vector mean;

  /// The same basis, with the weights for other rows.
  [[nodiscard]] SmallNetwork refitted(const WeightedRows& rows) const;

  /// In terms of x itself, ŷ = mixᵀ(k(lensᵀx), x, 1), where k is Gaussian and has a width of 1.
  [[nodiscard]] Matrix lens() const;     ///< (d × r)
  [[nodiscard]] Matrix centers() const;  ///< (r × n)
  [[nodiscard]] Matrix mix() const;      ///< (n + d + 1 × q)
};

/// Trains SmallNetworks of any size on one set of standardised rows. None are held out, so the
/// caller must keep the networks small beside the rows.
class SmallNetworkTrainer {
 public:
  explicit SmallNetworkTrainer(const WeightedRows& rows);

  /// Without centres, it is linear.
  [[nodiscard]] SmallNetwork fit(Index directions, Index centers);

 private:
  SmallNetwork blank_;
  BasisTrainer trainer_;
  Matrix directions_;  // found when they are first needed
};

}  // namespace speedkaf::detail
