// Trains a law's weights and projection on its own run, by Levenberg–Marquardt.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "speedkaf/dynamics/refinement.hpp"
#include "speedkaf/identification/regression.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Runs a law along a stretch, with the reliance of the state's taps, from the time `start` on.
/// Calls visit(t, row, work, error) at each step; the error is turned as the row is, and the work's
/// outputs are turned back.
template <class Visit>
void run_along(const Law& law, const Matrix& values, Index start, Index end, JointState& state,
               const Visit& visit) {
  constexpr double kWall = 30;  // in standard deviations, where a run that diverges is held
  const Taps& taps = state.taps();
  Vector row(taps.size());
  Vector error(taps.outputs);
  Law::Work work;
  for (Index t = start - taps.memory(); t < std::min(start, end); ++t) state.push(values.col(t));
  for (Index t = start; t < end; ++t) {
    if (t % 1024 == 0) poll_interrupt();
    state.set_inputs(values.col(t).tail(taps.inputs));
    const Phase phase = state.fill(row);
    law.evaluate(row, work);
    Vector& own = work.outputs;
    for (double& value : own) value = std::clamp(value, -kWall, kWall);
    turn(own, phase);
    for (Index j = 0; j < taps.outputs; ++j) error[j] = values(j, t) - own[j];
    turn(error, std::conj(phase));
    state.push(values.col(t).head(taps.outputs), own);
    visit(t, row, work, error);
  }
}

/// Minimises Σⱼ n·log(mean square error of output j) + Σ precision·θ², where n counts independent
/// errors. The precisions follow the evidence.
class Training {
 public:
  Training(const Record& record, Stretches stretches, Taps taps, Fitted fitted,
           bool moves_projection)
      : record_(&record),
        stretches_(std::move(stretches)),
        taps_(std::move(taps)),
        fitted_(std::move(fitted)),
        moving_(moves_projection ? parts().projection.size() : 0),
        errors_(errors_of(fitted_.law)) {
    fitted_.errors = mean_squares(errors_);
  }

  [[nodiscard]] const Fitted& fitted() const { return fitted_; }

  /// Returns how many iterations it took.
  Index descend(Index most) {
    Index taken = 1;
    while (iterate() && taken < most) ++taken;
    return taken;
  }

  /// What goes on from here, online. Needs the projection held still.
  [[nodiscard]] Matrix covariance() const {
    const Matrix root = inverse_root(damped(normal_equations().hessian, precisions()));
    return inner_products(root, root);
  }

  /// Of each output: its errors' variance, times the number of them that count as one.
  [[nodiscard]] Vector noises() const { return correlation_time() * fitted_.errors; }

  /// y − ŷ, a column per time.
  [[nodiscard]] Matrix residuals() const { return errors_of(fitted_.law, false); }

  struct Normal {
    Matrix hessian;   ///< ΣJJᵀ/noise
    Vector gradient;  ///< ΣJe/noise
  };

  /// The parameters are the weights and then the projection, each column by column.
  [[nodiscard]] Normal normal_equations() const {
    const Index q = taps_.outputs;
    const Index size = parts().weights.size() + moving_;
    const Vector gains = noises().cwiseSqrt().cwiseInverse();
    Normal sums{Matrix::Zero(size, size), Vector::Zero(size)};
    Block block{Matrix(taps_.size(), kBlock),
                Matrix(parts().centers.rows(), kBlock),
                Matrix(parts().centers.cols(), q * kBlock),
                Matrix(taps_.output_entries(), q * kBlock),
                Vector(q * kBlock),
                Matrix(size, q * kBlock)};
    Sensitivity sensitivity(taps_, size);
    JointState state(taps_);
    for (const Stretch& stretch : stretches_) {
      sensitivity.clear();
      Index count = 0;
      run_along(fitted_.law, record_->values, stretch.first + taps_.memory(), stretch.end, state,
                [&](Index t, const Vector& row, Law::Work& work, const Vector& error) {
                  fitted_.law.differentiate(taps_.output_entries(), work);
                  block.rows.col(count) = row;
                  block.kernels.col(count) = work.kernel.head(block.kernels.rows());
                  block.slopes.middleCols(q * count, q) = work.slopes;
                  block.feedback.middleCols(q * count, q) = work.feedback;
                  block.errors.segment(q * count, q) = gains.cwiseProduct(error);
                  if (++count == kBlock || t + 1 == stretch.end)
                    add_block(block, std::exchange(count, 0), gains, sensitivity, sums);
                });
    }
    sums.hessian = Matrix(sums.hessian.selfadjointView<Eigen::Upper>());
    return sums;
  }

 private:
  static constexpr Index kBlock = 128;
  static constexpr double kLeastGain = 1e-3;  // in the log of the mean square error

  /// What some consecutive rows gave.
  struct Block {
    Matrix rows, kernels, slopes, feedback;
    Vector errors;
    Matrix jacobian;
  };

  [[nodiscard]] const LawParts& parts() const { return fitted_.law.parts(); }

  [[nodiscard]] Matrix errors_of(const Law& law, bool turned = true) const {
    Matrix errors(taps_.outputs, total_size(stretches_));
    Index count = 0;
    JointState state(taps_);
    for (const Stretch& stretch : stretches_) {
      run_along(law, record_->values, stretch.first + taps_.memory(), stretch.end, state,
                [&](Index t, const Vector&, Law::Work& work, const Vector& error) {
                  for (Index j = 0; j < error.size(); ++j)
                    errors(j, count) = turned ? error[j] : record_->values(j, t) - work.outputs[j];
                  ++count;
                });
    }
    return errors.leftCols(count);
  }

