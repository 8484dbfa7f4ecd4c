// Phase symmetry. A radio's amplifier acts alike at every phase: turning all of its input in the
// complex plane turns its output by the same angle. A model gets that symmetry by turning each row
// so that one entry, the *reference*, is real, and turning its prediction back.
//
// Complex numbers are (real, imaginary) pairs of doubles here.
#pragma once

#include <cmath>
#include <complex>

#include "../linalg/products.hpp"
#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// A complex number of size 1, or 0 for a row of zeros, which has no phase.
using Phase = std::complex<double>;

/// Multiplies each complex pair of `values` by `phase`.
inline void turn(VectorRef values, Phase phase) {
  if (phase == Phase(1)) return;
  for (Index i = 0; i + 1 < values.size(); i += 2) {
    const double real = (values[i] * phase.real()) - (values[i + 1] * phase.imag());
    values[i + 1] = (values[i] * phase.imag()) + (values[i + 1] * phase.real());
    values[i] = real;
  }
}

/// The phase of the pair at entry `at` of a row, or 0 if that pair is 0.
inline Phase phase_at(const ConstVector& row, Index at) {
  const Phase value(row[at], row[at + 1]);
  const double size = std::sqrt(std::norm(value));
  return size > 0 ? value / size : 0;
}

/// The entry that sets a row's phase: the `reference`, or if that pair is 0, the first that is not.
inline Index phase_entry(const ConstVector& row, Index reference) {
  const auto is_zero = [&](Index at) { return std::norm(Phase(row[at], row[at + 1])) == 0; };
  if (!is_zero(reference)) return reference;
  for (Index at = 0; at < row.size(); at += 2) {
    if (!is_zero(at)) return at;
  }
  return reference;
}

/// Takes that entry's phase out of the row, and returns it. For a row of zeros it is 0, since no
/// other prediction is the same at every phase.
inline Phase take_out_phase(VectorRef row, Index reference) {
  const Phase phase = phase_at(row, phase_entry(row, reference));
  turn(row, std::conj(phase));
  return phase;
}

/// The best reference: of the pairs of `rows` from entry `first` to before `end`, the one that
/// correlates most with the first pair of `targets`. That is an amplifier's main tap.
inline Index main_tap(const ConstMatrix& rows, const ConstMatrix& targets, Index first, Index end) {
  const Matrix sums = outer_products(rows, targets.topRows(2));
  const auto strength = [&](Index i) {
    return std::hypot(sums(i, 0) + sums(i + 1, 1), sums(i, 1) - sums(i + 1, 0));
  };
  Index best = first;
  for (Index i = first; i < end; i += 2) best = strength(i) > strength(best) ? i : best;
  return best;
}

}  // namespace speedkaf::detail
