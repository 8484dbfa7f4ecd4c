// The centres, with what it takes to add and remove one without calling the kernel again.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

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
  Dictionary(Kernel kernel, Padded<double> centers);

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const Padded<double>& centers() const { return centers_; }
  [[nodiscard]] Index size() const { return centers_.rows(); }
  [[nodiscard]] Index input_size() const {
    return centers_.cols() != 0 ? centers_.cols() : kernel_.input_size();
  }

  /// A frozen map needs neither the Gram matrix nor the span, so they wait for these two calls.
  void keep_gram();

  void keep_span(bool float32 = false);

  void drop_gram() { gram_ = {}; }
  [[nodiscard]] bool has_gram() const { return gram_.rows() == size(); }
  [[nodiscard]] bool has_span() const { return has_span_; }
  [[nodiscard]] ConstMatrix gram() const;
  [[nodiscard]] const Span& span() const { return span_; }

  /// k(x). It lives in `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const;

  [[nodiscard]] Candidate candidate(const ConstVector& x, const ConstVector& k,
                                    double diagonal) const;

  /// Needs the Gram matrix.
  void add(const Candidate& candidate);

  /// Needs the Gram matrix. Returns how the span's coordinates move.
  Rotations remove(Index i);

  void save(const Writer& out) const;

  static Dictionary load(const Reader& in, const KernelFunctions& functions);

 private:
  Kernel kernel_;
  Padded<double> centers_;
  Padded<double> gram_;
  Span span_;
  bool has_span_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
