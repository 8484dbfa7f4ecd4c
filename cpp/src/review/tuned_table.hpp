// A regressor of raw rows that tunes itself: the model behind the scikit-learn and river adapters.
#pragma once

#include <optional>

#include "../table/table_fit.hpp"
#include "history.hpp"
#include "review_loop.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A TableModel, and the latest rows, from which a review fits a new one. A review is due
///
///  - when the rows have doubled, as long as a new start loses none that matter;
///  - when a column has outgrown its scaling;
///  - when the typical error has doubled, and it may pay to forget.
///
/// These run beside the stream. Two kinds of review are waited for: after each of the first rows,
/// and after a large error on a row that has a value which the model cannot see yet.
///
/// Rows may have NaN for missing values, and may gain columns at their end. Weights are positive.
/// A call that is refused or interrupted changes nothing.
class TunedTable final : public ReviewLoop<TableFit> {
 public:
  /// The rows that a review gets.
  static constexpr Index kKeptRows = 2048;

  TunedTable(TableSettings settings, Index inputs, Index outputs);
  TunedTable(const Reader& in, TableSettings settings);
  TunedTable(const TunedTable&) = default;
  TunedTable(TunedTable&&) = default;
  TunedTable& operator=(const TunedTable&) = delete;
  TunedTable& operator=(TunedTable&&) = default;
  virtual ~TunedTable() = default;

  [[nodiscard]] Count seen() const override { return seen_; }
  [[nodiscard]] Index outputs() const { return outputs_; }
  [[nodiscard]] Index inputs() const { return history_.width() - first_input(); }

  /// X of the kept rows.
  [[nodiscard]] Matrix latest_inputs() const {
    return history_.latest(kKeptRows).bottomRows(inputs());
  }

  /// Throws NotFitted before the first row.
  [[nodiscard]] TableModel& model();

  /// Starts afresh, and tunes on all of the rows at once.
  void fit(const WeightedRows& rows, const Progress& progress);

  /// Learns the rows in turn. The result does not depend on how a stream is cut into calls.
  void learn(const ConstMatrix& rows, const ConstMatrix& targets, const ConstVector& weights);

  /// A copy with other settings, which is trained anew on the kept rows.
  [[nodiscard]] TunedTable with_settings(TableSettings settings) const;

  void save(const Writer& out);

 private:
  /// A row of the history is its weight, y, y − ŷ and x.
  [[nodiscard]] Index first_input() const { return 1 + (2 * outputs_); }

  void step(const ConstVector& x, const ConstVector& y, double weight);

  /// Adds a row to the history, with errors of zero, and returns the place of those.
  Eigen::Map<Vector> remember(const ConstVector& x, const ConstVector& y, double weight);

  /// The kept rows as they were `age` rows ago, without the columns that had yet to appear.
  [[nodiscard]] WeightedRows kept_rows(Index age) const;

  /// Whether the latest row was far off, and had a value that the model cannot see yet.
  [[nodiscard]] bool is_surprised() const;

  /// Whether the typical error has doubled. It keeps track of the lowest.
  bool has_drifted();

  /// A saved model, which must suit the rows.
  [[nodiscard]] TableModel load_model(const Reader& in) const;

  /// Reviews the kept rows, and adopts the result at once.
  void review_now();

  void plan_check();

  bool run_check() override;
  void begin_review(Index age) override;
  void replay(TableFit& fitted, Index age) override;
  void adopt(TableFit& fitted, Count start) override;
  void save_result(TableFit& fitted, const Writer& out) override;
  TableFit load_result(const Reader& in) override;

  TableSettings settings_;
  Index outputs_;
  History history_;
  Count seen_ = 0;
  std::optional<TableModel> model_;
  Vector lowest_errors_;  // the least typical error of each output since the last review
  Vector negligible_;     // errors up to this size are no sign of anything
  Index delay_ = 0;       // of the latest review
  Count rest_ = 0;        // rows that must pass after a review before a surprise calls for another
};

}  // namespace speedkaf::detail
