#include "coupling.hpp"

#include <algorithm>
#include <cstddef>
#include <map>
#include <numeric>
#include <utility>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

// The test uses the latest rows and a dozen lags. More of either would find weaker or slower
// couplings, at a cost that every pair of columns pays. The same holds for the inputs.
constexpr Index kCouplingRows = 2000, kCouplingLags = 12, kCouplingTerms = kCouplingLags + 2;
constexpr Index kMostCouplingInputs = 8, kCouplingInputLags = 3;

// A smaller share takes under 2.5% off the error, which does not pay for a joint model.
constexpr double kLeastCouplingShare = 0.05;

// χ² with kCouplingTerms = 14 degrees of freedom passes this once in a million.
constexpr double kCouplingChiSquare = 55;

// Without noise, a long past of one column determines the whole state (Takens, 1981), and leaves
// the others nothing to explain. So below this share of the variance, a short test with two lags
// is made too. A short past leaves more to explain, so there the other column must explain half.
constexpr double kNoiselessCouplingError = 1e-3, kLeastShortCouplingShare = 0.5;
constexpr Index kShortCouplingTerms = 4;

// With more columns than this, a pair is skipped if j's raw terms explain under a third of the
// share needed, and under a quarter of the variance of i's latest value.
constexpr Index kMostFullyTestedColumns = 16;
constexpr double kCouplingShareHeadroom = 3, kAlikeColumnsShare = 0.25;

// Testing costs the square of the number of columns, and training a set the cube of its size.
constexpr std::size_t kMostTestedColumns = 256, kLargestCoupledSet = 8;

// Taking one column's past out of its twin's leaves only round-off, which this outweighs.
constexpr double kCouplingRidge = 1e-9;

Vector coupling_penalties(const Matrix& gram) {
  return kCouplingRidge * (1 + gram.diagonal().array());
}

Matrix with_rows_below(const Matrix& top, const Matrix& bottom) {
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

}  // namespace

SPEEDKAF_INLINE CouplingTest::CouplingTest(const Matrix& samples, const Matrix& seasonal)
    : outputs_(seasonal.rows()),
      data_({with_rows_below(samples, seasonal)}, kCouplingRows),
      times_(data_.size() - kCouplingLags) {
  std::iota(times_.begin(), times_.end(), kCouplingLags);
  terms_.resize(kCouplingTerms * outputs_, rows());
  for (Index j = 0; j < outputs_; ++j) {
    std::vector<LagLayout::Entry> entries{{j, 1}, {j, 2}};  // which are then squared
    for (Index lag = 1; lag <= kCouplingLags; ++lag) entries.push_back({j, lag});
    auto terms = terms_.middleRows(kCouplingTerms * j, kCouplingTerms);
    terms = lagged(entries);
    terms.topRows(2) = terms.topRows(2).cwiseAbs2();
    grams_.push_back(gram_of(terms));
  }
}

SPEEDKAF_INLINE Vector CouplingTest::shares(Index i) const {
  const auto [found, unexplained] = test(i, kCouplingTerms, kLeastCouplingShare);
  if (unexplained > kNoiselessCouplingError) return found;
  return found.cwiseMax(test(i, kShortCouplingTerms, kLeastShortCouplingShare).shares);
}

SPEEDKAF_INLINE Matrix CouplingTest::own_regressors(Index i, Index terms) const {
  const Index inputs = std::min(data_.channels() - (2 * outputs_), kMostCouplingInputs);
  Matrix own(terms + 2 + (kCouplingInputLags * inputs), rows());
  own.topRows(terms) = terms_.middleRows(kCouplingTerms * i, terms);
  own.row(terms).setOnes();
  // The seasonal prediction draws on a long past, so the short test leaves it out.
  own.row(terms + 1) =
      (terms == kCouplingTerms ? 1 : 0) * lagged({{data_.channels() - outputs_ + i, 0}});
  for (Index j = 0; j < kCouplingInputLags * inputs; ++j)
    own.row(terms + 2 + j) =
        lagged({{outputs_ + (j / kCouplingInputLags), j % kCouplingInputLags}});
  return own;
}

