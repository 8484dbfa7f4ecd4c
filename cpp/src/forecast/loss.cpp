#include "loss.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE double ErrorScore::mean_square() const {
  return (squares_ + kSquareFloor) / static_cast<double>(std::max<Index>(count_, 1));
}

SPEEDKAF_INLINE double ErrorScore::mean_absolute() const {
  return (others_ + largest_[0] + largest_[1] + std::sqrt(kSquareFloor)) /
         static_cast<double>(std::max<Index>(count_, 1));
}

SPEEDKAF_INLINE double ErrorScore::log_loss(double of_squares, Index total) const {
  const double seen = static_cast<double>(count_) / static_cast<double>(total);
  return (of_squares * std::log(seen * mean_square())) +
         (2 * (1 - of_squares) * std::log(seen * mean_absolute()));
}

SPEEDKAF_INLINE Vector mean_squares(const ErrorScores& scores) {
  Vector squares(scores.size());
  for (Index i = 0; i < squares.size(); ++i) squares[i] = scores[i].mean_square();
  return squares;
}

SPEEDKAF_INLINE Vector mean_squares(const ConstMatrix& errors) {
  return (errors.rowwise().squaredNorm() / static_cast<double>(errors.cols())).array() +
         kSquareFloor;
}

}  // namespace speedkaf::detail