  /// (1 + ρ)/(1 − ρ), as for an AR(1) process.
  [[nodiscard]] double correlation_time() const {
    const Index n = errors_.cols() - 1;
    const Vector products = errors_.leftCols(n).cwiseProduct(errors_.rightCols(n)).rowwise().mean();
    const double rho = std::clamp(products.cwiseQuotient(fitted_.errors).mean(), 0.0, 0.998);
    return (1 + rho) / (1 - rho);
  }

  void add_block(Block& block, Index count, const Vector& gains, Sensitivity& sensitivity,
                 Normal& sums) const {
    poll_interrupt();
    const Index q = taps_.outputs;
    const Index m = parts().features();
    const Index p = parts().offset.size();
    const Matrix phi =
        fitted_.law.features(block.rows.leftCols(count), block.kernels.leftCols(count));
    for (Index t = 0; t < count; ++t) {
      auto gradient = block.jacobian.middleCols(q * t, q);
      gradient.setZero();
      for (Index j = 0; j < q; ++j) {
        gradient.col(j).segment(j * m, m) = phi.col(t);
        for (Index i = 0; i * p < moving_; ++i)
          gradient.col(j).segment((q * m) + (i * p), p) =
              block.slopes(i, (q * t) + j) * phi.col(t).segment(1, p);
      }
      sensitivity.advance(block.feedback.middleCols(q * t, q), gradient);
      for (Index j = 0; j < q; ++j) {
        gradient.col(j) *= gains[j];
        sums.gradient += block.errors[(q * t) + j] * gradient.col(j);
      }
    }
    add_squares(sums.hessian, block.jacobian.leftCols(q * count));
  }

  /// One of three values for each parameter: for linear weights, the kernel's, and the projection.
  [[nodiscard]] Vector by_kind(double linear, double kernel, double projection) const {
    Vector column = Vector::Constant(parts().features(), kernel);
    column.head(parts().linear_size()).setConstant(linear);
    return repeated(column, projection);
  }

  /// From the values for one column of the weights, and the one for the projection.
  [[nodiscard]] Vector repeated(const Vector& column, double projection) const {
    Vector values = Vector::Constant(parts().weights.size() + moving_, projection);
    for (Index j = 0; j < taps_.outputs; ++j)
      values.segment(j * column.size(), column.size()) = column;
    return values;
  }

  [[nodiscard]] Vector precisions() const {
    return repeated(fitted_.prior.of_weights(parts()), fitted_.prior.projection);
  }

  /// Each precision moves by no more than a factor of 3.
  void follow_evidence(const Matrix& hessian, const Vector& theta) {
    const Vector prior = precisions();
    const Vector variances = inverse_root(damped(hessian, prior)).colwise().squaredNorm();
    if (variances.hasNaN()) return;
    const Vector determined = 1 - (prior.array() * variances.array());
    const auto follow = [&](double& precision, const Vector& members) {
      precision = std::clamp(Prior::by_evidence(members, determined, theta.cwiseAbs2()),
                             precision / 3, precision * 3);
    };
    Vector gains = Vector::Zero(parts().features());
    gains.head(parts().linear_size()) = parts().linear_gains();
    follow(fitted_.prior.linear, repeated(gains, 0));
    follow(fitted_.prior.kernel, by_kind(0, 1, 0));
    if (moving_ != 0) follow(fitted_.prior.projection, by_kind(0, 0, 1));
  }

  [[nodiscard]] Law law_at(const Vector& theta) const {
    LawParts moved = parts();
    std::copy_n(theta.data(), moved.weights.size(), moved.weights.data());
    std::copy_n(theta.data() + moved.weights.size(), moving_, moved.projection.data());
    return Law(std::move(moved));
  }

  /// Returns whether another is worth taking.
  bool iterate() {
    const Normal normal = normal_equations();
    const Matrix& hessian = normal.hessian;
    const Vector& gradient = normal.gradient;
    if (!hessian.allFinite()) return false;
    Vector theta(gradient.size());
    std::copy_n(parts().weights.data(), parts().weights.size(), theta.data());
    std::copy_n(parts().projection.data(), moving_, theta.data() + parts().weights.size());
    follow_evidence(hessian, theta);
    const Vector prior = precisions();
    const double independent = static_cast<double>(errors_.size()) / correlation_time();
    const auto loss = [&](const Vector& squares, const Vector& at) {
      return squares.array().log().mean() + (prior.dot(at.cwiseAbs2()) / independent);
    };
    const auto curvature = [&](const Vector& members) {
      return members.dot(hessian.diagonal()) / std::max(members.sum(), 1.0);
    };
    const Vector scales = by_kind(curvature(by_kind(1, 0, 0)), curvature(by_kind(0, 1, 0)),
                                  curvature(by_kind(0, 0, 1)));
    const double before = loss(fitted_.errors, theta);
    for (int tries = 0; tries < 10; ++tries, damping_ *= 5) {
      const Vector next = theta + solve_positive(damped(hessian, prior + (damping_ * scales)),
                                                 gradient - prior.cwiseProduct(theta));
      if (!next.allFinite()) continue;
      Law law = law_at(next);
      Matrix errors = errors_of(law);
      const double after = loss(mean_squares(errors), next);
      if (!(after < before)) continue;
      fitted_.law = std::move(law);
      errors_ = std::move(errors);
      fitted_.errors = mean_squares(errors_);
      damping_ = std::max(damping_ / (tries == 0 ? 8 : 1.5), 1e-14);
      return before - after > kLeastGain || (tries == 0 && damping_ > 1e-9);
    }
    return false;
  }

  const Record* record_;
  Stretches stretches_;
  Taps taps_;
  Fitted fitted_;
  Index moving_;  // entries of the projection
  Matrix errors_;

  double damping_ = 1e-5;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
