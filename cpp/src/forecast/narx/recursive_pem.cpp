#include "recursive_pem.hpp"

#include <utility>

#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void kalman_update(Covariance& p, const ConstVector& gradient,
                                   const ConstVector& errors, double noise, double forgetting,
                                   MatrixRef weights) {
  const auto direction = p.multiply(gradient);
  const double h = simd::dot(direction, gradient);
  if (!(h >= 0 && h < kLargest)) return;  // round-off has cost P its sign, or the row is absurd
  for (Index j = 0; j < errors.size(); ++j)
    simd::add_scaled(errors[j] / (noise + h), direction, weights.col(j));
  p.update(1 / (noise + h), 1 / forgetting, 0);
}

SPEEDKAF_INLINE RecursivePem::RecursivePem(const NarxLags& lags, const ConstMatrix& covariance,
                                           Vector noises)
    : shared_(lags.feedback_weight == 0),
      forgetting_(forgetting_for(lags)),
      sensitivity_(lags, covariance.rows()),
      noises_(std::move(noises)),
      most_trace_(kWidest * covariance.trace()) {
  covariance_.assign(covariance);
}

SPEEDKAF_INLINE RecursivePem::RecursivePem(const Reader& in, const NarxLags& lags, Index features)
    : shared_(lags.feedback_weight == 0),
      forgetting_(forgetting_for(lags)),
      sensitivity_(Sensitivity::load(in.section("sensitivity"), lags,
                                     features * (shared_ ? 1 : lags.outputs))),
      covariance_(Covariance::load(in.section("covariance"), sensitivity_.ring().rows())),
      noises_(in.vector("noises", lags.outputs)),
      most_trace_(in.number("most_trace")) {
  in.check(noises_.minCoeff() > 0, "noises");
}

SPEEDKAF_INLINE void RecursivePem::note(const NarxModel& model, Index output_entries,
                                        const ConstVector& row, NarxModel::Work& work) {
  const Index size = model.parameters().features();
  gradient_.setZero(covariance_.size(), shared_ ? 1 : model.outputs());
  model.features(row, work, gradient_.col(0).head(size));
  if (shared_) return;
  for (Index j = 1; j < model.outputs(); ++j)
    gradient_.col(j).segment(j * size, size) = gradient_.col(0).head(size);
  model.differentiate(output_entries, work);
  sensitivity_.advance(work.feedback, gradient_);
  if (simd::squared_norm(gradient_) < kUnstable) return;
  restart();
  gradient_.setZero();
}

SPEEDKAF_INLINE void RecursivePem::learn(const ConstVector& errors, double change,
                                         NarxModel& model) {
  const double forgetting = change > 1 && covariance_.trace() < most_trace_ ? forgetting_ : 1;
  const double growth = std::max(change, 1.0);
  model.reweigh([&](Matrix& weights) {
    if (shared_) {
      kalman_update(covariance_, gradient_.col(0), errors, growth * noises_[0], forgetting,
                    weights);
      return;
    }
    for (Index j = 0; j < errors.size(); ++j) {
      kalman_update(covariance_, gradient_.col(j), errors.segment(j, 1), growth * noises_[j],
                    j == 0 ? forgetting : 1, Eigen::Map<Matrix>(weights.data(), weights.size(), 1));
    }
  });
}

SPEEDKAF_INLINE void RecursivePem::save(const Writer& out) const {
  sensitivity_.save(out.section("sensitivity"));
  covariance_.save(out.section("covariance"));
  out.matrix("noises", noises_);
  out.number("most_trace", most_trace_);
}

}  // namespace speedkaf::detail
