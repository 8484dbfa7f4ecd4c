#include "speedkaf/features/dictionary.hpp"

#include <algorithm>
#include <utility>

#include "../support/machine.hpp"
#include "../support/parallel.hpp"
#include "selection.hpp"
#include "speedkaf/features/projection.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A custom kernel is refused if ‖K − Kᵀ‖ exceeds this share of ‖K‖. That allows for a function
/// that computes in float.
constexpr double kKernelAsymmetryTolerance = 1e-6;

/// The n × n matrices to allow memory for while a map grows: K, R, R⁻¹ and V, their backups, and
/// the temporaries of an update.
constexpr double kGrowingMapCopies = 10;

}  // namespace

SPEEDKAF_INLINE Dictionary::Dictionary(Kernel kernel, Padded<double> centers)
    : kernel_(std::move(kernel)), centers_(std::move(centers)) {}

SPEEDKAF_INLINE void Dictionary::keep_gram() {
  if (has_gram()) return;
  require_memory("a Gram matrix", size(), size(), kGramMatrixCopies, kFewerCenters);
  gram_ = kernel_.matrix(centers_, centers_.view().transpose());
  if (kernel_.has_custom_term()) {
    const Matrix skew = gram_.view() - gram_.view().transpose();
    if (skew.norm() > kKernelAsymmetryTolerance * gram_.view().norm()) {
      gram_ = {};
      reject("the kernel is not symmetric; kernel(A, B) must equal kernel(B, A).T");
    }
    // A saved model holds one triangle, and must come back the same.
    gram_.view().triangularView<Eigen::StrictlyLower>() = gram_.view().transpose().eval();
  }
}

SPEEDKAF_INLINE void Dictionary::keep_span(bool float32) {
  if (!has_span_) {
    keep_gram();
    Span span(kernel_);
    for (Index i = 0; i < size(); ++i) {
      poll_interrupt();
      span.append(centers_.view().row(i), span.extension(gram().col(i).head(i), gram_(i, i)));
    }
    span_ = std::move(span);
    has_span_ = true;
  }
  span_.use_single_precision(float32);
}

SPEEDKAF_INLINE ConstMatrix Dictionary::gram() const { return gram_.view(); }

SPEEDKAF_INLINE Eigen::Map<const Vector> Dictionary::kernel_vector(const ConstVector& x,
                                                                   Scratch& scratch) const {
  scratch.values.resize(size(), std::max<Index>(1, scratch.values.cols()));
  kernel_.evaluate(centers_, x, scratch.values);
  return {scratch.values.column(0), size()};
}

SPEEDKAF_INLINE Candidate Dictionary::candidate(const ConstVector& x, const ConstVector& k,
                                                double diagonal) const {
  require_memory("a growing eigensystem", size() + 1, size() + 1, kGrowingMapCopies, kFewerCenters);
  Kernel::require_bounded(k);
  Kernel::require_bounded(Vector::Constant(1, diagonal));
  Candidate candidate{x, k, diagonal, {}};
  if (has_span_) candidate.extension = span_.extension(k, diagonal);
  return candidate;
}

SPEEDKAF_INLINE void Dictionary::add(const Candidate& candidate) {
  const Index n = size();
  gram_.resize(n + 1, n + 1);
  gram_.view().col(n) << candidate.k, candidate.diagonal;
  gram_.view().row(n).head(n) = candidate.k;
  centers_.append_row(candidate.x);
  if (has_span_) span_.append(candidate.x, candidate.extension);
}

SPEEDKAF_INLINE Rotations Dictionary::remove(Index i) {
  gram_.erase_column(i);
  gram_.erase_row(i);
  centers_.erase_row(i);
  return has_span_ ? span_.remove(i) : Rotations{};
}

SPEEDKAF_INLINE void Dictionary::save(const Writer& out) const {
  Projection(kernel_, centers_.view(), Matrix(size(), 0)).save(out);
  out.number("has_gram", has_gram());
  out.number("has_span", has_span_);
  if (has_gram()) out.triangle("gram", gram());
  if (has_span_) span_.save(out.section("span"));
}

SPEEDKAF_INLINE Dictionary Dictionary::load(const Reader& in, const KernelFunctions& functions) {
  const Projection saved = Projection::load(in, functions);
  Dictionary dictionary(saved.kernel(), saved.centers());
  if (in.flag("has_gram")) dictionary.gram_.assign(in.symmetric("gram", dictionary.size()));
  dictionary.has_span_ = in.flag("has_span");
  if (dictionary.has_span_) {
    dictionary.span_ = Span::load(in.section("span"), functions);
    const Projection& features = dictionary.span_.features();
    in.check(features.size() == dictionary.size() &&
                 (features.input_size() == dictionary.input_size() ||
                  (features.input_size() == 0 && features.size() == 0)),
             "span");
  }
  return dictionary;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
