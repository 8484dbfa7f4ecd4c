// The predictors of a standardised series, from a row of its lagged values.
#pragma once

#include <algorithm>
#include <memory>

#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/blend.hpp"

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
};

/// A Tracker on linear and growing kernel features, blended with linear RLS and persistence.
class Ensemble {
 public:
  struct Estimate {
    Experts experts;
    double mean, deviation;
  };

  /// Rows have `size` lagged values and a constant 1. Persistence needs y[t − 1] to be among them.
  Ensemble(const EnsembleSettings& settings, Index size, bool has_last_value)
      : kernel_(kernel_filter(settings, size)),
        linear_(std::make_shared<Identity>(size + 1), Rule::rls()),
        blend_({1, settings.blend ? 1.0 : 0.0, settings.blend && has_last_value ? 1.0 : 0.0}),
        increments_(settings.increments && has_last_value) {}

  Ensemble(const Reader& in, Index size)
      : kernel_(in.section("kernel"), {}),
        linear_(in.section("linear"), {}),
        blend_(Blend::load(in.section("blend"))),
        increments_(in.flag("increments")),
        lowest_(in.number("lowest")),
        highest_(in.number("highest")) {
    in.check(kernel_.eigenmap() != nullptr && linear_.input_size() == size + 1, "kernel");
    in.check((kernel_.input_size() == 0 || kernel_.input_size() == size) &&
                 kernel_.gives_deviations() && kernel_.output_size() <= 1 &&
                 linear_.output_size() <= 1,
             "kernel");
    in.check(lowest_ < highest_, "lowest");
  }

  [[nodiscard]] const Blend& blend() const { return blend_; }
  [[nodiscard]] const Filter& kernel() const { return kernel_; }
  [[nodiscard]] const Filter& linear() const { return linear_; }
  [[nodiscard]] bool increments() const { return increments_; }
  [[nodiscard]] double lowest() const { return lowest_; }
  [[nodiscard]] double highest() const { return highest_; }
  [[nodiscard]] Index centers() const { return kernel_.eigenmap()->size(); }

  /// How far `y` is outside the values learned so far, in units of their range.
  [[nodiscard]] double excess(double y) const {
    return std::max(y - highest_, lowest_ - y) / (highest_ - lowest_);
  }

  /// For a row that may be learned next. `last` is y[t − 1].
  Estimate estimate(const Vector& row, double last) {
    kernel_.expect(lagged(row));
    double mean = 0;
    double deviation = 0;
    MatrixRef deviations = Eigen::Map<Matrix>(&deviation, 1, 1);
    kernel_.predict(lagged(row), Eigen::Map<Matrix>(&mean, 1, 1), &deviations);
    const Experts experts = complete(mean, row, last);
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

  void save(const Writer& out) {
    kernel_.save(out.section("kernel"));
    linear_.save(out.section("linear"));
    blend_.save(out.section("blend"));
    out.number("increments", increments_);
    out.number("lowest", lowest_);
    out.number("highest", highest_);
  }

 private:
  /// A free run of an unstable model stops this many ranges away from what has been seen.
  static constexpr double kReach = 20;

  static Filter kernel_filter(const EnsembleSettings& settings, Index size) {
    require(settings.sigma.size() == 1 || settings.sigma.size() == size,
            "sigma needs one width, or one per lagged value");
    const Rule rule = Rule::tracker(settings.noise, settings.forgetting);
    // A direction whose prior variance is below the noise adds little. With m = n no eigenvector
    // is needed, and a new centre costs O(n²).
    const EigenmapSettings map{{0, std::clamp(settings.noise, 1e-9, 1e-2), settings.max_centers},
                               settings.max_centers};
    FilterSettings filter;
    filter.grow = true;
    filter.linear = settings.linear;
    return {Eigenmap(Kernel::gaussian(settings.sigma), map), rule, filter};
  }

  static ConstVector lagged(const Vector& row) { return row.head(row.size() - 1); }
  [[nodiscard]] double anchor(double last) const { return increments_ ? last : 0; }

  Experts complete(double kernel_mean, const Vector& row, double last) {
    const Experts experts(anchor(last) + kernel_mean, anchor(last) + linear_.predict(row), last);
    const double reach = kReach * (highest_ - lowest_);
    return experts.max(lowest_ - reach).min(highest_ + reach);
  }

  Filter kernel_;
  Filter linear_;
  Blend blend_;
  bool increments_;
  double lowest_ = -1;
  double highest_ = 1;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
