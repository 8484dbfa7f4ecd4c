// The Mackey-Glass series with τ = 30.
#pragma once

#include <cmath>

#include "speedkaf/support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// y′ = 0.2 y(t − 30)/(1 + y(t − 30)¹⁰) − 0.1 y, with y = 0.9 up to t = 0, sampled every 6 s.
/// Runge-Kutta of order 4 at 0.1 s; the delayed term at half steps is the mean of its neighbours.
inline Vector mackey_glass(Index count) {
  constexpr double kStep = 0.1;
  constexpr Index kDelay = 300;
  constexpr Index kStepsPerSample = 60;
  const auto drive = [](double y) {
    const double fifth = y * y * y * y * y;
    return 0.2 * y / (1 + (fifth * fifth));
  };
  double y = 0.9;
  Vector drives = Vector::Constant(kDelay, drive(y));  // a ring, from t − τ on
  Vector series(count);
  for (Index step = 0; step < count * kStepsPerSample; ++step) {
    if (step % kStepsPerSample == 0) {
      poll_interrupt();
      series[step / kStepsPerSample] = y;
    }
    const double begin = drives[step % kDelay];
    const double end = drives[(step + 1) % kDelay];
    drives[step % kDelay] = drive(y);
    const double k1 = begin - (0.1 * y);
    const double k2 = ((begin + end) / 2) - (0.1 * (y + (kStep / 2 * k1)));
    const double k3 = ((begin + end) / 2) - (0.1 * (y + (kStep / 2 * k2)));
    const double k4 = end - (0.1 * (y + (kStep * k3)));
    y += kStep / 6 * (k1 + (2 * k2) + (2 * k3) + k4);
  }
  return series;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
