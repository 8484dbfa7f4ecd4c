#include "validation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../support/random.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE NarxValidation::NarxValidation(const TrainingSet& data, Index lead, bool free_run,
                                               Index horizon)
    : data_(&data), lead_(lead), free_run_(free_run) {
  Index left = std::min(total_size(data.segments()) / 4, kMostRows);
  Index cut = data.size();
  for (auto one = data.segments().rbegin(); one != data.segments().rend() && left > 0; ++one) {
    cut = std::max(one->first, one->end - left);
    left -= one->size();
  }
  training_ = within(data.segments(), {0, cut}, lead);
  held_ = within(data.segments(), {cut - lead, data.size()}, lead);
  if (!possible()) return;
  Index longest = 0;
  for (const Segment& one : held_) longest = std::max(longest, one.size() - lead);
  steps_ = HorizonGrid(std::min(horizon, longest / 3));
  stressed_ = data.values();
  if (!free_run) {
    FixedRandom random(0);
    for (double& value : stressed_.reshaped()) value += kNoise * (random.uniform() - 0.5);
    return;
  }
  // A model of an integrator can follow one run by luck, so others start at several places.
  const Index origins = std::clamp<Index>(4 * kOtherRows / data.size(), 4, 16);
  for (Index i = 0; i < origins; ++i) {
    const Index first = i * data.size() / ((2 * origins) - 1);
    for (const Segment& one : within(data.segments(), {first, first + kOtherRows}, lead))
      others_.push_back(one);
  }
  stressed_runs_ = within(held_, {cut - lead, cut + kOtherRows}, lead);
  stressed_.bottomRows(data.inputs()) *= kStress;
  const double smoothness = data.smoothness(data.outputs(), data.inputs());
  if (smoothness > 0.99)
    add_pulses(cut, std::lround(std::min(0.7 / std::sqrt(1 - smoothness + 1e-12), 100.0)));
}

SPEEDKAF_INLINE Vector NarxValidation::simulation_errors(const NarxLags& lags,
                                                         const NarxModel& model,
                                                         double* roughness) const {
  return simulation_errors([&](const Segments& runs) {
    return run_errors(lags, model, data_->values(), runs, &runs == &held_ ? roughness : nullptr);
  });
}

SPEEDKAF_INLINE Index NarxValidation::steps_per_verdict() const {
  if (!free_run_) return 2 * (rows(held_) + (kOrigins * steps_.last()));
  return rows(held_) + rows(others_) + ((pulsed_.empty() ? 1 : 4) * rows(stressed_runs_));
}

SPEEDKAF_INLINE NarxValidation::Verdict NarxValidation::judge(const NarxLags& lags,
                                                              const NarxModel& model) const {
  const NarxParameters& parameters = model.parameters();
  const auto size = static_cast<double>(
      parameters.features() +
      (parameters.offset.size() * std::min<Index>(parameters.projection.cols(), 8)));
  Verdict verdict{};
  auto independent = static_cast<double>(rows(held_));
  if (free_run_) {
    double roughness = 1;
    verdict.error = simulation_errors(lags, model, &roughness).array().log().mean();
    independent = std::max(independent * roughness, 4.0);
    const double stressed = run_errors(lags, model, stressed_, stressed_runs_, nullptr).maxCoeff();
    if (!(stressed <= kDiverged * kDiverged)) verdict.score = kForDiverging;
    if (!pulsed_.empty())
      verdict.score += std::log1p(kOfPulses * rectified(lags, model) / std::exp(verdict.error));
  } else {
    verdict.error = forecast_error(lags, model, data_->values());
    // A law can be exact on the attractor and unstable beside it, which a little noise shows.
    verdict.score = kOfNoisy * (forecast_error(lags, model, stressed_) - verdict.error);
  }
  verdict.score +=
      verdict.error + (std::log(size) * ((3 / independent) + (0.7 / std::sqrt(independent))));
  return std::isfinite(verdict.score) ? verdict : Verdict{kInfinity, kInfinity};
}

SPEEDKAF_INLINE void NarxValidation::add_pulses(Index first, Index length) {
  pulsed_.assign(2, data_->values());
  for (Index t = first + length, i = 0; t + length < data_->size(); t += 15 * length, ++i) {
    const double height = 3 * (golden_fraction(i + 1) - 0.5);
    pulsed_[0].block(data_->outputs() + (i % data_->inputs()), t, 1, length).array() += height;
    pulsed_[1].block(data_->outputs() + (i % data_->inputs()), t, 1, length).array() -= height;
  }
}

SPEEDKAF_INLINE Index NarxValidation::rows(const Segments& segments) const {
  return total_size(segments) - (lead_ * static_cast<Index>(segments.size()));
}

SPEEDKAF_INLINE NarxWindow NarxValidation::free_state(NarxLags lags) {
  lags.feedback_weight = 1;
  return NarxWindow(std::move(lags));
}

SPEEDKAF_INLINE Vector NarxValidation::run_errors(const NarxLags& lags, const NarxModel& model,
                                                  const Matrix& values, const Segments& runs,
                                                  double* roughness) const {
  NarxWindow state = free_state(lags);
  ErrorScores scores(lags.outputs);
  Vector last = Vector::Zero(lags.outputs);
  double changes = 0;
  for (const Segment& one : runs) {
    run_freely(model, values, one.first + lead_, one.end, state, [&](Index, const Vector& error) {
      for (Index j = 0; j < error.size(); ++j) {
        scores[j].add(error[j]);
        changes += std::pow(error[j] - last[j], 2);
        last[j] = error[j];
      }
    });
  }
  const Vector squares = mean_squares(scores);
  if (roughness != nullptr)
    *roughness = changes / (4 * squares.sum() * static_cast<double>(rows(runs)));
  return per_signal(squares, lags);
}

SPEEDKAF_INLINE double NarxValidation::rectified(const NarxLags& lags,
                                                 const NarxModel& model) const {
  NarxWindow state = free_state(lags);
  double sum = 0;
  for (const Segment& one : stressed_runs_) {
    Matrix even = Matrix::Zero(lags.outputs, one.size());
    for (const Matrix* values : {&data_->values(), &pulsed_.front(), &pulsed_.back()}) {
      const double weight = values == &data_->values() ? -1 : 0.5;
      run_freely(model, *values, one.first + lead_, one.end, state,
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
  NarxWindow state = free_state(lags);
  ErrorScores first(lags.outputs);
  std::vector<ErrorScores> ahead(steps_.last() + 1, first);  // by step
  const Index stride = 1 + (rows(held_) / kOrigins);
  for (const Segment& one : held_) {
    run_freely(model, values, one.first + lead_, one.end, one_step,
               [&](Index, const Vector& error) {
                 for (Index j = 0; j < error.size(); ++j) first[j].add(error[j]);
               });
    for (Index start = one.first + lead_; start < one.end; start += stride) {
      run_freely(model, values, start, std::min(one.end, start + steps_.last()), state,
                 [&](Index step, const Vector& error) {
                   for (Index j = 0; j < error.size(); ++j)
                     ahead[step][j].add(std::min(std::abs(error[j]), kLost));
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
  return (0.25 * mean_log(mean_squares(first))) + (0.75 * later / time);
}

}  // namespace speedkaf::detail
