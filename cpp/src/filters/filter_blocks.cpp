// How a Filter learns many samples: their features a block at a time, and the rule's block form.
#include <algorithm>
#include <utility>

#include "../simd/loops.hpp"
#include "../support/pipeline.hpp"
#include "speedkaf/filters/filter.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Threads compute features side by side, but one of them learns. So more than this many would
/// only wait, and a block must take this many multiply-adds to repay its hand-over.
constexpr Index kMostRunThreads = 4;
constexpr Index kLeastSharedBlockCost = 2'000'000;

/// A change of basis, unless it only appends a feature, wastes the features that remain in a block.
/// So a growing filter takes one panel of samples at a time, and a single sample while every one
/// brings such a change.
constexpr Index kGrowingBlock = simd::kPanelRows;
constexpr Index kChangesForSingleRows = 3;

}  // namespace

/// The arguments of `learn_all`, or a part of them.
struct Filter::Rows {
  ConstMatrix samples, targets;
  ConstVector weights;
  mutable MatrixRef predictions;  // a view, through which even a constant Rows may write
  // Null unless the targets are decisions; see ObservationBlock.
  const Constellation* symbols = nullptr;
  double* decisions = nullptr;

  [[nodiscard]] Index size() const { return samples.cols(); }
  [[nodiscard]] Rows part(Index first, Index count) const {
    return {samples.middleCols(first, count),
            targets.middleCols(first, count),
            weights.segment(first, count),
            predictions.middleCols(first, count),
            symbols,
            decision(first)};
  }
  [[nodiscard]] double* decision(Index i) const {
    return symbols == nullptr ? nullptr : decisions + (i * targets.rows());
  }
};

SPEEDKAF_INLINE void Filter::learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                                       const ConstVector& weights, MatrixRef predictions) {
  // A lone row, such as that of the first `step`, gets the very bits of a single step.
  if (features_.on_demand() || samples.cols() == 1) {
    Model::learn_all(samples, targets, weights, predictions);
    return;
  }
  evaluator_.forget_row();
  const Rows rows{samples, targets, weights, predictions};
  features_.growth() ? learn_growing(rows) : learn_fixed(rows);
}

SPEEDKAF_INLINE bool Filter::decide_all(const ConstMatrix& samples, const Constellation& symbols,
                                        const ConstVector& weights, MatrixRef decisions) {
  const Index outputs = decisions.rows();
  if (features_.growth() || features_.on_demand() || decisions.outerStride() != outputs)
    return false;
  evaluator_.forget_row();
  Eigen::Map<Matrix> predictions(undecided_.room(decisions.size()), outputs, decisions.cols());
  // A Kalman block reads its targets before it decides, and RLS looks ahead for a quiet passage.
  for (Index k = 0; gives_deviations() && k < outputs; ++k)
    decisions.row(k).setConstant(symbols.symbols()(k, 0));
  learn_fixed({samples, decisions, weights, predictions, &symbols, decisions.data()});
  return true;
}

SPEEDKAF_INLINE void Filter::learn_fixed(const Rows& rows) {
  // The rows of a delay line share their memory, so all of them fit in the cache.
  const bool in_place = features_.are_samples() && rows.samples.outerStride() < 0;
  const Index size = in_place ? rows.size() : FeatureBlock::size_for(features_);
  const auto prepare = [&](FeatureBlock& block, Scratch& scratch, Index first, Index count) {
    block.compute(features_, rows.samples.middleCols(first, count), false, scratch);
    block.measure(features_, rows.samples.middleCols(first, count), traits_.kernel_prior);
    block.require_bounded();
  };
  const auto finish = [&](const FeatureBlock& block, Index first, Index count) {
    learn_rows(rows.part(first, count), block, 0, count);
  };
  const bool shared = rows.size() > size && size * features().cost() >= kLeastSharedBlockCost;
  const Index threads = shared ? std::min(features().threads(rows.size()), kMostRunThreads) : 1;
  if (threads > 1) {
    for_each_block_in_order<FeatureBlock, Scratch>(rows.size(), size, threads, prepare, finish);
    return;
  }
  block_scratch_.table_usable.reset();  // the map may have changed since the last call
  for (Index first = 0; first < rows.size(); first += size) {
    poll_interrupt();
    prepare(block_, block_scratch_, first, std::min(size, rows.size() - first));
    finish(block_, first, std::min(size, rows.size() - first));
  }
}

