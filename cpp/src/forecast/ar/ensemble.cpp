#include "ensemble.hpp"

#include <cmath>
#include <memory>

#include "../loss.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/settings.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/rule.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE Ensemble::Ensemble(const EnsembleSettings& settings, const ArWindow& window,
                                   std::optional<Eigenmap> eigenfunctions)
    : kernel_(kernel_filter(settings, window.size(), std::move(eigenfunctions))),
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

SPEEDKAF_INLINE void Ensemble::take(FrozenPredictor& out) const {
  const Experts& shares = blend_.shares();
  const Index size = linear_.input_size() - 1;
  out.assign(static_cast<const Projection&>(kernel_.features()), kernel_.settings().linear,
             kernel_.learner().weights().col(0), shares[0], size);
  out.linear += shares[1] * linear_.learner().weights().col(0);
  out.of_last = increments_ ? 1 : shares[2];
}

SPEEDKAF_INLINE Ensemble::Estimate Ensemble::estimate(const Vector& row, double last) {
  const auto [mean, deviation] = mean_and_deviation(kernel_, lagged(row));
  Experts experts = complete(mean, row, last);
  // Far from its centres a flat kernel can be wild, and says so. The last value is then safer.
  const double most = std::max(blend_.losses()[2] / 4, kSurprise * kSurprise * blend_.losses()[0]);
  if (margin_ < RangeLimit::kMarginWithInputs && deviation * deviation > most)
    experts[0] = last + ((experts[0] - last) * most / (deviation * deviation));
  return {experts, blend_.mean(experts), blend_.deviation(deviation)};
}

SPEEDKAF_INLINE void Ensemble::learn(const Vector& row, double last, const Estimate& estimate,
                                     double y) {
  kernel_.step(lagged(row), y - anchor(last));
  linear_.step(row, y - anchor(last));
  blend_.update(estimate.experts, estimate.deviation, y);
  lowest_ = std::min(lowest_, y);
  highest_ = std::max(highest_, y);
}

SPEEDKAF_INLINE double Ensemble::follow(const Vector& row, double last, double y) {
  if (std::isnan(y)) return anchor(last) + linear_.predict(row);
  lowest_ = std::min(lowest_, y);
  highest_ = std::max(highest_, y);
  return anchor(last) + linear_.step(row, y - anchor(last));
}

SPEEDKAF_INLINE void Ensemble::learn_warily(const Vector& row, double last,
                                            const Estimate& estimate, double y, double limit) {
  step_warily(kernel_, lagged(row), y - anchor(last), limit, noise_);
  const bool explained = step_warily(linear_, row, y - anchor(last), limit, 1);
  // All errors shrink alike, so a predictor that foresaw the sample still gains by it.
  const double share = limit / std::max({std::abs(y - estimate.mean), limit, 1e-300});
  blend_.update(share * (estimate.experts - y), estimate.deviation, 0);
  if (share < 1 && !explained) return;
  lowest_ = std::min(lowest_, y);
  highest_ = std::max(highest_, y);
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

SPEEDKAF_INLINE std::pair<double, double> Ensemble::mean_and_deviation(Filter& filter,
                                                                       const ConstVector& x) {
  filter.expect(x);
  double mean = 0;
  double deviation = 0;
  MatrixRef deviations = Eigen::Map<Matrix>(&deviation, 1, 1);
  filter.predict(x, Eigen::Map<Matrix>(&mean, 1, 1), &deviations);
  return {mean, deviation};
}

SPEEDKAF_INLINE bool Ensemble::step_warily(Filter& filter, const ConstVector& x, double y,
                                           double limit, double noise) const {
  const auto [mean, deviation] = mean_and_deviation(filter, x);
  const double believed =
      std::max(limit, margin_ == RangeLimit::kMarginWithInputs ? kSurprise * deviation : 0);
  double weight = 1;
  if (std::abs(y - mean) > believed) {
    weight = std::pow(believed / (y - mean), 2);
    // On an unfamiliar row, it takes a smaller weight to shrink the update as much.
    const double usual = noise * filter.learner().error_scale()->values()[0];
    if (deviation * deviation > usual) weight *= usual / deviation / deviation;
  }
  if (weight > 1 / kLargest) filter.step(x, y, weight);
  return weight == 1;
}

SPEEDKAF_INLINE Filter Ensemble::kernel_filter(const EnsembleSettings& settings, Index size,
                                               std::optional<Eigenmap> eigenfunctions) {
  require(settings.sigma.size() == 1 || settings.sigma.size() == size,
          "sigma needs one width, or one per lagged value");
  const Rule rule = Rule::tracker(settings.noise, settings.forgetting);
  // With m = n no eigenvector is needed, and a new centre costs O(n²).
  const EigenmapSettings map{{0, settings.least_residual(), settings.max_centers},
                             settings.max_centers};
  FilterSettings filter;
  filter.grow = !eigenfunctions;
  filter.linear = settings.linear;
  if (eigenfunctions) return {std::move(*eigenfunctions), rule, filter};
  return {Eigenmap(Kernel::gaussian(settings.sigma), map), rule, filter};
}

SPEEDKAF_INLINE Experts Ensemble::complete(double kernel_mean, const Vector& row, double last) {
  const Experts experts(anchor(last) + kernel_mean, anchor(last) + linear_.predict(row), last);
  const RangeLimit limits = range_limit(last);
  return experts.unaryExpr([&](double y) { return limits.held(y, 0, 0); });
}

}  // namespace speedkaf::detail
