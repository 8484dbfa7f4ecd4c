// The centres, with what it takes to add and remove one without calling the kernel again.
#pragma once

#include <optional>
#include <utility>

#include "speedkaf/features/selection.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A sample with all of its kernel values. Making one may throw; adding it does not.
struct Candidate {
  Vector x;
  Vector k;
  double diagonal = 0;
  Span::Extension extension{};  ///< set if the dictionary keeps a span
};

class Dictionary {
 public:
  Dictionary() = default;
  Dictionary(Kernel kernel, Padded<double> centers)
      : kernel_(std::move(kernel)), centers_(std::move(centers)) {}

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const Padded<double>& centers() const { return centers_; }
  [[nodiscard]] Index size() const { return centers_.rows(); }
  [[nodiscard]] Index input_size() const {
    return centers_.cols() != 0 ? centers_.cols() : kernel_.input_size();
  }

  /// A frozen map needs neither the Gram matrix nor the span, so they wait for these two calls.
  void keep_gram() {
    if (has_gram()) return;
    require_memory("a Gram matrix", size(), size(), 1.5, kFewerCenters);
    gram_ = kernel_.matrix(centers_, centers_.view().transpose());
    if (kernel_.has_custom_term()) {
      const Matrix skew = gram_.view() - gram_.view().transpose();
      if (skew.norm() > 1e-6 * gram_.view().norm()) {
        gram_ = {};
        reject("the kernel is not symmetric; kernel(A, B) must equal kernel(B, A).T");
      }
      // A saved model holds one triangle, and must come back the same.
      gram_.view().triangularView<Eigen::StrictlyLower>() = gram_.view().transpose().eval();
    }
  }

  void keep_span(bool float32 = false) {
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

  void drop_gram() { gram_ = {}; }
  [[nodiscard]] bool has_gram() const { return gram_.rows() == size(); }
  [[nodiscard]] bool has_span() const { return has_span_; }
  [[nodiscard]] ConstMatrix gram() const { return gram_.view(); }
  [[nodiscard]] const Span& span() const { return span_; }

  /// k(x). It lives in `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const {
    scratch.values.resize(size(), std::max<Index>(1, scratch.values.cols()));
    kernel_.evaluate(centers_, x, scratch.values);
    return {scratch.values.column(0), size()};
  }

  [[nodiscard]] Candidate candidate(const ConstVector& x, const ConstVector& k,
                                    double diagonal) const {
    require_memory("a growing eigensystem", size() + 1, size() + 1, 10, kFewerCenters);
    Kernel::require_bounded(k);
    Kernel::require_bounded(Vector::Constant(1, diagonal));
    Candidate candidate{x, k, diagonal, {}};
    if (has_span_) candidate.extension = span_.extension(k, diagonal);
    return candidate;
  }

  /// Needs the Gram matrix.
  void add(const Candidate& candidate) {
    const Index n = size();
    gram_.resize(n + 1, n + 1);
    gram_.view().col(n) << candidate.k, candidate.diagonal;
    gram_.view().row(n).head(n) = candidate.k;
    centers_.append_row(candidate.x);
    if (has_span_) span_.append(candidate.x, candidate.extension);
  }

  /// Needs the Gram matrix. Returns how the span's coordinates move.
  Rotations remove(Index i) {
    gram_.erase_column(i);
    gram_.erase_row(i);
    centers_.erase_row(i);
    return has_span_ ? span_.remove(i) : Rotations{};
  }

  void save(const Writer& out) const {
    Projection(kernel_, centers_.view(), Matrix(size(), 0)).save(out);
    out.number("has_gram", has_gram());
    out.number("has_span", has_span_);
    if (has_gram()) out.triangle("gram", gram());
    if (has_span_) span_.save(out.section("span"));
  }

  static Dictionary load(const Reader& in, const KernelFunctions& functions) {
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

 private:
  Kernel kernel_;
  Padded<double> centers_;
  Padded<double> gram_;
  Span span_;
  bool has_span_ = false;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
