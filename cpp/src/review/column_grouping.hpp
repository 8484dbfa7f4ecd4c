// Gives a Panel its groups: thoroughly in `fit`, and by quick reviews beside a stream.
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

/// What a review needs to know of the panel beside its history. It is saved, so that a loaded model
/// repeats the same work.
struct GroupingInputs {
  Columns free;      ///< the columns that may be grouped anew
  Columns seasonal;  ///< those whose chains have seasons
};

class ColumnGrouping final : public ReviewLoop<std::vector<NarxPredictor>> {
 public:
  /// For a new Forecaster.
  ColumnGrouping(ModelSelector selector, const Signals& signals);

  /// For columns that have been read from a file. One without this section is of format 3 or older,
  /// whose columns stay apart.
  ColumnGrouping(ModelSelector selector, const Reader& in);

  [[nodiscard]] ModelSelector& selector() { return selector_; }
  [[nodiscard]] const Signals& signals() const { return signals_; }
  [[nodiscard]] const ForecasterSettings& request() const {
    return selector_.tuned_columns()[0].settings();
  }
  [[nodiscard]] Count seen() const override { return selector_.tuned_columns()[0].seen(); }

  /// Steps through the first of the samples, as ModelSelector::advance does, and attends to the
  /// review. It stops where that is due, and returns how many it took.
  Index advance(const ConstMatrix& samples, MatrixRef out);

  /// Calls visit(loop) on the review loop of each column, and then on its own.
  template <class Visit>
  void for_each_loop(const Visit& visit) {
    for (TunedColumn& column : selector_.tuned_columns()) visit(column);
    visit(*this);
  }

  /// For a panel whose chains have just been fitted to these recordings.
  void fit(const Recordings& recordings, const Progress& progress);

  void save(const Writer& out) const;

 private:
  static constexpr Count kRestRows = 1000;
  static constexpr Index kMostLone = 8;  // with more columns, none gets a group to itself
  // What a law must win by, in the log of the error, since it was chosen on the same rows.
  static constexpr double kMargin = 0.05;

  /// The latest samples of all columns, and what their chains predicted.
  struct Latest {
    Matrix samples, predictions;
  };

  [[nodiscard]] bool wanted() const;

  /// Without inputs, a law pays only where the kernel filter has already found much that is not
  /// linear.
  static bool promising(const ArPredictor& ar_predictor);

  /// As they were `age` samples ago.
  [[nodiscard]] Latest history_of(Index age) const;

  bool failing(const NarxPredictor& group);

  /// A quick review cannot match a law that `fit` has trained, unless that is failing.
  GroupingInputs review_inputs();

  static std::vector<Columns> sets_of(const ForecasterSettings& request, const Signals& signals,
                                      const GroupingInputs& inputs, const Latest& latest);

  /// Adopts a group if it beats a member's chain, and any group that serves the same columns well.
  void offer(NarxPredictor group);

  bool review_is_due() override;

  void begin_review(Index age) override;

  void replay(std::vector<NarxPredictor>& groups, Index age) override;

  void adopt(std::vector<NarxPredictor>& groups, Count start) override;

  ModelSelector selector_;
  Signals signals_;

  GroupingInputs review_inputs_;

  Vector sample_;
};

}  // namespace speedkaf::detail
