#include "validation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../support/random.hpp"

namespace speedkaf::detail {

namespace {

// A quarter of the rows is held out, up to a limit, since every candidate runs over all of them.
// The least split is in the same proportion, and 100 samples leave room for it after a burn-in.
constexpr Index kRowsPerHeldOutRow = 4, kMostHeldOutRows = 8000;
constexpr Index kFewestRowsToFit = 60, kFewestHeldOutRows = 20;

// A model of an integrator can follow one run by luck, so other runs start at several places: more
// of them in short data, where each costs less. They cover training rows, and so count for less.
constexpr Index kSpreadRunRows = 3500, kFewestSpreadRuns = 4, kMostSpreadRuns = 16;
constexpr double kHeldOutRunWeight = 0.7, kSpreadRunWeight = 0.3;

// Forecasts start from this many origins, which trades a steadier score against its cost. Their
// horizon fits three times into the longest segment, so that most of them reach their last step.
constexpr Index kValidationOrigins = 48, kHorizonsPerSegment = 3;

// The first step has this share of a forecast's score, and the steps of the grid have the rest.
constexpr double kFirstStepWeight = 0.25;

// A forecast this many standard deviations off has lost track, and one further off is no worse.
constexpr double kLostForecastError = 3;

// New inputs may be somewhat larger than those seen. On inputs 30% larger, a sound model is off by
// a fraction of a standard deviation, so one that is off by five has diverged. It is then scored as
// if its squared error were e², or about 7, times larger.
constexpr double kInputStress = 1.3, kDivergedStressError = 5, kDivergencePenalty = 2;

// The noise that tests a forecast, from peak to peak in standard deviations, is too small to matter
// to a stable model. It and the pulses are made-up data, so they count for less than the real
// error.
constexpr double kStressNoise = 1e-3, kStressNoiseWeight = 0.3, kPulseWeight = 0.3;

// Pulses test inputs whose neighbouring values have a correlation ρ above this. Such an input moves
// by √(2(1 − ρ)) standard deviations in a step, so it takes 0.7/√(1 − ρ) steps to move by one, and
// a pulse lasts as long. The limits are for an input that hardly moves.
constexpr double kPulsedInputSmoothness = 0.99, kPulseLengthFactor = 0.7;
constexpr double kLongestPulse = 100, kLeastInputRoughness = 1e-12;

// Pulses are within ±1.5 standard deviations, the size of ordinary inputs. They are 15 lengths
// apart, which gives the response to each some time to fade.
constexpr double kPulseHeightRange = 3;
constexpr Index kPulseSpacing = 15;

// Among many candidates, a large one wins by chance more often than a small one, and the more so
// the fewer independent errors n there are. The penalty is log(size) · (3/n + 0.7/√n). The log of a
// mean of n squares has a standard error of √(2/n), so the second term is half of that. The first
// adds to it where n is small. Without it, some public plants are simulated better and some worse.
constexpr double kSizePenaltyOfFew = 3, kSizePenaltyOfChance = 0.7;

// A run whose error only drifts still counts as a few errors, which bounds that penalty.
constexpr double kFewestIndependentErrors = 4;

// An error that oscillates is smooth, but does not last. It counts as one error for every so many
// times that it crosses zero.
constexpr double kCrossingsPerIndependentError = 3;

// The size counts no more directions than this. Only a plain kernel has more, and it takes them
// from the rows' principal components without fitting them.
constexpr Index kMostCountedDirections = 8;

}  // namespace

SPEEDKAF_INLINE NarxValidation::NarxValidation(const TrainingSet& data, Index burn_in,
                                               bool free_run, Index horizon, bool whitens)
    : data_(&data), burn_in_(burn_in), free_run_(free_run), whitens_(whitens) {
  Index left = std::min(total_size(data.segments()) / kRowsPerHeldOutRow, kMostHeldOutRows);
  Index cut = data.size();
  for (auto one = data.segments().rbegin(); one != data.segments().rend() && left > 0; ++one) {
    cut = std::max(one->first, one->end - left);
    left -= one->size();
  }
  training_ = within(data.segments(), {0, cut}, burn_in);
  held_out_ = within(data.segments(), {cut - burn_in, data.size()}, burn_in);
  if (!possible()) return;
  Index longest = 0;
  for (const Segment& one : held_out_) longest = std::max(longest, one.size() - burn_in);
  steps_ = HorizonGrid(std::min(horizon, longest / kHorizonsPerSegment));
  stressed_ = data.values();
  if (!free_run) {
    FixedRandom random(0);
    for (double& value : stressed_.reshaped()) value += kStressNoise * (random.uniform() - 0.5);
    return;
  }
  // The runs start evenly through the first half of the data.
  const Index origins = std::clamp<Index>(kFewestSpreadRuns * kSpreadRunRows / data.size(),
                                          kFewestSpreadRuns, kMostSpreadRuns);
  for (Index i = 0; i < origins; ++i) {
    const Index first = i * data.size() / ((2 * origins) - 1);
    for (const Segment& one : within(data.segments(), {first, first + kSpreadRunRows}, burn_in))
      spread_runs_.push_back(one);
  }
  stressed_runs_ = within(held_out_, {cut - burn_in, cut + kSpreadRunRows}, burn_in);
  stressed_.bottomRows(data.inputs()) *= kInputStress;
  const double smoothness = data.smoothness(data.outputs(), data.inputs());
  if (smoothness > kPulsedInputSmoothness)
    add_pulses(cut, std::lround(std::min(
                        kPulseLengthFactor / std::sqrt(1 - smoothness + kLeastInputRoughness),
                        kLongestPulse)));
}

SPEEDKAF_INLINE bool NarxValidation::possible() const {
  return rows(training_) >= kFewestRowsToFit && rows(held_out_) >= kFewestHeldOutRows;
}

SPEEDKAF_INLINE Vector
NarxValidation::simulation_errors(const std::function<Vector(const Segments&)>& errors_of) const {
  return (kHeldOutRunWeight * errors_of(held_out_)) + (kSpreadRunWeight * errors_of(spread_runs_));
}

SPEEDKAF_INLINE Vector NarxValidation::simulation_errors(const NarxLags& lags,
                                                         const NarxModel& model,
                                                         double* independent_share) const {
  return simulation_errors([&](const Segments& runs) {
    return run_errors(lags, model, data_->values(), runs,
                      &runs == &held_out_ ? independent_share : nullptr);
  });
}

SPEEDKAF_INLINE Index NarxValidation::steps_per_verdict() const {
  // Forecasts are made with and without noise. The pulses take three more runs.
  if (!free_run_) return 2 * (rows(held_out_) + (kValidationOrigins * steps_.last()));
  return rows(held_out_) + rows(spread_runs_) + ((pulsed_.empty() ? 1 : 4) * rows(stressed_runs_));
}

SPEEDKAF_INLINE NarxValidation::Verdict NarxValidation::judge(const NarxLags& lags,
                                                              const NarxModel& model,
                                                              double least_independent) const {
  const NarxParameters& parameters = model.parameters();
  const auto size =
      static_cast<double>(parameters.features() +
                          (parameters.offset.size() *
                           std::min<Index>(parameters.projection.cols(), kMostCountedDirections)));
  Verdict verdict{};
  auto independent = static_cast<double>(rows(held_out_));
  if (free_run_) {
    double independent_share = 1;
    verdict.error = simulation_errors(lags, model, &independent_share).array().log().mean();
    independent =
        std::max({independent * independent_share, least_independent, kFewestIndependentErrors});
    const double stressed = run_errors(lags, model, stressed_, stressed_runs_, nullptr).maxCoeff();
    if (!(stressed <= kDivergedStressError * kDivergedStressError))
      verdict.score = kDivergencePenalty;
    if (!pulsed_.empty())
      verdict.score +=
          std::log1p(kPulseWeight * even_pulse_response(lags, model) / std::exp(verdict.error));
  } else {
    verdict.error = forecast_error(lags, model, data_->values());
    // A model can be exact on the attractor and unstable beside it, which a little noise shows.
    verdict.score = kStressNoiseWeight * (forecast_error(lags, model, stressed_) - verdict.error);
  }
  verdict.score +=
      verdict.error + (std::log(size) * ((kSizePenaltyOfFew / independent) +
                                         (kSizePenaltyOfChance / std::sqrt(independent))));
  verdict.independent = independent;
  return std::isfinite(verdict.score) ? verdict : Verdict{kInfinity, kInfinity};
}

SPEEDKAF_INLINE void NarxValidation::add_pulses(Index first, Index length) {
  pulsed_.assign(2, data_->values());
  for (Index t = first + length, i = 0; t + length < data_->size();
       t += kPulseSpacing * length, ++i) {
    const double height = kPulseHeightRange * (golden_fraction(i + 1) - 0.5);
    pulsed_[0].block(data_->outputs() + (i % data_->inputs()), t, 1, length).array() += height;
    pulsed_[1].block(data_->outputs() + (i % data_->inputs()), t, 1, length).array() -= height;
  }
}

SPEEDKAF_INLINE Index NarxValidation::rows(const Segments& segments) const {
  return total_size(segments) - (burn_in_ * static_cast<Index>(segments.size()));
}

SPEEDKAF_INLINE NarxWindow NarxValidation::free_window(NarxLags lags) {
  lags.feedback_weight = 1;
  return NarxWindow(std::move(lags));
}

SPEEDKAF_INLINE Vector NarxValidation::run_errors(const NarxLags& lags, const NarxModel& model,
                                                  const Matrix& values, const Segments& runs,
                                                  double* independent_share) const {
  NarxWindow window = free_window(lags);
  ErrorScores scores(lags.outputs);
  Vector last = Vector::Zero(lags.outputs);
  Vector before = last;
  double changes = 0;
  double crossings = 0;
  for (const Segment& one : runs) {
    run_freely(model, values, one.first + burn_in_, one.end, window,
               [&](Index step, const Vector& error) {
                 for (Index j = 0; j < error.size(); ++j) {
                   const double scored = error[j] - (whitens_ && step > 1 ? before[j] : 0);
                   scores[j].add(scored);
                   changes += std::pow(scored - last[j], 2);
                   crossings += scored * last[j] < 0 ? 1 : 0;
                   last[j] = scored;
                   before[j] = error[j];
                 }
               });
  }
  const Vector squares = mean_squares(scores);
  if (independent_share != nullptr) {
    *independent_share =
        std::max(changes / (4 * squares.sum()),
                 crossings / (kCrossingsPerIndependentError * static_cast<double>(lags.outputs))) /
        static_cast<double>(rows(runs));
  }
  return per_signal(squares, lags);
}

SPEEDKAF_INLINE double NarxValidation::even_pulse_response(const NarxLags& lags,
                                                           const NarxModel& model) const {
  NarxWindow window = free_window(lags);
  double sum = 0;
  for (const Segment& one : stressed_runs_) {
    Matrix even = Matrix::Zero(lags.outputs, one.size());
    for (const Matrix* values : {&data_->values(), &pulsed_.front(), &pulsed_.back()}) {
      const double weight = values == &data_->values() ? -1 : 0.5;
      run_freely(model, *values, one.first + burn_in_, one.end, window,
                 [&](Index step, const Vector& error) { even.col(step - 1) += weight * error; });
    }
    sum += even.squaredNorm();
  }
  return sum / static_cast<double>(lags.outputs * std::max<Index>(rows(stressed_runs_), 1));
}

SPEEDKAF_INLINE Vector NarxValidation::per_signal(Vector squares, const NarxLags& lags) {
  for (Index i = 0; lags.turns() && i < squares.size(); i += 2)
    squares[i] = squares[i + 1] = (squares[i] + squares[i + 1]) / 2;
  return squares;
}

SPEEDKAF_INLINE double NarxValidation::forecast_error(const NarxLags& lags, const NarxModel& model,
                                                      const Matrix& values) const {
  NarxLags measured = lags;
  measured.feedback_weight = 0;
  NarxWindow one_step(measured);
  NarxWindow window = free_window(lags);
  ErrorScores first(lags.outputs);
  std::vector<ErrorScores> ahead(steps_.last() + 1, first);  // by step
  const Index stride = 1 + (rows(held_out_) / kValidationOrigins);
  for (const Segment& one : held_out_) {
    run_freely(model, values, one.first + burn_in_, one.end, one_step,
               [&](Index, const Vector& error) {
                 for (Index j = 0; j < error.size(); ++j) first[j].add(error[j]);
               });
    for (Index start = one.first + burn_in_; start < one.end; start += stride) {
      run_freely(model, values, start, std::min(one.end, start + steps_.last()), window,
                 [&](Index step, const Vector& error) {
                   for (Index j = 0; j < error.size(); ++j)
                     ahead[step][j].add(std::min(std::abs(error[j]), kLostForecastError));
                 });
    }
  }
  const auto mean_log = [&](const Vector& squares) {
    return per_signal(squares, lags).array().log().mean();
  };
  double later = 0;
  double time = 0;
  for (const Index step : steps_.list()) {
    Vector sizes(lags.outputs);
    for (Index j = 0; j < sizes.size(); ++j) sizes[j] = ahead[step][j].mean_absolute();
    later += static_cast<double>(step) * mean_log(sizes.cwiseAbs2());
    time += static_cast<double>(step);
  }
  return (kFirstStepWeight * mean_log(mean_squares(first))) +
         ((1 - kFirstStepWeight) * later / time);
}

}  // namespace speedkaf::detail
