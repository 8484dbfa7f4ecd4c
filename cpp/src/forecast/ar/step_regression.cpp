#include "step_regression.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// The prior standard deviation of each learned weight. A Tracker's prior is N(0, I), so its
/// features are scaled by this instead. A larger value leaves w₀ sooner, and fits more noise in a
/// short series.
constexpr double kStepPriorDeviation = 0.4;

/// The time constants of the decays, in steps: the first, and the ratio of each to the one before.
/// They end below half of the grid. With one decay fewer, errors were 0.5% larger.
constexpr double kQuickestDecay = 1;
constexpr double kDecayRatio = 5;

/// The first errors give no sure size of the noise, so what was learned from n rows is scaled by
/// n²/(n² + this²).
constexpr double kHalfTrustRows = 60;

/// The size of a step's errors is a running mean over about this many rows. More are steadier, and
/// fewer follow a change of the noise sooner.
constexpr double kStepErrorMemory = 100;

/// A row's weight goes with 1/(mean |error|)². This floor keeps it near 10¹⁰ at most on an exact
/// series, so that the Kalman update does not drown in round-off.
constexpr double kLeastStepError = 1e-5;

/// Larger errors get Huber's weight, corner/|error| ("Robust estimation of a location parameter",
/// 1964). The corner is this many times (mean error²)/(mean |error|), which is 1.9σ for Gaussian
/// errors. It moves out where rare events carry the error, so that those still count in the mean.
constexpr double kStepHuberCorner = 1.5;

Matrix step_decays(const HorizonGrid& steps) {
  std::vector<double> constants{kInfinity, kQuickestDecay};
  while (2 * kDecayRatio * constants.back() < static_cast<double>(steps.last()))
    constants.push_back(kDecayRatio * constants.back());
  Matrix decays(constants.size(), steps.size());
  for (Index k = 0; k < decays.rows(); ++k) {
    for (Index i = 0; i < steps.size(); ++i)
      decays(k, i) = std::exp(static_cast<double>(1 - steps[i]) / constants[k]);
  }
  return kStepPriorDeviation * decays;
}

}  // namespace

SPEEDKAF_INLINE StepRegression::StepRegression(const HorizonGrid& steps, Matrix prior, bool robust)
    : steps_(steps),
      prior_(std::move(prior)),
      decays_(step_decays(steps)),
      robust_(robust),
      half_trust_(kHalfTrustRows),
      errors_(Matrix::Zero(kErrorRows, steps.size())),
      row_(Vector::Zero(prior_.rows() * decays_.rows())) {}

SPEEDKAF_INLINE StepRegression::StepRegression(const Reader& in, const HorizonGrid& steps,
                                               Index features)
    : StepRegression(steps, in.matrix("prior", features, steps.size()), in.flag("robust")) {
  errors_ = in.matrix("errors", kErrorRows, steps.size());
  half_trust_ = in.number("half_trust");
  in.check(errors_.minCoeff() >= 0 && half_trust_ >= 1, "errors");
  // A file before format 6 has all that it learned in the prior.
  if (in.has("rule.weights")) rule_.load(in.section("rule"));
}

SPEEDKAF_INLINE Matrix StepRegression::weights() const {
  return prior_ +
         (trust() * rule_.weights().reshaped(prior_.rows(), decays_.rows()).lazyProduct(decays_));
}

SPEEDKAF_INLINE double StepRegression::predict(const Vector& features, Index step) const {
  const Index m = features.size();
  double learned = 0;
  for (Index k = 0; k < decays_.rows(); ++k)
    learned += decay(k, step) * rule_.weights().segment(k * m, m).dot(features);
  return steps_.at(step, [&](Index i) { return prior_.col(i).dot(features); }) +
         (trust() * learned);
}

SPEEDKAF_INLINE double StepRegression::learn(const Vector& features, Index step, Index i,
                                             double error, double weight) {
  auto sizes = errors_.col(i);
  sizes[kCount] += 1;
  const double rate = fading_rate(sizes[kCount], kStepErrorMemory);
  sizes[kAbsolute] += rate * (std::abs(error) - sizes[kAbsolute]);
  sizes[kSquare] += rate * ((error * error) - sizes[kSquare]);
  const double typical = std::max(sizes[kAbsolute], kLeastStepError);
  if (robust_) {
    const double corner = kStepHuberCorner * std::max(sizes[kSquare] / typical, typical);
    weight *= corner / (std::max(corner, std::abs(error)) * typical * typical);
  }
  const Index m = features.size();
  for (Index k = 0; k < decays_.rows(); ++k) row_.segment(k * m, m) = decay(k, step) * features;
  // The filter's own error, in which all that it has learned counts.
  const double own = error - ((1 - trust()) * rule_.weights().dot(row_));
  rule_.learn(row_, own, weight);
  return std::abs(error) / typical;
}

SPEEDKAF_INLINE void StepRegression::save(const Writer& out) const {
  out.matrix("prior", prior_);
  out.number("robust", robust_);
  out.number("half_trust", half_trust_);
  out.matrix("errors", errors_);
  rule_.save(out.section("rule"));
}

SPEEDKAF_INLINE double StepRegression::trust() const {
  const double square = rule_.rows() * rule_.rows();
  return square / (square + (half_trust_ * half_trust_));
}

}  // namespace speedkaf::detail
