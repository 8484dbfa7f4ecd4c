// Some columns of a Forecaster, the dynamics that they share, and which of them it serves.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "speedkaf/dynamics/dynamics.hpp"
#include "speedkaf/forecast/chain.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Each column also has a Chain. That stands by while the dynamics does better, and takes over when
/// it does not, as after a change of the plant.
class Group {
 public:
  /// How the dynamics did for one column, on rows that it had not learned.
  struct Merit {
    Scores scores{Steps()};
    double first_error = 1;  ///< standardised, one step ahead
    bool forecasts = false;
    double simulation_share = 0;  ///< beside the Chain's
    double handicap = 0;  ///< it serves while its one-step error is below so many of the Chain's

    [[nodiscard]] bool serves() const { return forecasts || simulation_share > 0; }
  };

  /// `columns` are in order. A `thorough` law has been trained on its free run.
  Group(std::vector<Index> columns, Dynamics dynamics, std::vector<Merit> merits, bool thorough)
      : columns_(std::move(columns)),
        dynamics_(std::move(dynamics)),
        merits_(std::move(merits)),
        thorough_(thorough) {}

  Group(const Reader& in, Index outputs, Index inputs)
      : columns_(in.sizes("columns", outputs - 1)), dynamics_(in), thorough_(in.flag("thorough")) {
    in.check(size() == dynamics_.outputs() && dynamics_.taps().inputs == inputs &&
                 std::adjacent_find(columns_.begin(), columns_.end(), std::greater_equal()) ==
                     columns_.end(),
             "columns");
    for (Index k = 0; k < size(); ++k) {
      const Reader own = in.section("merit" + text(k));
      merits_.push_back({Scores(Steps(std::max(own.size("reach"), Steps::kUsualReach))),
                         own.number("first_error"), own.flag("forecasts"),
                         own.number("simulation_share"), own.number("handicap")});
      merits_.back().scores.load(own);
      own.check(merits_.back().first_error > 0, "first_error");
      own.check(std::abs(merits_.back().simulation_share - 0.5) <= 0.5, "simulation_share");
    }
  }

  [[nodiscard]] const std::vector<Index>& columns() const { return columns_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] Dynamics& dynamics() { return dynamics_; }
  [[nodiscard]] const Merit& merit(Index k) const { return merits_[k]; }
  [[nodiscard]] bool thorough() const { return thorough_; }

  [[nodiscard]] bool useful() const {
    return std::any_of(merits_.begin(), merits_.end(),
                       [](const Merit& one) { return one.serves(); });
  }

  /// Whether it now serves member k, in place of that column's `chain`.
  [[nodiscard]] bool forecasts(Index k, const Chain& chain) const {
    const double alarming = kAlarm * std::max(dynamics_.typical_error(k), chain.typical_error());
    const Vigilance& vigilance = dynamics_.vigilance();
    return fit_to_forecast(k, chain) && !vigilance.uninformed(k) &&
           dynamics_.scaling().scales()[k] * vigilance.latest_error(k) <= alarming;
  }
  [[nodiscard]] bool fit_to_forecast(Index k, const Chain& chain) const {
    return merits_[k].forecasts && !failing(k, chain, 1);
  }
  /// On an oversampled record both first steps are all but exact, and say nothing of a free run.
  [[nodiscard]] double simulation_share(Index k, const Chain& chain) const {
    const bool changed =
        failing(k, chain, 2) && dynamics_.vigilance().typical_error(k) > kNegligible;
    return changed ? 0 : merits_[k].simulation_share;
  }
  [[nodiscard]] bool failing(Index k, const Chain& chain, double lenience) const {
    return dynamics_.typical_error(k) > lenience * merits_[k].handicap * chain.typical_error();
  }

