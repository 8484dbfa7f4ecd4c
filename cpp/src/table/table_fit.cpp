#include "table_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "../basis/basis_trainer.hpp"
#include "../basis/leading_features.hpp"
#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "../support/random.hpp"
#include "../support/subnormals.hpp"
#include "network_search.hpp"

namespace speedkaf::detail {

namespace {

/// Forgetting is tried in this order. A faster one must take 1% off the mean absolute error, and
/// one that adds 2% ends the search.
constexpr std::array kTableForgettings{1.0, 0.99999, 0.9999, 0.999, 0.99, 0.9};
constexpr double kForgettingWins = 0.99, kForgettingLoses = 1.02;

/// With no more rows than this, chance would choose the forgetting.
constexpr Index kFewestForgettingRows = 16;

/// The first quarter of the rows is predicted by a filter that knows too little to be judged.
constexpr Index kUnjudgedOneIn = 4;

/// A VarianceModel learns from the last so many rows, and needs at least so many.
constexpr Index kMostRecordedRows = 4096, kFewestRecordedRows = 64;

/// The linear part's share of the kernel stays this far from 0 and from 1.
constexpr double kLeastKernelShare = 1e-6;

/// A direction that a projection all but ignores gets this width, beside the narrowest.
constexpr double kWidestTurnedWidth = 1e6;

/// A centre that adds far less than the noise is not worth its time. The limits keep the centres'
/// Gram matrix clear of singular, and leave some centres to a noisy table.
constexpr double kResidualPerNoise = 1e-3, kLeastTableResidual = 1e-9, kMostTableResidual = 1e-4;

/// Fewer features may add this share to the held mean squared error: half a percent of its root.
constexpr double kTruncationLoss = 0.01;

/// Rows without their repeats.
struct DistinctRows {
  WeightedRows rows;
  Vector repeats;             // how many more observations of the noise each row stands for
  std::vector<Index> owners;  // for each row given, the one that stands for it
};

/// Equal rows become one, with the sum of their weights. Where the same inputs also have another
/// target, as in counts, each repeat tells of the noise. Elsewhere a repeat is a copy, and is no
/// sign that there is no noise. A small table comes out sorted, and any other keeps its order.
DistinctRows distinct_rows(const WeightedRows& given) {
  Matrix keys(given.inputs.rows() + given.targets.rows(), given.size());
  keys << given.inputs.array().isNaN().select(kInfinity, given.inputs), given.targets;
  std::vector<Index> order(given.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::lexicographical_compare(keys.col(a).begin(), keys.col(a).end(), keys.col(b).begin(),
                                        keys.col(b).end());
  });
  std::vector<Index> firsts;
  std::vector<Index> first_of(given.size());
  Vector sums = Vector::Zero(given.size());
  Vector disputed = sums;
  for (const Index t : order) {
    if (firsts.empty() || keys.col(t) != keys.col(firsts.back())) {
      const Index d = given.inputs.rows();
      if (!firsts.empty() && keys.col(t).head(d) == keys.col(firsts.back()).head(d))
        disputed[t] = disputed[firsts.back()] = 1;
      firsts.push_back(t);
    }
    first_of[t] = firsts.back();
    sums[firsts.back()] += given.weights[t];
  }
  if (static_cast<Index>(firsts.size()) > kSmallTableRows) std::sort(firsts.begin(), firsts.end());
  DistinctRows distinct{given.at(firsts), {}, {}};
  distinct.rows.weights = sums(firsts);
  distinct.repeats = (distinct.rows.weights.array() - 1).max(0.0) * disputed(firsts).array();
  std::vector<Index> place(given.size());
  for (Index i = 0; i < distinct.rows.size(); ++i) place[firsts[i]] = i;
  for (const Index first : first_of) distinct.owners.push_back(place[first]);
  return distinct;
}

/// A model that has not yet learned, for any forgetting.
class BlankTableModel {
 public:
  BlankTableModel(const TableSettings& settings, const DistinctRows& distinct,
                  std::optional<Holdout> holdout, const Progress& progress)
      : columns_(distinct.rows.inputs, distinct.rows.weights),
        offset_(distinct.rows.mean(distinct.rows.targets)) {
    const WeightedRows rows = standardized(distinct.rows);
    if (rows.size() > kSmallTableRows) holdout_ = holdout ? *holdout : holdout_for(rows);
    RbfNetwork network =
        search_network(settings, rows, holdout_, distinct.repeats, columns_.varying(), progress);
    describe(network);
    if (settings.noise) choice_.noise = *settings.noise;
    const Vector widths = turn_for(network);
    network.centers = turn_(network.centers);
    network.weights /= 1 - choice_.linear;
    const double residual = std::clamp(kResidualPerNoise * choice_.noise / rows.weights.mean(),
                                       kLeastTableResidual, kMostTableResidual);
    const RowSplit some(rows.size(), Holdout::kNone, BasisTrainer::kMostRows);
    const Matrix sample = turn_(columns_at(rows.inputs, some.fitted));
    const PrincipalBasis basis =
        principal_basis((1 - choice_.linear) * network.radial(widths), network, sample, residual);
    const std::optional<Index> given =
        settings.n_components ? settings.n_components : settings.max_centers;
    features_ = basis.features(given.value_or(needed_features(basis, network)));
    // A stream's reviews see only a few of the rows that its filter will learn, so those cannot
    // tell what it can do without.
    if (!given && !holdout && holdout_ != Holdout::kNone) truncate(basis, distinct.rows);
  }

