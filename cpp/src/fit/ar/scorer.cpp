#include "scorer.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include "../../features/selection.hpp"
#include "../../forecast/ar/free_run.hpp"
#include "../../forecast/ar/window.hpp"
#include "../../forecast/lags.hpp"
#include "../../forecast/limits.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/machine.hpp"
#include "../../support/parallel.hpp"
#include "../../support/random.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf::detail {

namespace {

/// This share of the rows only trains, so that no choice is judged before it has learned anything.
/// A larger share would leave the choice to fewer events, and so more to chance. Free runs
/// need more, since they magnify the errors of a model that is half trained.
constexpr std::size_t kUnscoredPercent = 20, kUnscoredPercentForFreeRuns = 30;

/// More blocks follow an online filter more closely, and each costs a factorisation.
constexpr Index kScoredBlocks = 6;

/// Free runs are shortened so that the scored rows hold at least so many.
constexpr Index kFewestScoredRuns = 3;

/// A centre counts if its residual is this share of what a growing map asks for. That map takes
/// rows as they come, and so gets more centres than pivoting would at the same threshold.
constexpr double kPivotShare = 0.3;

/// Pivoting stops at this residual, the least that `EnsembleSettings::least_residual` asks for.
constexpr double kLeastScoredResidual = 1e-9;

/// Rows that are offered for each centre. More cover the data better, and take longer to pivot.
constexpr Index kOfferedPerCenter = 4;

/// So are up to this many of the rows that stand out most, so that rare events get centres. Finding
/// them costs all rows times the square of their number.
constexpr Index kMostOutlyingRows = 128;

/// Each lagged value adds this, and 1/n as in Akaike's criterion, to the score on n rows. With
/// thousands of candidates for a few hundred rows, some lag always helps by chance.
constexpr double kPenaltyPerLag = 0.001;

/// The score of lags whose every row reaches into a gap. It is finite, and worse than any real one.
constexpr double kUnlearnableScore = 1000;

/// The floor under an error stops round-off from deciding on a signal without noise. The other
/// stands for the error of a prediction that is not finite.
constexpr double kScoredErrorFloor = 1e-7, kDivergedScoredError = 1e7;

/// For the check of memory: an allowance for the square matrices, such as each block's moments, and
/// for a working copy of everything.
constexpr Index kScorerSquareMatrices = 20;
constexpr double kScorerCopies = 2;

double scored_error(double error) {
  return std::isfinite(error) ? std::abs(error) + kScoredErrorFloor : kDivergedScoredError;
}

}  // namespace

SPEEDKAF_INLINE ArScorer::ArScorer(const TrainingSet& data, Index rows, Index skip, const Aim& aim,
                                   bool latest_fifth)
    : data_(&data), first_(std::max<Index>(0, data.size() - rows - skip)), aim_(aim) {
  for (Index t = first_; t < data.size(); ++t) {
    if (data.position(t) >= skip && t >= first_ + skip && data.ordinary(t) && data.calm(t))
      scored_.push_back(t);
  }
  std::size_t unscored = aim.free_run ? kUnscoredPercentForFreeRuns : kUnscoredPercent;
  if (latest_fifth) unscored = 100 - (100 / RowSplit::kHeldOneIn);
  scored_.erase(scored_.begin(),
                scored_.begin() + static_cast<Index>(scored_.size() * unscored / 100));
  if (aim.free_run) aim_.horizon = std::clamp<Index>(size() / kFewestScoredRuns, 1, aim.horizon);
  block_ = aim.free_run ? aim_.horizon : 1 + (size() / kScoredBlocks);
}

SPEEDKAF_INLINE Score ArScorer::score(const ArChoice& choice, Pace pace, double bar) {
  poll_interrupt();
  if (!is_prepared_for(choice)) prepare(choice);
  if (reliable_.sum() == 0) return {kUnlearnableScore};
  const EnsembleSettings& settings = choice.ensemble;
  const Index m = linear_size() + centers_used(settings);
  Vector scales = Vector::Ones(m);
  scales.head(linear_size()).setConstant(settings.linear);
  std::optional<Filter> filter;
  if (pace == Pace::kRows)
    filter.emplace(std::make_shared<Identity>(m),
                   Rule::tracker(settings.noise, settings.forgetting));

  const double penalty =
      static_cast<double>(linear_size() - 1) * (kPenaltyPerLag + (1 / static_cast<double>(size())));
  ErrorScore one_step;
  ErrorScore ahead;
  Eigen::Matrix<double, Score::kParts, 2> sums = decltype(sums)::Zero();  // of e² and |e|
  Vector weights = Vector::Zero(linear_size() + map_.size());
  Index learned = 0;
  for (Index first = 0, block = 0; first < size(); first += block_, ++block) {
    const Index end = std::min(first + block_, size());
    if (pace == Pace::kBlocks) {
      weights.head(m) = solve(block, scales, settings.noise);
    } else {
      learn_until(columns_[first], learned, *filter, scales);
      weights.head(m) = scales.cwiseProduct(filter->learner().weights().col(0));
    }
    run_ahead(choice, weights, first, end, ahead);
    if (pace == Pace::kRows) learn_until(columns_[end - 1] + 1, learned, *filter, scales);
    for (Index j = first; j < end; ++j) {
      const Index column = columns_[j];
      const double made = pace == Pace::kRows
                              ? made_[column]
                              : simd::dot(features_.col(column).head(m), weights.head(m));
      const double error = scored_error(targets_[column] - made);
      one_step.add(error);
      sums.row(j * Score::kParts / size()) += Eigen::RowVector2d(error * error, error);
    }
    // Later errors can only add to these sums, so this is a lower bound on the score.
    if (mixed(one_step.log_loss(aim_.squares, size()), ahead.log_loss(aim_.squares, size())) +
            penalty >
        bar)
      return {};
  }
  // A part that holds the share p of a sum adds about p to the sum's logarithm.
  const Eigen::Vector2d slopes(aim_.squares / sums.col(0).sum(),
                               2 * (1 - aim_.squares) / sums.col(1).sum());
  return {mixed(one_step.log_loss(aim_.squares, one_step.count()),
                ahead.log_loss(aim_.squares, ahead.count())) +
              penalty,
          (1 - aim_.weight) * sums.lazyProduct(slopes)};
}

