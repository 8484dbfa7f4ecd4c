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

/// The custom terms of a saved kernel, in order. A file cannot hold code.
using KernelFunctions = std::vector<KernelFunction>;

class Kernel {
 public:
  Kernel() = default;
  explicit Kernel(TermSettings term) { terms_.emplace_back(std::move(term)); }

  static Kernel gaussian(const Vector& sigma) {
    return Kernel({Shape::kGaussian, 1, sigma, 0, 0, {}});
  }
  static Kernel gaussian(double sigma);
  static Kernel matern(const Vector& sigma, double nu) {
    return Kernel({Shape::kMatern, 1, sigma, nu, 0, {}});
  }
  static Kernel polynomial(Index degree, double coef0);
  static Kernel custom(KernelFunction function) {
    return Kernel({Shape::kCustom, 1, {}, 0, 0, std::move(function)});
  }

  friend Kernel operator+(Kernel a, const Kernel& b);
  friend Kernel operator*(double factor, Kernel kernel);

  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  [[nodiscard]] bool has_custom_term() const;

  [[nodiscard]] bool stationary() const;

  /// The number of columns that its widths are for, or 0 for any.
  [[nodiscard]] Index input_size() const;

  /// Threads for `operations` multiply-adds. A custom function is never called from two at once.
  [[nodiscard]] Index threads(double operations) const;

  [[nodiscard]] double diagonal(const ConstVector& x) const;

  /// The built-in terms between `x` and each centre. `out` has room for whole packs.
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

  /// out(i, j) = k(centre i, sample j), in columns `first` on of an `out` that is large enough.
  void evaluate(const Padded<double>& centers, const ConstMatrix& samples, Padded<double>& out,
                Index first = 0) const;

  /// The kernel matrix, centres × samples.
  [[nodiscard]] Padded<double> matrix(const Padded<double>& centers,
                                      const ConstMatrix& samples) const;

  static void require_bounded(const ConstMatrix& values);

  void save(const Writer& out) const;

  static Kernel load(const Reader& in, const KernelFunctions& functions);

 private:
  std::vector<Term> terms_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
