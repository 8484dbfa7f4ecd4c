// A kernel: a weighted sum of terms, evaluated against many centres at once.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/term.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The functions of a saved kernel's custom terms, in the order of the sum. A file cannot hold
/// code, so whoever loads it must supply them.
using KernelFunctions = std::vector<KernelFunction>;

/// A positive definite kernel k(x, x′), which measures how alike two samples are. It is a weighted
/// sum of terms:
///
///     const Kernel kernel = Kernel::gaussian(2.0) + 0.1 * Kernel::polynomial(1, 0);
///
/// Below, r = ‖(x − x′)/σ‖, where `sigma` holds one positive width, or one for each of the d
/// entries of a sample. A built-in term costs O(nd) for a sample against n centres. For the
/// formulas, see Rasmussen and Williams, Gaussian Processes for Machine Learning, chapter 4.
class Kernel {
 public:
  /// The empty sum, to add terms to.
  Kernel() = default;
  explicit Kernel(TermSettings term) { terms_.emplace_back(std::move(term)); }

  /// exp(−r²/2)
  static Kernel gaussian(const Vector& sigma) {
    return Kernel({Shape::kGaussian, 1, sigma, 0, 0, {}});
  }
  static Kernel gaussian(double sigma);

  /// The Matérn kernel, whose functions are rougher than the Gaussian's. With s = √(2ν) r:
  ///
  ///     nu = 0.5:  exp(−s), the Laplacian kernel
  ///     nu = 1.5:  (1 + s) exp(−s)
  ///     nu = 2.5:  (1 + s + s²/3) exp(−s)
  static Kernel matern(const Vector& sigma, double nu) {
    return Kernel({Shape::kMatern, 1, sigma, nu, 0, {}});
  }
  /// (xᵀx′ + coef0)^degree, for a degree from 1 to 64 and coef0 ≥ 0.
  static Kernel polynomial(Index degree, double coef0);
  /// A kernel of your own, which must be symmetric and positive definite. It always runs in double,
  /// and one operation never calls it from two threads at once.
  static Kernel custom(KernelFunction function) {
    return Kernel({Shape::kCustom, 1, {}, 0, 0, std::move(function)});
  }

  /// The sum of two kernels. If both have a width for each entry, they must agree on d.
  friend Kernel operator+(Kernel a, const Kernel& b);
  /// A kernel times a positive number.
  friend Kernel operator*(double factor, Kernel kernel);

  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  [[nodiscard]] bool has_custom_term() const;

  /// Whether k depends only on x − x′.
  [[nodiscard]] bool stationary() const;

  /// The d that its widths require, or 0 if any will do.
  [[nodiscard]] Index input_size() const;

  /// How many threads are worth using for `operations` multiply-adds: 1 if it has a custom term.
  [[nodiscard]] Index threads(double operations) const;

  /// k(x, x)
  [[nodiscard]] double diagonal(const ConstVector& x) const;

  /// outᵢ ← the sum of the built-in terms between centre i and `x` (d). `centers` is (n × d), and
  /// `out` is a column of a Padded with n rows.
  template <class T>
  void built_in(const Padded<T>& centers, const T* x, T* out) const {
    bool add = false;
    for (const Term& term : terms_) {
      if (term.custom()) continue;
      term.evaluate(centers, x, out, add);
      add = true;
    }
    if (!add) std::fill(out, out + centers.rows(), T{0});
  }

  /// out(i, first + j) ← k(centre i, sample j), for `centers` (n × d) and `samples` (d × N). `out`
  /// must already have n rows and enough columns. Nothing is checked.
  void evaluate(const Padded<double>& centers, const ConstMatrix& samples, Padded<double>& out,
                Index first = 0) const;

  /// The (n × N) matrix of k(centre i, sample j), for `centers` (n × d) and `samples` (d × N). It
  /// may use several threads, and throws if the kernel overflows.
  [[nodiscard]] Padded<double> matrix(const Padded<double>& centers,
                                      const ConstMatrix& samples) const;

  /// The (d × q) gradients at `x` of the functions Σᵢ αᵢ k(centre i, x), for `centers` (n × d) and
  /// each column α of `coefficients` (n × q). It throws if the kernel has a custom term.
  [[nodiscard]] Matrix gradients(const Padded<double>& centers, const ConstVector& x,
                                 const ConstMatrix& coefficients) const;

  /// Throws if kernel values hold NaN, or their magnitudes add up to more than kLargest.
  static void require_bounded(const ConstMatrix& values);

  void save(const Writer& out) const;

  static Kernel load(const Reader& in, const KernelFunctions& functions);

 private:
  std::vector<Term> terms_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
