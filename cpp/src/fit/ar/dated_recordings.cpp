#include "dated_recordings.hpp"

#include <utility>

#include "../../forecast/calendar/timetable.hpp"
#include "calendar_fit.hpp"
#include "effect_fit.hpp"

namespace speedkaf::detail {
namespace {

/// y less the straight-line effect of the inputs, in its own units. An offer that has so far fallen
/// on the 15th must not become an effect of that date, or it could not be moved.
Vector unexplained_y(const Matrix& samples, const Lags& past_inputs) {
  Vector y = samples.row(0).transpose().unaryExpr(&Guard::known_or_missing);
  if (samples.rows() == 1) return y;
  const TrainingSet data({samples}, samples.cols());
  const Vector gains = input_gains(data, 1, {0, {}, past_inputs});
  for (Index t = 0; t < y.size(); ++t)
    y[t] -= data.scales()[0] * gains.dot(data.values().col(t).tail(data.inputs()));
  return y;
}

/// Fits the last recording, joined to as many before it as are earlier in time.
Calendar calendar_of(const Recordings& recordings, const std::vector<Moments>& moments,
                     const Lags& past_inputs, const Calendar* known) {
  if (moments.back().empty()) return fit_calendar(Vector(), {}, known);
  std::size_t first = recordings.size() - 1;
  while (first > 0 && !moments[first - 1].empty() &&
         moments[first - 1].back().time < moments[first].front().time)
    --first;
  Moments all;
  for (std::size_t r = first; r < moments.size(); ++r)
    all.insert(all.end(), moments[r].begin(), moments[r].end());
  Matrix samples(recordings.back().rows(), all.size());
  Index filled = 0;
  for (std::size_t r = first; r < recordings.size(); filled += recordings[r++].cols())
    samples.middleCols(filled, recordings[r].cols()) = recordings[r];
  return fit_calendar(unexplained_y(samples, past_inputs), all, known);
}

}  // namespace

SPEEDKAF_INLINE DatedRecordings::DatedRecordings(Recordings recordings,
                                                 std::vector<Moments> moments, Lags past_inputs,
                                                 const Calendar* known)
    : recordings_(std::move(recordings)),
      moments_(std::move(moments)),
      past_inputs_(std::move(past_inputs)),
      calendar_(calendar_of(recordings_, moments_, past_inputs_, known)) {}

SPEEDKAF_INLINE Vector DatedRecordings::effects(std::size_t r) const {
  return Vector::NullaryExpr(recordings_[r].cols(),
                             [&](Index t) { return calendar_.effect(moment_at(moments_[r], t)); });
}

SPEEDKAF_INLINE Recordings DatedRecordings::for_search() const {
  Recordings seen = recordings_;
  for (std::size_t r = 0; r < seen.size(); ++r) {
    Matrix& one = seen[r];
    one.row(0) -= effects(r);
    PastInputs past(past_inputs_, one.rows() - 1);
    for (auto sample : one.colwise()) past.delay(sample.tail(one.rows() - 1));
  }
  return seen;
}

SPEEDKAF_INLINE Vector DatedRecordings::train(ArPredictor& model,
                                              const Recordings& repaired) const {
  model.set_calendar(calendar_);
  Vector errors;
  for (std::size_t r = 0; r < repaired.size(); ++r) {
    Matrix samples = repaired[r];
    // Adding an effect back could make a whole number inexact, so a y that was not repaired is
    // taken as it came.
    const Eigen::ArrayXd added = effects(r);
    const Eigen::ArrayXd given = recordings_[r].row(0);
    const Eigen::ArrayXd kept = samples.row(0);
    samples.row(0) = (kept == given - added).select(given, kept + added);
    for (const Index i : past_inputs_) samples.row(1 + i) = recordings_[r].row(1 + i);
    errors = samples.row(0).transpose() - model.train_on(samples, moments_[r], repaired.size() > 1);
  }
  return errors;
}

}  // namespace speedkaf::detail
