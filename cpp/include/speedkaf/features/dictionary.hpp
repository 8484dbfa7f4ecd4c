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

/// A sample that is about to become a centre. It holds all the kernel values that adding it needs,
/// so that a kernel that throws does so before anything has changed.
struct Candidate {
  Vector x;
  Vector k;                     ///< k(x), against the present centres
  double diagonal = 0;          ///< k(x, x)
  Span::Extension extension{};  ///< set if the dictionary keeps a span
};

/// A kernel and its n centres, stored as an (n × d) matrix. On request it also keeps their Gram
/// matrix and their Span, which a map needs only if its centres are to change.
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

  /// Computes the Gram matrix in O(n²d), unless it has it, and keeps it up to date from then on.
  void keep_gram();

  /// The same for the Span, in O(n³). `float32` sets the precision of its features.
  void keep_span(bool float32 = false);

  void drop_gram() { gram_ = {}; }
  [[nodiscard]] bool has_gram() const { return gram_.rows() == size(); }
  [[nodiscard]] bool has_span() const { return has_span_; }
  [[nodiscard]] ConstMatrix gram() const;
  [[nodiscard]] const Span& span() const { return span_; }

  /// k(x). The result points into `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const;

  /// Prepares `x` for `add`, given `k` = k(x) and `diagonal` = k(x, x). It throws if those
  /// overflow, or if one more centre would not fit in memory.
  [[nodiscard]] Candidate candidate(const ConstVector& x, const ConstVector& k,
                                    double diagonal) const;

  /// Adds a centre in O(n²) at most. It needs the Gram matrix.
  void add(const Candidate& candidate);

  /// Removes centre `i`, and returns how coordinates in the Span move. It needs the Gram matrix.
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
