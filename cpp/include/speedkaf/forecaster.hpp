// Predicts raw series, with no settings needed.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "speedkaf/joining.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A sample is (y₁, y₂, …, u₁, u₂, …); NaN marks a missing value. The calls that take or give one
/// number for y are for a single real series.
class Forecaster {
 public:
  using Prediction = speedkaf::Prediction;

  explicit Forecaster(const ForecasterSettings& settings = {}, Index inputs = 0)
      : Forecaster(settings, Signals{1, inputs}) {}

  Forecaster(const ForecasterSettings& settings, const Signals& signals)
      : panel_(new_chains(settings, signals.checked())), joining_(signals, settings) {}

  explicit Forecaster(const Reader& in) : Forecaster(Panel::load(in), in) {}

  /// For columns that have been read from `in` by other means.
  Forecaster(Panel panel, const Reader& in)
      : panel_(std::move(panel)), joining_(in.section("joining"), panel_) {}

  [[nodiscard]] const ForecasterSettings& settings() const { return panel_.chains()[0].settings(); }
  [[nodiscard]] const Signals& signals() const { return joining_.signals(); }
  [[nodiscard]] Index outputs() const { return panel_.outputs(); }
  [[nodiscard]] Index inputs() const { return panel_.inputs(); }
  [[nodiscard]] Count seen() const { return panel_.chains()[0].seen(); }

  /// The models in use.
  [[nodiscard]] Panel& panel() { return panel_; }

  /// Whether the warm-up is over.
  [[nodiscard]] bool ready() const {
    return std::all_of(panel_.chains().begin(), panel_.chains().end(),
                       [](const TunedChain& one) { return one.ready(); });
  }

  /// Whether the next step has to wait for a review, as it may if samples come faster than about
  /// one a millisecond.
  [[nodiscard]] bool must_wait() const {
    return joining_.holds_up(panel_) ||
           std::any_of(panel_.chains().begin(), panel_.chains().end(),
                       [](const TunedChain& one) { return one.must_wait(); });
  }

  /// Predicts y from the inputs and the past, then learns from it. All NaN during the warm-up.
  Prediction step(double y, const ConstVector& u = Vector()) {
    require(outputs() == 1, "this Forecaster has several columns; call run");
    require(u.size() == inputs(), "u must have one value for each input");
    sample_.resize(inputs() + 1);
    sample_ << y, u;
    made_.resize(Panel::kNumbers);
    run(sample_, made_);
    return {made_[0], made_[1], made_[2], made_[3]};
  }

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction for each
  /// y in turn. If it throws, nothing has changed.
  void run(const ConstMatrix& samples, MatrixRef out) {
    panel_.check(samples);
    require(out.rows() == Panel::kNumbers * outputs() && out.cols() == samples.cols(),
            "out needs four rows for each y, and a column per sample");
    if (samples.cols() <= kLiveRows) {
      // The wait can be interrupted, so it comes before any change.
      for (TunedChain& one : panel_.chains()) {
        if (one.must_wait()) one.finish_work();
      }
      if (joining_.holds_up(panel_)) joining_.finish_work(panel_);
      const Uninterrupted whole;
      advance(samples, out, true);
      return;
    }
    all_or_nothing(undo_by_copy(*this), [&] {
      advance(samples, out, thread_limit > 1);
      finish_work();  // live samples may follow, and must not wait for what a batch has left undone
    });
  }

  /// Starts afresh: tunes and trains on whole recordings. With inputs, the model is chosen for free
  /// runs as well as for one step.
  void fit(const Recordings& recordings, const Progress& progress = [](double) {}) {
    for (const Matrix& one : recordings)
      require(one.rows() == outputs() + inputs(), "a sample is y and then every input");
    Forecaster fresh(settings(), signals());
    const double of_chains = outputs() > 8 ? 0.8 : 0.15;  // roughly, of the time
    for (Index i = 0; i < outputs(); ++i) {
      Recordings own;
      for (const Matrix& one : recordings) own.push_back(rows_of(one, {i}, inputs()));
      fresh.panel_.chains()[i].fit(own);
      progress(of_chains * static_cast<double>(i + 1) / static_cast<double>(outputs()));
    }
    fresh.joining_.fit(fresh.panel_, recordings,
                       [&](double share) { progress(of_chains + ((1 - of_chains) * share)); });
    *this = std::move(fresh);
  }

  /// These change nothing. `u` has a column of future inputs for each step. Each gives a result for
  /// each y. With a `past`, of samples, the forecasts follow that and not the stream.
  std::vector<Outlook> forecasts(Index horizon, const ConstMatrix& u = Matrix(),
                                 const Matrix* past = nullptr) {
    return panel_.outlooks(future(horizon, u), past);
  }
  std::vector<Matrix> all_quantiles(Index horizon, const ConstVector& levels,
                                    const ConstMatrix& u = Matrix()) {
    return panel_.quantiles(future(horizon, u), levels);
  }

  /// The same for the first y.
  Outlook forecast(Index horizon, const ConstMatrix& u = Matrix()) {
    return forecasts(horizon, u)[0];
  }
  Matrix quantiles(Index horizon, const ConstVector& levels, const ConstMatrix& u = Matrix()) {
    return all_quantiles(horizon, levels, u)[0];
  }

  /// A free run on a recording whose first `given` samples have their y. A row for each y.
  Matrix simulate(const ConstMatrix& samples, Index given) {
    return panel_.simulate(samples, given);
  }

  void save(const Writer& out) {
    panel_.save(out);
    joining_.save(out.section("joining"), panel_);
  }

 private:
  static constexpr Index kLiveRows = 64;  // a longer `run` is a batch

  static std::vector<TunedChain> new_chains(ForecasterSettings settings, const Signals& signals) {
    require_memory("the columns of y", signals.outputs,
                   TunedChain::kReviewedRows * (signals.inputs + 2), 1, "use fewer");
    if (signals.complex_outputs) {
      require(!settings.bounds ||
                  (settings.bounds->first == -kInfinity && settings.bounds->second == kInfinity),
              "complex values have no order, so bounds cannot hold them; leave bounds out");
      settings.bounds = {-kInfinity, kInfinity};
    }
    std::vector<TunedChain> chains(signals.outputs, TunedChain(settings, signals.inputs));
    return chains;
  }

  [[nodiscard]] Matrix future(Index horizon, const ConstMatrix& u) const {
    require_at_least("horizon", horizon, 1);
    require_memory("a forecast", horizon, (8 * outputs()) + inputs(), 1, "lower the horizon");
    if (inputs() == 0 && u.size() == 0) return Matrix(0, horizon);
    require(u.cols() == horizon, "u needs the inputs of each step of the horizon");
    return u;
  }

  /// In pieces, so that a column's model stays in the cache for many rows.
  void advance(const ConstMatrix& samples, MatrixRef out, bool use_threads) {
    for (Index t = 0; t < samples.cols();) {
      poll_interrupt();
      const Index rows =
          std::min<Count>({samples.cols() - t, kLiveRows, joining_.free_rows(panel_)});
      panel_.advance(samples.middleCols(t, rows), out.middleCols(t, rows));
      joining_.attend(panel_, rows);
      t += rows;
      if (!use_threads) continue;
      for (TunedChain& one : panel_.chains()) one.work_aside();
      joining_.work_aside();
    }
  }

  void finish_work() {
    for (TunedChain& one : panel_.chains()) one.finish_work();
    joining_.finish_work(panel_);
  }

  Panel panel_;
  Joining joining_;

  Vector sample_, made_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
