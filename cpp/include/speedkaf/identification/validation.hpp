// Scores a law by what it is wanted for: free runs on rows that it was not fitted to.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "speedkaf/identification/training.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The last quarter of a record is held back. Scores are about the log of a mean squared error.
class Validation {
 public:
  /// Runs start `lead` samples into a stretch. With `free_run` they last to its end, as a plant's
  /// simulation does. Without, they are forecasts of up to `reach` steps.
  Validation(const Record& record, Index lead, bool free_run, Index reach)
      : record_(&record), lead_(lead), free_run_(free_run) {
    Index left = std::min(total_size(record.stretches) / 4, kMostRows);
    Index cut = record.size();
    for (auto one = record.stretches.rbegin(); one != record.stretches.rend() && left > 0; ++one) {
      cut = std::max(one->first, one->end - left);
      left -= one->size();
    }
    training_ = within(record.stretches, {0, cut}, lead);
    held_ = within(record.stretches, {cut - lead, record.size()}, lead);
    if (!possible()) return;
    Index longest = 0;
    for (const Stretch& one : held_) longest = std::max(longest, one.size() - lead);
    steps_ = Steps(std::min(reach, longest / 3));
    stressed_ = record.values;
    if (!free_run) {
      FixedRandom random(0);
      for (double& value : stressed_.reshaped()) value += kNoise * (random.uniform() - 0.5);
      return;
    }
    // A model of an integrator can follow one run by luck, so others start at several places.
    const Index origins = std::clamp<Index>(4 * kOtherRows / record.size(), 4, 16);
    for (Index i = 0; i < origins; ++i) {
      const Index first = i * record.size() / ((2 * origins) - 1);
      for (const Stretch& one : within(record.stretches, {first, first + kOtherRows}, lead))
        others_.push_back(one);
    }
    stressed_runs_ = within(held_, {cut - lead, cut + kOtherRows}, lead);
    stressed_.bottomRows(record.inputs()) *= kStress;
    const double smoothness = record.smoothness(record.outputs, record.inputs());
    if (smoothness > 0.99)
      add_pulses(cut, std::lround(std::min(0.7 / std::sqrt(1 - smoothness + 1e-12), 100.0)));
  }

  [[nodiscard]] bool possible() const { return rows(training_) >= 60 && rows(held_) >= 20; }
  [[nodiscard]] Index lead() const { return lead_; }
  [[nodiscard]] const Steps& steps() const { return steps_; }
  [[nodiscard]] const Stretches& training() const { return training_; }

  /// Each begins with its lead.
  [[nodiscard]] const Stretches& held() const { return held_; }

  /// The mean squared error of each output in free runs, given sums_of(runs), its sums of squares.
  template <class Sums>
  [[nodiscard]] Vector simulation_errors(const Sums& sums_of) const {
    const Vector others = sums_of(others_) / static_cast<double>(std::max<Index>(rows(others_), 1));
    return (0.7 * sums_of(held_) / static_cast<double>(rows(held_))) + (0.3 * others);
  }

  /// `roughness` gets (1 − ρ)/2 of the errors on the held rows: about the share that are
  /// independent.
  [[nodiscard]] Vector simulation_errors(const Taps& taps, const Law& law,
                                         double* roughness = nullptr) const {
    return simulation_errors([&](const Stretches& runs) {
      return run_errors(taps, law, record_->values, runs, &runs == &held_ ? roughness : nullptr);
    });
  }

  /// About how many predictions `judge` makes.
  [[nodiscard]] Index steps_per_verdict() const {
    if (!free_run_) return 2 * (rows(held_) + (kOrigins * steps_.last()));
    return rows(held_) + rows(others_) + ((pulsed_.empty() ? 1 : 4) * rows(stressed_runs_));
  }

  struct Verdict {
    double error;  ///< the log of the mean squared error
    double score;  ///< that, with what it is charged for its size and for diverging
  };

  /// Among many candidates, a large one wins by chance more often than a small one, and the more so
  /// the fewer independent errors there are.
  [[nodiscard]] Verdict judge(const Taps& taps, const Law& law) const {
    const LawParts& parts = law.parts();
    const auto size = static_cast<double>(
        parts.features() + (parts.offset.size() * std::min<Index>(parts.projection.cols(), 8)));
    Verdict verdict{};
    auto independent = static_cast<double>(rows(held_));
    if (free_run_) {
      double roughness = 1;
      verdict.error = simulation_errors(taps, law, &roughness).array().log().mean();
      independent = std::max(independent * roughness, 4.0);
      const double stressed = run_errors(taps, law, stressed_, stressed_runs_, nullptr).maxCoeff();
      if (!(stressed <= kDiverged * kDiverged * static_cast<double>(rows(stressed_runs_) + 1)))
        verdict.score = kForDiverging;
      if (!pulsed_.empty())
        verdict.score += std::log1p(kOfPulses * rectified(taps, law) / std::exp(verdict.error));
    } else {
      verdict.error = forecast_error(taps, law, record_->values);
      // A law can be exact on the attractor and unstable beside it, which a little noise shows.
      verdict.score = kOfNoisy * (forecast_error(taps, law, stressed_) - verdict.error);
    }
    verdict.score +=
        verdict.error + (std::log(size) * ((3 / independent) + (0.7 / std::sqrt(independent))));
    return std::isfinite(verdict.score) ? verdict : Verdict{kInfinity, kInfinity};
  }

