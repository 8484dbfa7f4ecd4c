// Goes on training a law's weights, sample by sample.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/dynamics/law.hpp"
#include "speedkaf/dynamics/sensitivity.hpp"
#include "speedkaf/rules/covariance.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// One Kalman update: weights += Pg·errorsᵀ/(noise + gᵀPg), for a column of weights per error.
inline void kalman_update(Covariance& p, const ConstVector& gradient, const ConstVector& errors,
                          double noise, double forgetting, MatrixRef weights) {
  const auto direction = p.multiply(gradient);
  const double h = direction.dot(gradient);
  if (!(h >= 0 && h < kLargest)) return;  // round-off has cost P its sign, or the row is absurd
  for (Index j = 0; j < errors.size(); ++j) weights.col(j) += (errors[j] / (noise + h)) * direction;
  p.update(1 / (noise + h), 1 / forgetting, 0);
}

/// The recursive prediction-error method (Ljung and Söderström, 1983), on the error that the law
/// was fitted to. With γ = 0 that is RLS, and the outputs share one covariance.
class Refinement {
 public:
  /// `covariance` is of one column of the weights if γ = 0, and else of all of them in turn.
  Refinement(const Taps& taps, const ConstMatrix& covariance, Vector noises)
      : shared_(taps.reliance == 0),
        forgetting_(forgetting_for(taps)),
        sensitivity_(taps, covariance.rows()),
        noises_(std::move(noises)),
        most_trace_(kWidest * covariance.trace()) {
    covariance_.assign(covariance);
  }

  Refinement(const Reader& in, const Taps& taps, Index features)
      : shared_(taps.reliance == 0),
        forgetting_(forgetting_for(taps)),
        sensitivity_(Sensitivity::load(in.section("sensitivity"), taps,
                                       features * (shared_ ? 1 : taps.outputs))),
        covariance_(Covariance::load(in.section("covariance"), sensitivity_.ring().rows())),
        noises_(in.vector("noises", taps.outputs)),
        most_trace_(in.number("most_trace")) {
    in.check(noises_.minCoeff() > 0, "noises");
  }

  [[nodiscard]] const Sensitivity& sensitivity() const { return sensitivity_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }
  [[nodiscard]] const Vector& noises() const { return noises_; }
  [[nodiscard]] double forgetting() const { return forgetting_; }
  [[nodiscard]] double most_trace() const { return most_trace_; }

  void restart() { sensitivity_.clear(); }

  /// Takes the gradient at the row that `work` is of. It must see every row.
  void note(const Law& law, Index output_entries, const ConstVector& row, Law::Work& work) {
    const Index size = law.parts().features();
    gradient_.setZero(covariance_.size(), shared_ ? 1 : law.outputs());
    law.features(row, work, gradient_.col(0).head(size));
    if (shared_) return;
    for (Index j = 1; j < law.outputs(); ++j)
      gradient_.col(j).segment(j * size, size) = gradient_.col(0).head(size);
    law.differentiate(output_entries, work);
    sensitivity_.advance(work.feedback, gradient_);
    if (gradient_.squaredNorm() < kUnstable) return;
    restart();
    gradient_.setZero();
  }

  /// From the errors at that row. With a `change` above 1 it forgets, though only so far, and takes
  /// the noise to be so much larger: at its old gain it would fit that noise, and go unstable.
  void learn(const ConstVector& errors, double change, Law& law) {
    const double forgetting =
        change > 1 && covariance_.diagonal().sum() < most_trace_ ? forgetting_ : 1;
    const double growth = std::max(change, 1.0);
    law.reweigh([&](Matrix& weights) {
      if (shared_) {
        kalman_update(covariance_, gradient_.col(0), errors, growth * noises_[0], forgetting,
                      weights);
        return;
      }
      for (Index j = 0; j < errors.size(); ++j) {
        kalman_update(covariance_, gradient_.col(j), errors.segment(j, 1), growth * noises_[j],
                      j == 0 ? forgetting : 1,
                      Eigen::Map<Matrix>(weights.data(), weights.size(), 1));
      }
    });
  }

  void save(const Writer& out) const {
    sensitivity_.save(out.section("sensitivity"));
    covariance_.save(out.section("covariance"));
    out.matrix("noises", noises_);
    out.number("most_trace", most_trace_);
  }

 private:
  static constexpr double kWidest = 1000;
  static constexpr double kUnstable = 1e30;  // a squared gradient that only a runaway loop gives

  /// An error lasts 1/(1 − γ) samples, and the memory must hold a few of those.
  static double forgetting_for(const Taps& taps) {
    return 1 - std::min(0.005, 0.3 * (1 - taps.reliance));
  }

  bool shared_;
  double forgetting_;
  Sensitivity sensitivity_;
  Covariance covariance_;
  Vector noises_;
  double most_trace_;

  Matrix gradient_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
