// A weighted mean of three predictors, with an interval that covers as stated.
#pragma once

#include <cmath>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// One value each for the kernel filter, the linear filter and persistence.
using Experts = Eigen::Array3d;

/// A predictor's share falls steeply with its recent squared error, so the blend is never much
/// worse than the best of them.
class Blend {
 public:
  Blend() = default;

  /// `allowed` is 1 for the predictors that may have a share, and 0 for the others.
  explicit Blend(const Experts& allowed) : allowed_(allowed) { share_out(); }

  [[nodiscard]] const Experts& shares() const { return shares_; }
  [[nodiscard]] const Experts& allowed() const { return allowed_; }
  [[nodiscard]] const Experts& losses() const { return losses_; }
  [[nodiscard]] Count samples() const { return samples_; }
  [[nodiscard]] double widening() const { return widening_; }
  [[nodiscard]] double mean(const Experts& predictions) const;

  /// The kernel filter knows how new a row is; the others have only their past errors.
  [[nodiscard]] double deviation(double kernel_deviation) const;

  /// The root mean square of recent errors.
  [[nodiscard]] double typical_error() const { return std::sqrt(mean(losses_)); }

  void update(const Experts& predictions, double deviation, double y);

  void save(const Writer& out) const;

  static Blend load(const Reader& in);

 private:
  static constexpr double kMemory = 500;

  /// share ∝ loss⁻⁶⁴: a loss that is 1% higher halves it.
  void share_out();

  Experts allowed_ = Experts::Ones();
  Experts losses_ = Experts::Ones();
  Experts shares_ = Experts::Zero();
  double widening_ = 1;
  Count samples_ = 0;
};

}  // namespace speedkaf::detail
