// Minimises a smooth function of many parameters, from its values and gradients.
#pragma once

#include <deque>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The limited-memory BFGS method (Nocedal and Wright, Numerical Optimization, algorithm 7.5), with
/// a line search that backtracks. The caller takes the steps, and so decides when to stop.
/// Parameters should be scaled so that a change of 1 is large in each.
class Lbfgs {
 public:
  class Function {
   public:
    /// It may be NaN or infinite, and a step there is then shortened.
    virtual double value(const Vector& point) = 0;
    /// At the point that `value` was last given.
    virtual Vector gradient() = 0;

   protected:
    ~Function() = default;
  };

  /// The function must outlive it.
  Lbfgs(Function& function, Vector start);

  /// Moves to a lower value, which is the last that it asks the function for. If it finds none, it
  /// returns false, and the function was last asked about some other point.
  bool step();

  /// Call it after a small change of the function. It keeps what it knows of the curvature.
  void refresh();

  [[nodiscard]] const Vector& point() const { return point_; }
  [[nodiscard]] double value() const { return value_; }

 private:
  /// A step s that was taken, and the change y of the gradient over it.
  struct Pair {
    Vector step, change;
    double curvature;  // sᵀy
  };

  /// −H⁻¹g, for the Hessian H that the pairs imply.
  [[nodiscard]] Vector direction() const;

  Function* function_;
  Vector point_, gradient_;
  double value_ = 0;
  std::deque<Pair> pairs_;  // the newest first
};

}  // namespace speedkaf::detail
