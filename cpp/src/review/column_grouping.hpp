// Decides which columns of y share a NARX model.
#pragma once

#include <vector>

#include "../forecast/ar/ar_predictor.hpp"
#include "../forecast/narx/narx_predictor.hpp"
#include "../forecast/predictor.hpp"
#include "model_selector.hpp"
#include "review_loop.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "tuned_column.hpp"

namespace speedkaf::detail {

/// With more columns than this, `fit` tries no NARX model of a single column. Such a model gains
/// less than a joint one, and is not worth a search for each of many.
inline constexpr Index kMostLoneColumns = 8;

/// What a review needs to know of the predictors, beside the history. It is saved, so that a loaded
/// model repeats the same work.
struct GroupingInputs {
  Columns free;      ///< the columns that may be grouped anew
  Columns seasonal;  ///< those whose ArPredictors have seasons
};

/// Owns a ModelSelector, and gives it its groups. It finds sets of columns that help to predict
/// each other, identifies a NarxPredictor for each set, and adds those that beat the predictors in
/// use.
///
/// `fit` does so thoroughly, and also for single columns. Beside a stream, reviews do so by
/// regression alone, and only for sets of several columns. One is due when the stream has doubled,
/// or when a group is failing.
class ColumnGrouping final : public ReviewLoop<std::vector<NarxPredictor>> {
 public:
  /// For a new Forecaster.
  ColumnGrouping(ModelSelector selector, const Signals& signals);

  /// For a selector that has been read from a file. A file of format 3 or older has nothing in the
  /// section `in`, and its columns stay apart.
  ColumnGrouping(ModelSelector selector, const Reader& in);

  [[nodiscard]] ModelSelector& selector() { return selector_; }
  [[nodiscard]] const Signals& signals() const { return signals_; }
  [[nodiscard]] const ForecasterSettings& request() const {
    return selector_.tuned_columns()[0].settings();
  }
  [[nodiscard]] Count seen() const override { return selector_.tuned_columns()[0].seen(); }

  /// As ModelSelector::advance, but it stops where a check or the end of a review is due, and
  /// attends to that. It returns how many of the samples it took, which is at least one.
  Index advance(const ConstMatrix& samples, MatrixRef out);

  /// Calls visit(loop) on the review loop of each column, and then on its own.
  template <class Visit>
  void for_each_loop(const Visit& visit) {
    for (TunedColumn& column : selector_.tuned_columns()) visit(column);
    visit(*this);
  }

  /// Finds and trains the groups, after each column has been fitted to the same recordings.
  void fit(const Recordings& recordings, const Progress& progress);

  void save(const Writer& out);

 private:
  /// The latest samples, as (outputs + inputs × times), and what the ArPredictors predicted, as
  /// (outputs × times).
  struct Latest {
    Matrix samples, predictions;
  };

  /// Whether a stream has reviews at all: y is complex, or has several columns that may be joined.
  [[nodiscard]] bool wants_reviews() const;

  /// The columns' histories side by side, as they were `age` samples ago.
  [[nodiscard]] Latest history_of(Index age) const;

  /// Whether a group has fallen behind the ArPredictor of a member that it serves.
  bool failing(const NarxPredictor& group);

  /// The members of a group that `fit` has trained are not free, unless it is failing, since a
  /// review's quick fit could not match it.
  GroupingInputs review_inputs();

  /// Sorts the free columns into sets that inform each other.
  static std::vector<Columns> sets_of(const ForecasterSettings& request, const Signals& signals,
                                      const GroupingInputs& inputs, const Latest& latest);

  /// Adds a group if it beats some member's ArPredictor, and is no worse than a sound group that
  /// has the same columns.
  void offer(NarxPredictor group);

  bool run_check() override;
  void begin_review(Index age) override;
  void replay(std::vector<NarxPredictor>& groups, Index age) override;
  void adopt(std::vector<NarxPredictor>& groups, Count start) override;
  void save_result(std::vector<NarxPredictor>& groups, const Writer& out) override;
  std::vector<NarxPredictor> load_result(const Reader& in) override;

  ModelSelector selector_;
  Signals signals_;
  GroupingInputs review_inputs_;  // of the latest review
  Vector sample_;                 // work space of `replay`
};

}  // namespace speedkaf::detail
