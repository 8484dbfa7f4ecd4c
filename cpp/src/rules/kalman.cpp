#include "kalman.hpp"

#include <cmath>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "../linalg/ridge.hpp"
#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"
#include "speedkaf/rules/error_scale.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The repair of P raises each eigenvalue to this share of the largest, which is just above
/// round-off.
constexpr double kKalmanLeastEigenvalue = 1e-14;

/// The m × m matrices to allow memory for: P, its backup in `run`, and a temporary.
constexpr double kKalmanMatrixCopies = 3;

}  // namespace

SPEEDKAF_INLINE double Kalman::expected_variance(const ConstVector& phi, double outside) {
  return noise_ + std::max(0.0, simd::dot(phi, covariance_.multiply(phi))) + outside;
}

SPEEDKAF_INLINE void Kalman::solve(const ConstMatrix& moments, Count count) {
  require(forgetting_ == 1, kUnsolvable);
  const Index m = size();
  const Index outputs = weights_.cols();
  const Ridge ridge(moments.topLeftCorner(m, m), noise_ / prior_);
  require(!ridge.failed(), "the moments are not sums of squares");
  const auto targets = moments.topRightCorner(m, outputs);
  weights_ = ridge.solve(targets);
  covariance_.assign(noise_ * ridge.inverse());
  samples_ = count;
  // Σ error²/variance over the steps equals (yᵀy − wᵀΦy)/noise.
  const Vector unexplained =
      moments.diagonal().tail(outputs) - inner_products(weights_, targets).diagonal();
  error_scale_ = ErrorScale(unexplained.cwiseMax(0) / (noise_ * static_cast<double>(count)));
}

SPEEDKAF_INLINE Kalman::Gain Kalman::measure(const Observation& observation, Index part) {
  const auto phi = observation.phi.col(part);
  const auto u = covariance_.multiply(phi);
  double h = simd::dot(phi, u);
  if (!sound(h)) {
    restore_definiteness();
    h = simd::dot(phi, covariance_.multiply(phi));  // this overwrites u
  }
  const Gain gain = weigh(observation, part, std::max(h, 0.0));
  move_weights(u, observation, part, gain.of_weights);
  return gain;
}

SPEEDKAF_INLINE Kalman::Gain Kalman::measure(const Observation& observation) {
  for (Index part = 0; part + 1 < parts_; ++part)
    covariance_.update(measure(observation, part).of_covariance, 1, 0);
  return measure(observation, parts_ - 1);
}

SPEEDKAF_INLINE Lanes Kalman::lane_variances(const double* group, const double* phi,
                                             double* work) const {
  Lanes h;
  simd::loops().lane_multiply(group + covariance_lanes(), phi, size(), work, h.data());
  return noise_ + h.max(0.0);
}

SPEEDKAF_INLINE Lanes Kalman::measure_lanes(double* group, const LaneObservations& observations,
                                            const Lanes& weights, const TimeUpdate& time) const {
  const Index m = size();
  Lanes h;
  for (Index part = 0; part < parts_; ++part) {
    const TimeUpdate own = part == parts_ - 1 ? time : TimeUpdate{1, 1, 0};
    // Both parts have the same h. If one is not sound, `learn` must repair that filter's P.
    const double least_h = part == 0 ? -kNegativeTolerance * noise_ : -kInfinity;
    const bool done = simd::loops().lane_kalman(
        {m, weights_.cols(), group, group + covariance_lanes(),
         observations.phi + (part * m * kLanes), weights.data(),
         observations.errors + (part * kLanes), parts_ * kLanes, noise_, least_h, own.decay,
         own.scale, own.ridge, observations.work, h.data()});
    if (!done && part == 0) return Lanes::Zero();
  }
  if (!observations.calibrates) return weights;
  error_scale_.note_lanes(group + own_lanes(), observations.errors, parts_, weights,
                          noise_ + h.max(0.0) + observations.outside,
                          lanes_at(group, weights_.size()), forgetting_);
  return weights;
}

SPEEDKAF_INLINE void Kalman::start_state() {
  require_memory("a covariance matrix", size(), size(), kKalmanMatrixCopies,
                 "use fewer features, or LMS");
  covariance_.assign(prior_ * Matrix::Identity(size(), size()));
  Bayesian::start_state();
}

SPEEDKAF_INLINE void Kalman::move_state(const BasisChange& change, Index kept) {
  if (change.appended) {
    covariance_.append(prior_);
    if (change.removal) covariance_.rotate_and_drop(*change.removal, kept);
    return;
  }
  Matrix p = covariance_.dense();
  const Index old = p.rows() - kept;
  // P′ = TPTᵀ + δ(I − TTᵀ): new directions start from the prior.
  Matrix t = Matrix::Zero(kept + change.projection.rows(), p.rows());
  t.topLeftCorner(kept, kept).setIdentity();
  t.bottomRightCorner(change.projection.rows(), old) = change.projection;
  p.diagonal().array() -= prior_;
  p = outer_products(product(t, p), t);
  p.diagonal().array() += prior_;
  covariance_.assign(p);
}

SPEEDKAF_INLINE void Kalman::save_state(const Writer& out) const {
  covariance_.save(out.section("covariance"));
  Bayesian::save_state(out);
}

SPEEDKAF_INLINE void Kalman::load_state(const Reader& in) {
  covariance_ = Covariance::load(in.section("covariance"), size());
  Bayesian::load_state(in);
}

SPEEDKAF_INLINE void Kalman::exchange_state(LaneCursor& lane) {
  Bayesian::exchange_state(lane);
  covariance_.exchange(lane);
}

SPEEDKAF_INLINE void Kalman::restore_definiteness() {
  const Matrix p = covariance_.dense();
  if (!p.allFinite()) {
    covariance_.assign(prior_ * Matrix::Identity(size(), size()));
    return;
  }
  const Eigenpairs pairs = dense_eigenpairs(p);
  const Vector sizes = pairs.values.cwiseAbs();
  covariance_.assign(outer_products(
      pairs.vectors * sizes.cwiseMax(kKalmanLeastEigenvalue * sizes.maxCoeff()).asDiagonal(),
      pairs.vectors));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