SPEEDKAF_INLINE CouplingTest::Result CouplingTest::test(Index i, Index terms, double least) const {
  poll_interrupt();
  const Matrix own = own_regressors(i, terms);
  const Matrix own_gram = gram_of(own);
  const Matrix orthonormal = Ridge(own_gram, coupling_penalties(own_gram)).whitened(own);
  Vector residuals = lagged({{i, 0}}).transpose();
  residuals -= inner_products(orthonormal, product(orthonormal, residuals));
  const Vector moments = product(terms_, residuals);
  const Vector likeness = product(terms_, lagged({{i, 1}}).transpose());
  const auto count = static_cast<double>(rows());
  const double total = residuals.squaredNorm() + (kCouplingRidge * count);
  const double needed = least + (kCouplingChiSquare / count);
  Vector found = Vector::Zero(outputs_);
  for (Index j = 0; j < outputs_; ++j) {
    const Matrix gram = grams_[j].topLeftCorner(terms, terms);
    const auto explained = [&](const Matrix& by, const Vector& all) {
      return Ridge(by, coupling_penalties(gram)).explained(all.segment(kCouplingTerms * j, terms));
    };
    // Taking i's regressors out of j's terms is the costly part. It raises j's share much only if
    // the two columns are alike, so among many columns the unlike and unpromising are skipped.
    if (j == i || (outputs_ > kMostFullyTestedColumns &&
                   explained(gram, moments) < needed * total / kCouplingShareHeadroom &&
                   explained(gram, likeness) < count * kAlikeColumnsShare))
      continue;
    const Matrix overlap =
        outer_products(orthonormal, terms_.middleRows(kCouplingTerms * j, terms));
    const double share = explained(gram - inner_products(overlap, overlap), moments) / total;
    if (share > needed) found[j] = share;
  }
  return {found, residuals.squaredNorm() / count};
}

SPEEDKAF_INLINE Matrix CouplingTest::lagged(const std::vector<LagLayout::Entry>& entries) const {
  return LagLayout(entries).rows(data_.values(), times_);
}

SPEEDKAF_INLINE std::vector<Columns> coupled_sets(const Matrix& samples, const Matrix& seasonal,
                                                  const Columns& free, bool complex,
                                                  std::optional<bool> joint) {
  const bool untestable = samples.cols() < CouplingTest::kFewestRows;
  if (joint.value_or(untestable && free.size() <= kLargestCoupledSet)) return {free};
  // Outputs with the same label are in the same set.
  Columns labels(seasonal.rows(), -1);
  for (const Index i : free) labels[i] = complex ? i - (i % 2) : i;
  if (!joint && !untestable && free.size() > (complex ? 2 : 1) &&
      labels.size() <= kMostTestedColumns) {
    const CouplingTest test(samples, seasonal);
    std::multimap<double, std::pair<Index, Index>> links;
    for (const Index i : free) {
      const Vector shares = test.shares(i);
      for (const Index j : free) {
        if (shares[j] > 0) links.emplace(-shares[j], std::pair{i, j});
      }
    }
    for (const auto& [negated_share, link] : links) {
      const Index kept = labels[link.first];
      const Index lost = labels[link.second];
      const auto members = std::count(labels.begin(), labels.end(), kept) +
                           std::count(labels.begin(), labels.end(), lost);
      if (members <= static_cast<Index>(kLargestCoupledSet))
        std::replace(labels.begin(), labels.end(), lost, kept);
    }
  }
  std::vector<Columns> sets(labels.size());
  for (const Index i : free) sets[labels[i]].push_back(i);
  sets.erase(std::remove(sets.begin(), sets.end(), Columns()), sets.end());
  return sets;
}

}  // namespace speedkaf::detail
