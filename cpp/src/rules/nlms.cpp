#include "nlms.hpp"

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Nlms::Nlms(const Reader& rule)
    : Nlms(rule.number("rate"), rule.number("epsilon")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> Nlms::clone() const {
  return std::make_unique<Nlms>(*this);
}

SPEEDKAF_INLINE RuleSettings Nlms::settings() const {
  return {{"rate", setting(normalization_.rate())}, {"epsilon", setting(normalization_.epsilon())}};
}

SPEEDKAF_INLINE double Nlms::update(const Observation& observation) {
  const double weight = observation.clipped_weight();
  const double power = normalization_.epsilon() + simd::squared_norm(observation.phi.col(0));
  const double divisor = normalization_.divisor(power, observation.error.squaredNorm(), weights_);
  const double gain = normalization_.rate(weight) / divisor;
  for (Index part = 0; part < parts_; ++part)
    move_weights(observation.phi.col(part), observation, part, gain);
  normalization_.note(power, observation.error.squaredNorm(), divisor > power);
  return weight;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
