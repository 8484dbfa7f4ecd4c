#include "ensemble.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "../loss.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/settings.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/rule.hpp"

namespace speedkaf::detail {
namespace {

/// The kernel filter's prediction counts as wild only if its variance is above this fraction of the
/// loss of persistence. Below that, it still expects less than half the error of the last value.
constexpr double kWildKernelVariance = 0.25;

/// Prevents 0/0 when both an error and its limit are 0.
constexpr double kLeastRobustError = 1e-300;

/// The kernel filter for rows of `size` lagged values.
inline Filter ensemble_kernel_filter(const EnsembleSettings& settings, Index size,
                                     std::optional<Eigenmap> eigenfunctions) {
  require(settings.sigma.size() == 1 || settings.sigma.size() == size,
          "sigma needs one width, or one per lagged value");
  const Rule rule = Rule::tracker(settings.noise, settings.forgetting);
  // With as many features as centres, no eigenvector is needed, and a new centre costs O(n²).
  const EigenmapSettings map{{0, settings.least_residual(), settings.max_centers},
                             settings.max_centers};
  FilterSettings filter;
  filter.grow = !eigenfunctions;
  filter.linear = settings.linear;
  if (eigenfunctions) return {std::move(*eigenfunctions), rule, filter};
  return {Eigenmap(Kernel::gaussian(settings.sigma), map), rule, filter};
}

/// A filter's prediction and its standard deviation. A `step` on the same row reuses the features.
inline std::pair<double, double> expert_mean_and_deviation(Filter& filter, const ConstVector& x) {
  filter.expect(x);
  double mean = 0;
  double deviation = 0;
  MatrixRef deviations = Eigen::Map<Matrix>(&deviation, 1, 1);
  filter.predict(x, Eigen::Map<Matrix>(&mean, 1, 1), &deviations);
  return {mean, deviation};
}

}  // namespace

SPEEDKAF_INLINE Ensemble::Ensemble(const EnsembleSettings& settings, const ArWindow& window,
                                   std::optional<Eigenmap> eigenfunctions)
    : kernel_(ensemble_kernel_filter(settings, window.size(), std::move(eigenfunctions))),
      linear_(std::make_shared<Identity>(window.size() + 1), Rule::rls()),
      blend_(
          {1, settings.blend ? 1.0 : 0.0, settings.blend && window.has_last_value() ? 1.0 : 0.0}),
      increments_(settings.increments && window.has_last_value()),
      margin_(RangeLimit::margin_for(window.inputs())) {}

SPEEDKAF_INLINE Ensemble::Ensemble(const Reader& in, Index size)
    : kernel_(in.section("kernel"), {}),
      linear_(in.section("linear"), {}),
      blend_(Blend::load(in.section("blend"))),
      increments_(in.flag("increments")),
      margin_(in.number("ranges")),
      lowest_(in.number("lowest")),
      highest_(in.number("highest")) {
  in.check(kernel_.eigenmap() != nullptr && linear_.input_size() == size + 1, "kernel");
  in.check((kernel_.input_size() == 0 || kernel_.input_size() == size) &&
               kernel_.gives_deviations() && kernel_.output_size() <= 1 &&
               linear_.output_size() <= 1 && linear_.gives_deviations() &&
               linear_.learner().size() == size + 1 && kernel_.settings().signal == Signal::kReal,
           "kernel");
  in.check(lowest_ < highest_ && margin_ >= 0, "lowest");
}

SPEEDKAF_INLINE void Ensemble::freeze_into(FrozenPredictor& out) const {
  const Experts& shares = blend_.shares();
  const Index size = linear_.input_size() - 1;
  out.assign(static_cast<const Projection&>(kernel_.features()), kernel_.settings().linear,
             kernel_.learner().weights().col(0), shares[Blend::kKernel], size);
  out.linear += shares[Blend::kLinear] * linear_.learner().weights().col(0);
  // With increments, every expert adds the last value, and their shares sum to 1.
  out.of_last = increments_ ? 1 : shares[Blend::kPersistence];
}

SPEEDKAF_INLINE Ensemble::Estimate Ensemble::estimate(const Vector& row, double last) {
  const auto [mean, deviation] = expert_mean_and_deviation(kernel_, lagged(row));
  Experts experts = expert_means(mean, row, last);
  // Far from its centres, a wide kernel can predict wildly, and its variance shows that. It is then
  // shrunk towards the last value. With inputs it is not, since they may rightly lead somewhere
  // new.
  const Experts& losses = blend_.losses();
  const double most_variance = std::max(kWildKernelVariance * losses[Blend::kPersistence],
                                        kSurprise * kSurprise * losses[Blend::kKernel]);
  double& kernel_mean = experts[Blend::kKernel];
  if (!has_inputs() && deviation * deviation > most_variance)
    kernel_mean = last + ((kernel_mean - last) * most_variance / (deviation * deviation));
  return {experts, blend_.mean(experts), blend_.deviation(deviation)};
}

SPEEDKAF_INLINE void Ensemble::learn(const Vector& row, double last, const Estimate& estimate,
                                     double y) {
  kernel_.step(lagged(row), y - anchor(last));
  linear_.step(row, y - anchor(last));
  blend_.update(estimate.experts, estimate.deviation, y);
  widen_range(y);
}

SPEEDKAF_INLINE double Ensemble::step_linear(const Vector& row, double last, double y) {
  if (std::isnan(y)) return anchor(last) + linear_.predict(row);
  widen_range(y);
  return anchor(last) + linear_.step(row, y - anchor(last));
}

SPEEDKAF_INLINE void Ensemble::learn_robustly(const Vector& row, double last,
                                              const Estimate& estimate, double y, double limit) {
  step_robustly(kernel_, lagged(row), y - anchor(last), limit, noise_);
  const bool explained = step_robustly(linear_, row, y - anchor(last), limit, 1);
  // The blend is shown errors that are scaled down until its own is within the limit. All shrink
  // alike, so an expert that foresaw the sample still gains by it.
  const double shrink = limit / std::max({std::abs(y - estimate.mean), limit, kLeastRobustError});
  blend_.update(shrink * (estimate.experts - y), estimate.deviation, 0);
  if (shrink < 1 && !explained) return;  // an outlier must not loosen the range limit
  widen_range(y);
}

SPEEDKAF_INLINE void Ensemble::save(const Writer& out) {
  kernel_.save(out.section("kernel"));
  linear_.save(out.section("linear"));
  blend_.save(out.section("blend"));
  out.number("increments", increments_);
  out.number("ranges", margin_);
  out.number("lowest", lowest_);
  out.number("highest", highest_);
}

SPEEDKAF_INLINE double Ensemble::noise_of(const Filter& filter) {
  const RuleSettings rule = filter.learner().settings();
  return rule.count("noise") != 0 ? rule.at("noise").sum() : 1;
}

SPEEDKAF_INLINE bool Ensemble::step_robustly(Filter& filter, const ConstVector& x, double y,
                                             double limit, double noise) const {
  const auto [mean, deviation] = expert_mean_and_deviation(filter, x);
  // With inputs, the limit grows with the filter's own deviation, which is large on an unfamiliar
  // row. The first time that an input moves, its effect is therefore learned in full.
  const double believed = std::max(limit, has_inputs() ? kSurprise * deviation : 0);
  double weight = 1;
  if (std::abs(y - mean) > believed) {
    weight = std::pow(believed / (y - mean), 2);
    // A weight divides the noise variance, which is only a small part of the predictive variance on
    // an unfamiliar row. It takes a smaller weight there to shrink the update as much.
    const double noise_variance = noise * filter.learner().error_scale()->values()[0];
    if (deviation * deviation > noise_variance) weight *= noise_variance / deviation / deviation;
  }
  if (weight > 1 / kLargest) filter.step(x, y, weight);
  return weight == 1;
}

SPEEDKAF_INLINE Experts Ensemble::expert_means(double kernel_mean, const Vector& row, double last) {
  const Experts experts(anchor(last) + kernel_mean, anchor(last) + linear_.predict(row), last);
  const RangeLimit limits = range_limit(last);
  return experts.unaryExpr([&](double y) { return limits.clamped(y, 0, 0); });
}

SPEEDKAF_INLINE void Ensemble::widen_range(double y) {
  lowest_ = std::min(lowest_, y);
  highest_ = std::max(highest_, y);
}

}  // namespace speedkaf::detail
