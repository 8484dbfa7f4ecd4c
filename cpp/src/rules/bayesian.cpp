#include "bayesian.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Bayesian::Bayesian(double noise, double forgetting)
    : noise_(noise), forgetting_(forgetting) {
  require_forgetting(forgetting);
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
