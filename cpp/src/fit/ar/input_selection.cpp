#include "input_selection.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// With no more inputs than this, a row has room for four lags of each, and none is left out.
constexpr Index kMostUnselectedInputs = 16;

/// Enough rounds for a dozen inputs at two lags each. If they do not suffice, many inputs matter.
constexpr Index kSelectionRounds = 24;

/// Inputs are tried at as many lags as the search's highest order. A few lags of y take out most of
/// a plant's own memory, which would otherwise hide them.
constexpr Index kSelectionLags = 32, kSelectionOrder = 4;

/// Products are tried among the newest values of all channels, at most so many, on the latest so
/// many rows. The test costs rows · values², and then takes about as long as the rest of a review.
constexpr Index kMostFactors = 320, kProductRows = 3000;

/// With fewer rows than this, only a perfect correlation would be beyond chance.
constexpr Index kFewestSelectionRows = 50;

/// Among c candidates, chance explains up to about 2·log c times the errors' variance. This much
/// more makes a false pick happen about once in a hundred selections.
constexpr double kSelectionMargin = 6;

/// The inputs that are left must together explain this many standard errors more than chance would.
/// That is rare by chance, even with the heavier tail of an F statistic on few rows.
constexpr double kDenseStandardErrors = 4;

/// An input that has under this share of its variance in the table did its moving before that.
constexpr double kLeastJudgedVariance = 0.25;

/// For each row. It keeps the fit determined when inputs repeat each other.
constexpr double kSelectionRidge = 1e-9;

/// What least squares on the columns of `x` leaves of y.
Vector left_by(const Matrix& x, const Vector& y) {
  const Ridge ridge(inner_products(x, x), kSelectionRidge * static_cast<double>(y.size()));
  return y - product(x, ridge.solve(inner_products(x, y)));
}

Matrix side_by_side(const Matrix& left, const Matrix& right) {
  Matrix both(left.rows(), left.cols() + right.cols());
  both << left, right;
  return both;
}

/// Whether the largest of these squared z-scores is beyond chance. It gives that one's place.
bool beyond_chance(const Matrix& squares, Index& row, Index& column) {
  return squares.maxCoeff(&row, &column) >
         (2 * std::log(static_cast<double>(squares.size()))) + kSelectionMargin;
}

/// Whether a channel has more than one value, apart from missing ones.
bool moves(const Recordings& recordings, Index channel) {
  double first = kMissing;
  for (const Matrix& one : recordings) {
    for (const double value : one.row(channel)) {
      if (std::isnan(first)) first = value;
      if (std::islessgreater(value, first)) return true;
    }
  }
  return false;
}

/// A linear model of y, which gains one term at a time.
class InputSelection {
 public:
  InputSelection(const TrainingSet& data, Index delay)
      : delay_(delay),
        rows_(data.size() - delay - kSelectionLags),
        values_(data.values().transpose()),
        known_(rows_) {
    const Vector y = values_.col(0).tail(rows_);
    values_.rowwise() -= values_.colwise().mean().eval();
    sizes_ = values_.cwiseAbs();
    sizes_.rowwise() -= sizes_.colwise().mean().eval();
    for (Index t = 0; t < rows_; ++t) known_[t] = data.known(data.size() - rows_ + t) ? 1 : 0;
    y_ = y.cwiseProduct(known_);
    terms_ = known_;
    for (Index lag = 1; lag <= kSelectionOrder; ++lag) add_term(lagged(values_, {0, lag}));
  }

  [[nodiscard]] const LagSet& found() const { return found_; }

  /// Adds the lagged input whose value or size explains most, if that is beyond chance.
  bool add_input() {
    Matrix explained(kSelectionLags, 2 * inputs());
    const auto place = [&](Index i, Index j) { return Place{1 + (j / 2), delay_ + i}; };
    const auto term = [&](Index i, Index j) {
      return lagged(j % 2 == 0 ? values_ : sizes_, place(i, j));
    };
    for (Index j = 0; j < explained.cols(); ++j) {
      for (Index i = 0; i < kSelectionLags; ++i) {
        explained(i, j) = std::pow(simd::dot(term(i, j), errors_), 2) /
                          (simd::squared_norm(term(i, j)) + kSelectionRidge);
      }
    }
    Index i = 0;
    Index j = 0;
    if (!beyond_chance(explained * known_.sum() / errors_.squaredNorm(), i, j)) return false;
    select(place(i, j));
    add_term(term(i, j));
    return true;
  }

