#include "speedkaf/filters/krls.hpp"

#include <algorithm>
#include <utility>

#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The n × n matrices to allow memory for: R, R⁻¹ and P, their backups in `run`, and room to grow.
constexpr double kKrlsMatrixCopies = 8;

}  // namespace

SPEEDKAF_INLINE Krls::Krls(Kernel kernel, double ridge, double threshold)
    : Krls(Span(std::move(kernel)), ridge, threshold) {}

SPEEDKAF_INLINE Krls::Krls(const Reader& in, const KernelFunctions& functions)
    : Krls(Span::load(in.section("span"), functions), in.number("ridge"), in.number("threshold")) {
  load_shape(in);
  weights_.assign(in.matrix("weights", span_.size(), output_size()));
  in.check(output_size() != 0 || span_.size() == 0, "outputs");
  if (sparse()) covariance_ = Covariance::load(in.section("covariance"), span_.size());
}

SPEEDKAF_INLINE Projection Krls::expansion() const {
  return span_.features().collapse(weights_.view());
}

SPEEDKAF_INLINE Undo Krls::checkpoint() { return undo_by_copy(*this); }

SPEEDKAF_INLINE void Krls::save(const Writer& out) {
  Model::save(out);
  span_.save(out.section("span"));
  out.matrix("weights", weights_.view());
  out.number("ridge", ridge_);
  out.number("threshold", threshold_);
  if (sparse()) covariance_.save(out.section("covariance"));
}

SPEEDKAF_INLINE void Krls::learn(const ConstVector& x, const ConstVector& y, double /*weight*/,
                                 VectorRef prediction) {
  const Projection& features = span_.features();
  const double diagonal = features.kernel().diagonal(x);
  if (sparse() && span_.size() != 0) {
    phi_.resize(span_.size());
    features.transform(x, phi_, scratch_);
    if (diagonal - simd::squared_norm(phi_) <= threshold_) {
      note_error(phi_, y, prediction);
      // Least squares on the present centres:  u = Pφ;  w ← w + ue/(1 + φᵀu)
      const auto u = covariance_.multiply(phi_);
      const double gain = 1 / (1 + std::max(0.0, simd::dot(phi_, u)));
      for (Index j = 0; j < y.size(); ++j)
        simd::add_scaled(gain * error_[j], u, weights_.view().col(j));
      covariance_.update(gain, 1, 0);
      return;
    }
  }
  require_memory("KRLS's Gram matrix", span_.size() + 1, span_.size() + 1, kKrlsMatrixCopies,
                 "set threshold, or use a Filter on an Eigenmap with max_centers");
  const auto k = features.kernel_vector(x, scratch_);
  Kernel::require_bounded(k);
  Kernel::require_bounded(Vector::Constant(1, diagonal));
  const Span::Extension extension = span_.extension(k, diagonal, ridge_);
  note_error(extension.column, y, prediction);
  span_.append(x, extension);
  weights_.append_row(error_ / extension.pivot);
  if (sparse()) extend_covariance(extension);
}

SPEEDKAF_INLINE Krls::Krls(Span span, double ridge, double threshold)
    : span_(std::move(span)), ridge_(ridge), threshold_(threshold) {
  require_non_negative("ridge", ridge);
  require_non_negative("threshold", threshold);
  require((ridge > 0) != (threshold > 0),
          "KRLS takes a positive ridge (exact) or a positive threshold (sparse), and not both");
}

SPEEDKAF_INLINE void Krls::note_error(const Vector& phi, const ConstVector& y,
                                      VectorRef prediction) {
  for (Index j = 0; j < y.size(); ++j) prediction[j] = simd::dot(weights_.view().col(j), phi);
  require_stable(prediction, y, false);
  error_ = y - prediction;
}

SPEEDKAF_INLINE void Krls::extend_covariance(const Span::Extension& extension) {
  const Index n = covariance_.size();
  const Vector u = covariance_.multiply(extension.column);
  Vector border(n + 1);
  border << u / -extension.pivot,
      (1 + extension.column.dot(u)) / (extension.pivot * extension.pivot);
  covariance_.append(border);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
