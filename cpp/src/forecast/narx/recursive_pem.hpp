// Goes on training a NARX model's weights, sample by sample.
#pragma once

#include "model.hpp"
#include "sensitivity.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// One Kalman update of weights whose covariance is P, in O(m²) for a gradient g of m entries:
///
///     s = noise + gᵀPg,   weights ← weights + Pg · errorsᵀ/s,   P ← (P − Pg gᵀP/s)/forgetting
///
/// `weights` has a column for each error. Nothing changes if gᵀPg is negative or overflows.
void kalman_update(Covariance& p, const ConstVector& gradient, const ConstVector& errors,
                   double noise, double forgetting, MatrixRef weights);

/// The recursive prediction-error method (Ljung and Söderström, 1983): a `kalman_update` for each
/// sample, along the gradient of ŷ in the weights W. It minimises the same error as the batch fit,
/// which depends on the feedback weight γ of NarxLags. For f features and q outputs:
///
/// - With γ = 0 the gradient is φ, and this is recursive least squares. The outputs share one
///   covariance, and a sample costs O(f²).
/// - With γ > 0 the gradient also runs through earlier outputs; see Sensitivity. Every weight then
///   moves every output, so there is one covariance of all fq weights, and a sample costs O(f²q³).
class RecursivePem {
 public:
  /// `covariance` is that of one column of W if γ = 0, and otherwise of all columns end to end.
  /// `noises` has the variance of the noise of each output.
  RecursivePem(const NarxLags& lags, const ConstMatrix& covariance, Vector noises);

  RecursivePem(const Reader& in, const NarxLags& lags, Index features);

  [[nodiscard]] const Sensitivity& sensitivity() const { return sensitivity_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }
  [[nodiscard]] const Vector& noises() const { return noises_; }
  [[nodiscard]] double forgetting() const { return forgetting_; }
  [[nodiscard]] double most_trace() const { return most_trace_; }

  /// Forgets how earlier outputs depended on the weights.
  void restart() { sensitivity_.clear(); }

  /// Computes the gradient at a row on which the model has been evaluated. Its first
  /// `output_entries` are lagged outputs. It must see every row, also those not learned from.
  void take_gradient(const NarxModel& model, Index output_entries, const ConstVector& row,
                     NarxModel::Evaluation& at);

  /// Moves the weights by the `errors` at that row. `change` is Innovations::change. Above 1, it
  /// forgets old samples, until the trace of the covariance reaches `most_trace`. It also
  /// multiplies the noise by `change`, since at its old gain it would fit a louder noise and go
  /// unstable.
  void learn(const ConstVector& errors, double change, NarxModel& model);

  void save(const Writer& out) const;

 private:
  bool shared_covariance_;
  double forgetting_;
  Sensitivity sensitivity_;
  Covariance covariance_;
  Vector noises_;
  double most_trace_;

  Matrix gradient_;
};

}  // namespace speedkaf::detail
