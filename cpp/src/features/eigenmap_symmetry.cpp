// The calls of an Eigenmap that take samples: they check them, and apply its symmetry.
#include <utility>

#include "phase.hpp"
#include "speedkaf/features/eigenmap.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Matrix Eigenmap::take_out_phases(MatrixRef samples) const {
  require(samples.rows() % 2 == 0 && 2 * settings_.reference < samples.rows(),
          "phase symmetry needs complex rows that include its reference column");
  Matrix phases(2, samples.cols());
  for (Index j = 0; j < samples.cols(); ++j) {
    const detail::Phase phase = detail::take_out_phase(samples.col(j), 2 * settings_.reference);
    phases.col(j) << phase.real(), phase.imag();
  }
  return phases;
}

SPEEDKAF_INLINE void Eigenmap::fit(const ConstMatrix& samples) {
  require_samples("X", samples, dictionary_.kernel().input_size());
  if (settings_.symmetry == Symmetry::kNone) {
    fit_turned(samples);
    return;
  }
  Matrix turned = samples;
  take_out_phases(turned);
  fit_turned(turned);
}

SPEEDKAF_INLINE void Eigenmap::fit(const ConstMatrix& samples, const ConstMatrix& targets,
                                   const BasisTraining& training) {
  require_samples("X", samples, dictionary_.kernel().input_size());
  require_pairs(samples, targets);
  require_samples("y", targets, 0);
  if (settings_.symmetry == Symmetry::kNone) {
    fit_turned(samples, targets, training);
    return;
  }
  require(samples.rows() % 2 == 0 && targets.rows() % 2 == 0,
          "phase symmetry needs complex X and y");
  Eigenmap fitted(dictionary_.kernel(), settings_);
  fitted.settings_.reference = detail::main_tap(samples, targets, 0, samples.rows()) / 2;
  Matrix turned = samples;
  Matrix turned_targets = targets;
  const Matrix phases = fitted.take_out_phases(turned);
  for (Index j = 0; j < phases.cols(); ++j)
    detail::turn(turned_targets.col(j), {phases(0, j), -phases(1, j)});
  fitted.fit_turned(turned, turned_targets, training);
  *this = std::move(fitted);
}

SPEEDKAF_INLINE void Eigenmap::add(const ConstVector& x) {
  require_samples("x", x, dictionary_.input_size());
  Matrix sample = x;
  if (settings_.symmetry == Symmetry::kPhase) take_out_phases(sample);
  add_turned(sample.col(0));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
