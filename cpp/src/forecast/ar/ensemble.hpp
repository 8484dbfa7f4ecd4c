// The three one-step predictors of a standardised series, and their blend.
#pragma once

#include <optional>

#include "../limits.hpp"
#include "blend.hpp"
#include "frozen_predictor.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// Predicts y[t] from a row of an ArWindow, as a Blend of three experts:
///
/// - The kernel filter is a Tracker on the lagged values and on the eigenfunctions of a Gaussian
///   kernel (SPEED: Li and Príncipe, arXiv 2501.08989). It also gives a predictive variance.
/// - The linear filter is recursive least squares on the row.
/// - Persistence repeats y[t − 1].
///
/// Each expert is clamped to the `limit` that it is given. With `increments`, both filters learn
/// y[t] − y[t − 1]. With n centres and d lagged values, a sample costs O(nd + (n + d)²).
///
/// Throughout, `row` has the d lagged values and then a constant 1, and `last` is y[t − 1].
class Ensemble {
 public:
  /// Each expert's prediction, and the mean and the deviation of their blend.
  struct Estimate {
    Experts experts;
    double mean, deviation;
    double own_deviation;  ///< that of the filters themselves, which is large on an unfamiliar row
  };

  /// Persistence and increments are used only if y[t − 1] is among the lags of `window`. Without
  /// fitted `eigenfunctions`, the kernel filter starts with no centres and grows them.
  Ensemble(const EnsembleSettings& settings, const ArWindow& window,
           std::optional<Eigenmap> eigenfunctions = {});

  /// `size` is the d that it must have.
  Ensemble(const Reader& in, Index size);

  [[nodiscard]] const Blend& blend() const { return blend_; }
  [[nodiscard]] const Filter& kernel() const { return kernel_; }
  [[nodiscard]] const Filter& linear() const { return linear_; }
  [[nodiscard]] bool increments() const { return increments_; }
  [[nodiscard]] Index centers() const { return kernel_.eigenmap()->size(); }

  /// The margin of the limit on a one-step prediction.
  [[nodiscard]] double margin() const { return margin_; }

  /// Copies the blend of the experts into `out`, without their clamping and shrinking. It allocates
  /// only if `out` has never held so many centres.
  void freeze_into(FrozenPredictor& out) const { freeze_into(out, blend_.shares()); }
  void freeze_into(FrozenPredictor& out, const Experts& shares) const;

  /// Predicts a row. The kernel filter keeps its features, for `learn` to use next.
  Estimate estimate(const Vector& row, double last, const RangeLimit& limit);

  /// The blend's mean without a variance, and so without the shrinking of a wild kernel prediction
  /// that `estimate` does. It costs O(nd).
  double quick_mean(const Vector& row, double last, const RangeLimit& limit) {
    return blend_.mean(expert_means(kernel_.predict(lagged(row)), row, last, limit));
  }

  /// Trains both filters on `y`, and scores the `estimate` that was made of it.
  void learn(const Vector& row, double last, const Estimate& estimate, double y);

  /// Returns the linear filter's prediction. That filter alone then learns `y`, unless it is NaN.
  double step_linear(const Vector& row, double last, double y);

  void restart_blend() { blend_.restart(); }

  void save(const Writer& out);

 private:
  /// A saved file tells this only by the margin.
  [[nodiscard]] bool has_inputs() const { return margin_ >= RangeLimit::kMarginWithInputs; }

  /// By how much the linear filter's deviation exceeds an error that would surprise it. That is
  /// positive only for a row unlike all others, as when an input moves for the first time.
  double novelty(const Vector& row);

  static ConstVector lagged(const Vector& row) { return row.head(row.size() - 1); }

  /// What is subtracted from y[t] to give the filters' target.
  [[nodiscard]] double anchor(double last) const { return increments_ ? last : 0; }

  /// The predictions of all three experts, within the range limit, given the kernel filter's
  /// output.
  Experts expert_means(double kernel_mean, const Vector& row, double last, const RangeLimit& limit);

  Filter kernel_;
  Filter linear_;
  Blend blend_;
  bool increments_;
  double margin_;
};

}  // namespace speedkaf::detail
