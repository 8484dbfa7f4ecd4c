#include "coupling.hpp"

#include <algorithm>
#include <cstddef>
#include <map>
#include <numeric>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE CouplingTest::CouplingTest(const Matrix& samples, const Matrix& seasonal)
    : outputs_(seasonal.rows()),
      data_({stacked(samples, seasonal)}, kRows),
      times_(data_.size() - kLags) {
  std::iota(times_.begin(), times_.end(), kLags);
  others_.resize(kTerms * outputs_, rows());
  for (Index j = 0; j < outputs_; ++j) {
    std::vector<LagLayout::Entry> entries{{j, 1}, {j, 2}};  // which are then squared
    for (Index lag = 1; lag <= kLags; ++lag) entries.push_back({j, lag});
    auto terms = others_.middleRows(kTerms * j, kTerms);
    terms = lagged(entries);
    terms.topRows(2) = terms.topRows(2).cwiseAbs2();
    grams_.push_back(gram_of(terms));
  }
}

SPEEDKAF_INLINE Vector CouplingTest::shares(Index i) const {
  const auto [found, unexplained] = test(i, kTerms, kLeastShare);
  if (unexplained > kNoiseless) return found;
  return found.cwiseMax(test(i, kFewTerms, kLeastShareOfFew).first);
}

SPEEDKAF_INLINE std::pair<Vector, double> CouplingTest::test(Index i, Index terms,
                                                             double least) const {
  poll_interrupt();
  const Index inputs = std::min<Index>(data_.channels() - (2 * outputs_), 8);
  Matrix own(terms + 2 + (3 * inputs), rows());
  own.topRows(terms) = others_.middleRows(kTerms * i, terms);
  own.row(terms).setOnes();
  own.row(terms + 1) = (terms == kTerms ? 1 : 0) * lagged({{data_.channels() - outputs_ + i, 0}});
  for (Index j = 0; j < 3 * inputs; ++j)
    own.row(terms + 2 + j) = lagged({{outputs_ + (j / 3), j % 3}});
  const Matrix own_gram = gram_of(own);
  const Matrix white = Ridge(own_gram, penalties(own_gram)).whitened(own);
  Vector rest = lagged({{i, 0}}).transpose();
  rest -= inner_products(white, product(white, rest));
  const Vector moments = product(others_, rest);
  const Vector likeness = product(others_, lagged({{i, 1}}).transpose());
  const auto count = static_cast<double>(rows());
  const double total = rest.squaredNorm() + (1e-9 * count);
  const double needed = least + (kChance / count);
  Vector found = Vector::Zero(outputs_);
  for (Index j = 0; j < outputs_; ++j) {
    const Matrix gram = grams_[j].topLeftCorner(terms, terms);
    const auto explained = [&](const Matrix& by, const Vector& all) {
      return Ridge(by, penalties(gram)).explained(all.segment(kTerms * j, terms));
    };
    // Taking i's own past out of j's is the costly part, and matters only if the two are alike.
    if (j == i || (outputs_ > kFewColumns && explained(gram, moments) < needed * total / 3 &&
                   explained(gram, likeness) < count / 4))
      continue;
    const Matrix overlap = outer_products(white, others_.middleRows(kTerms * j, terms));
    const double share = explained(gram - inner_products(overlap, overlap), moments) / total;
    if (share > needed) found[j] = share;
  }
  return {found, rest.squaredNorm() / count};
}

SPEEDKAF_INLINE Vector CouplingTest::penalties(const Matrix& gram) {
  return 1e-9 * (1 + gram.diagonal().array());
}

SPEEDKAF_INLINE Matrix CouplingTest::stacked(const Matrix& top, const Matrix& bottom) {
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

SPEEDKAF_INLINE Matrix CouplingTest::lagged(const std::vector<LagLayout::Entry>& entries) const {
  return LagLayout(entries).rows(data_.values(), times_);
}

SPEEDKAF_INLINE std::vector<Columns> coupled_sets(const Matrix& samples, const Matrix& seasonal,
                                                  const Columns& free, bool complex,
                                                  std::optional<bool> joint) {
  constexpr std::size_t kLargestSet = 8;
  constexpr std::size_t kMostTested = 256;
  const bool untestable = samples.cols() < CouplingTest::kFewestRows;
  if (joint.value_or(untestable && free.size() <= kLargestSet)) return {free};
  Columns labels(seasonal.rows(), -1);
  for (const Index i : free) labels[i] = complex ? i - (i % 2) : i;
  if (!joint && !untestable && free.size() > (complex ? 2 : 1) && labels.size() <= kMostTested) {
    const CouplingTest test(samples, seasonal);
    std::multimap<double, std::pair<Index, Index>> links;
    for (const Index i : free) {
      const Vector shares = test.shares(i);
      for (const Index j : free) {
        if (shares[j] > 0) links.emplace(-shares[j], std::pair{i, j});
      }
    }
    for (const auto& [weakness, link] : links) {
      const Index kept = labels[link.first];
      const Index lost = labels[link.second];
      const auto members = std::count(labels.begin(), labels.end(), kept) +
                           std::count(labels.begin(), labels.end(), lost);
      if (members <= static_cast<Index>(kLargestSet))
        std::replace(labels.begin(), labels.end(), lost, kept);
    }
  }
  std::vector<Columns> sets(labels.size());
  for (const Index i : free) sets[labels[i]].push_back(i);
  sets.erase(std::remove(sets.begin(), sets.end(), Columns()), sets.end());
  return sets;
}

}  // namespace speedkaf::detail
