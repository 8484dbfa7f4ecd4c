// Predicts a raw series in its own units, through missing samples and lone spikes.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "speedkaf/series/ensemble.hpp"
#include "speedkaf/series/lag_window.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A Forecaster with all of its settings chosen. A sample is (y, u₁, u₂, …); NaN marks a missing
/// value.
class SeriesModel {
 public:
  /// All made before y is seen.
  struct Prediction {
    double mean, deviation, kernel, linear;
  };

  /// Each channel is standardised as (value − mean)/scale.
  SeriesModel(Lags lags, Lags input_lags, Vector means, Vector scales,
              const EnsembleSettings& settings)
      : means_(std::move(means)),
        scales_(std::move(scales)),
        window_(std::move(lags), std::move(input_lags), checked_channels() - 1),
        ensemble_(settings, window_.size(), window_.has_last_value()),
        row_(window_.size() + 1),
        suspect_row_(Vector::Zero(row_.size())) {}

  explicit SeriesModel(const Reader& in)
      : means_(in.vector("means")),
        scales_(in.vector("scales")),
        window_(LagWindow::load(in.section("window"))),
        ensemble_(in, window_.size()),
        row_(in.vector("suspect_row", window_.size() + 1)),
        suspect_row_(row_),
        gap_(in.count("gap")),
        spike_gain_(in.number("spike_gain")) {
    in.check(checked_channels() == window_.inputs() + 1, "means");
    const Vector suspect = in.vector("suspect", 7);
    suspect_ = {
        in.flag("suspected"), suspect[0], suspect[1], {suspect.tail(3), suspect[2], suspect[3]}};
  }

  [[nodiscard]] Index inputs() const { return window_.inputs(); }
  [[nodiscard]] const Ensemble& ensemble() const { return ensemble_; }

  /// Starts a new recording, and keeps what has been learned.
  void restart() {
    window_.clear();
    suspect_.present = false;
    gap_ = 1;
  }

  /// Predicts y from the inputs and the past, then learns from it.
  Prediction step(double y, const ConstVector& u) {
    require_samples("y", Eigen::Map<const Vector>(&y, 1), 1, true);
    require_inputs(u);
    const double value = standardized(0, y);
    require_in_scale(value);
    const FlushSubnormals flush;
    set_inputs(window_, u);
    const bool reliable = window_.fill(row_);
    const Ensemble::Estimate estimate = ensemble_.estimate(row_, window_.past(1));
    // A prediction that is fed back holds nothing new, and nor does a missing sample.
    const bool informative = std::abs(value - estimate.mean) > 1e-9;
    const bool after_suspect = suspect_.present;
    const Ensemble::Estimate settled =
        after_suspect ? judge_suspect(estimate, informative ? value : kMissing) : estimate;
    double kept = std::isnan(y) ? estimate.mean : value;
    if (informative && reliable) {
      if (!after_suspect && surprising(settled, value)) {
        suspect_ = {true, value, window_.past(1), settled};
        suspect_row_ = row_;
        if (expects_spike()) kept = settled.mean;
      } else {
        ensemble_.learn(row_, window_.past(1), settled, value);
      }
    }
    gap_ = std::isnan(y) ? gap_ + 1 : 0;
    window_.push(kept, gap_ <= 1);  // one step into a gap, the prediction is still a fair stand-in
    return {restored(estimate.mean), scales_[0] * estimate.deviation, restored(estimate.experts[0]),
            restored(estimate.experts[1])};
  }

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction.
  void run(const ConstMatrix& samples, MatrixRef out) {
    require(samples.rows() == inputs() + 1 && out.rows() == 4 && out.cols() == samples.cols(),
            "a sample is y and then every input");
    all_or_nothing(undo_by_copy(*this), [&] {
      for (Index t = 0; t < samples.cols(); ++t) {
        if (t % FeatureMap::kBlock == 0) poll_interrupt();
        const Prediction made = step(samples(0, t), samples.col(t).tail(inputs()));
        out.col(t) << made.mean, made.deviation, made.kernel, made.linear;
      }
    });
  }

