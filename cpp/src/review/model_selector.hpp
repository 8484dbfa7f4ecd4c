// The predictors of all columns of a Forecaster, and which of them answers for each.
#pragma once

#include <vector>

#include "../forecast/ar/ar_predictor.hpp"
#include "../forecast/narx/narx_predictor.hpp"
#include "../forecast/predictor.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/io/archive.hpp"
#include "tuned_column.hpp"

namespace speedkaf::detail {

/// Each column has a chain of its own, and may be a member of one group.
class ModelSelector {
 public:
  static constexpr Index kNumbers = 4;  ///< of a Prediction

  explicit ModelSelector(std::vector<TunedColumn> tuned_columns);

  [[nodiscard]] Index outputs() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] Index inputs() const { return columns_[0].inputs(); }
  [[nodiscard]] std::vector<TunedColumn>& tuned_columns() { return columns_; }
  [[nodiscard]] const std::vector<TunedColumn>& tuned_columns() const { return columns_; }
  [[nodiscard]] ArPredictor& ar_predictor(Index column) { return columns_.at(column).model(); }
  [[nodiscard]] std::vector<NarxPredictor>& groups() { return groups_; }

  /// Null if the column is in none.
  [[nodiscard]] NarxPredictor* group_of(Index column);

  /// Whether its group, and not its chain, now answers for a column.
  [[nodiscard]] bool group_forecasts(Index column);

  /// The share of its group in a simulation of the column.
  [[nodiscard]] double simulation_share(Index column);

  /// It replaces any group that has one of its columns.
  void add(NarxPredictor group);

  /// Throws unless it can take these samples, a column per time.
  void check(const ConstMatrix& samples) const;

  /// Steps through unchecked samples. `out` gets the numbers of a Prediction for each column in
  /// turn.
  void advance(const ConstMatrix& samples, MatrixRef out);

  /// Gives a group its part of a sample of all columns. Returns a prediction for each of its
  /// members, which stands until the next call.
  const Prediction* step_group(NarxPredictor& group, const ConstVector& sample);

  /// A forecast of each column. `future` has a column of inputs for each step. With a `past`, of
  /// samples, the forecasts follow that and not the stream.
  std::vector<Outlook> outlooks(const ConstMatrix& future, const Matrix* past);

  /// For each column, a row for each step and a column for each level.
  std::vector<Matrix> quantiles(const ConstMatrix& future, const ConstVector& levels);

  /// A free run on a recording of its own. The first `given` samples have their outputs. The result
  /// has a row for each column, and covers the rest.
  Matrix simulate(const ConstMatrix& samples, Index given);

  /// Starts a new recording, and keeps what has been learned.
  void restart();

  /// The first column is saved at the top, where a file of one column has always had it.
  template <class Place>
  static Place place_of(const Place& top, Index column) {
    return column == 0 ? top : top.section("column" + text(column + 1));
  }

  void save(const Writer& out);

  static ModelSelector load(const Reader& in);

  static std::vector<NarxPredictor> load_groups(const Reader& in, Index outputs, Index inputs);

 private:
  struct Seat {
    Index group = -1, member = 0;
    bool served = false;  // by the group, in the step under way
  };

  struct Member {
    Predictor* predictor;
    Columns columns;
  };

  /// One output of a predictor.
  struct Source {
    Predictor* predictor;
    Index output;
  };

  /// The ArPredictor of each column, and then each NarxPredictor.
  std::vector<Member> predictors();

  /// What forecasts a column. After `another_past`, what the stream has lately missed has no
  /// bearing.
  Source answering(Index column, bool another_past);

  void assign_seats();

  /// The values, within the bounds of a column.
  Matrix held(Index column, Matrix values);

  std::vector<TunedColumn> columns_;
  std::vector<NarxPredictor> groups_;
  std::vector<Seat> seats_;
  Vector own_sample_;
  std::vector<Prediction> made_;
};

}  // namespace speedkaf::detail
