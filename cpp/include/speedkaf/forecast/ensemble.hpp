// The predictors of a standardised series, from a row of its lagged values.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/blend.hpp"
#include "speedkaf/forecast/lag_window.hpp"
#include "speedkaf/forecast/limits.hpp"
#include "speedkaf/forecast/snapshot.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

struct EnsembleSettings {
  Vector sigma = Vector::Ones(1);
  double noise = 1e-2;
  double forgetting = 1;
  double linear = 1;  ///< the prior's standard deviation for a linear coefficient
  Index max_centers = 100;
  bool increments = false;  ///< the filters learn y[t] − y[t − 1], and so shrink to persistence
  bool blend = true;        ///< if not, the kernel filter alone predicts

  /// A direction whose prior variance is below the noise adds little, and so gets no centre.
  [[nodiscard]] double least_residual() const { return std::clamp(noise / 2, 1e-9, 1e-2); }
};

/// A Tracker on linear and kernel features, blended with linear RLS and persistence.
class Ensemble {
 public:
  /// In ranges of the values seen. Inputs may take a plant far, but an unstable model stops here.
  static constexpr double kUsualReach = 0.5, kWidestReach = 20;

  struct Estimate {
    Experts experts;
    double mean, deviation;
  };

  /// Rows have `size` lagged values and a constant 1. Persistence needs y[t − 1] to be among them.
  /// Without fitted `eigenfunctions`, the kernel features grow from none.
  Ensemble(const EnsembleSettings& settings, const LagWindow& window,
           std::optional<Eigenmap> eigenfunctions = {})
      : kernel_(kernel_filter(settings, window.size(), std::move(eigenfunctions))),
        linear_(std::make_shared<Identity>(window.size() + 1), Rule::rls()),
        blend_(
            {1, settings.blend ? 1.0 : 0.0, settings.blend && window.has_last_value() ? 1.0 : 0.0}),
        increments_(settings.increments && window.has_last_value()),
        reach_(window.inputs() != 0 ? kWidestReach : kUsualReach) {}

  Ensemble(const Reader& in, Index size)
      : kernel_(in.section("kernel"), {}),
        linear_(in.section("linear"), {}),
        blend_(Blend::load(in.section("blend"))),
        increments_(in.flag("increments")),
        reach_(in.number("ranges")),
        lowest_(in.number("lowest")),
        highest_(in.number("highest")) {
    in.check(kernel_.eigenmap() != nullptr && linear_.input_size() == size + 1, "kernel");
    in.check((kernel_.input_size() == 0 || kernel_.input_size() == size) &&
                 kernel_.gives_deviations() && kernel_.output_size() <= 1 &&
                 linear_.output_size() <= 1 && linear_.gives_deviations() &&
                 linear_.learner().size() == size + 1 && kernel_.settings().signal == Signal::kReal,
             "kernel");
    in.check(lowest_ < highest_ && reach_ >= 0, "lowest");
  }

  [[nodiscard]] const Blend& blend() const { return blend_; }
  [[nodiscard]] const Filter& kernel() const { return kernel_; }
  [[nodiscard]] const Filter& linear() const { return linear_; }
  [[nodiscard]] bool increments() const { return increments_; }
  [[nodiscard]] double lowest() const { return lowest_; }
  [[nodiscard]] double highest() const { return highest_; }
  [[nodiscard]] Index centers() const { return kernel_.eigenmap()->size(); }

  /// How far `y` is outside the values learned so far.
  [[nodiscard]] double excess(double y) const { return std::max({y - highest_, lowest_ - y, 0.0}); }

  /// Where a prediction may go. `last` is y[t − 1], which may not have been learned.
  [[nodiscard]] Corridor corridor(double last) const {
    return {std::min(lowest_, last), std::max(highest_, last), reach_, 0};
  }

  /// It allocates only if `out` has held fewer centres.
  void take(Snapshot& out) const {
    const Experts& shares = blend_.shares();
    const Index size = linear_.input_size() - 1;
    out.assign(static_cast<const Projection&>(kernel_.features()), kernel_.settings().linear,
               kernel_.learner().weights().col(0), shares[0], size);
    out.linear += shares[1] * linear_.learner().weights().col(0);
    out.of_last = increments_ ? 1 : shares[2];
  }