  /// The next values, one per column of future inputs, with each prediction fed back.
  Vector forecast(const ConstMatrix& future) {
    require_inputs(future);
    return free_run(window_, future);
  }

  /// The standard deviations of `forecast`, from runs that feed back noise of the one-step size.
  Vector forecast_deviations(const ConstMatrix& future) {
    constexpr Index kRuns = 256;
    require(future.cols() != 0, "there are no steps to forecast; ask for at least one");
    require_inputs(future);
    const FlushSubnormals flush;
    const Vector means = forecast(future);
    LagWindow first = window_;
    set_inputs(first, future.col(0));
    first.fill(row_);
    const double next_deviation = ensemble_.estimate(row_, first.past(1)).deviation;
    const double typical = ensemble_.blend().typical_error();
    Vector squares = Vector::Zero(future.cols());
    FixedRandom random(0);
    for (Index run = 0; run < kRuns; ++run) {
      const Vector path = free_run(window_, future, [&](Index t) {
        return (t == 0 ? next_deviation : typical) * random.normal();
      });
      squares += ((path - means) / scales_[0]).cwiseAbs2();
    }
    Vector variances = (squares / kRuns).array() + (typical * typical);
    variances[0] = next_deviation * next_deviation;
    return scales_[0] * variances.cwiseSqrt();
  }

  /// A free run on a recording of its own. The first `given` samples have their y; the result
  /// covers the rest.
  Vector simulate(const ConstMatrix& samples, Index given) {
    require(samples.rows() == inputs() + 1 && given >= 0 && given <= samples.cols(),
            "a sample is y and then every input");
    require_inputs(samples.bottomRows(inputs()));
    LagWindow window = window_;
    window.clear();
    for (Index t = 0; t < given; ++t) {
      set_inputs(window, samples.col(t).tail(inputs()));
      window.fill(row_);
      const double value = standardized(0, samples(0, t));
      require_in_scale(value);
      window.push(std::isnan(value) ? ensemble_.quick_mean(row_, window.past(1)) : value, true);
    }
    return free_run(std::move(window), samples.bottomRightCorner(inputs(), samples.cols() - given));
  }

  void save(const Writer& out) {
    out.matrix("means", means_);
    out.matrix("scales", scales_);
    window_.save(out.section("window"));
    ensemble_.save(out);
    out.number("gap", gap_);
    out.number("spike_gain", spike_gain_);
    out.number("suspected", suspect_.present);
    Vector suspect(7);
    suspect << suspect_.value, suspect_.last, suspect_.estimate.mean, suspect_.estimate.deviation,
        suspect_.estimate.experts;
    out.matrix("suspect", suspect);
    out.matrix("suspect_row", suspect_row_);
  }

 private:
  /// A surprising sample, which is not learned from until the next one shows what it was.
  struct Suspect {
    bool present = false;
    double value = 0;
    double last = 0;
    Ensemble::Estimate estimate{Experts::Zero(), 0, 0};
  };

  [[nodiscard]] Index checked_channels() const {
    require_samples("means", means_, 0);
    require(scales_.size() == means_.size(), "there must be one mean and one scale per channel");
    for (const double scale : scales_) require_positive("a scale", scale);
    return means_.size();
  }

  [[nodiscard]] double standardized(Index channel, double value) const {
    return (value - means_[channel]) / scales_[channel];
  }
  [[nodiscard]] double restored(double y) const { return means_[0] + (scales_[0] * y); }

  static void require_in_scale(double value) {
    require(!(std::abs(value) > 1e50),
            "a sample is over 1e50 times the size of the series; mark it as missing with NaN");
  }

