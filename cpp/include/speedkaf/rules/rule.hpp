// The choice of an update rule, with its settings. A new rule is listed here, and nowhere else.
#pragma once

#include <memory>
#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/support/cloned.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

class Rule {
 public:
  Rule();

  static Rule lms(double rate);
  static Rule nlms(double rate, double epsilon = 1e-9);
  static Rule affine_projection(double rate, Index order, double epsilon = 1e-9);
  static Rule rls(double forgetting = 1, double delta = 100);
  static Rule extended_rls(Matrix transition, double q, double forgetting = 1, double delta = 100);
  static Rule tracker(double noise, double forgetting = 1);
  static Rule diagonal_tracker(double noise, double forgetting = 1);

  /// A learner of its own, which has yet to `start`.
  [[nodiscard]] Cloned<Learner> learner() const { return Cloned<Learner>(blank_->clone()); }

  /// Reads what Learner::save wrote.
  static Cloned<Learner> load_learner(const Reader& in);

 private:
  explicit Rule(std::shared_ptr<const Learner> blank) : blank_(std::move(blank)) {}

  std::shared_ptr<const Learner> blank_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
