#include "intermittent.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "../linalg/order_statistics.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// A series is intermittent if one in so many of its latest so many values is 0.
constexpr Index kZeroOneIn = 5, kJudgedDemands = 200;

/// It has stopped being so if it has been above 0 for longer than ever before, and than this.
constexpr Index kUsualDemandRun = 6;

/// The memories that are tried, in samples. A shorter one would leave too few values for a tail.
constexpr std::array kDemandMemories{12.0, 48.0, 200.0, 800.0};

/// A model is far more exact if its error is below this share of the fading mean's.
constexpr double kInformedErrorShare = 0.8;

/// Its predictions tell something if their squared errors are smaller by so many standard errors.
constexpr double kInformedStandardErrors = 3;

/// A forecast then goes by the nearest one in so many of them, and by at least so many.
constexpr Index kNearestOneIn = 10, kFewestNearest = 30;

bool keeps_coming_to_zero(const std::vector<double>& values) {
  const Index judged = std::min(static_cast<Index>(values.size()), kJudgedDemands);
  Index run = 0;
  Index longest = kUsualDemandRun;
  for (const double value : values) {
    if (value < 0) return false;
    if (value == 0) longest = std::max(longest, run);
    run = value == 0 ? 0 : run + 1;
  }
  return judged > 1 && run <= longest &&
         kZeroOneIn * std::count(values.end() - judged, values.end(), 0.0) >= judged;
}

/// The squared one-step errors of a fading mean. The first is 0.
Eigen::ArrayXd fading_mean_squares(const std::vector<double>& values, double memory) {
  Eigen::ArrayXd squares(values.size());
  double mean = values[0];
  for (Index t = 0; t < squares.size(); ++t) {
    squares[t] = std::pow(values[t] - mean, 2);
    mean += fading_rate(static_cast<double>(t + 1), memory, 1) * (values[t] - mean);
  }
  return squares;
}

}  // namespace

SPEEDKAF_INLINE std::optional<Intermittent> Intermittent::of(const Vector& values,
                                                             const Vector& predictions) {
  Intermittent made;
  std::vector<double> known;
  for (Index t = 0; t < values.size(); ++t) {
    if (std::isnan(values[t])) continue;
    known.push_back(values[t]);
    made.demands_.push_back({values[t], predictions[t], 0});
  }
  if (!keeps_coming_to_zero(known)) return {};

  const auto count = static_cast<Index>(known.size());
  double memory = kDemandMemories[0];
  Eigen::ArrayXd squares = fading_mean_squares(known, memory);
  for (const double longer : kDemandMemories) {
    if (longer > static_cast<double>(count)) break;  // it has not yet begun to fade
    const Eigen::ArrayXd tried = fading_mean_squares(known, longer);
    if (!(tried.sum() < squares.sum())) continue;
    squares = tried;
    memory = longer;
  }
  made.typical_error_ = std::sqrt(squares.mean());

  Eigen::ArrayXd gains(count);
  for (Index t = 0; t < count; ++t) {
    Demand& demand = made.demands_[t];
    demand.weight = std::exp(static_cast<double>(t + 1 - count) / memory);
    gains[t] = std::isnan(demand.prediction)
                   ? 0
                   : squares[t] - std::pow(demand.value - demand.prediction, 2);
  }
  made.goes_by_prediction_ =
      gains.sum() > kInformedStandardErrors * std::sqrt((gains - gains.mean()).square().sum());
  std::stable_sort(made.demands_.begin(), made.demands_.end(),
                   [](const Demand& a, const Demand& b) { return a.value < b.value; });
  return made;
}

SPEEDKAF_INLINE bool Intermittent::serves(double mean, double error) const {
  return mean <= demands_.back().value && error >= kInformedErrorShare * typical_error_;
}

SPEEDKAF_INLINE Vector Intermittent::quantiles(double mean, const ConstVector& levels) const {
  const auto count = static_cast<Index>(demands_.size());
  Eigen::ArrayXd weights =
      Eigen::ArrayXd::NullaryExpr(count, [&](Index i) { return demands_[i].weight; });
  if (goes_by_prediction_) {
    const Eigen::ArrayXd distances = Eigen::ArrayXd::NullaryExpr(count, [&](Index i) {
      return std::isnan(demands_[i].prediction) ? kInfinity
                                                : std::abs(demands_[i].prediction - mean);
    });
    const Index nearest = std::min(std::max(count / kNearestOneIn, kFewestNearest), count);
    weights = (distances <= ranked(distances, nearest - 1)).cast<double>();
  }
  for (Index i = 1; i < count; ++i) weights[i] += weights[i - 1];
  return Vector::NullaryExpr(levels.size(), [&](Index j) {
    const auto place =
        std::lower_bound(weights.begin(), weights.end() - 1, levels[j] * weights[count - 1]);
    return demands_[place - weights.begin()].value;
  });
}

}  // namespace speedkaf::detail
