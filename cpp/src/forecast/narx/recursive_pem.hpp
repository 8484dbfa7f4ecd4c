// Goes on training a law's weights, sample by sample.
#pragma once

#include <algorithm>

#include "model.hpp"
#include "sensitivity.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// One Kalman update: weights += Pg·errorsᵀ/(noise + gᵀPg), for a column of weights per error.
void kalman_update(Covariance& p, const ConstVector& gradient, const ConstVector& errors,
                   double noise, double forgetting, MatrixRef weights);

/// The recursive prediction-error method (Ljung and Söderström, 1983), on the error that the law
/// was fitted to. With γ = 0 that is RLS, and the outputs share one covariance.
class RecursivePem {
 public:
  /// `covariance` is of one column of the weights if γ = 0, and else of all of them in turn.
  RecursivePem(const NarxLags& lags, const ConstMatrix& covariance, Vector noises);

  RecursivePem(const Reader& in, const NarxLags& lags, Index features);

  [[nodiscard]] const Sensitivity& sensitivity() const { return sensitivity_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }
  [[nodiscard]] const Vector& noises() const { return noises_; }
  [[nodiscard]] double forgetting() const { return forgetting_; }
  [[nodiscard]] double most_trace() const { return most_trace_; }

  void restart() { sensitivity_.clear(); }

  /// Takes the gradient at the row that `work` is of. It must see every row.
  void note(const NarxModel& model, Index output_entries, const ConstVector& row,
            NarxModel::Work& work);

  /// From the errors at that row. With a `change` above 1 it forgets, though only so far, and takes
  /// the noise to be so much larger: at its old gain it would fit that noise, and go unstable.
  void learn(const ConstVector& errors, double change, NarxModel& model);

  void save(const Writer& out) const;

 private:
  static constexpr double kWidest = 1000;
  static constexpr double kUnstable = 1e30;  // a squared gradient that only a runaway loop gives

  /// An error lasts 1/(1 − γ) samples, and the memory must hold a few of those.
  static double forgetting_for(const NarxLags& lags) {
    return 1 - std::min(0.005, 0.3 * (1 - lags.feedback_weight));
  }

  bool shared_;
  double forgetting_;
  Sensitivity sensitivity_;
  Covariance covariance_;
  Vector noises_;
  double most_trace_;

  Matrix gradient_;
};

}  // namespace speedkaf::detail
