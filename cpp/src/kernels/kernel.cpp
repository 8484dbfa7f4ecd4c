#include "speedkaf/kernels/kernel.hpp"

#include <cstddef>
#include <string>

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The samples that a thread takes at a time: many per hand-over, yet few enough to share out.
constexpr Index kKernelMatrixBlock = 256;

}  // namespace

SPEEDKAF_INLINE Kernel Kernel::gaussian(double sigma) {
  return gaussian(Vector::Constant(1, sigma));
}

SPEEDKAF_INLINE Kernel Kernel::polynomial(Index degree, double coef0) {
  return Kernel({Shape::kPolynomial, 1, {}, static_cast<double>(degree), coef0, {}});
}

SPEEDKAF_INLINE bool Kernel::has_custom_term() const {
  return std::any_of(terms_.begin(), terms_.end(), [](const Term& term) { return term.custom(); });
}

SPEEDKAF_INLINE bool Kernel::stationary() const {
  return std::all_of(terms_.begin(), terms_.end(),
                     [](const Term& term) { return term.stationary(); });
}

SPEEDKAF_INLINE Index Kernel::input_size() const {
  Index size = 0;
  for (const Term& term : terms_) size = std::max(size, term.input_size());
  return size;
}

SPEEDKAF_INLINE Index Kernel::threads(double operations) const {
  return has_custom_term() ? 1 : threads_for(operations);
}

SPEEDKAF_INLINE double Kernel::diagonal(const ConstVector& x) const {
  double sum = 0;
  for (const Term& term : terms_) sum += term.diagonal(x);
  return sum;
}

SPEEDKAF_INLINE void Kernel::evaluate(const Padded<double>& centers, const ConstMatrix& samples,
                                      Padded<double>& out, Index first) const {
  if (centers.rows() == 0) return;
  for (Index j = 0; j < samples.cols(); ++j) {
    built_in(centers, samples.col(j).data(), out.column(first + j));
  }
  for (const Term& term : terms_) {
    if (!term.custom()) continue;
    out.view().middleCols(first, samples.cols()) += term.call(centers.view().transpose(), samples);
  }
}

SPEEDKAF_INLINE Padded<double> Kernel::matrix(const Padded<double>& centers,
                                              const ConstMatrix& samples) const {
  Padded<double> out;
  out.resize(centers.rows(), samples.cols());
  const double work = static_cast<double>(out.view().size()) *
                      static_cast<double>(samples.rows() + kKernelValueCost);
  for_each_block(samples.cols(), kKernelMatrixBlock, threads(work), [&](Index first, Index count) {
    evaluate(centers, samples.middleCols(first, count), out, first);
    require_bounded(out.view().middleCols(first, count));
  });
  return out;
}

SPEEDKAF_INLINE Matrix Kernel::gradients(const Padded<double>& centers, const ConstVector& x,
                                         const ConstMatrix& coefficients) const {
  require(!has_custom_term(),
          "the slopes of a custom kernel function are not known; use a built-in kernel");
  Matrix sum = Matrix::Zero(x.size(), coefficients.cols());
  if (centers.rows() == 0) return sum;
  Padded<double> slopes;
  slopes.resize(centers.rows(), 1);
  for (const Term& term : terms_) {
    term.slopes(centers, x.data(), slopes.column(0));
    const Matrix pulls = slopes.view().col(0).asDiagonal() * coefficients;
    if (!term.stationary()) {
      sum += inner_products(centers.view(), pulls);
      continue;
    }
    const Vector& sigma = term.settings().sigma;
    const Vector scales = sigma.cwiseInverse().replicate(x.size() / sigma.size(), 1);
    const Matrix offsets = (centers.view().rowwise() - x.transpose()) * scales.asDiagonal();
    sum += scales.asDiagonal() * inner_products(offsets, pulls);
  }
  return sum;
}

SPEEDKAF_INLINE void Kernel::require_bounded(const ConstMatrix& values) {
  require(values.size() == 0 || clearly_bounded(values),
          "the kernel overflows on this input; scale the input down, or lower the degree");
}

SPEEDKAF_INLINE void Kernel::save(const Writer& out) const {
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

SPEEDKAF_INLINE Kernel Kernel::load(const Reader& in, const KernelFunctions& functions) {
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

SPEEDKAF_INLINE Kernel operator+(Kernel a, const Kernel& b) {
  require(
      a.input_size() == 0 || b.input_size() == 0 || a.input_size() == b.input_size(),
      "the kernels of a sum have different numbers of widths; give one sigma per column in each");
  a.terms_.insert(a.terms_.end(), b.terms_.begin(), b.terms_.end());
  return a;
}

SPEEDKAF_INLINE Kernel operator*(double factor, Kernel kernel) {
  for (Term& term : kernel.terms_) {
    TermSettings settings = term.settings();
    settings.weight *= factor;
    term = Term(std::move(settings));
  }
  return kernel;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
