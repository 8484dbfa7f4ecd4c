// A weighted mean of three one-step predictors, with a calibrated 95% interval.
#pragma once

#include <cmath>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// One value for each of the three predictors, or *experts*: the kernel filter, the linear filter
/// and persistence, which repeats the last value.
using Experts = Eigen::Array3d;

/// Combines the experts' predictions pᵢ as Σ sᵢpᵢ. Each has a loss Lᵢ, the running mean of its
/// squared errors, and the share
///
///     sᵢ = Lᵢ⁻⁶⁴ / Σⱼ Lⱼ⁻⁶⁴.
///
/// This resembles the inverse-variance weights of Bates and Granger, "The combination of forecasts"
/// (1969). The high power makes it follow the best expert, and average only those that nearly tie.
class Blend {
 public:
  /// The positions in Experts.
  static constexpr Index kKernel = 0, kLinear = 1, kPersistence = 2;

  Blend() = default;

  /// `allowed` is 1 for the predictors that may have a share, and 0 for the others.
  explicit Blend(const Experts& allowed) : allowed_(allowed) { update_shares(); }

  [[nodiscard]] const Experts& shares() const { return shares_; }
  [[nodiscard]] const Experts& allowed() const { return allowed_; }
  [[nodiscard]] const Experts& losses() const { return losses_; }
  [[nodiscard]] Count samples() const { return samples_; }

  /// The factor on the deviation that has lately made ±1.96 deviations hold 95% of the errors.
  [[nodiscard]] double widening() const { return widening_; }

  [[nodiscard]] double mean(const Experts& predictions) const;

  /// widening · √(Σ sᵢvᵢ). The kernel filter's variance v is `kernel_deviation`², which grows on an
  /// unfamiliar row. For each of the other experts, v is its loss.
  [[nodiscard]] double deviation(double kernel_deviation) const;

  /// √(Σ sᵢLᵢ), which stands for the root mean square of recent errors.
  [[nodiscard]] double typical_error() const { return std::sqrt(mean(losses_)); }

  /// Scores the `predictions` of `y`, and the `deviation` that was stated with them.
  void update(const Experts& predictions, double deviation, double y);

  /// Sets every expert's loss to the blend's, so that the next few samples decide which is best.
  void restart() { losses_.setConstant(mean(losses_)); }

  void save(const Writer& out) const;
  static Blend load(const Reader& in);

 private:
  void update_shares();

  Experts allowed_ = Experts::Ones();
  Experts losses_ = Experts::Ones();
  Experts shares_ = Experts::Zero();
  double widening_ = 1;
  Count samples_ = 0;
};

}  // namespace speedkaf::detail