  [[nodiscard]] const Vector& offset() const { return offset_; }
  [[nodiscard]] Holdout holdout() const { return holdout_; }

  [[nodiscard]] TableModel with_forgetting(double forgetting) const {
    TableChoice choice = choice_;
    choice.forgetting = forgetting;
    FilterSettings settings;
    settings.linear = 1;
    Filter filter(Eigenmap::of(features_), Rule::tracker(choice.noise, forgetting), settings);
    return {columns_, turn_, offset_, spreads_, std::move(filter), std::move(choice)};
  }

 private:
  /// With only the targets that vary, or else one of zeros. It sets `spreads_`.
  WeightedRows standardized(WeightedRows rows) {
    columns_.standardize(rows.inputs, rows.inputs);
    rows.targets.colwise() -= offset_;
    spreads_ = rows.scale_targets();
    if (rows.targets.rows() == 0) rows.targets.setZero(1, rows.size());
    return rows;
  }

  /// Halves the features for as long as the filter predicts the held rows about as well, each
  /// before it is learned. The trained function is never lost, only some freedom to change it.
  void truncate(const PrincipalBasis& basis, const WeightedRows& rows) {
    const RowSplit split(rows.size(), holdout_, BasisTrainer::kMostRows);
    const WeightedRows fitted = rows.at(split.fitted);
    const WeightedRows held = rows.at(split.held);
    const auto held_errors = [&] {
      TableModel model = with_forgetting(1);
      model.run(fitted);
      return Vector(held.mean(model.run(held).cwiseAbs2()));
    };
    const Vector allowed = (1 + kTruncationLoss) * held_errors();
    while (features_.size() >= 2 * std::max(kFewestLeadingFeatures, offset_.size())) {
      Projection more = std::exchange(features_, basis.features(features_.size() / 2));
      if ((held_errors().array() <= allowed.array()).all()) continue;
      features_ = std::move(more);
      return;
    }
  }

  /// Sets `choice_`. A part's prior variance is the noise over its ridge, and the two add up to 1.
  void describe(const RbfNetwork& network) {
    const double odds =
        static_cast<double>(columns_.varying()) * network.ridge / network.linear_ridge;
    choice_.order = network.order;
    choice_.sigma = network.gains.cwiseInverse();
    if (network.mixing.size() != 0)
      choice_.sigma = network.projection().rowwise().norm().cwiseInverse();
    choice_.linear = std::clamp(odds / (1 + odds), kLeastKernelShare, 1 - kLeastKernelShare);
    choice_.noise = network.ridge * (1 - choice_.linear);
  }

  /// Sets `turn_`, and returns the widths that give the network's distances between turned rows.
  /// For a projection P, they follow from the eigensystem of PPᵀ.
  Vector turn_for(const RbfNetwork& network) {
    turn_.scale = std::sqrt(choice_.linear / static_cast<double>(columns_.varying()));
    if (network.mixing.size() == 0) return turn_.scale * choice_.sigma;
    Eigenpairs pairs = dense_eigenpairs(gram_of(network.projection()));
    turn_.rotation = std::move(pairs.vectors);
    const double least = pairs.values[0] / (kWidestTurnedWidth * kWidestTurnedWidth);
    return turn_.scale * pairs.values.cwiseMax(least).cwiseSqrt().cwiseInverse();
  }

