#include "speedkaf/rules/rule.hpp"

#include "affine_projection.hpp"
#include "diagonal_tracker.hpp"
#include "lms.hpp"
#include "nlms.hpp"
#include "rls.hpp"
#include "tracker.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The learner of the kind that a saved rule names.
template <class... Kinds>
std::unique_ptr<Learner> learner_named(const Reader& rule) {
  std::unique_ptr<Learner> found;
  ((rule.text("name") == Kinds::kName ? void(found = std::make_unique<Kinds>(rule)) : void()), ...);
  rule.check(found != nullptr, "name");
  return found;
}

}  // namespace

SPEEDKAF_INLINE Rule::Rule() : Rule(rls(1, 1)) {}

SPEEDKAF_INLINE Rule Rule::lms(double rate) { return Rule(std::make_shared<Lms>(rate)); }

SPEEDKAF_INLINE Rule Rule::nlms(double rate, std::optional<double> epsilon) {
  return Rule(std::make_shared<Nlms>(rate, epsilon));
}

SPEEDKAF_INLINE Rule Rule::affine_projection(double rate, Index order,
                                             std::optional<double> epsilon) {
  return Rule(std::make_shared<AffineProjection>(rate, order, epsilon));
}

SPEEDKAF_INLINE Rule Rule::rls(double forgetting, double delta) {
  return extended_rls(Matrix::Ones(1, 1), 0, forgetting, delta);
}

SPEEDKAF_INLINE Rule Rule::extended_rls(Matrix transition, double q, double forgetting,
                                        double delta) {
  return Rule(std::make_shared<Rls>(std::move(transition), q, forgetting, delta));
}

SPEEDKAF_INLINE Rule Rule::tracker(double noise, double forgetting) {
  return Rule(std::make_shared<Tracker>(noise, forgetting));
}

SPEEDKAF_INLINE Rule Rule::diagonal_tracker(double noise, double forgetting) {
  return Rule(std::make_shared<DiagonalTracker>(noise, forgetting));
}

SPEEDKAF_INLINE Cloned<Learner> Rule::load_learner(const Reader& in) {
  Cloned<Learner> learner(learner_named<Lms, Nlms, AffineProjection, Rls, Tracker, DiagonalTracker>(
      in.section("rule")));
  learner->load(in);
  return learner;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
