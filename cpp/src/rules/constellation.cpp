#include "speedkaf/rules/constellation.hpp"

#include <algorithm>
#include <utility>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Parts that differ by this share of the largest count as one level, since a symbol that is
/// written as exp(iθ) has round-off in both.
constexpr double kSameSymbolLevel = 1e-12;

}  // namespace

SPEEDKAF_INLINE Constellation::Constellation(const ConstMatrix& symbols) : symbols_(symbols) {
  const double tolerance = kSameSymbolLevel * symbols.cwiseAbs().maxCoeff();
  for (Index part = 0; part < symbols.rows(); ++part) {
    Vector levels = symbols.row(part).transpose();
    std::sort(levels.begin(), levels.end());
    for (Index i = 1; i < levels.size(); ++i) {
      if (levels[i] - levels[i - 1] > tolerance)
        borders_.at(part).push_back((levels[i - 1] + levels[i]) / 2);
    }
  }
  columns_ = static_cast<Index>(borders_[0].size()) + 1;
  const Index cells = columns_ * (static_cast<Index>(borders_[1].size()) + 1);
  if (cells > symbols.cols()) return;
  Matrix grid = Matrix::Constant(symbols.rows(), cells, kMissing);
  for (Index j = 0; j < symbols.cols(); ++j) grid.col(cell(&symbols_(0, j))) = symbols.col(j);
  if (grid.allFinite()) grid_ = std::move(grid);
}

SPEEDKAF_INLINE const double* Constellation::search(const double* point) const {
  double least = kInfinity;
  Index nearest = 0;
  for (Index j = 0; j < symbols_.cols(); ++j) {
    const double real = point[0] - symbols_(0, j);
    const double imaginary = point[1] - symbols_(1, j);
    const double distance = (real * real) + (imaginary * imaginary);
    nearest += static_cast<Index>(distance < least) * (j - nearest);
    least = std::min(least, distance);
  }
  return &symbols_(0, nearest);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