SPEEDKAF_INLINE Score ArScorer::score_with(ArChoice choice, Index features) {
  choice.ensemble.max_centers = features;
  return score(choice, choice.ensemble.forgetting < 1 ? Pace::kRows : Pace::kBlocks);
}

SPEEDKAF_INLINE Index ArScorer::centers_used(const EnsembleSettings& settings) const {
  return std::min(settings.max_centers,
                  (residuals_.array() >= kPivotShare * settings.least_residual()).count());
}

SPEEDKAF_INLINE WeightedRows ArScorer::learned_rows() const {
  std::vector<Index> places;
  for (Index j = 0; j < reliable_.size(); ++j) {
    if (reliable_[j] > 0) places.push_back(j);
  }
  return {columns_at(features_.middleRows(1, linear_size() - 1), places),
          targets_(places).transpose(), reliable_(places)};
}

SPEEDKAF_INLINE void ArScorer::use_features(const Projection& map) {
  map_ = map;
  residuals_.setOnes(map.size());
  prepared_.ensemble.max_centers = kUnlimited;
  set_features(Matrix(features_.middleRows(1, linear_size() - 1)));
}

SPEEDKAF_INLINE bool ArScorer::is_prepared_for(const ArChoice& choice) const {
  return choice.layout == prepared_.layout &&
         choice.ensemble.sigma.size() == prepared_.ensemble.sigma.size() &&
         choice.ensemble.sigma == prepared_.ensemble.sigma &&
         choice.ensemble.max_centers <= prepared_.ensemble.max_centers;
}

SPEEDKAF_INLINE void ArScorer::prepare(const ArChoice& choice) {
  prepared_ = choice;
  const Index memory = choice.layout.memory();
  times_.clear();
  columns_.clear();
  for (Index t = first_ + memory; t < data_->size(); ++t) {
    if (data_->position(t) < memory || !data_->ordinary(t)) continue;
    if (columns_.size() < scored_.size() && scored_[columns_.size()] == t)
      columns_.push_back(static_cast<Index>(times_.size()));
    times_.push_back(t);
  }
  const LagLayout order = LagLayout::by_channel(choice.layout, data_->inputs());
  const Examples examples = data_->examples(order, times_);
  const Matrix& x = examples.rows;
  const Index n = x.cols();
  targets_ = examples.targets.transpose();
  if (choice.ensemble.increments) targets_ -= x.row(0).transpose();
  reliable_.resize(n);
  for (Index j = 0; j < n; ++j) reliable_[j] = data_->reliable(order, times_[j]) ? 1 : 0;

  choose_centers(x, choice.ensemble);
  set_features(x);
}

SPEEDKAF_INLINE void ArScorer::set_features(const Matrix& x) {
  const Index n = x.cols();
  require_memory("the search", linear_size() + map_.size(),
                 n + (kScorerSquareMatrices * (linear_size() + map_.size())), kScorerCopies,
                 "use fewer lags or inputs");
  features_.resize(linear_size() + map_.size(), n);
  features_.row(0).setOnes();
  features_.middleRows(1, x.rows()) = x;
  map_.transform(x, features_.bottomRows(map_.size()), scratch_);
  sum_blocks();
}

