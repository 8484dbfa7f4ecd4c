// One series, with settings that are given or were once chosen.
#pragma once

#include <utility>
#include <vector>

#include "speedkaf/panel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// It keeps learning, but never searches. A sample is (y, u₁, u₂, …); NaN marks a missing value.
class SeriesModel {
 public:
  using Prediction = speedkaf::Prediction;

  /// Each channel is standardised as (value − mean)/scale.
  SeriesModel(Lags lags, Lags input_lags, Vector means, Vector scales,
              const EnsembleSettings& settings, const ChainSettings& chain = {})
      : SeriesModel(Chain(std::move(lags), std::move(input_lags), std::move(means),
                          std::move(scales), settings, chain)) {}

  /// The first column of a saved Forecaster, without what it had from any other.
  explicit SeriesModel(const Reader& in) : SeriesModel(Chain(in)) {
    for (Group& group : Panel::load_groups(in, kUnlimited, inputs())) {
      if (group.columns() == std::vector<Index>{0}) panel_.add(std::move(group));
    }
  }

  [[nodiscard]] Index inputs() const { return panel_.inputs(); }
  [[nodiscard]] const Ensemble& ensemble() const { return panel_.chains()[0].model().ensemble(); }

  /// Starts a new recording, and keeps what has been learned.
  void restart() { panel_.restart(); }

  /// Predicts y from the inputs and the past, then learns from it.
  Prediction step(double y, const ConstVector& u) {
    require(u.size() == inputs(), "u must have one value for each input");
    sample_ << y, u;
    panel_.check(sample_);
    panel_.advance(sample_, made_);
    return {made_[0], made_[1], made_[2], made_[3]};
  }

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction.
  void run(const ConstMatrix& samples, MatrixRef out) {
    panel_.check(samples);
    require(out.rows() == Panel::kNumbers && out.cols() == samples.cols(),
            "out needs four rows, and a column per sample");
    all_or_nothing(undo_by_copy(*this), [&] {
      for (Index t = 0; t < samples.cols(); ++t) {
        if (t % FeatureMap::kBlock == 0) poll_interrupt();
        panel_.advance(samples.middleCols(t, 1), out.middleCols(t, 1));
      }
    });
  }

  /// The next values, one per column of future inputs, and their standard deviations.
  Vector forecast(const ConstMatrix& future) { return panel_.outlooks(future, nullptr)[0].means; }
  Vector forecast_deviations(const ConstMatrix& future) {
    return panel_.outlooks(future, nullptr)[0].deviations;
  }

  /// A row for each step, and a column for each level, which must be between 0 and 1.
  Matrix quantiles(const ConstMatrix& future, const ConstVector& levels) {
    return panel_.quantiles(future, levels)[0];
  }

  /// A free run on a recording of its own. The first `given` samples have their y; the result
  /// covers the rest.
  Vector simulate(const ConstMatrix& samples, Index given) {
    return panel_.simulate(samples, given).row(0);
  }

  void save(const Writer& out) { panel_.save(out); }

 private:
  explicit SeriesModel(Chain chain) : panel_({TunedChain(std::move(chain))}) {}

  Panel panel_;

  Vector sample_ = Vector::Zero(inputs() + 1);
  Vector made_ = Vector::Zero(Panel::kNumbers);
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
