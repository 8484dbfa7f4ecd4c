// The model of one series, with the reviews that choose its settings.
#pragma once

#include <optional>

#include "../fit/ar/retune.hpp"
#include "../fit/ar/settings_search.hpp"
#include "../forecast/ar/ar_predictor.hpp"
#include "../forecast/calendar/timetable.hpp"
#include "history.hpp"
#include "review_loop.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// One column of y: an ArPredictor that serves each sample, a history, and the reviews that replace
/// the predictor by one with better settings. The first review is timed to end with the warm-up,
/// until which there is no predictor. Later ones follow the Schedule.
///
/// A sample is (y, u₁, u₂, …); NaN marks a missing value.
class TunedColumn final : public ReviewLoop<Retuned> {
 public:
  /// The latest samples that a review trains on, unless the settings need more. More would lose
  /// less of what the old predictor knew, and take more time and memory.
  static constexpr Index kReviewedRows = 8192;

  TunedColumn(ForecasterSettings settings, Index inputs);

  /// A column that is never reviewed, and keeps only its latest sample.
  explicit TunedColumn(ArPredictor model);

  /// From a saved column, or a saved ArPredictor alone.
  explicit TunedColumn(const Reader& in);

  /// From a file of format 1 or 2, in which Python kept the settings and the counts.
  TunedColumn(const Reader& in, ForecasterSettings settings, Count seen, Count tuned_at,
              double usual_error);

  [[nodiscard]] const ForecasterSettings& settings() const { return settings_; }
  [[nodiscard]] Index inputs() const { return history_.width() - 2; }
  [[nodiscard]] Count seen() const override { return seen_; }

  /// A row is y, the inputs, and the ArPredictor's prediction, which is NaN where it made none.
  [[nodiscard]] const History& history() const { return history_; }

  [[nodiscard]] const Timetable& timetable() const { return timetable_; }

  /// Sets the moments of the samples from number `first` on.
  void set_moments(Count first, const Moments& moments);

  /// Has the first review begin at least so many `samples` before the warm-up ends, if that leaves
  /// it as many to learn from, and it has yet to begin.
  void lengthen_first_review(Index samples);

  /// Whether the warm-up is over.
  [[nodiscard]] bool ready() const { return model_.has_value(); }

  /// The predictor in use. Throws NotFitted unless it is `ready`.
  [[nodiscard]] ArPredictor& model();
  [[nodiscard]] const ArPredictor& model() const;

  /// A count that rises whenever another predictor is put to use. It is not saved.
  [[nodiscard]] Count models() const { return models_; }

  /// The trimmed mean absolute error, in y's units, that the latest review found for the predictor.
  [[nodiscard]] double usual_error() const { return usual_error_; }

  /// The latest y that is not missing, or NaN if the history has none.
  [[nodiscard]] double last_value() const;

  /// Throws unless it can take y, which is (1 × times), and u, which is (inputs × times).
  void check(const ConstMatrix& y, const ConstMatrix& u) const;
  void check_inputs(const ConstMatrix& u) const;

  /// Predicts y from the inputs and the past, then learns from it. All NaN during the warm-up.
  Prediction step(double y, const ConstVector& u);

  /// In place of `step`, for a sample of which a NarxPredictor has `made` the prediction. It
  /// returns that within the bounds, and with the linear filter's prediction added. The ArPredictor
  /// only keeps up with the stream. No review begins.
  Prediction stand_by(double y, const ConstVector& u, Prediction made);

  /// Starts afresh: tunes and trains on whole recordings. With inputs and no horizon, the settings
  /// are chosen for free runs as well as for one step. `moments` is empty, or has those of all the
  /// recordings in turn.
  void fit(const Recordings& recordings, const Moments& moments = {});

  void save(const Writer& out);

 private:
  static TunedColumn loaded(const Reader& in);

  /// Loads the predictor if there is one, and checks the counts that have been loaded.
  void load_model(const Reader& in);

  void require_ready() const;

  /// How many of the latest samples a review gets.
  [[nodiscard]] Index reviewed_rows() const;

  /// The count at which the first review begins, so that it can end with the warm-up.
  [[nodiscard]] Count first_review() const;

  /// Adds a sample to the history, and returns its row, which has no prediction yet.
  Eigen::Map<Vector> remember(double y, const ConstVector& u);

  /// The trimmed mean absolute error of the latest predictions, as it was `age` samples ago.
  [[nodiscard]] double recent_error(Index age) const;

  /// Whether y has the two values that a search needs, among the latest `rows` samples.
  [[nodiscard]] bool has_values(Index rows) const;

  bool run_check() override;
  void begin_review(Index age) override;
  void replay(Retuned& tuned, Index age) override;
  void adopt(Retuned& tuned, Count start) override;
  void save_result(Retuned& tuned, const Writer& out) override;
  Retuned load_result(const Reader& in) override;

  /// Puts a result to use, and plans the next check.
  void install(Retuned& tuned, Count tuned_at);

  ForecasterSettings settings_;
  History history_;
  Timetable timetable_;
  Count seen_ = 0, models_ = 0;
  double usual_error_ = 0;    // at the last review; a check compares `recent_error` with it
  std::optional<Plan> plan_;  // where the next search starts
  std::optional<ArPredictor> model_;
};

}  // namespace speedkaf::detail
