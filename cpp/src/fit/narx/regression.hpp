// First laws, fitted one step ahead: the whitening, the projection, the centres and the weights.
#pragma once

#include <cstdint>

#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "../ar/pattern_search.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// The precisions of a Gaussian prior on a law's parameters.
struct Prior {
  /// Of the coefficients of x itself. It keeps a direction which the data has hardly excited from
  /// giving a wild output when it is.
  double linear = 0.25;
  double kernel = 1, projection = 1;

  void raise_to(double least);

  /// For a column of the weights.
  [[nodiscard]] Vector of_weights(const NarxParameters& parameters) const;

  /// MacKay's rule (1992): the number of `members` that the data determines, over their ‖θ‖².
  /// `determined` is 1 − prior precision · posterior variance.
  static double by_evidence(const Vector& members, const Vector& determined, const Vector& squares);
};

/// A law with the prior that it was fitted under.
struct NarxFit {
  NarxModel model;
  Vector errors;  ///< mean squares
  Prior prior;
};

/// What the kernel looks like.
struct KernelDesign {
  enum Kind : std::uint8_t {
    kLinear,
    kPlain,      ///< one Gaussian on the row as it is
    kProjected,  ///< one Gaussian on a few learned directions
    kAdditive,   ///< a Gaussian on each of them
  };
  Kind kind = kLinear;
  Index directions = 0, centers = 0;
  double width = 1;  ///< in standard deviations of z

  /// Without noise, the evidence asks for no ridge at all. That law is exact on the attractor, and
  /// may be unstable just beside it.
  double least_ridge = 0;

  /// The leading eigenfunctions of a very wide Gaussian are the polynomials of low degree, which go
  /// on growing beyond the data. This keeps those up to the cubic.
  static KernelDesign cubic(Index directions);
  bool is_cubic = false;
};

class NarxRegression {
 public:
  /// A law that `integrates` sees only the differences between its outputs, and so cannot depend on
  /// their level. That needs a lag of 1.
  NarxRegression(Examples examples, const NarxLags& lags, bool integrates);

  [[nodiscard]] double count() const { return examples_.count(); }

  [[nodiscard]] NarxFit fit(const KernelDesign& design);

  /// The weights alone, by ridge regression. The prior follows the evidence.
  [[nodiscard]] NarxFit solve(NarxParameters parameters, double least_ridge = 0) const;

  /// Of a column of the weights, over the variance of its output's noise.
  [[nodiscard]] Matrix covariance(const NarxFit& fitted) const;

 private:
  /// Neighbouring lags of a smooth signal are nearly equal, and what matters is in their small
  /// differences. So each principal direction gets variance 1, unless it is as small as the noise.
  NarxParameters whitened_parts(const NarxLags& lags, bool integrates);

  [[nodiscard]] Matrix features(const NarxModel& model) const;

  /// Those in which the slope of a fitted kernel varies most, the strongest first. Each round fits
  /// with the directions of the last, as in a recursive feature machine (Radhakrishnan et al.,
  /// 2024).
  const Matrix& directions();

  [[nodiscard]] NarxParameters with_kernel(const Matrix& projection,
                                           const KernelDesign& design) const;

  /// Centres for the directions from `first` on, and their eigenfunctions.
  static void add_block(NarxParameters& parameters, const Matrix& z, Index first, Index count,
                        const KernelDesign& design);

  Examples examples_;
  Vector spreads_;           // of the principal directions of the rows
  double linear_error_ = 0;  // the least mean square that a linear law leaves
  NarxParameters linear_;
  Matrix whitened_;
  Matrix directions_;
};

}  // namespace speedkaf::detail
