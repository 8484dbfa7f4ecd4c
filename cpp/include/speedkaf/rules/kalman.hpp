// What the rules with a full covariance share: the Kalman update, and moving P to a new basis.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/rules/bayesian.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "speedkaf/spectral/dense.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// All outputs share one covariance P, which starts as `prior` · I.
class Kalman : public Bayesian {
 public:
  [[nodiscard]] const Covariance& covariance() const { return covariance_; }

  [[nodiscard]] double variance(const ConstVector& phi, double outside) const override {
    return noise_ + std::max(0.0, covariance_.quadratic(phi)) + outside;
  }

  void solve(const ConstMatrix& moments, Count count) override {
    require(forgetting_ == 1, kUnsolvable);
    const Index m = size();
    const Index outputs = weights_.cols();
    const Eigenpairs pairs = dense_eigenpairs(moments.topLeftCorner(m, m));
    const Vector variances = ((pairs.values.cwiseMax(0) / noise_).array() + (1 / prior_)).inverse();
    const Matrix scaled = pairs.vectors * variances.asDiagonal();
    const auto targets = moments.topRightCorner(m, outputs);
    weights_ = product(scaled, inner_products(pairs.vectors, targets)) / noise_;
    covariance_.assign(outer_products(scaled, pairs.vectors));
    samples_ = count;
    // Σ error²/variance over the steps equals (yᵀy − wᵀΦy)/noise.
    const Vector unexplained =
        moments.diagonal().tail(outputs) - inner_products(weights_, targets).diagonal();
    error_scale_ = ErrorScale(unexplained.cwiseMax(0) / (noise_ * static_cast<double>(count)));
  }

 protected:
  Kalman(double prior, double noise, double forgetting)
      : Bayesian(noise, forgetting), prior_(prior) {}

  /// u = Pφ;  w ← w + gain · eu. The subclass goes on with P ← P − gain · uuᵀ.
  Gain measure(const Lesson& lesson, Index part) {
    const auto phi = lesson.phi.col(part);
    const auto u = covariance_.multiply(phi);
    double h = phi.dot(u);
    if (!(h > -1e-6 * noise_) || std::isinf(h)) {
      restore_definiteness();
      h = phi.dot(covariance_.multiply(phi));  // in place of u
    }
    const Gain gain = weigh(lesson, part, std::max(h, 0.0));
    move_weights(u, lesson, part, gain.of_weights);
    return gain;
  }

  /// `measure` for the last part, after whole updates for any before it.
  Gain measure(const Lesson& lesson) {
    for (Index part = 0; part + 1 < parts_; ++part)
      covariance_.update(measure(lesson, part).of_covariance, 1, 0);
    return measure(lesson, parts_ - 1);
  }

  void start_state() override {
    require_memory("a covariance matrix", size(), size(), 3, "use fewer features, or LMS");
    covariance_.assign(prior_ * Matrix::Identity(size(), size()));
    Bayesian::start_state();
  }

  void move_state(const BasisChange& change, Index kept) override {
    if (change.appended) {
      covariance_.append(prior_);
      if (!change.removal) return;
    }
    Matrix p = covariance_.dense();
    const Index old = p.rows() - kept;
    if (change.removal) {
      change.removal->apply_to_columns(p.rightCols(old));
      p.transposeInPlace();
      change.removal->apply_to_columns(p.rightCols(old));
      covariance_.assign(p.topLeftCorner(p.rows() - 1, p.rows() - 1));
      return;
    }
    // P′ = TPTᵀ + δ(I − TTᵀ): new directions start from the prior.
    Matrix t = Matrix::Zero(kept + change.projection.rows(), p.rows());
    t.topLeftCorner(kept, kept).setIdentity();
    t.bottomRightCorner(change.projection.rows(), old) = change.projection;
    p.diagonal().array() -= prior_;
    p = outer_products(product(t, p), t);
    p.diagonal().array() += prior_;
    covariance_.assign(p);
  }

  void take_state(Learner& moved) override {
    std::swap(covariance_, dynamic_cast<Kalman&>(moved).covariance_);
  }

  void save_state(const Writer& out) const override {
    covariance_.save(out.section("covariance"));
    Bayesian::save_state(out);
  }

  void load_state(const Reader& in) override {
    covariance_ = Covariance::load(in.section("covariance"), size());
    Bayesian::load_state(in);
  }

  double prior_;
  Covariance covariance_;

 private:
  /// Round-off has left P with a negative direction, whose size is then the best guess there is.
  void restore_definiteness() {
    const Matrix p = covariance_.dense();
    if (!p.allFinite()) {
      covariance_.assign(prior_ * Matrix::Identity(size(), size()));
      return;
    }
    const Eigenpairs pairs = dense_eigenpairs(p);
    const Vector sizes = pairs.values.cwiseAbs();
    covariance_.assign(outer_products(
        pairs.vectors * sizes.cwiseMax(1e-14 * sizes.maxCoeff()).asDiagonal(), pairs.vectors));
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
