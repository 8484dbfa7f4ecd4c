#include "speedkaf/forecast/mackey_glass.hpp"

#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Vector mackey_glass(Index count) {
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

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
