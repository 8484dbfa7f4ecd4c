// A kernel: a weighted sum of terms, evaluated against many centres at once.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/term.hpp"
#include "speedkaf/support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The custom terms of a saved kernel, in order. A file cannot hold code.
using KernelFunctions = std::vector<KernelFunction>;

class Kernel {
 public:
  Kernel() = default;
  explicit Kernel(TermSettings term) { terms_.emplace_back(std::move(term)); }

  static Kernel gaussian(const Vector& sigma) {
    return Kernel({Shape::kGaussian, 1, sigma, 0, 0, {}});
  }
  static Kernel gaussian(double sigma) { return gaussian(Vector::Constant(1, sigma)); }
  static Kernel matern(const Vector& sigma, double nu) {
    return Kernel({Shape::kMatern, 1, sigma, nu, 0, {}});
  }
  static Kernel polynomial(Index degree, double coef0) {
    return Kernel({Shape::kPolynomial, 1, {}, static_cast<double>(degree), coef0, {}});
  }
  static Kernel custom(KernelFunction function) {
    return Kernel({Shape::kCustom, 1, {}, 0, 0, std::move(function)});
  }

  friend Kernel operator+(Kernel a, const Kernel& b) {
    require(
        a.input_size() == 0 || b.input_size() == 0 || a.input_size() == b.input_size(),
        "the kernels of a sum have different numbers of widths; give one sigma per column in each");
    a.terms_.insert(a.terms_.end(), b.terms_.begin(), b.terms_.end());
    return a;
  }

  friend Kernel operator*(double factor, Kernel kernel) {
    for (Term& term : kernel.terms_) {
      TermSettings settings = term.settings();
      settings.weight *= factor;
      term = Term(std::move(settings));
    }
    return kernel;
  }

  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  [[nodiscard]] bool has_custom_term() const {
    return std::any_of(terms_.begin(), terms_.end(),
                       [](const Term& term) { return term.custom(); });
  }

  [[nodiscard]] bool stationary() const {
    return std::all_of(terms_.begin(), terms_.end(),
                       [](const Term& term) { return term.stationary(); });
  }

  /// The number of columns that its widths are for, or 0 for any.
  [[nodiscard]] Index input_size() const {
    Index size = 0;
    for (const Term& term : terms_) size = std::max(size, term.input_size());
    return size;
  }

  /// Threads for `operations` multiply-adds. A custom function is never called from two at once.
  [[nodiscard]] Index threads(double operations) const {
    return has_custom_term() ? 1 : threads_for(operations);
  }

  [[nodiscard]] double diagonal(const ConstVector& x) const {
    double sum = 0;
    for (const Term& term : terms_) sum += term.diagonal(x);
    return sum;
  }

  /// The built-in terms between `x` and the first `count` centres. `out` has room for whole packs.
  template <class T>
  void built_in(const Padded<T>& centers, Index count, const T* x, T* out) const {
    bool add = false;
    for (const Term& term : terms_) {
      if (term.custom()) continue;
      term.evaluate(centers, count, x, out, add);
      add = true;
    }
    if (!add) std::fill(out, out + count, T{0});
  }

  /// out(i, j) = k(centre i, sample j), in columns `first` on of an `out` that is large enough.
  void evaluate(const Padded<double>& centers, const ConstMatrix& samples, Padded<double>& out,
                Index first = 0) const {
    if (centers.rows() == 0) return;
    for (Index j = 0; j < samples.cols(); ++j) {
      built_in(centers, centers.rows(), samples.col(j).data(), out.column(first + j));
    }
    for (const Term& term : terms_) {
      if (!term.custom()) continue;
      out.view().middleCols(first, samples.cols()) +=
          term.call(centers.view().transpose(), samples);
    }
  }

  /// The kernel matrix, centres × samples.
  [[nodiscard]] Padded<double> matrix(const Padded<double>& centers,
                                      const ConstMatrix& samples) const {
    Padded<double> out;
    out.resize(centers.rows(), samples.cols());
    const double work =
        static_cast<double>(out.view().size()) * static_cast<double>(samples.rows() + 20);
    for_each_block(samples.cols(), 256, threads(work), [&](Index first, Index count) {
      evaluate(centers, samples.middleCols(first, count), out, first);
      require_bounded(out.view().middleCols(first, count));
    });
    return out;
  }

  static void require_bounded(const ConstMatrix& values) {
    // A sum vectorises, and passes a NaN on.
    require(values.cwiseAbs().sum() <= kLargest,
            "the kernel overflows on this input; scale the input down, or lower the degree");
  }

  void save(const Writer& out) const {
    out.number("terms", terms_.size());
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      const TermSettings& settings = terms_[i].settings();
      const Writer term = out.section(std::to_string(i));
      term.number("shape", settings.shape);
      term.number("weight", settings.weight);
      term.matrix("sigma", settings.sigma);
      term.number("order", settings.order);
      term.number("offset", settings.offset);
    }
  }

  static Kernel load(const Reader& in, const KernelFunctions& functions) {
    Kernel kernel;
    std::size_t used = 0;
    in.check(in.size("terms") != 0, "terms");
    for (Index i = 0; i < in.size("terms"); ++i) {
      const Reader term = in.section(std::to_string(i));
      TermSettings settings{term.choice("shape", Shape::kCustom),
                            term.number("weight"),
                            term.vector("sigma"),
                            term.number("order"),
                            term.number("offset"),
                            {}};
      if (settings.shape == Shape::kCustom) {
        require(used < functions.size(),
                "the saved model uses a custom kernel function, which a file cannot hold; pass the "
                "same function when loading: load(path, kernel=function)");
        settings.function = functions[used++];
      }
      kernel = std::move(kernel) + Kernel(std::move(settings));
    }
    return kernel;
  }

 private:
  std::vector<Term> terms_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