SPEEDKAF_INLINE void Filter::learn_growing(const Rows& rows) {
  FeatureBlock& block = block_;
  Index changes = 0;  // in a row, by the latest samples
  for (Index first = 0; first < rows.size();) {
    poll_interrupt();
    const Index most = changes < kChangesForSingleRows ? kGrowingBlock : 1;
    const Rows some = rows.part(first, std::min(most, rows.size() - first));
    block.compute(features_, some.samples, false, scratch_);
    block.measure(features_, some.samples, traits_.kernel_prior);
    block.require_bounded();
    const std::optional<Index> changed = learn_until_change(some, block);
    changes = changed == 0 ? changes + 1 : 0;
    first += changed ? *changed + 1 : some.size();
  }
}

SPEEDKAF_INLINE std::optional<Index> Filter::learn_until_change(const Rows& rows,
                                                                FeatureBlock& block) {
  Index learned = 0;
  for (Index i = 0; i < rows.size(); ++i) {
    const ConstVector phi = block.phi().col(i);
    const ConstVector x = rows.samples.col(i);
    const ConstVector y = rows.targets.col(i);
    const Row row{x, y, rows.weights[i], &rows.predictions(0, i)};
    if (traits_.basis == Basis::kRows) {
      // This basis depends on what the rule has learned, so each row must wait for the last.
      learned = i + 1;
      if (learn_from(phi, row, rows.predictions.col(i))) return i;
      continue;
    }
    if (row.weight == 0) continue;
    const std::optional<Admission> admission =
        features_.growth()->consider(x, phi.tail(features().size()), scratch_);
    if (!admission) continue;
    if (features_.growth()->appends(*admission) && !settings().single) {
      // If the rule allows, the earlier rows wait. They learn in the same block, where their new
      // feature is 0.
      if (!traits_.ignores_zeros) learn_rows(rows, block, std::exchange(learned, i), i);
      Vector own = phi.tail(features().size());
      change_basis(*features_.growth()->admit(*admission, own));
      block.append_feature(features_, rows.samples, i, own, traits_.kernel_prior);
      continue;
    }
    learn_rows(rows, block, learned, i);
    learned = i + 1;
    Evaluator::by_features(*learner_, phi, rows.predictions.col(i));
    if (worth_learning(row, rows.predictions.col(i)) &&
        admit_and_update(phi, row, admission, block.outside()[i]))
      return i;
  }
  learn_rows(rows, block, learned, rows.size());
  return std::nullopt;
}

SPEEDKAF_INLINE void Filter::learn_rows(const Rows& rows, const FeatureBlock& block, Index first,
                                        Index end) {
  Index next_try = first;
  for (Index i = first; i < end; ++i) {
    // A block ends before a row that needs a single step. If even its first row does, the next ones
    // likely do too, and each try would waste a matrix product. So they take single steps.
    const Index done = i >= next_try ? learn_block(rows, block, i, end) : 0;
    if (done == 0 && i >= next_try) next_try = i + FeatureBlock::size_for(features_);
    i += done;
    if (i == end) break;
    const ConstVector x = rows.samples.col(i);
    const ConstVector y = rows.targets.col(i);
    const Row row{x, y, rows.weights[i], &rows.predictions(0, i)};
    // A single step takes complex features in parts.
    const ConstVector phi = learner_->parts() == 1
                                ? ConstVector(block.phi().col(i))
                                : ConstVector(evaluator_.take_features(features_, x));
    Evaluator::by_features(*learner_, phi, rows.predictions.col(i));
    if (rows.symbols != nullptr) rows.symbols->decide(row.prediction, rows.decision(i));
    if (worth_learning(row, rows.predictions.col(i))) update(phi, row, error_, block.outside()[i]);
  }
}

SPEEDKAF_INLINE Index Filter::learn_block(const Rows& rows, const FeatureBlock& block, Index first,
                                          Index end) {
  if (!gate_.allows_blocks()) return 0;
  ObservationBlock observations{block.phi().middleCols(first, end - first),
                                rows.targets.middleCols(first, end - first),
                                rows.weights.data() + first,
                                block.powers() + first,
                                block.outside() + first,
                                rows.predictions.middleCols(first, end - first),
                                &work_,
                                {},
                                rows.symbols,
                                rows.decision(first)};
  if (gate_.clips()) {
    observations.unclipped = [this, &observations](Index i) {
      const ConstVector y = observations.targets.col(i);
      error_ = y - observations.predictions.col(i);
      if (gate_.excess(folded(error_, output_parts())) > 1) return false;
      gate_.note(folded(error_, output_parts()), folded(y, output_parts()),
                 observations.weights[i]);
      return true;
    };
  }
  const Index done = learner_->learn_block(observations);
  if (done == 0) return 0;
  evaluator_.forget_weights();
  require_stable_block(observations.predictions.leftCols(done), observations.targets.leftCols(done),
                       observations.weights, traits_.may_diverge);
  return done;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