 private:
  static constexpr Index kMostRows = 8000, kOtherRows = 3500, kOrigins = 48;
  // A law that runs this far off, in standard deviations, on inputs so much larger has diverged.
  static constexpr double kStress = 1.3, kDiverged = 5, kForDiverging = 2;
  static constexpr double kLost = 3;  // in standard deviations; a forecast further off is no worse
  static constexpr double kNoise = 1e-3;  // in standard deviations, from peak to peak
  static constexpr double kOfNoisy = 0.3, kOfPulses = 0.3;  // their say in a score

  /// They last about as long as it takes an input to change.
  void add_pulses(Index first, Index length) {
    pulsed_.assign(2, record_->values);
    for (Index t = first + length, i = 0; t + length < record_->size(); t += 15 * length, ++i) {
      const double height = 3 * (scattered(i + 1) - 0.5);
      pulsed_[0].block(record_->outputs + (i % record_->inputs()), t, 1, length).array() += height;
      pulsed_[1].block(record_->outputs + (i % record_->inputs()), t, 1, length).array() -= height;
    }
  }

  [[nodiscard]] Index rows(const Stretches& stretches) const {
    return total_size(stretches) - (lead_ * static_cast<Index>(stretches.size()));
  }

  /// Calls visit(step, error) along a free run. The measured outputs after `start` are not used.
  template <class Visit>
  static void run_freely(const Law& law, const Matrix& values, Index start, Index end,
                         JointState& state, const Visit& visit) {
    run_along(law, values, start, end, state,
              [&](Index t, const Vector&, Law::Work&, const Vector& error) {
                visit(t - start + 1, error);
              });
  }

  static JointState free_state(Taps taps) {
    taps.reliance = 1;
    return JointState(std::move(taps));
  }

  /// The sum of each output's squares.
  Vector run_errors(const Taps& taps, const Law& law, const Matrix& values, const Stretches& runs,
                    double* roughness) const {
    JointState state = free_state(taps);
    Vector sums = Vector::Constant(taps.outputs, 1e-24);
    Vector last = Vector::Zero(taps.outputs);
    double changes = 0;
    for (const Stretch& one : runs) {
      run_freely(law, values, one.first + lead_, one.end, state, [&](Index, const Vector& error) {
        for (Index j = 0; j < error.size(); ++j) {
          sums[j] += error[j] * error[j];
          changes += std::pow(error[j] - last[j], 2);
          last[j] = error[j];
        }
      });
    }
    if (roughness != nullptr) *roughness = changes / (4 * sums.sum());
    return per_signal(sums, taps);
  }

  /// The mean square of what opposite pulses both do to a run. Smooth inputs say nothing of how the
  /// plant takes a sudden one, and a law may have made that up.  What the plant really does is
  /// charged to all laws alike.
  [[nodiscard]] double rectified(const Taps& taps, const Law& law) const {
    JointState state = free_state(taps);
    double sum = 0;
    for (const Stretch& one : stressed_runs_) {
      Matrix even = Matrix::Zero(taps.outputs, one.size());
      for (const Matrix* values : {&record_->values, &pulsed_.front(), &pulsed_.back()}) {
        const double weight = values == &record_->values ? -1 : 0.5;
        run_freely(law, *values, one.first + lead_, one.end, state,
                   [&](Index step, const Vector& error) { even.col(step - 1) += weight * error; });
      }
      sum += even.squaredNorm();
    }
    return sum / static_cast<double>(taps.outputs * std::max<Index>(rows(stressed_runs_), 1));
  }

  /// The two parts of a turned error are not those of a plain one, but their sum is the same.
  static Vector per_signal(Vector squares, const Taps& taps) {
    for (Index i = 0; taps.turns() && i < squares.size(); i += 2)
      squares[i] = squares[i + 1] = (squares[i] + squares[i + 1]) / 2;
    return squares;
  }

  /// The first step is judged at every row, and has a quarter of the say. The others are judged by
  /// absolute errors, since those of chaos span decades, and each by the time that it stands for.
  [[nodiscard]] double forecast_error(const Taps& taps, const Law& law,
                                      const Matrix& values) const {
    Taps measured = taps;
    measured.reliance = 0;
    JointState one_step(measured);
    JointState state = free_state(taps);
    Vector first = Vector::Constant(taps.outputs, 1e-24);
    Matrix sums = Matrix::Constant(taps.outputs, steps_.last() + 1, 1e-12);
    Vector counts = Vector::Zero(sums.cols());
    const Index stride = 1 + (rows(held_) / kOrigins);
    for (const Stretch& one : held_) {
      run_freely(law, values, one.first + lead_, one.end, one_step,
                 [&](Index, const Vector& error) { first += error.cwiseAbs2(); });
      for (Index start = one.first + lead_; start < one.end; start += stride) {
        run_freely(law, values, start, std::min(one.end, start + steps_.last()), state,
                   [&](Index step, const Vector& error) {
                     sums.col(step) += error.cwiseAbs().cwiseMin(kLost);
                     counts[step] += 1;
                   });
      }
    }
    const auto mean_log = [&](const Vector& squares) {
      return per_signal(squares, taps).array().log().mean();
    };
    double later = 0;
    double time = 0;
    for (const Index step : steps_.list()) {
      later += static_cast<double>(step) *
               mean_log((sums.col(step) / std::max(counts[step], 1.0)).cwiseAbs2());
      time += static_cast<double>(step);
    }
    return (0.25 * mean_log(first / static_cast<double>(rows(held_)))) + (0.75 * later / time);
  }

  const Record* record_;
  Index lead_;
  bool free_run_;
  Steps steps_;
  Stretches training_, held_, others_, stressed_runs_;
  Matrix stressed_;
  std::vector<Matrix> pulsed_;  // with pulses on the inputs, and with the opposite ones
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