  /// Gives it member k if its forecasts have beaten the chain's by `margin`, in the log of their
  /// error. The `horizon`, or else the first step, counts as much as all steps together.
  void contest(Index k, const Chain& chain, std::optional<Index> horizon, double margin) {
    // In chaos, the law that lasts longest is seldom the most exact at first.
    const bool far_sighted = thorough_ && dynamics_.taps().inputs == 0 && horizon != 1;
    const double forgiven = far_sighted ? kNegligible * dynamics_.scaling().scales()[k] : 0;
    const auto ratio = [&](Index at, double floor) {
      return (chain.typical_error(at) + floor + 1e-300) / (tested_error(k, at) + floor);
    };
    const auto gain = [&](Index at) {
      return std::log(std::max(ratio(at, 0), ratio(at, forgiven)));
    };
    const Steps steps;
    double overall = 0;
    for (const Index at : steps.list()) overall += gain(at) / static_cast<double>(steps.size());
    merits_[k].forecasts = gain(horizon.value_or(1)) + overall > 2 * margin &&
                           overall > -kWorseOverall &&
                           gain(1) > -std::max(kWorseAtFirst, far_sighted ? overall : 0);
    merits_[k].handicap = std::max(1.1, kTolerance / std::max(ratio(1, 0), 1e-40));
  }

  /// The root mean square error of member k at a step, as it was tested.
  [[nodiscard]] double tested_error(Index k, Index step) const {
    Vector spreads;
    merits_[k].scores.spreads(merits_[k].first_error, spreads);
    return dynamics_.scaling().scales()[k] * merits_[k].scores.spread(step, spreads);
  }

  /// From a sample of all columns, a prediction for each member. The linear one is left to the
  /// chains.
  const std::vector<Prediction>& step(const ConstVector& sample) {
    const FlushSubnormals flush;
    const Index inputs = dynamics_.taps().inputs;
    own_.resize(size() + inputs);
    for (Index k = 0; k < size(); ++k) own_[k] = sample[columns_[k]];
    own_.tail(inputs) = sample.tail(inputs);
    made_.resize(columns_.size());
    spreads_.resize(merits_[0].scores.steps().size());  // so that the first gap does not allocate
    for (Index k = 0; k < size(); ++k) made_[k].deviation = deviation(k, 1);
    const Vector& means = dynamics_.step(own_);
    for (Index k = 0; k < size(); ++k) made_[k].mean = made_[k].kernel = means[k];
    return made_;
  }

  /// Of member k's forecast at a step, after `gap` missing values if that is not negative.
  double deviation(Index k, Index step, Index gap = -1) {
    step += gap < 0 ? dynamics_.vigilance().gap(k) : gap;
    if (step == 1) return dynamics_.typical_error(k);
    const Merit& merit = merits_[k];
    merit.scores.spreads(merit.first_error, spreads_);
    double spread = merit.scores.spread(step, spreads_);
    const Index last = merit.scores.steps().last();
    const double doubling = spreads_[spreads_.size() - 1] / spreads_[spreads_.size() - 3];
    // Without inputs, errors that grow this fast are those of chaos, and go on growing at that
    // rate.
    if (step > last && dynamics_.taps().inputs == 0 && doubling > 3) {
      const double halves = 2 * static_cast<double>(step - last) / static_cast<double>(last);
      spread = std::max(spread, std::min(spreads_[spreads_.size() - 1] * std::pow(doubling, halves),
                                         kLostSpread));
    }
    const double growth = std::max(dynamics_.vigilance().typical_error(k) / merit.first_error, 1.0);
    return dynamics_.scaling().scales()[k] *
           std::min(merit.scores.widening() * growth * spread, std::max(spread, kLostSpread));
  }

  void save(const Writer& out) const {
    out.sizes("columns", columns_);
    out.number("thorough", thorough_);
    dynamics_.save(out);
    for (Index k = 0; k < size(); ++k) {
      const Writer own = out.section("merit" + text(k));
      own.number("reach", merits_[k].scores.steps().last());
      merits_[k].scores.save(own);
      own.number("first_error", merits_[k].first_error);
      own.number("forecasts", merits_[k].forecasts);
      own.number("simulation_share", merits_[k].simulation_share);
      own.number("handicap", merits_[k].handicap);
    }
  }

 private:
  // What it may lose to the chain, in the log of the error, for a gain elsewhere.
  static constexpr double kWorseOverall = 0.1, kWorseAtFirst = 0.3;
  static constexpr double kNegligible = 3e-3;  // an error, in standard deviations
  static constexpr double kAlarm = 4;          // usual errors, at which it hands over at once
  static constexpr double kTolerance = 1.5;    // by which its error may grow against the chain's
  static constexpr double kLostSpread = 1.4142135623730951;  // of two unrelated standardised values

  std::vector<Index> columns_;
  Dynamics dynamics_;
  std::vector<Merit> merits_;
  bool thorough_;

  Vector own_, spreads_;
  std::vector<Prediction> made_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
