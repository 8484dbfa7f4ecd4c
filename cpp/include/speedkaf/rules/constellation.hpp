// The symbols of a digital modulation, and the decision between them.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A list of symbols, each of which is one real number or the two parts of a complex one.
class Constellation {
 public:
  /// `symbols` has a column for each, and one row or two.
  explicit Constellation(const ConstMatrix& symbols) : symbols_(symbols) {}

  [[nodiscard]] const Matrix& symbols() const { return symbols_; }

  /// Writes the symbol that is nearest to `prediction`, or the first of the nearest.
  void decide(const double* prediction, double* decision) const {
    symbols_.rows() == 1 ? decide<1>(prediction, decision) : decide<2>(prediction, decision);
  }

 private:
  template <Index Parts>
  void decide(const double* prediction, double* decision) const {
    const double* const symbols = symbols_.data();
    double least = kInfinity;
    Index nearest = 0;
    for (Index i = 0; i < symbols_.size(); i += Parts) {
      double distance = 0;
      for (Index k = 0; k < Parts; ++k)
        distance += (prediction[k] - symbols[i + k]) * (prediction[k] - symbols[i + k]);
      // Symbols come at random, so a branch here would often be mispredicted.
      nearest += static_cast<Index>(distance < least) * (i - nearest);
      least = std::min(least, distance);
    }
    std::copy_n(symbols + nearest, Parts, decision);
  }

  Matrix symbols_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
