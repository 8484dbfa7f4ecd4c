#include "scaling.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace speedkaf::detail {
namespace {

/// The largest size of a standardised value. Its square is kLargest, so products of a few such
/// values are still finite.
constexpr double kLargestStandardized = 1e50;

}  // namespace

SPEEDKAF_INLINE Scaling::Scaling(Vector means, Vector scales)
    : means_(std::move(means)), scales_(std::move(scales)) {
  require_samples("means", means_, 0);
  require(scales_.size() == means_.size(), "there must be one mean and one scale per channel");
  for (const double scale : scales_) require_positive("a scale", scale);
}

SPEEDKAF_INLINE Scaling::Scaling(const Reader& in)
    : Scaling(in.vector("means"), in.vector("scales")) {}

SPEEDKAF_INLINE void Scaling::require_in_range(const ConstMatrix& samples,
                                               Index first_channel) const {
  for (Index t = 0; t < samples.cols(); ++t) {
    for (Index i = 0; i < samples.rows(); ++i) {
      require(!(std::abs(standardized(first_channel + i, samples(i, t))) >= kLargestStandardized),
              "a sample is over 1e50 times the size of the series; mark it as missing with NaN");
    }
  }
}

SPEEDKAF_INLINE double Scaling::standardized(Index channel, double value) const {
  return std::clamp((value - means_[channel]) / scales_[channel], -kLargestStandardized,
                    kLargestStandardized);
}

SPEEDKAF_INLINE void Scaling::standardize_inputs(const ConstVector& u, Vector& out) const {
  out.resize(inputs());
  for (Index i = 0; i < inputs(); ++i) out[i] = standardized(i + 1, u[i]);
}

SPEEDKAF_INLINE void Scaling::save(const Writer& out) const {
  out.matrix("means", means_);
  out.matrix("scales", scales_);
}

}  // namespace speedkaf::detail
