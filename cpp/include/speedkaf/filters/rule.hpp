// The settings of an update rule. Its state is a Learner.
#pragma once

#include <utility>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

struct Rule {
  /// Saved models hold these numbers. RLS is extended RLS with A = 1 and q = 0.
  enum class Kind : std::uint8_t { kLms = 0, kNlms = 1, kRls = 2, kTracker = 3 };

  Kind kind = Kind::kRls;
  double rate = 1;
  double epsilon = 1;  ///< added to NLMS's ‖φ‖²
  double forgetting = 1;
  double delta = 1;  ///< P₀ = δI
  double q = 0;
  double noise = 1;
  Matrix transition = Matrix::Ones(1, 1);  ///< 1 × 1 for a multiple of the identity

  static Rule lms(double rate) {
    Rule rule;
    rule.kind = Kind::kLms;
    rule.rate = rate;
    return rule.checked();
  }

  static Rule nlms(double rate, double epsilon = 1e-9) {
    Rule rule = lms(rate);
    rule.kind = Kind::kNlms;
    rule.epsilon = epsilon;
    return rule.checked();
  }

  static Rule rls(double forgetting = 1, double delta = 100) {
    return extended_rls(Matrix::Ones(1, 1), 0, forgetting, delta);
  }

  static Rule extended_rls(Matrix transition, double q, double forgetting = 1, double delta = 100) {
    Rule rule;
    rule.transition = std::move(transition);
    rule.q = q;
    rule.forgetting = forgetting;
    rule.delta = delta;
    return rule.checked();
  }

  static Rule tracker(double noise, double forgetting = 1) {
    Rule rule;
    rule.kind = Kind::kTracker;
    rule.noise = noise;
    rule.forgetting = forgetting;
    return rule.checked();
  }

  [[nodiscard]] bool has_covariance() const { return kind >= Kind::kRls; }
  [[nodiscard]] bool has_matrix() const { return transition.size() > 1; }

  [[nodiscard]] Rule checked() const {
    require_positive("rate", rate);
    if (kind == Kind::kNlms && rate >= 2)
      reject("rate must be below 2, where NLMS is stable, not " + text(rate));
    require_positive("epsilon", epsilon);
    if (!(forgetting > 0 && forgetting <= 1)) {
      reject("forgetting must be above 0 and at most 1 (which forgets nothing), not " +
             text(forgetting));
    }
    require_between("forgetting", forgetting, 1e-6, 1);
    require_positive("delta", delta);
    require_non_negative("q", q);
    require_positive("noise", noise);
    require(transition.rows() == transition.cols(),
            "transition must be a number or a square matrix");
    require_samples("transition", transition, 0);
    return *this;
  }

  void save(const Writer& out) const {
    out.number("kind", kind);
    out.number("rate", rate);
    out.number("epsilon", epsilon);
    out.number("forgetting", forgetting);
    out.number("delta", delta);
    out.number("q", q);
    out.number("noise", noise);
    out.matrix("transition", transition);
  }

  static Rule load(const Reader& in) {
    const Rule rule{in.choice("kind", Kind::kTracker),
                    in.number("rate"),
                    in.number("epsilon"),
                    in.number("forgetting"),
                    in.number("delta"),
                    in.number("q"),
                    in.number("noise"),
                    in.matrix("transition")};
    return rule.checked();
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