  ColumnScaling columns_;
  Vector offset_, spreads_;
  Holdout holdout_ = Holdout::kNone;
  TableChoice choice_;
  RowTurn turn_;
  Projection features_;
};

/// The forgetting that predicts the rows best, in their order.
double best_forgetting(const BlankTableModel& blank, const WeightedRows& rows) {
  const Index judged = rows.size() - (rows.size() / kUnjudgedOneIn);
  double best = 1;
  double least = kInfinity;
  for (const double forgetting : kTableForgettings) {
    const Matrix errors = blank.with_forgetting(forgetting).run(rows);
    const double loss =
        product(errors.rightCols(judged).cwiseAbs(), rows.weights.tail(judged)).sum();
    if (loss > kForgettingLoses * least) break;
    if (loss >= kForgettingWins * least) continue;
    least = loss;
    best = forgetting;
  }
  return best;
}

/// The places of a table's rows, in the order in which a new model learns them.
struct LearningOrder {
  std::vector<Index> opening;   ///< learned in blocks
  std::vector<Index> recorded;  ///< then one at a time, for the VarianceModel; none if too few
  std::vector<Index> closing;   ///< then tested all at once, as later rows will be, and learned

  /// `is_held` says which rows the basis has not been fitted to. If the order of the rows means
  /// nothing, those close, and the others are shuffled, since sorted ones would mislead the record.
  LearningOrder(const std::vector<bool>& is_held, bool in_order) {
    for (std::size_t t = 0; t < is_held.size(); ++t)
      (is_held[t] && !in_order ? closing : opening).push_back(static_cast<Index>(t));
    if (!in_order) FixedRandom(0).shuffle(opening);
    const auto count = static_cast<Index>(opening.size());
    const Index length = std::min(count - (count / kUnjudgedOneIn), kMostRecordedRows);
    if (length < kFewestRecordedRows) return;
    recorded.assign(opening.end() - length, opening.end());
    opening.resize(count - length);
  }
};

/// The part of a `record` of the rows at `places` that is a fair test: the held rows. Without any,
/// it is the later half, which is the nearest to the finished model.
PredictionRecord fair_part(const PredictionRecord& record, const std::vector<Index>& places,
                           const std::vector<bool>& is_held) {
  const auto count = static_cast<Index>(places.size());
  std::vector<Index> fair;
  for (Index i = 0; i < count; ++i) {
    if (is_held[places[i]]) fair.push_back(i);
  }
  if (fair.empty()) {
    fair.resize(count / 2);
    std::iota(fair.begin(), fair.end(), count - (count / 2));
  }
  return {columns_at(record.contexts, fair), columns_at(record.errors, fair),
          record.variances(fair), record.weights(fair)};
}

/// Has the model learn the rows, and then gives it a VarianceModel. Returns some late errors.
Matrix learn_table(TableModel& model, const WeightedRows& rows, const std::vector<bool>& is_held,
                   bool in_order) {
  const LearningOrder order(is_held, in_order);
  const WeightedRows closing = rows.at(order.closing);
  Matrix errors = model.run(rows.at(order.opening));
  if (order.recorded.empty()) {
    model.run(closing);
    return errors;
  }
  const PredictionRecord record = model.record(rows.at(order.recorded), /*learns=*/true);
  const RowSplit some(closing.size(), Holdout::kNone, kMostRecordedRows);
  const PredictionRecord test = closing.size() == 0
                                    ? fair_part(record, order.recorded, is_held)
                                    : model.record(closing.at(some.fitted), /*learns=*/false);
  model.run(closing);
  model.set_variances(VarianceModel(record, test));
  return record.errors;
}

}  // namespace

SPEEDKAF_INLINE TableFit fit_table(const TableSettings& settings, WeightedRows rows,
                                   std::optional<Holdout> holdout, const Progress& progress) {
  const Index d = rows.inputs.rows();
  if (settings.sigma && settings.sigma->size() != 1 && settings.sigma->size() != d) {
    reject("X has " + text(d) + " columns, but sigma has " + text(settings.sigma->size()) +
           " widths");
  }
  const FlushSubnormals flush;
  fill_early_zeros(rows.inputs);
  const bool in_order = settings.forgetting != 1;
  DistinctRows distinct;
  if (in_order) {
    distinct = {rows, Vector::Zero(rows.size()), RowSplit(rows.size(), Holdout::kNone).fitted};
  } else {
    distinct = distinct_rows(rows);
  }
  const BlankTableModel blank(settings, distinct, holdout, progress);

  double forgetting = settings.forgetting.value_or(1);
  if (!settings.forgetting && rows.size() > kFewestForgettingRows)
    forgetting = best_forgetting(blank, rows);
  std::vector<bool> is_held;
  is_held.reserve(distinct.owners.size());
  for (const Index owner : distinct.owners)
    is_held.push_back(RowSplit::holds(blank.holdout(), owner, distinct.rows.size()));
  TableFit fitted{blank.with_forgetting(forgetting), {}, {}};
  fitted.errors = learn_table(fitted.model, rows, is_held, in_order);
  fitted.target_sizes = rows.mean((rows.targets.colwise() - blank.offset()).cwiseAbs());
  return fitted;
}

}  // namespace speedkaf::detail
