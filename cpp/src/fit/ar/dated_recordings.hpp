// Recordings with their moments, as a search and as a predictor see them.
#pragma once

#include <vector>

#include "../../forecast/ar/ar_predictor.hpp"
#include "../../forecast/calendar/calendar.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// An ArPredictor takes the effects of dates out of each sample, and delays its past inputs. A
/// search must choose the settings for the samples that this leaves.
class DatedRecordings {
 public:
  /// `moments` has those of each recording. For `known`, see `fit_calendar`.
  DatedRecordings(Recordings recordings, std::vector<Moments> moments, Lags past_inputs,
                  const Calendar* known);

  [[nodiscard]] const Calendar& calendar() const { return calendar_; }

  /// The effect of the dates at each time of recording r.
  [[nodiscard]] Vector effects(std::size_t r) const;

  /// What the predictor's stages get.
  [[nodiscard]] Recordings for_search() const;

  /// Gives the `model` the calendar, and has it learn each recording in turn, as a search has
  /// `repaired` it. Returns its one-step errors on the last.
  Vector train(ArPredictor& model, const Recordings& repaired) const;

 private:
  Recordings recordings_;
  std::vector<Moments> moments_;
  Lags past_inputs_;
  Calendar calendar_;
};

}  // namespace speedkaf::detail
