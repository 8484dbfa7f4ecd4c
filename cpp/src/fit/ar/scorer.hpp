// Scores a choice of settings on the past, with each row predicted before it is learned.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "../../forecast/loss.hpp"
#include "../../rules/tracker.hpp"
#include "../training_set.hpp"
#include "search_space.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// What a forecast is wanted for.
struct Aim {
  Index horizon = 32;
  double weight = 0.1;  ///< of the errors over the horizon, beside those of one step
  bool free_run = false;
  double squares = 0.5;  ///< the say of squared errors, beside absolute ones
};

/// The features of one set of lags and widths serve every noise, prior, forgetting and budget of
/// centres. All choices are scored on the same rows: the last 70% after `skip` of each recording.
class ArScorer {
 public:
  /// `kBlocks` solves for the weights once per block, and cannot forget. `kRows` runs the Tracker.
  enum class Pace : std::uint8_t { kBlocks, kRows };

  ArScorer(const TrainingSet& data, Index rows, Index skip, const Aim& aim);

  [[nodiscard]] Index size() const { return static_cast<Index>(scored_.size()); }

  /// About the log of the mean squared error. It is infinite if the first blocks show that the
  /// choice is far from getting below `bar`.
  double score(const ArChoice& choice, Pace pace, double bar = kInfinity);

  /// The rows that the latest choice learned from.
  [[nodiscard]] Matrix learned_rows() const;

  /// From now on, the latest choice's features are the principal directions of its rows, the
  /// strongest first.
  void turn_to_eigenfunctions();

 private:
  static constexpr Index kScoredBlocks = 6;
  // A growing map takes rows as they come, and so gets more centres than pivoting does.
  static constexpr double kPivotShare = 0.3;
  static constexpr double kUnlearnable = 1000;  // every row of the lags reaches into a gap

  /// An error as it is scored. The floor stops round-off from deciding on a signal without noise,
  /// and the ceiling stands for a prediction that is not finite.
  static double floored(double error) {
    return std::isfinite(error) ? std::abs(error) + 1e-7 : 1e7;
  }

  [[nodiscard]] double mixed(double one_step, double ahead) const {
    return ((1 - aim_.weight) * one_step) + (aim_.weight * ahead);
  }
  [[nodiscard]] Index linear_size() const { return prepared_.layout.size(data_->inputs()) + 1; }

  void prepare(const ArChoice& choice);

  /// Pivoting orders them, so the first features are those of a smaller budget. The rare rows that
  /// need a centre are much the same for any lags and widths, so only one choice looks at all rows.
  void choose_centers(const Matrix& x, const EnsembleSettings& settings);

  /// Σ φφᵀ and Σ φy over the rows before each block.
  void sum_blocks();

  /// The posterior mean, where the weights' prior has the standard deviations `scales`.
  [[nodiscard]] Vector solve(Index block, const Vector& scales, double noise) const;

  void learn_until(Index column, Index& learned, Tracker& rule, const Vector& scales);

  /// Free runs into the scored rows from `first` to `end`, spread evenly.
  void run_ahead(const ArChoice& choice, const Vector& weights, Index first, Index end,
                 ErrorScore& loss);

  const TrainingSet* data_;
  Index first_;
  Aim aim_;
  std::vector<Index> scored_;  // times
  Index block_ = 1;
  Index landmarks_for_ = 0;  // centres

  ArChoice prepared_;
  std::vector<Index> times_;    // of each column of the features
  std::vector<Index> columns_;  // of each scored time
  Projection map_;
  Matrix features_;   // 1, the row, and the map's
  Vector residuals_;  // of each centre, when it was chosen
  Vector targets_, reliable_;
  std::vector<Index> landmarks_;  // the times of the first choice's centres
  std::vector<Matrix> moments_;

  Vector phi_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