  void require_inputs(const ConstMatrix& u) const {
    require(u.rows() == inputs(), "u must have one value for each input");
    if (inputs() != 0) require_samples("u", u, inputs(), true);
    for (Index t = 0; t < u.cols(); ++t) {
      for (Index i = 0; i < inputs(); ++i) require_in_scale(standardized(i + 1, u(i, t)));
    }
  }

  void set_inputs(LagWindow& window, const ConstVector& u) const {
    for (Index i = 0; i < inputs(); ++i) window.set_input(i, standardized(i + 1, u[i]));
  }

  template <class Noise>
  Vector free_run(LagWindow window, const ConstMatrix& future, const Noise& noise) {
    const FlushSubnormals flush;
    Vector path(future.cols());
    for (Index t = 0; t < future.cols(); ++t) {
      if (t % 64 == 0) poll_interrupt();
      set_inputs(window, future.col(t));
      window.fill(row_);
      // The first step takes the route that `step` would, so that the two agree exactly.
      const double mean = t == 0 ? ensemble_.estimate(row_, window.past(1)).mean
                                 : ensemble_.quick_mean(row_, window.past(1));
      window.push(mean + noise(t), true);
      path[t] = restored(mean);
    }
    return path;
  }

  Vector free_run(LagWindow window, const ConstMatrix& future) {
    return free_run(std::move(window), future, [](Index /*t*/) { return 0.0; });
  }

  [[nodiscard]] double usual_error(const Ensemble::Estimate& estimate) const {
    return std::max(estimate.deviation, ensemble_.blend().typical_error());
  }

  [[nodiscard]] bool surprising(const Ensemble::Estimate& estimate, double value) const {
    const double jump = std::abs(value - estimate.mean);
    if (ensemble_.blend().samples() < 20 || jump <= 8 * usual_error(estimate)) return false;
    // An extreme value that echoes one of its own lags is a pulse that recurs.
    return ensemble_.excess(value) <= 0 ||
           (row_.head(window_.size()).array() - value).abs().minCoeff() > 0.3 * jump;
  }

  /// Whether to predict the next sample as if the suspect were a spike: yes if that has paid
  /// lately, or if the suspect is well outside all that came before.
  [[nodiscard]] bool expects_spike() const {
    return spike_gain_ > 0 || ensemble_.excess(suspect_.value) > (spike_gain_ < 0 ? 2 : 0.25);
  }

  /// The suspect was a spike if the series goes on as though it had not happened. Otherwise it is
  /// learned now. Returns the estimate for the present row, as corrected by the verdict.
  Ensemble::Estimate judge_suspect(const Ensemble::Estimate& assumed, double value) {
    const auto assume = [&](bool spike) {
      window_.correct(1, spike ? suspect_.estimate.mean : suspect_.value);
      window_.fill(row_);
      return ensemble_.estimate(row_, window_.past(1));
    };
    bool spike = expects_spike();
    if (!std::isnan(value)) {
      const Ensemble::Estimate other = assume(!spike);
      const double if_spike = std::abs(value - (spike ? assumed : other).mean);
      const double if_real = std::abs(value - (spike ? other : assumed).mean);
      const double jump = std::abs(suspect_.value - suspect_.estimate.mean);
      spike = if_spike < 0.3 * jump && if_real > 0.7 * if_spike;
      spike_gain_ = (0.8 * spike_gain_) + std::clamp((if_real - if_spike) / jump, -1.0, 1.0);
    }
    if (!spike) ensemble_.learn(suspect_row_, suspect_.last, suspect_.estimate, suspect_.value);
    suspect_.present = false;
    return assume(spike);
  }

  Vector means_, scales_;
  LagWindow window_;
  Ensemble ensemble_;
  Vector row_;
  Suspect suspect_;
  Vector suspect_row_;
  Count gap_ = 1;          // missing samples in a row
  double spike_gain_ = 0;  // how much better it has lately been to take a suspect for a spike
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
