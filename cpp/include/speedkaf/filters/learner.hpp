// A linear adaptive filter: the paper's Algorithms 1 to 3, NLMS and the Tracker.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/covariance.hpp"
#include "speedkaf/filters/rule.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Holds (m × outputs) weights. All outputs share one covariance.
class Learner {
 public:
  Learner() = default;
  Learner(Rule rule, Index features, Index outputs)
      : rule_(std::move(rule)),
        weights_(Matrix::Zero(features, outputs)),
        error_scale_(Vector::Ones(outputs)),
        last_phi_(Vector::Zero(features)) {
    if (!rule_.has_covariance()) return;
    require_memory("a covariance matrix", features, features, 3, "use fewer features, or LMS");
    covariance_.assign(rule_.delta * Matrix::Identity(features, features));
  }

  [[nodiscard]] const Rule& rule() const { return rule_; }
  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] const Covariance& covariance() const { return covariance_; }
  [[nodiscard]] Index size() const { return weights_.rows(); }

  /// The variance of an error, up to the scale below. `outside` is the prior's share that the
  /// features leave out.
  [[nodiscard]] double variance(const ConstVector& phi, double outside) const {
    return observation_noise() + std::max(0.0, covariance_.quadratic(phi)) + outside;
  }

  /// The same for the last update's features, as it was before that update.
  [[nodiscard]] double last_variance() const { return last_variance_; }

  /// A running mean of error²/variance, which puts variances in each output's units.
  [[nodiscard]] const Vector& error_scale() const { return error_scale_; }

  /// One update: O(m) for LMS and NLMS, O(m²) for the others, O(m³) with a matrix for A.
  void update(const ConstVector& phi, const ConstVector& error, double outside) {
    ++samples_;
    if (!rule_.has_covariance()) {
      const bool normalized = rule_.kind == Rule::Kind::kNlms;
      move(phi, error, normalized ? rule_.rate / (rule_.epsilon + phi.squaredNorm()) : rule_.rate);
      return;
    }
    // u = Pφ;  g = u/(r + φᵀu);  w ← w + ge;  P ← P − guᵀ, where r is λ, or the Tracker's noise
    const double r = observation_noise();
    const auto u = covariance_.multiply(phi);
    double h = phi.dot(u);
    if (!(h > -1e-6 * r) || std::isinf(h)) {
      restore_definiteness();
      h = phi.dot(covariance_.multiply(phi));  // in place of u
    }
    h = std::max(h, 0.0);
    move(u, error, 1 / (r + h));
    // The weight favours recent errors, so those of the first, untrained steps fade.
    const double weight =
        std::max({2 / (static_cast<double>(samples_) + 1), 1 - rule_.forgetting, 2e-3});
    last_variance_ = r + h + outside;
    error_scale_ += std::min(weight, samples_ < 200 ? 1.0 : 0.01) *
                    ((error.cwiseAbs2() / last_variance_) - error_scale_);
    if (rule_.kind == Rule::Kind::kTracker) {
      // Forgetting towards the prior N(0, I):  w ← √λ w;  P ← λP + (1 − λ)I
      if (rule_.forgetting < 1) weights_ *= std::sqrt(rule_.forgetting);
      covariance_.update(1 / (r + h), rule_.forgetting, 1 - rule_.forgetting);
    } else {
      advance_rls(phi, h);
    }
  }

  /// Moves to a new basis. The first `fixed` coordinates are not part of it, and stay.
  void change_basis(const BasisChange& change, Index fixed) {
    change_weights(change, fixed);
    change_covariance(change, fixed);
  }

  void change_weights(const BasisChange& change, Index fixed) {
    if (change.appended) {
      weights_.conservativeResize(size() + 1, Eigen::NoChange);
      weights_.bottomRows(1).setZero();
      if (change.removal) {
        Matrix rows = weights_.transpose();
        change.removal->apply_to_columns(rows.rightCols(size() - fixed));
        weights_ = rows.leftCols(size() - 1).transpose();
      }
    } else {
      const Matrix moved = product(change.for_weights, weights_.bottomRows(size() - fixed));
      weights_.conservativeResize(fixed + moved.rows(), Eigen::NoChange);
      weights_.bottomRows(moved.rows()) = moved;
    }
    last_phi_.setZero(size());
  }

  void change_covariance(const BasisChange& change, Index fixed) {
    if (!rule_.has_covariance()) return;
    if (change.appended) {
      covariance_.append(rule_.delta);
      if (!change.removal) return;
    }
    Matrix p = covariance_.dense();
    const Index old = p.rows() - fixed;
    if (change.removal) {
      change.removal->apply_to_columns(p.rightCols(old));
      p.transposeInPlace();
      change.removal->apply_to_columns(p.rightCols(old));
      covariance_.assign(p.topLeftCorner(p.rows() - 1, p.rows() - 1));
      return;
    }
    // P′ = TPTᵀ + δ(I − TTᵀ): new directions start from the prior.
    Matrix t = Matrix::Zero(fixed + change.projection.rows(), p.rows());
    t.topLeftCorner(fixed, fixed).setIdentity();
    t.bottomRightCorner(change.projection.rows(), old) = change.projection;
    p.diagonal().array() -= rule_.delta;
    p = outer_products(product(t, p), t);
    p.diagonal().array() += rule_.delta;
    covariance_.assign(p);
  }

  void swap_covariance(Learner& other) { std::swap(covariance_, other.covariance_); }

  /// Takes the state that the rule, with no forgetting, has after `count` samples whose sums of
  /// [φ; y][φ; y]ᵀ are `moments`.
  void solve(const ConstMatrix& moments, Count count) {
    const Index m = size();
    const Index outputs = weights_.cols();
    const double r = rule_.kind == Rule::Kind::kTracker ? rule_.noise : 1;
    const Eigenpairs pairs = dense_eigenpairs(moments.topLeftCorner(m, m));
    const Vector variances = ((pairs.values.cwiseMax(0) / r).array() + (1 / rule_.delta)).inverse();
    const Matrix scaled = pairs.vectors * variances.asDiagonal();
    const auto targets = moments.topRightCorner(m, outputs);
    weights_ = product(scaled, inner_products(pairs.vectors, targets)) / r;
    covariance_.assign(outer_products(scaled, pairs.vectors));
    samples_ = count;
    // Σ error²/variance over the steps equals (yᵀy − wᵀΦy)/r.
    const Vector unexplained =
        moments.diagonal().tail(outputs) - inner_products(weights_, targets).diagonal();
    error_scale_ = unexplained.cwiseMax(0) / (r * static_cast<double>(count));
  }

  void save(const Writer& out) const {
    rule_.save(out.section("rule"));
    out.matrix("weights", weights_);
    out.number("samples", samples_);
    if (!rule_.has_covariance()) return;
    covariance_.save(out.section("covariance"));
    out.matrix("error_scale", error_scale_);
    out.matrix("last_phi", last_phi_);
    out.number("repeats", repeats_);
    out.number("inflation", inflation_);
  }

  static Learner load(const Reader& in) {
    Learner learner;
    learner.rule_ = Rule::load(in.section("rule"));
    learner.weights_ = in.matrix("weights");
    learner.samples_ = in.count("samples");
    in.check(learner.weights_.cols() != 0, "weights");
    if (!learner.rule_.has_covariance()) return learner;
    learner.covariance_ = Covariance::load(in.section("covariance"), learner.size());
    learner.error_scale_ = in.vector("error_scale", learner.weights_.cols());
    learner.last_phi_ = in.vector("last_phi", learner.size());
    learner.repeats_ = in.count("repeats");
    learner.inflation_ = in.number("inflation");
    return learner;
  }

 private:
  [[nodiscard]] double observation_noise() const {
    return rule_.kind == Rule::Kind::kTracker ? rule_.noise : rule_.forgetting;
  }

  void move(const ConstVector& direction, const ConstVector& error, double gain) {
    for (Index j = 0; j < error.size(); ++j) weights_.col(j) += (gain * error[j]) * direction;
  }

  /// w ← Aw;  P ← A(P − guᵀ)Aᵀ/λ + λqI
  void advance_rls(const ConstVector& phi, double h) {
    const double lambda = rule_.forgetting;
    const double ridge = lambda * rule_.q;
    const double a = rule_.transition(0, 0);
    // A stored P is scaled, so the factor must not reach zero.
    const double scale = rule_.has_matrix() ? 1 / lambda : std::max(a * a / lambda, 1e-100);
    if (rule_.has_matrix() && size() != 0) {
      const auto matrix = rule_.transition.topLeftCorner(size(), size());
      covariance_.update(1 / (lambda + h), 1, 0);
      covariance_.conjugate(matrix, scale, ridge, work_);
      for (Index j = 0; j < weights_.cols(); ++j) {
        work_.col(0).noalias() = matrix * weights_.col(j);
        weights_.col(j) = work_.col(0);
      }
      limit_covariance(phi);
      return;
    }
    if (a != 1) weights_ *= a;
    if (scale > 1 && idle(phi)) {
      // Forget along φ alone: φᵀPφ moves as it would have, and no other direction grows.
      covariance_.update(h > 1e-100 ? (1 - (1 / (lambda + h))) / h : 0, 1, 0);
    } else {
      covariance_.update(1 / (lambda + h), scale, ridge);
    }
    if (scale > 1) inflation_ *= scale;
    if (inflation_ > 2) limit_covariance(phi);
  }

  /// Whether the input has stood still for a whole memory, and P is back at the prior's size.
  bool idle(const ConstVector& phi) {
    repeats_ = (phi - last_phi_).squaredNorm() <= 1e-24 * phi.squaredNorm() ? repeats_ + 1 : 0;
    last_phi_ = phi;
    return static_cast<double>(repeats_) * (1 - rule_.forgetting) >= 1 &&
           covariance_.diagonal().sum() >= static_cast<double>(size() - 1) * rule_.delta;
  }

  /// Forgetting inflates P without bound in directions that the input never visits. A coordinate
  /// that nears the ceiling is "measured" at its present weight, which brings its variance back to
  /// the prior's and leaves the well-excited directions alone.
  void limit_covariance(const ConstVector& phi) {
    inflation_ = 1;
    const double prior = std::max(rule_.delta, rule_.q);
    // Past φᵀPφ = 1e10, P − guᵀ cancels most of its digits.
    const double ceiling = std::clamp(1e10 / (phi.squaredNorm() + 1e-100), 4 * prior, 1e6 * prior);
    for (Index j = 0; j < size(); ++j) {
      if (covariance_.diagonal()[j] <= ceiling) continue;
      const double variance = covariance_.column(j)[j];
      covariance_.update((1 - (prior / variance)) / variance, 1, 0);
    }
  }

  /// Round-off has left P with a negative direction, whose size is then the best guess there is.
  void restore_definiteness() {
    const Matrix p = covariance_.dense();
    if (!p.allFinite()) {
      covariance_.assign(rule_.delta * Matrix::Identity(size(), size()));
      return;
    }
    const Eigenpairs pairs = dense_eigenpairs(p);
    const Vector sizes = pairs.values.cwiseAbs();
    covariance_.assign(outer_products(
        pairs.vectors * sizes.cwiseMax(1e-14 * sizes.maxCoeff()).asDiagonal(), pairs.vectors));
  }

  Rule rule_;
  Matrix weights_;
  Covariance covariance_;
  Count samples_ = 0;
  Vector error_scale_;
  double last_variance_ = 1;
  Vector last_phi_;
  Count repeats_ = 0;
  double inflation_ = 1;  // of P, since it was last checked
  Matrix work_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
