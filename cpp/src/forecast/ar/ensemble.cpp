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
  filter.any_basis = filter.grow;  // an export drops the weakest of fixed eigenfunctions first
  if (eigenfunctions) return {std::move(*eigenfunctions), rule, filter};
  return {Eigenmap(Kernel::gaussian(settings.sigma), map), rule, filter};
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
      margin_(in.number("ranges")) {
  in.check(kernel_.eigenmap() != nullptr && linear_.input_size() == size + 1, "kernel");
  in.check((kernel_.input_size() == 0 || kernel_.input_size() == size) &&
               kernel_.gives_deviations() && kernel_.output_size() <= 1 &&
               linear_.output_size() <= 1 && linear_.gives_deviations() &&
               linear_.learner().size() == size + 1 && kernel_.settings().signal == Signal::kReal,
           "kernel");
  in.check(margin_ >= 0, "ranges");
}

SPEEDKAF_INLINE void Ensemble::freeze_into(FrozenPredictor& out, const Experts& shares) const {
  const Index size = linear_.input_size() - 1;
  out.assign(static_cast<const Projection&>(kernel_.features()), kernel_.settings().linear,
             kernel_.learner().weights().col(0), shares[Blend::kKernel], size);
  out.linear += shares[Blend::kLinear] * linear_.learner().weights().col(0);
  // With increments, every expert adds the last value, and their shares sum to 1.
  out.of_last = increments_ ? 1 : shares[Blend::kPersistence];
}

SPEEDKAF_INLINE Ensemble::Estimate Ensemble::estimate(const Vector& row, double last,
                                                      const RangeLimit& limit) {
  const auto [mean, deviation] = kernel_.estimate(lagged(row));
  Experts experts = expert_means(mean, row, last, limit);
  // Far from its centres, a wide kernel can predict wildly, and its variance shows that. It is then
  // shrunk towards the last value. With inputs it is not, since they may rightly lead somewhere
  // new.
  const Experts& losses = blend_.losses();
  const double most_variance = std::max(kWildKernelVariance * losses[Blend::kPersistence],
                                        kSurprise * kSurprise * losses[Blend::kKernel]);
  double& kernel_mean = experts[Blend::kKernel];
  if (!has_inputs() && deviation * deviation > most_variance)
    kernel_mean = last + ((kernel_mean - last) * most_variance / (deviation * deviation));
  return {experts, blend_.mean(experts), blend_.deviation(deviation),
          has_inputs() ? std::max(deviation, novelty(row)) : deviation};
}

SPEEDKAF_INLINE double Ensemble::novelty(const Vector& row) {
  return linear_.estimate(row).deviation - (kSurprise * std::sqrt(blend_.losses()[Blend::kLinear]));
}

SPEEDKAF_INLINE void Ensemble::learn(const Vector& row, double last, const Estimate& estimate,
                                     double y) {
  kernel_.step(lagged(row), y - anchor(last));
  linear_.step(row, y - anchor(last));
  blend_.update(estimate.experts, estimate.deviation, y);
}

SPEEDKAF_INLINE double Ensemble::step_linear(const Vector& row, double last, double y) {
  return anchor(last) +
         (std::isnan(y) ? linear_.predict(row) : linear_.step(row, y - anchor(last)));
}

SPEEDKAF_INLINE void Ensemble::save(const Writer& out) {
  kernel_.settle();
  linear_.settle();
  kernel_.save(out.section("kernel"));
  linear_.save(out.section("linear"));
  blend_.save(out.section("blend"));
  out.number("increments", increments_);
  out.number("ranges", margin_);
}

SPEEDKAF_INLINE Experts Ensemble::expert_means(double kernel_mean, const Vector& row, double last,
                                               const RangeLimit& limit) {
  const Experts experts(anchor(last) + kernel_mean, anchor(last) + linear_.predict(row), last);
  return experts.unaryExpr([&](double y) { return limit.clamped(y, 0, 0); });
}

}  // namespace speedkaf::detail
