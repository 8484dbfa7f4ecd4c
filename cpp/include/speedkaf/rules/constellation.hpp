// The symbols of a digital modulation, and the decision between them.
#pragma once

#include <array>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A list of symbols, each of which is one real number or the two parts of a complex one.
class Constellation {
 public:
  /// `symbols` has a column for each, and one row or two.
  explicit Constellation(const ConstMatrix& symbols);

  [[nodiscard]] const Matrix& symbols() const { return symbols_; }

  /// Writes the symbol that is nearest to `prediction`.
  void decide(const double* prediction, double* decision) const {
    const Index last = symbols_.rows() - 1;
    const double* const symbol =
        grid_.size() == 0 ? search(prediction) : &grid_(0, cell(prediction));
    decision[0] = symbol[0];
    decision[last] = symbol[last];
  }

 private:
  /// The cell of the grid that holds `point`. Symbols come at random, so this counts where a branch
  /// would often be mispredicted.
  [[nodiscard]] Index cell(const double* point) const {
    Index column = 0;
    Index row = 0;
    for (const double border : borders_[0]) column += static_cast<Index>(point[0] > border);
    for (const double border : borders_[1]) row += static_cast<Index>(point[1] > border);
    return column + (columns_ * row);
  }

  /// The nearest complex symbol, by the distance to each.
  [[nodiscard]] const double* search(const double* point) const;

  Matrix symbols_;
  // The symbols of PAM, QPSK and square QAM lie on a grid, so their parts can be decided apart.
  std::array<std::vector<double>, 2> borders_;  // between the cells, along each part
  Index columns_ = 0;
  Matrix grid_;  // the symbol of each cell, or empty if some cell has none
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
