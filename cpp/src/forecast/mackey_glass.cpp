#include "speedkaf/forecast/mackey_glass.hpp"

#include <cmath>

#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Vector mackey_glass(Index count) {
  // The equation is y′ = drive(y(t − τ)) − kDecay·y, from Mackey and Glass, "Oscillation and chaos
  // in physiological control systems" (1977). These values give the usual chaotic benchmark.
  constexpr double kGain = 0.2;
  constexpr double kDecay = 0.1;
  constexpr double kStart = 0.9;         // y up to t = 0
  constexpr double kStep = 0.1;          // of the Runge-Kutta method, in seconds
  constexpr Index kDelay = 300;          // τ = 30 s, in steps
  constexpr Index kStepsPerSample = 60;  // 6 s
  const auto drive = [](double y) {
    const double fifth = y * y * y * y * y;
    return kGain * y / std::fma(fifth, fifth, 1);
  };
  double y = kStart;
  Vector drives = Vector::Constant(kDelay, drive(y));  // a ring of those from t − τ to t
  Vector series(count);
  for (Index step = 0; step < count * kStepsPerSample; ++step) {
    if (step % kStepsPerSample == 0) {
      poll_interrupt();
      series[step / kStepsPerSample] = y;
    }
    const double begin = drives[step % kDelay];
    const double end = drives[(step + 1) % kDelay];
    drives[step % kDelay] = drive(y);
    // The series is chaotic, so a last bit soon shows. Each fused multiply-add is therefore spelled
    // out, and every processor gives the same values.
    const double k1 = std::fma(-kDecay, y, begin);
    const double k2 = std::fma(0.5, begin + end, -kDecay * std::fma(kStep / 2, k1, y));
    const double k3 = std::fma(0.5, begin + end, -kDecay * std::fma(kStep / 2, k2, y));
    const double k4 = std::fma(-kDecay, std::fma(kStep, k3, y), end);
    y = std::fma(kStep / 6, k1 + (2 * k2) + (2 * k3) + k4, y);
  }
  return series;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
