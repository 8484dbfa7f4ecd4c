// The choice of an update rule, with its settings. A new rule is listed here, and nowhere else.
#pragma once

#include <memory>
#include <utility>

#include "speedkaf/rules/affine_projection.hpp"
#include "speedkaf/rules/diagonal_tracker.hpp"
#include "speedkaf/rules/lms.hpp"
#include "speedkaf/rules/nlms.hpp"
#include "speedkaf/rules/rls.hpp"
#include "speedkaf/rules/tracker.hpp"
#include "speedkaf/support/cloned.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

class Rule {
 public:
  Rule() : Rule(rls(1, 1)) {}

  static Rule lms(double rate) { return of<Lms>(rate); }
  static Rule nlms(double rate, double epsilon = 1e-9) { return of<Nlms>(rate, epsilon); }
  static Rule affine_projection(double rate, Index order, double epsilon = 1e-9) {
    return of<AffineProjection>(rate, order, epsilon);
  }
  static Rule rls(double forgetting = 1, double delta = 100) {
    return extended_rls(Matrix::Ones(1, 1), 0, forgetting, delta);
  }
  static Rule extended_rls(Matrix transition, double q, double forgetting = 1, double delta = 100) {
    return of<Rls>(std::move(transition), q, forgetting, delta);
  }
  static Rule tracker(double noise, double forgetting = 1) {
    return of<Tracker>(noise, forgetting);
  }
  static Rule diagonal_tracker(double noise, double forgetting = 1) {
    return of<DiagonalTracker>(noise, forgetting);
  }

  /// A learner of its own, which has yet to `start`.
  [[nodiscard]] Cloned<Learner> learner() const { return Cloned<Learner>(blank_->clone()); }

  /// Reads what Learner::save wrote.
  static Cloned<Learner> load_learner(const Reader& in) {
    Cloned<Learner> learner(
        named<Lms, Nlms, AffineProjection, Rls, Tracker, DiagonalTracker>(in.section("rule")));
    learner->load(in);
    return learner;
  }

 private:
  explicit Rule(std::shared_ptr<const Learner> blank) : blank_(std::move(blank)) {}

  template <class Kind, class... Settings>
  static Rule of(Settings... settings) {
    return Rule(std::make_shared<Kind>(std::move(settings)...));
  }

  template <class... Kinds>
  static std::unique_ptr<Learner> named(const Reader& rule) {
    std::unique_ptr<Learner> found;
    ((rule.text("name") == Kinds::kName ? void(found = std::make_unique<Kinds>(rule)) : void()),
     ...);
    rule.check(found != nullptr, "name");
    return found;
  }

  std::shared_ptr<const Learner> blank_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
