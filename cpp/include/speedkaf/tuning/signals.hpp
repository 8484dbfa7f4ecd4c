// What a sample of a Forecaster holds.
#pragma once

#include <vector>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A sample is its outputs and then its inputs. A complex signal is two of those: the real part,
/// and then the imaginary.
struct Signals {
  Index outputs = 1, inputs = 0;
  bool complex_outputs = false, complex_inputs = false;

  /// Whether turning the phase of all signals alike could be a symmetry.
  [[nodiscard]] bool paired() const { return complex_outputs && (complex_inputs || inputs == 0); }

  [[nodiscard]] const Signals& checked() const {
    require_at_least("the number of outputs", outputs, 1);
    require((!complex_outputs || outputs % 2 == 0) && (!complex_inputs || inputs % 2 == 0),
            "a complex signal takes two rows");
    return *this;
  }
};

/// Of samples with a column per time: the rows of some outputs, and then those of the inputs.
inline Matrix rows_of(const ConstMatrix& samples, const std::vector<Index>& outputs, Index inputs) {
  Matrix own(static_cast<Index>(outputs.size()) + inputs, samples.cols());
  Index next = 0;
  for (const Index output : outputs) own.row(next++) = samples.row(output);
  own.bottomRows(inputs) = samples.bottomRows(inputs);
  return own;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
