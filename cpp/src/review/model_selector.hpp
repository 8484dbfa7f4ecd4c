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

/// Each column of y has an ArPredictor of its own. It may also be a member of one "group": a
/// NarxPredictor of one or several columns. A group learns from every sample. It answers for a
/// member if it won on held-out rows and is still doing well, and that member's ArPredictor then
/// only stands by. The choice is made again for each sample and each forecast.
///
/// A sample is all columns of y and then the inputs, and a matrix of samples has a column per time.
class ModelSelector {
 public:
  /// How many numbers a Prediction has.
  static constexpr Index kNumbers = 4;

  explicit ModelSelector(std::vector<TunedColumn> tuned_columns);

  [[nodiscard]] Index outputs() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] Index inputs() const { return columns_[0].inputs(); }
  [[nodiscard]] std::vector<TunedColumn>& tuned_columns() { return columns_; }
  [[nodiscard]] const std::vector<TunedColumn>& tuned_columns() const { return columns_; }
  [[nodiscard]] ArPredictor& ar_predictor(Index column) { return columns_.at(column).model(); }
  [[nodiscard]] std::vector<NarxPredictor>& groups() { return groups_; }

  /// Null if the column is in no group.
  [[nodiscard]] NarxPredictor* group_of(Index column);

  /// Whether its group, and not its ArPredictor, now answers for a column.
  [[nodiscard]] bool group_forecasts(Index column);

  /// The weight of its group in a simulation of the column. Its ArPredictor has the rest.
  [[nodiscard]] double simulation_share(Index column);

  /// Adds a group, and removes any other that has one of its columns.
  void add(NarxPredictor group);

  /// Throws unless it can take these samples.
  void check(const ConstMatrix& samples) const;

  /// Predicts and then learns each of the samples, which the caller has checked. `out` is
  /// (kNumbers·outputs × times), and gets the Prediction of each column of y in turn.
  void advance(const ConstMatrix& samples, MatrixRef out);

  /// Gives a group its part of a sample of all columns. Returns a prediction for each of its
  /// members, which is valid until the next call.
  const Prediction* step_group(NarxPredictor& group, const ConstVector& sample);

  /// A forecast of each column. `future` is (inputs × steps). If `past` is not null, the
  /// forecasts continue those samples and not the stream. `past_moments` then has theirs and
  /// those of the steps, or is empty.
  std::vector<Outlook> outlooks(const ConstMatrix& future, const Matrix* past,
                                const Moments& past_moments = {});

  /// A (steps × levels) table for each column of y.
  std::vector<Matrix> quantiles(const ConstMatrix& future, const ConstVector& levels);

  /// A free run on a recording of its own. The first `given` samples have their outputs. The result
  /// is (outputs × the other samples).
  /// `held`, if given, is set if a column ran away; see ArPredictor::hold_simulation.
  Matrix simulate(const ConstMatrix& samples, Index given, bool* held = nullptr);

  /// Stops all predictors learning.
  void freeze();

  /// Guard::keep_unit for each guard of y.
  void keep_units();

  /// Starts a new recording, and keeps what has been learned.
  void restart();

  /// The Reader or Writer of a column. The first is at the top, as in a file of one column.
  template <class Place>
  static Place place_of(const Place& top, Index column) {
    return column == 0 ? top : top.section("column" + text(column + 1));
  }

  void save(const Writer& out);
  static ModelSelector load(const Reader& in);

  /// Only the groups. When they are loaded, their columns must be below `outputs`.
  static void save_groups(std::vector<NarxPredictor>& groups, const Writer& out);
  static std::vector<NarxPredictor> load_groups(const Reader& in, Index outputs, Index inputs);

 private:
  /// A column's place in the groups.
  struct Membership {
    Index group = -1;     // its index, or −1 for none
    Index member = 0;     // the column's index among that group's
    bool served = false;  // whether the group answers in the step under way
  };

  /// A predictor, and the columns that are its outputs.
  struct Listed {
    Predictor* predictor;
    Columns columns;
  };

  /// One output of a predictor.
  struct Source {
    Predictor* predictor;
    Index output;
  };

  /// The ArPredictor of each column, and then each NarxPredictor.
  std::vector<Listed> predictors();

  /// What forecasts a column. A forecast from `another_past` does not start from the stream's
  /// latest samples, so a gap or a surprise among those does not count against a group.
  Source answering(Index column, bool another_past);

  /// Whether a date has an effect on a column then. Only its ArPredictor knows that, and so
  /// answers.
  bool is_special(Index column, const Moment& moment);

  /// The quantiles of a column whose forecast is `made`.
  Matrix column_quantiles(Index column, const Outlook& made, const ConstVector& levels);

  void index_memberships();

  Matrix within_bounds(Index column, Matrix values);

  std::vector<TunedColumn> columns_;
  std::vector<NarxPredictor> groups_;
  std::vector<Membership> memberships_;

  // Work space of `step_group`.
  Vector own_sample_;
  std::vector<Prediction> made_;
};

}  // namespace speedkaf::detail
