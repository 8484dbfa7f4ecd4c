// Scores the settings of an ArPredictor on a training set.
#pragma once

#include <cstdint>
#include <vector>

#include "../../basis/weighted_rows.hpp"
#include "../../forecast/loss.hpp"
#include "../training_set.hpp"
#include "pattern_search.hpp"
#include "search_space.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// What a model is wanted for, and so how its errors are weighed. By default the first step matters
/// most, and the horizon has just enough weight to rule out a model whose forecasts run away.
struct Aim {
  Index horizon = 32;     ///< the length of a free run
  double weight = 0.1;    ///< of the errors over the horizon, beside those of one step
  bool free_run = false;  ///< whether the runs follow each other end to end, as in a simulation
  double squares = 0.5;   ///< the weight of squared errors in a loss, beside absolute ones
};

/// A rolling-origin backtest of the kernel filter, in which each row is predicted before it is
/// learned (prequential testing: Dawid, 1984). With w the weight of the Aim, and L the `log_loss`
/// of an ErrorScore,
///
///     score = (1 − w)·L(one-step errors) + w·L(errors of free runs) + a penalty for each lag.
///
/// The features of n rows cost O(nm²), where m is their number. They are kept, and serve any noise,
/// prior, forgetting and smaller budget of centres, until the lags or the widths change.
class ArScorer {
 public:
  /// How the weights are learned.
  enum class Pace : std::uint8_t {
    kBlocks,  ///< by ridge regression before each of a few blocks, in O(m³); it cannot forget
    kRows     ///< by a Tracker after each row, in O(nm²)
  };

  /// It works on the last `rows` of the data, which must outlive it. `skip` is the longest lag of
  /// any choice. So many samples of each recording are not scored, so all choices have the same
  /// rows. With `latest_fifth`, all others only train.
  ArScorer(const TrainingSet& data, Index rows, Index skip, const Aim& aim,
           bool latest_fifth = false);

  /// How many rows are scored.
  [[nodiscard]] Index size() const { return static_cast<Index>(scored_.size()); }

  /// It stops and returns infinity as soon as the errors so far show that the score is above `bar`.
  Score score(const ArChoice& choice, Pace pace, double bar = kInfinity);

  /// The score of a choice with its first so many kernel `features`, at the pace that it needs.
  Score score_with(ArChoice choice, Index features);

  /// How many centres the latest choice takes, with the budget and the noise of these `settings`.
  [[nodiscard]] Index centers_used(const EnsembleSettings& settings) const;

  /// The rows that the latest choice learned from, with their targets.
  [[nodiscard]] WeightedRows learned_rows() const;

  /// Puts `map` in place of the latest choice's kernel features, until the lags or the widths
  /// change.
  void use_features(const Projection& map);

 private:
  /// (1 − w)·one_step + w·ahead
  [[nodiscard]] double mixed(double one_step, double ahead) const {
    return ((1 - aim_.weight) * one_step) + (aim_.weight * ahead);
  }

  /// The number of features that are not the kernel's: a constant, and the lagged values.
  [[nodiscard]] Index linear_size() const { return prepared_.layout.size(data_->inputs()) + 1; }

  /// Whether the features that it has serve this choice.
  [[nodiscard]] bool is_prepared_for(const ArChoice& choice) const;

  /// Computes the features, targets and moments of a choice.
  void prepare(const ArChoice& choice);

  /// Picks centres from the rows `x` by pivoted Cholesky, which orders them, so that the first
  /// features are those of a smaller budget. It is offered an even sample of the rows, and the rare
  /// rows that need a centre. Those are much the same for any lags and widths, so they are looked
  /// for only once for each budget.
  void choose_centers(const Matrix& x, const EnsembleSettings& settings);

  /// Sets the features of the rows `x` from `map_`, and their moments.
  void set_features(const Matrix& x);

  /// Sets `moments_`.
  void sum_blocks();

  /// The posterior mean of the weights before a block, if their prior has the standard deviations
  /// `scales`.
  [[nodiscard]] Vector solve(Index block, const Vector& scales, double noise) const;

  /// Has a linear `filter` learn the columns of the features from `learned` to before `column`,
  /// times `scales`. It moves `learned` on, and leaves the predictions in `made_`.
  void learn_until(Index column, Index& learned, Filter& filter, const Vector& scales);

  /// Adds to `loss` the errors of free runs with fixed `weights`. Their origins are spread evenly
  /// over the scored rows from `first` to before `end`.
  void run_ahead(const ArChoice& choice, const Vector& weights, Index first, Index end,
                 ErrorScore& loss);

  const TrainingSet* data_;
  Index first_;  // the earliest time that is read
  Aim aim_;
  std::vector<Index> scored_;  // the times that are scored
  Index block_ = 1;            // how many of them a block has

  std::vector<Index> landmarks_;  // the times of the rare rows
  Index landmarks_for_ = 0;       // the budget of centres for which they were found

  // What `prepare` computes. The features have a column for each row, whether it is scored or not.
  ArChoice prepared_;
  std::vector<Index> times_;    // the time of each column
  std::vector<Index> columns_;  // the column of each scored time
  Projection map_;
  Matrix features_;              // a constant 1, the lagged values, and the map's features
  Vector residuals_;             // the share of each centre outside the span of those before it
  Vector targets_;               // y, or its increments
  Vector reliable_;              // 1 for a column that is learned from, and otherwise 0
  std::vector<Matrix> moments_;  // [Σ φφᵀ, Σ φy] over the columns before each block

  Vector phi_, made_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
