#include "recursive_pem.hpp"

#include <algorithm>
#include <utility>

#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

namespace {

// Forgetting inflates the covariance without bound in directions that the data does not excite. So
// it stops when the trace has grown this much. More would follow a change faster, and less safely.
constexpr double kPemTraceGrowth = 1000;

// A squared gradient that only an unstable feedback loop gives.
constexpr double kRunawayGradientSquare = 1e30;

// The memory is at least 1/0.005 = 200 samples. An error lasts 1/(1 − γ) samples in the window, and
// the memory must also span about three of those.
constexpr double kFastestPemForgetting = 0.005, kPemForgettingPerFade = 0.3;

double pem_forgetting(const NarxLags& lags) {
  return 1 - std::min(kFastestPemForgetting, kPemForgettingPerFade * (1 - lags.feedback_weight));
}

}  // namespace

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
    : shared_covariance_(lags.feedback_weight == 0),
      forgetting_(pem_forgetting(lags)),
      sensitivity_(lags, covariance.rows()),
      noises_(std::move(noises)),
      most_trace_(kPemTraceGrowth * covariance.trace()) {
  covariance_.assign(covariance);
}

SPEEDKAF_INLINE RecursivePem::RecursivePem(const Reader& in, const NarxLags& lags, Index features)
    : shared_covariance_(lags.feedback_weight == 0),
      forgetting_(pem_forgetting(lags)),
      sensitivity_(Sensitivity::load(in.section("sensitivity"), lags,
                                     features * (shared_covariance_ ? 1 : lags.outputs))),
      covariance_(Covariance::load(in.section("covariance"), sensitivity_.ring().rows())),
      noises_(in.vector("noises", lags.outputs)),
      most_trace_(in.number("most_trace")) {
  in.check(noises_.minCoeff() > 0, "noises");
}

SPEEDKAF_INLINE void RecursivePem::take_gradient(const NarxModel& model, Index output_entries,
                                                 const ConstVector& row,
                                                 NarxModel::Evaluation& at) {
  const Index size = model.parameters().features();
  gradient_.setZero(covariance_.size(), shared_covariance_ ? 1 : model.outputs());
  model.features(row, at, gradient_.col(0).head(size));
  if (shared_covariance_) return;
  for (Index j = 1; j < model.outputs(); ++j)
    gradient_.col(j).segment(j * size, size) = gradient_.col(0).head(size);
  model.differentiate(output_entries, at);
  sensitivity_.advance(at.feedback, gradient_);
  if (simd::squared_norm(gradient_) < kRunawayGradientSquare) return;
  restart();
  gradient_.setZero();
}

SPEEDKAF_INLINE void RecursivePem::learn(const ConstVector& errors, double change,
                                         NarxModel& model) {
  const double forgetting = change > 1 && covariance_.trace() < most_trace_ ? forgetting_ : 1;
  const double growth = std::max(change, 1.0);
  model.change_weights([&](Matrix& weights) {
    if (shared_covariance_) {
      kalman_update(covariance_, gradient_.col(0), errors, growth * noises_[0], forgetting,
                    weights);
      return;
    }
    // The outputs are taken in turn, and only the first forgets, so that a sample forgets once.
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