  /// The same for a product of two values, such as a flow and a temperature. Neither need correlate
  /// with y by itself.
  bool add_product() {
    const Index lags = std::clamp<Index>(kMostFactors / values_.cols(), 1, kSelectionLags);
    const Index rows = std::min(rows_, kProductRows);
    const auto place = [&](Index i) {
      const Index channel = i / lags;
      return Place{channel, (channel == 0 ? 1 : delay_) + (i % lags)};
    };
    Matrix factors(rows, values_.cols() * lags);
    for (Index i = 0; i < factors.cols(); ++i)
      factors.col(i) = lagged(values_, place(i)).tail(rows);
    // The z-score of Σ e·a·b. Products have heavy tails, so its variance is measured: Σ (e·a·b)².
    const Matrix weighted = errors_.tail(rows).asDiagonal() * factors;
    Matrix squares =
        inner_products(weighted, factors).array().square() /
        (inner_products(weighted.cwiseAbs2(), factors.cwiseAbs2()).array() + kSelectionRidge);
    squares.topLeftCorner(lags, lags).setZero();  // those have no input
    Index i = 0;
    Index j = 0;
    if (!beyond_chance(squares, i, j)) return false;
    select(place(i));
    select(place(j));
    add_term(lagged(values_, place(i)).cwiseProduct(lagged(values_, place(j))));
    return true;
  }

  /// Many inputs may each matter too little to be picked. An F test on the newest ones shows that.
  [[nodiscard]] bool many_matter() const {
    const auto k = static_cast<double>(inputs());
    const double spare = known_.sum() - static_cast<double>(terms_.cols()) - k;
    if (spare < 1) return false;
    const Matrix newest = known_.asDiagonal() * values_.block(kSelectionLags, 1, rows_, inputs());
    const double left = left_by(side_by_side(terms_, newest), y_).squaredNorm();
    const double ratio = (errors_.squaredNorm() - left) / k / (left / spare);
    return ratio > 1 + (kDenseStandardErrors * std::sqrt((2 / k) + (2 / spare)));
  }

  /// Selects the inputs that rest in the table but moved earlier, as in a series of step tests.
  void keep_unjudged(const Recordings& recordings) {
    for (Index channel = 1; channel <= inputs() && !found_.selected.empty(); ++channel) {
      if (values_.col(channel).cwiseAbs2().mean() < kLeastJudgedVariance &&
          moves(recordings, channel))
        select({channel, delay_});
    }
  }

 private:
  /// Channel 0 is y.
  struct Place {
    Index channel, lag;
  };

  [[nodiscard]] Index inputs() const { return values_.cols() - 1; }

  [[nodiscard]] Eigen::Map<const Vector> lagged(const Matrix& table, Place place) const {
    return {&table(table.rows() - rows_ - place.lag, place.channel), rows_};
  }

  void select(Place place) {
    if (place.channel != 0) found_ = found_.with({{}, {place.lag}, {place.channel - 1}});
  }

  void add_term(const Vector& term) {
    terms_ = side_by_side(terms_, term.cwiseProduct(known_));
    errors_ = left_by(terms_, y_);
  }

  Index delay_, rows_;
  Matrix values_, sizes_;  // centred, with a column for each channel
  Vector known_;           // 0 where y is missing. Such a row is all zeros below
  Matrix terms_;
  Vector y_, errors_;
  LagSet found_;
};

}  // namespace

SPEEDKAF_INLINE LagSet select_inputs(const TrainingSet& data, Index delay) {
  if (data.inputs() <= kMostUnselectedInputs ||
      data.size() - delay - kSelectionLags < kFewestSelectionRows)
    return {};
  InputSelection selection(data, delay);
  for (Index round = 0; selection.add_input() || selection.add_product(); ++round) {
    poll_interrupt();
    if (round == kSelectionRounds) return {};
  }
  if (selection.many_matter()) return {};
  selection.keep_unjudged(data.recordings());
  return selection.found();
}

}  // namespace speedkaf::detail
