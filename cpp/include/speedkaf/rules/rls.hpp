// Recursive least squares and its extended form: the paper's Algorithms 2 and 3.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "speedkaf/rules/kalman.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// For weights that move as w ← Aw + noise of variance q. Plain RLS has A = 1 and q = 0.
/// O(m²) a step, or O(m³) with a matrix for A.
class Rls final : public Kalman {
 public:
  static constexpr const char* kName = "ExRLS";

  /// `transition` is A, and 1 × 1 for a multiple of the identity.
  Rls(Matrix transition, double q, double forgetting, double delta)
      : Kalman(delta, forgetting, forgetting), transition_(std::move(transition)), q_(q) {
    require_positive("delta", delta);
    require_non_negative("q", q);
    require(transition_.rows() == transition_.cols(),
            "transition must be a number or a square matrix");
    require_samples("transition", transition_, 0);
  }
  explicit Rls(const Reader& rule)
      : Rls(rule.matrix("transition"), rule.number("q"), rule.number("forgetting"),
            rule.number("delta")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<Rls>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override {
    return {{"transition", transition_},
            {"q", setting(q_)},
            {"forgetting", setting(forgetting_)},
            {"delta", setting(prior_)}};
  }
  [[nodiscard]] RuleTraits traits() const override {
    RuleTraits traits;
    traits.basis = has_matrix() ? Basis::kCenters : Basis::kAny;
    traits.may_diverge = has_matrix() || std::abs(transition_(0, 0)) > 1;
    traits.slow_to_move = true;
    traits.features = has_matrix() ? transition_.rows() : 0;
    return traits;
  }

  // The guards against wind-up, for an export to go on from.
  [[nodiscard]] const Vector& last_phi() const { return last_phi_; }
  [[nodiscard]] Count repeats() const { return repeats_; }
  [[nodiscard]] double inflation() const { return inflation_; }

  void solve(const ConstMatrix& moments, Count count) override {
    require(q_ == 0 && !has_matrix() && transition_(0, 0) == 1, kUnsolvable);
    Kalman::solve(moments, count);
  }

 private:
  [[nodiscard]] bool has_matrix() const { return transition_.size() > 1; }

  /// After the Kalman update:  w ← Aw;  P ← APAᵀ/λ + λqI
  double update(const Lesson& lesson) override {
    if (has_matrix() && size() != 0) return update_by_matrix(lesson);
    const double a = transition_(0, 0);
    // A stored P is scaled, so the factor must not reach zero.
    const double scale = has_matrix() ? 1 / forgetting_ : std::max(a * a / forgetting_, 1e-100);
    Gain gain{};
    if (scale > 1 && idle(lesson.phi.col(0))) {
      // Forget along φ alone: φᵀPφ moves as it would have, and no other direction grows.
      for (Index part = 0; part < parts_; ++part) {
        gain = measure(lesson, part);
        const double kept = (1 - (gain.of_covariance * gain.h)) / forgetting_;
        covariance_.update(gain.h > 1e-100 ? (1 - kept) / gain.h : 0, 1, 0);
      }
    } else {
      gain = measure(lesson);
      covariance_.update(gain.of_covariance, scale, forgetting_ * q_);
    }
    if (a != 1) weights_ *= a;
    if (scale > 1) inflation_ *= scale;
    if (inflation_ > 2) limit_covariance(lesson.phi.col(0));
    return gain.weight;
  }

  double update_by_matrix(const Lesson& lesson) {
    const Gain gain = measure(lesson);
    covariance_.update(gain.of_covariance, 1, 0);
    const auto matrix =
        (parts_ == 1 ? transition_ : paired_transition_).topLeftCorner(size(), size());
    covariance_.conjugate(matrix, 1 / forgetting_, forgetting_ * q_, work_);
    for (Index j = 0; j < weights_.cols(); ++j) {
      work_.col(0).noalias() = matrix * weights_.col(j);
      weights_.col(j) = work_.col(0);
    }
    limit_covariance(lesson.phi.col(0));
    return gain.weight;
  }

  /// A moves the real parts of complex weights, and the imaginary parts, each on their own.
  void pair_transition() {
    if (parts_ == 1) return;
    paired_transition_.setZero(2 * transition_.rows(), 2 * transition_.rows());
    for (Index j = 0; j < paired_transition_.cols(); ++j) {
      for (Index i = 0; i < transition_.rows(); ++i)
        paired_transition_((2 * i) + (j % 2), j) = transition_(i, j / 2);
    }
  }

  /// Whether the input has stood still for a whole memory, and P is back at the prior's size.
  bool idle(const ConstVector& phi) {
    repeats_ = (phi - last_phi_).squaredNorm() <= 1e-24 * phi.squaredNorm() ? repeats_ + 1 : 0;
    last_phi_ = phi;
    return static_cast<double>(repeats_) * (1 - forgetting_) >= 1 &&
           covariance_.diagonal().sum() >= static_cast<double>(size() - parts_) * prior_;
  }

  /// Forgetting inflates P without bound in directions that the input never visits. A coordinate
  /// that nears the ceiling is "measured" at its present weight, which brings its variance back to
  /// the prior's and leaves the well-excited directions alone.
  void limit_covariance(const ConstVector& phi) {
    inflation_ = 1;
    const double prior = std::max(prior_, q_);
    // Past φᵀPφ = 1e10, P − guᵀ cancels most of its digits.
    const double ceiling = std::clamp(1e10 / (phi.squaredNorm() + 1e-100), 4 * prior, 1e6 * prior);
    for (Index j = 0; j < size(); ++j) {
      if (covariance_.diagonal()[j] <= ceiling) continue;
      const double variance = covariance_.column(j)[j];
      covariance_.update((1 - (prior / variance)) / variance, 1, 0);
    }
  }

  void start_state() override {
    Kalman::start_state();
    pair_transition();
    last_phi_.setZero(size());
    repeats_ = 0;
    inflation_ = 1;
  }

  void move_state(const BasisChange& change, Index kept) override {
    Kalman::move_state(change, kept);
    last_phi_.setZero(size());
  }

  void take_state(Learner& moved) override {
    Kalman::take_state(moved);
    last_phi_.setZero(size());
  }

  void save_state(const Writer& out) const override {
    Kalman::save_state(out);
    out.matrix("last_phi", last_phi_);
    out.number("repeats", repeats_);
    out.number("inflation", inflation_);
  }

  void load_state(const Reader& in) override {
    Kalman::load_state(in);
    pair_transition();
    last_phi_ = in.vector("last_phi", size());
    repeats_ = in.count("repeats");
    inflation_ = in.number("inflation");
  }

  Matrix transition_, paired_transition_;
  double q_;
  Vector last_phi_;
  Count repeats_ = 0;
  double inflation_ = 1;  // of P, since it was last checked
  Matrix work_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
