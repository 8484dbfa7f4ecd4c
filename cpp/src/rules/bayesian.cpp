#include "bayesian.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Bayesian::Bayesian(double noise, double forgetting)
    : noise_(noise), forgetting_(forgetting) {
  require_forgetting(forgetting);
}

SPEEDKAF_INLINE Bayesian::Gain Bayesian::weigh(const Observation& observation, Index part,
                                               double h) {
  const double variance = noise_ + h + observation.outside;
  const double share = error_scale_.share(observation, variance);
  if (part == parts_ - 1) error_scale_.note(observation, variance, share, samples_, forgetting_);
  const double own_noise = noise_ / observation.weight;
  const double gain = share / (own_noise + h);
  return {h, gain, share * gain, share * noise_ / (own_noise + ((1 - share) * h))};
}

SPEEDKAF_INLINE void Bayesian::start_state() {
  error_scale_ = ErrorScale(Vector::Ones(weights_.cols()));
}

SPEEDKAF_INLINE void Bayesian::save_state(const Writer& out) const {
  error_scale_.save(out.section("errors"));
}

SPEEDKAF_INLINE void Bayesian::load_state(const Reader& in) {
  error_scale_ = ErrorScale::load(in.section("errors"), weights_.cols());
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
