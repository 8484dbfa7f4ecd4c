// The model of one series, with the reviews that choose its settings.
#pragma once

#include <optional>

#include "../fit/ar/retune.hpp"
#include "../fit/ar/settings_search.hpp"
#include "../forecast/ar/ar_predictor.hpp"
#include "history.hpp"
#include "review_loop.hpp"
#include "speedkaf/filters/storage.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A Chain serves each sample, and reviews replace it as the stream goes on. A sample is
/// (y, u₁, u₂, …); NaN marks a missing value.
class TunedColumn final : public ReviewLoop<Retuned> {
 public:
  static constexpr Index kReviewedRows = 8192;

  TunedColumn(ForecasterSettings settings, Index inputs);

  /// It keeps the settings that `model` has, and no history.
  explicit TunedColumn(ArPredictor model);

  explicit TunedColumn(const Reader& in);

  /// From a file of format 1 or 2, in which Python kept the settings and the counts.
  TunedColumn(const Reader& in, ForecasterSettings settings, Count seen, Count tuned_at,
              double usual_error);

  [[nodiscard]] const ForecasterSettings& settings() const { return settings_; }
  [[nodiscard]] Index inputs() const { return history_.width() - 2; }
  [[nodiscard]] Count seen() const override { return seen_; }

  /// A row is y, the inputs, and this model's prediction, which is NaN where it made none.
  [[nodiscard]] const History& history() const { return history_; }

  /// Whether the warm-up is over.
  [[nodiscard]] bool ready() const { return model_.has_value(); }

  /// The model in use.
  [[nodiscard]] ArPredictor& model();

  [[nodiscard]] const ArPredictor& model() const;

  void require_ready() const;

  /// The latest y that is not missing.
  [[nodiscard]] double last_value() const;

  /// Throws unless it can take these values, a column per time.
  void check(const ConstMatrix& y, const ConstMatrix& u) const;

  /// Predicts y from the inputs and the past, then learns from it. All NaN during the warm-up.
  Prediction step(double y, const ConstVector& u);

  /// In place of `step`, for a sample of which a NarxPredictor has `made` the prediction. The model
  /// only keeps up, and takes y as missing unless it was `believed`. No review begins meanwhile.
  Prediction stand_by(double y, const ConstVector& u, Prediction made, bool believed);

  /// Starts afresh: tunes and trains on whole recordings. With inputs, the settings are chosen for
  /// free runs as well as for one step.
  void fit(const Recordings& recordings);

  void save(const Writer& out);

 private:
  static constexpr Index kRecentRows = 500;  // whose errors a check looks at

  static constexpr Index kBacktestRows = 2000;

  static ForecasterSettings checked(ForecasterSettings settings, Index inputs);

  static TunedColumn loaded(const Reader& in);

  void load_model(const Reader& in);

  [[nodiscard]] Index reviewed_rows() const;

  /// So early that the first model is there when the warm-up ends.
  [[nodiscard]] Count first_review() const;

  /// Adds a sample to the history, and returns its row, which has no prediction yet.
  Eigen::Map<Vector> remember(double y, const ConstVector& u);

  void replay(Retuned& tuned, Index age) override;

  /// As it was `age` samples ago.
  [[nodiscard]] double recent_error(Index age) const;

  bool review_is_due() override;

  void begin_review(Index age) override;

  void adopt(Retuned& tuned, Count start) override;

  void install(Retuned& tuned, Count tuned_at);

  ForecasterSettings settings_;
  History history_;

  Count seen_ = 0;
  double usual_error_ = 0;
  std::optional<Plan> plan_;  // where the next search starts
  std::optional<ArPredictor> model_;
};

}  // namespace speedkaf::detail