  /// For a row that may be learned next. `last` is y[t − 1].
  Estimate estimate(const Vector& row, double last) {
    const auto [mean, deviation] = mean_and_deviation(kernel_, lagged(row));
    Experts experts = complete(mean, row, last);
    // Far from its centres a flat kernel can be wild, and says so. The last value is then safer.
    const double most =
        std::max(blend_.losses()[2] / 4, kSurprise * kSurprise * blend_.losses()[0]);
    if (reach_ < kWidestReach && deviation * deviation > most)
      experts[0] = last + ((experts[0] - last) * most / (deviation * deviation));
    return {experts, blend_.mean(experts), blend_.deviation(deviation)};
  }

  /// The mean alone, in O(nd).
  double quick_mean(const Vector& row, double last) {
    return blend_.mean(complete(kernel_.predict(lagged(row)), row, last));
  }

  void learn(const Vector& row, double last, const Estimate& estimate, double y) {
    kernel_.step(lagged(row), y - anchor(last));
    linear_.step(row, y - anchor(last));
    blend_.update(estimate.experts, estimate.deviation, y);
    lowest_ = std::min(lowest_, y);
    highest_ = std::max(highest_, y);
  }

  /// The linear filter's prediction. It alone learns `y`, unless that is NaN.
  double follow(const Vector& row, double last, double y) {
    if (std::isnan(y)) return anchor(last) + linear_.predict(row);
    lowest_ = std::min(lowest_, y);
    highest_ = std::max(highest_, y);
    return anchor(last) + linear_.step(row, y - anchor(last));
  }

  /// For a sample whose error is believed only up to `limit`.
  void learn_warily(const Vector& row, double last, const Estimate& estimate, double y,
                    double limit) {
    step_warily(kernel_, lagged(row), y - anchor(last), limit, noise_);
    const bool explained = step_warily(linear_, row, y - anchor(last), limit, 1);
    // All errors shrink alike, so a predictor that foresaw the sample still gains by it.
    const double share = limit / std::max({std::abs(y - estimate.mean), limit, 1e-300});
    blend_.update(share * (estimate.experts - y), estimate.deviation, 0);
    if (share < 1 && !explained) return;
    lowest_ = std::min(lowest_, y);
    highest_ = std::max(highest_, y);
  }

  void save(const Writer& out) {
    kernel_.save(out.section("kernel"));
    linear_.save(out.section("linear"));
    blend_.save(out.section("blend"));
    out.number("increments", increments_);
    out.number("ranges", reach_);
    out.number("lowest", lowest_);
    out.number("highest", highest_);
  }

 private:
  static double noise_of(const Filter& filter) {
    const RuleSettings rule = filter.learner().settings();
    return rule.count("noise") != 0 ? rule.at("noise").sum() : 1;
  }

  static std::pair<double, double> mean_and_deviation(Filter& filter, const ConstVector& x) {
    filter.expect(x);
    double mean = 0;
    double deviation = 0;
    MatrixRef deviations = Eigen::Map<Matrix>(&deviation, 1, 1);
    filter.predict(x, Eigen::Map<Matrix>(&mean, 1, 1), &deviations);
    return {mean, deviation};
  }

  /// The update shrinks by (limit/error)², as under Student's t. With inputs, a filter expects
  /// larger errors on an unfamiliar row, so the first time that an input moves, its effect is
  /// learned in full. Returns whether it was.
  bool step_warily(Filter& filter, const ConstVector& x, double y, double limit,
                   double noise) const {
    const auto [mean, deviation] = mean_and_deviation(filter, x);
    const double believed = std::max(limit, reach_ == kWidestReach ? kSurprise * deviation : 0);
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

  static Filter kernel_filter(const EnsembleSettings& settings, Index size,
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

  static ConstVector lagged(const Vector& row) { return row.head(row.size() - 1); }
  [[nodiscard]] double anchor(double last) const { return increments_ ? last : 0; }

  Experts complete(double kernel_mean, const Vector& row, double last) {
    const Experts experts(anchor(last) + kernel_mean, anchor(last) + linear_.predict(row), last);
    const Corridor limits = corridor(last);
    return experts.unaryExpr([&](double y) { return limits.held(y, 0, 0); });
  }

  Filter kernel_;
  double noise_ = noise_of(kernel_);
  Filter linear_;
  Blend blend_;
  bool increments_;
  double reach_;
  double lowest_ = -1e-9;
  double highest_ = 1e-9;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
