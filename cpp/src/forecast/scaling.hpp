// Converts between a series' own units and standardised ones.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Standardises each channel of a sample as (value − mean)/scale, with a fixed mean and scale. The
/// outputs are the first channels, and the inputs follow. `inputs`, `standardize_inputs` and the
/// two `restored` functions assume that there is one output, y, in channel 0.
class Scaling {
 public:
  Scaling(Vector means, Vector scales);
  explicit Scaling(const Reader& in);

  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }
  [[nodiscard]] Index inputs() const { return means_.size() - 1; }

  /// Throws if a value is so large that its powers could overflow. `samples` has a column per time,
  /// and a row for each channel from `first_channel` on.
  void require_in_range(const ConstMatrix& samples, Index first_channel = 0) const;

  /// (value − mean)/scale, clamped to the range that `require_in_range` checks. NaN stays NaN.
  [[nodiscard]] double standardized(Index channel, double value) const;

  void standardize_inputs(const ConstVector& u, Vector& out) const;

  /// A standardised y, or a standard deviation of it, in the series' own units.
  [[nodiscard]] double restored(double y) const { return means_[0] + (scales_[0] * y); }
  [[nodiscard]] double restored_spread(double deviation) const { return scales_[0] * deviation; }

  void save(const Writer& out) const;

 private:
  Vector means_, scales_;
};

}  // namespace speedkaf::detail