SPEEDKAF_INLINE void ArScorer::choose_centers(const Matrix& x, const EnsembleSettings& settings) {
  const Index n = x.cols();
  const Index centers = std::min(settings.max_centers, n);
  const AdmissionTests admission{0, kLeastScoredResidual, centers};
  if (const Index wanted = std::min(centers, kMostOutlyingRows); wanted > landmarks_for_) {
    choose_landmarks(Kernel::gaussian(std::sqrt(x.rows())), x, {0, kLeastScoredResidual, wanted},
                     &landmarks_);
    for (Index& place : landmarks_) place = times_[place];
    landmarks_for_ = wanted;
  }
  const Index spread = std::min(n, kOfferedPerCenter * centers);
  Matrix offered(x.rows(), spread + static_cast<Index>(landmarks_.size()));
  // One row comes from each of equal parts, at a varying place, so as not to lock on to a season.
  for (Index j = 0; j < spread; ++j) {
    const double place =
        (static_cast<double>(j) + golden_fraction(j)) / static_cast<double>(spread);
    offered.col(j) = x.col(static_cast<Index>(place * static_cast<double>(n)));
  }
  for (Index j = spread; j < offered.cols(); ++j)
    offered.col(j) =
        x.col(std::lower_bound(times_.begin(), times_.end() - 1, landmarks_[j - spread]) -
              times_.begin());
  const Span span =
      choose_landmarks(Kernel::gaussian(settings.sigma), offered, admission, nullptr, true);
  map_ = span.features();
  residuals_ = span.factor().diagonal().cwiseAbs2();
}

SPEEDKAF_INLINE void ArScorer::sum_blocks() {
  const Index m = features_.rows();
  Matrix sums = Matrix::Zero(m, m + 1);
  moments_.clear();
  Index done = 0;
  for (Index first = 0; first < size(); first += block_) {
    poll_interrupt();
    const Index count = columns_[first] - done;
    const auto kept = reliable_.segment(done, count);
    const auto block = features_.middleCols(done, count);
    if (kept.sum() == static_cast<double>(count)) {
      add_squares(sums.leftCols(m), block);
    } else {
      add_squares(sums.leftCols(m), Matrix(block * kept.asDiagonal()));
    }
    sums.col(m) += product(block, kept.cwiseProduct(targets_.segment(done, count)));
    sums.leftCols(m).triangularView<Eigen::StrictlyLower>() = sums.leftCols(m).transpose();
    moments_.push_back(sums);
    done += count;
  }
}

SPEEDKAF_INLINE Vector ArScorer::solve(Index block, const Vector& scales, double noise) const {
  const Matrix& sums = moments_[block];
  const Index m = scales.size();
  return Ridge(sums.topLeftCorner(m, m), noise * scales.cwiseAbs2().cwiseInverse())
      .solve(sums.col(sums.cols() - 1).head(m));
}

SPEEDKAF_INLINE void ArScorer::learn_until(Index column, Index& learned, Filter& filter,
                                           const Vector& scales) {
  const Index first = std::exchange(learned, column);
  const Index count = column - first;
  if (count == 0) return;
  const Samples scaled(scales.size(), count, [&](Index from, MatrixRef out) {
    for (Index j = 0; j < out.cols(); ++j)
      simd::multiply_entries(1, scales, features_.col(first + from + j).head(out.rows()),
                             out.col(j));
  });
  const Samples weights(Eigen::Map<const Matrix>(&reliable_[first], 1, count));
  made_.resize(targets_.size());
  filter.run(scaled, Samples(Eigen::Map<const Matrix>(&targets_[first], 1, count)),
             Eigen::Map<Matrix>(&made_[first], 1, count), &weights);
}

SPEEDKAF_INLINE void ArScorer::run_ahead(const ArChoice& choice, const Vector& weights, Index first,
                                         Index end, ErrorScore& loss) {
  const LagSet& layout = choice.layout;
  const auto y = data_->values().row(0);
  FreeRun run{{},
              ArWindow(layout, data_->inputs()),
              {y.minCoeff(), y.maxCoeff(), RangeLimit::margin_for(data_->inputs()), 0}};
  run.predictor.assign(map_, 1, weights, 1, linear_size() - 1);
  run.predictor.of_last = choice.ensemble.increments ? 1 : 0;
  const auto set_inputs = [&](Index t) {
    run.window.set_inputs(data_->values().col(t).tail(data_->inputs()));
  };
  // A simulation starts where the last one ended. Other runs start about twice in a block, and
  // overlap by half at most.
  const Index spacing =
      aim_.free_run ? block_ : std::max<Index>(aim_.horizon / 2, 1 + (block_ / 2));
  for (Index j = first; j < end;) {
    const Index origin = scored_[j];
    for (Index t = origin - layout.memory(); t < origin; ++t) {
      set_inputs(t);
      run.window.push(y[t], true);
    }
    Index t = origin;
    for (; t < std::min(origin + aim_.horizon, data_->size()) &&
           (t == origin || data_->position(t) != 0);
         ++t) {
      set_inputs(t);
      const double made = run.advance(phi_, scratch_);
      if (data_->ordinary(t) && loss.count() < size()) loss.add(scored_error(y[t] - made));
      // No model could foresee an extreme value, so the run is told of it.
      if (data_->known(t) && !data_->ordinary(t)) run.window.amend(y[t], true);
    }
    const Index next = aim_.free_run ? t : origin + spacing;
    while (j < end && scored_[j] < next) ++j;
  }
}

}  // namespace speedkaf::detail
