// Between a series' own units and standardised ones.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Channel 0 is y, and the inputs follow. Each is standardised as (value − mean)/scale.
class Scaling {
 public:
  Scaling(Vector means, Vector scales);
  explicit Scaling(const Reader& in);

  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }
  [[nodiscard]] Index inputs() const { return means_.size() - 1; }

  /// Refuses samples, a column per time, whose squares could overflow.
  void require_in_range(const ConstMatrix& samples, Index first_channel = 0) const;

  /// NaN stays NaN.
  [[nodiscard]] double standardized(Index channel, double value) const;

  void standardize_inputs(const ConstVector& u, Vector& out) const;

  [[nodiscard]] double restored(double y) const { return means_[0] + (scales_[0] * y); }
  [[nodiscard]] double restored_spread(double deviation) const { return scales_[0] * deviation; }

  void save(const Writer& out) const;

 private:
  static constexpr double kMost = 1e50;

  Vector means_, scales_;
};

}  // namespace speedkaf::detail
