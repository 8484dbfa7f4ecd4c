// Between a series' own units and standardised ones.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Channel 0 is y, and the inputs follow. Each is standardised as (value − mean)/scale.
class Scaling {
 public:
  Scaling(Vector means, Vector scales) : means_(std::move(means)), scales_(std::move(scales)) {
    require_samples("means", means_, 0);
    require(scales_.size() == means_.size(), "there must be one mean and one scale per channel");
    for (const double scale : scales_) require_positive("a scale", scale);
  }
  explicit Scaling(const Reader& in) : Scaling(in.vector("means"), in.vector("scales")) {}

  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }
  [[nodiscard]] Index inputs() const { return means_.size() - 1; }

  /// Refuses samples, a column per time, whose squares could overflow.
  void require_in_range(const ConstMatrix& samples, Index first_channel = 0) const {
    for (Index t = 0; t < samples.cols(); ++t) {
      for (Index i = 0; i < samples.rows(); ++i) {
        require(!(std::abs(standardized(first_channel + i, samples(i, t))) >= kMost),
                "a sample is over 1e50 times the size of the series; mark it as missing with NaN");
      }
    }
  }

  /// NaN stays NaN.
  [[nodiscard]] double standardized(Index channel, double value) const {
    return std::clamp((value - means_[channel]) / scales_[channel], -kMost, kMost);
  }

  void standardize_inputs(const ConstVector& u, Vector& out) const {
    out.resize(inputs());
    for (Index i = 0; i < inputs(); ++i) out[i] = standardized(i + 1, u[i]);
  }

  [[nodiscard]] double restored(double y) const { return means_[0] + (scales_[0] * y); }
  [[nodiscard]] double restored_spread(double deviation) const { return scales_[0] * deviation; }

  void save(const Writer& out) const {
    out.matrix("means", means_);
    out.matrix("scales", scales_);
  }

 private:
  static constexpr double kMost = 1e50;

  Vector means_, scales_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
