#include "combination.hpp"

#include <algorithm>
#include <cmath>

#include "loss.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// k: the prior counts as if s had a standard deviation of 1/√k.
constexpr double kSharePriorWeight = 10;

/// w is 1/(|e| + this·|δ| + mean(we²)). So an error that is small by chance gets no huge
/// weight, and nor does a wild forecast that has no share.
constexpr double kShareDifferenceWeight = 0.5;

}  // namespace

SPEEDKAF_INLINE void Combination::note(const Outcome& outcome, double prior, double memory) {
  const double difference = outcome.b - outcome.a;
  const double error = outcome.y - outcome.a - (share * difference);
  const double weight = 1 / (std::abs(error) + (kShareDifferenceWeight * std::abs(difference)) +
                             means[2] + kSquareFloor);
  const Eigen::Vector3d products(difference * (outcome.y - outcome.a), difference * difference,
                                 error * error);
  outcomes += 1;
  means += fading_rate(outcomes, memory) * ((weight * products) - means);
  const double count = std::min(outcomes, memory) * std::sqrt(outcome.independent);
  const double doubt = (kSharePriorWeight * means[2]) + kSquareFloor;
  share =
      std::clamp(((count * means[0]) + (doubt * prior)) / ((count * means[1]) + doubt), 0.0, 1.0);
}

SPEEDKAF_INLINE Vector Combination::as_vector() const {
  Vector numbers(kNumbers);
  numbers << outcomes, share, means;
  return numbers;
}

SPEEDKAF_INLINE Combination Combination::from(const ConstVector& numbers) {
  return {numbers[0], numbers[1], numbers.tail<3>()};
}

}  // namespace speedkaf::detail
