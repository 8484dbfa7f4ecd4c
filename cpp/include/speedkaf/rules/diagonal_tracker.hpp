// The Tracker in O(m), for features that are uncorrelated over the rows.
#pragma once

#include <memory>

#include "speedkaf/rules/bayesian.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Keeps only the diagonal p of the covariance, which therefore cannot lose definiteness.
class DiagonalTracker final : public Bayesian {
 public:
  static constexpr const char* kName = "DiagonalTracker";

  DiagonalTracker(double noise, double forgetting) : Bayesian(noise, forgetting) {
    require_positive("noise", noise);
  }
  explicit DiagonalTracker(const Reader& rule)
      : DiagonalTracker(rule.number("noise"), rule.number("forgetting")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<DiagonalTracker>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override {
    return {{"noise", setting(noise_)}, {"forgetting", setting(forgetting_)}};
  }
  [[nodiscard]] RuleTraits traits() const override {
    RuleTraits traits;
    traits.basis = Basis::kRows;
    traits.kernel_prior = true;
    traits.noise = noise_;
    traits.forgetting = forgetting_;
    return traits;
  }

  [[nodiscard]] const Vector& variances() const { return variances_; }

  [[nodiscard]] double variance(const ConstVector& phi, double outside) const override {
    // The two parts of a complex weight have one variance, so either part of a row gives this sum.
    return noise_ + variances_.dot(phi.cwiseAbs2()) + outside;
  }

 private:
  double update(const Lesson& lesson) override {
    // g = p∘φ;  d = noise + gᵀφ;  w ← w + ge/d;  p ← p − g∘g/d
    directions_.resize(size(), parts_);
    for (Index part = 0; part < parts_; ++part)
      directions_.col(part) = variances_.cwiseProduct(lesson.phi.col(part));
    Gain gain{};
    for (Index part = 0; part < parts_; ++part) {
      const auto g = directions_.col(part);
      gain = weigh(lesson, part, g.dot(lesson.phi.col(part)));
      move_weights(g, lesson, part, gain.of_weights);
      variances_ = (variances_ - (gain.of_covariance * g.cwiseAbs2())).cwiseMax(0);
    }
    if (forgetting_ < 1) {
      // w ← √λ w;  p ← λp + 1 − λ
      weights_ *= std::sqrt(forgetting_);
      variances_.array() = (forgetting_ * variances_.array()) + (1 - forgetting_);
    }
    return gain.weight;
  }

  void move_state(const BasisChange& change, Index kept) override {
    if (change.energies.size() != 0) {
      // The rows are exactly uncorrelated in the new basis, so this is the Tracker's own state.
      const Vector precisions = change.energies.array() + noise_;
      variances_ = noise_ * precisions.cwiseInverse();
      weights_ = precisions.cwiseInverse().asDiagonal() * change.correlations;
      return;
    }
    // The diagonal of TPTᵀ + I − TTᵀ: new directions start from the prior.
    Matrix both = Matrix::Ones(variances_.size(), 2);
    both.col(0) = variances_;
    change.move(both, kept, change.projection.cwiseAbs2());
    variances_ = both.col(0).array() + (1 - both.col(1).array()).max(0.0);
  }

  void start_state() override {
    Bayesian::start_state();
    variances_.setOnes(size());
  }

  void save_state(const Writer& out) const override {
    Bayesian::save_state(out);
    out.matrix("variances", variances_);
  }

  void load_state(const Reader& in) override {
    Bayesian::load_state(in);
    variances_ = in.vector("variances", size());
  }

  Vector variances_;
  Matrix directions_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
