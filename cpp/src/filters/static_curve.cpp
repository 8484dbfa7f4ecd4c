#include "speedkaf/filters/static_curve.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "../features/storage.hpp"
#include "../linalg/products.hpp"
#include "../linalg/ridge.hpp"
#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The default features: so many eigenfunctions of a Gaussian of this width, on twice as many
/// centres. A loudspeaker that clips has corners, and an amplifier's curve over |x| is smooth. With
/// x and u, the terms fill whole vector registers.
constexpr Index kRealCurveFeatures = 14, kComplexCurveFeatures = 8;
constexpr double kRealCurveWidth = 0.18, kComplexCurveWidth = 0.22;

/// The prior variance of a weight: the curve is expected within about a tenth of the range of a
/// line.
constexpr double kCurvePrior = 0.01;
/// The covariance returns to the prior over this many samples, which lets the curve drift.
constexpr double kCurveMemory = 1e5;
/// The slope of the best line through the curve returns to 1 over this many samples. The FIR filter
/// follows that with ease, and the two cannot trade gain without end.
constexpr double kCurveSlopeMemory = 1e6;

/// A step of the range, which on average leaves 5% of it unused.
constexpr double kCurveRangeStep = 1.1;
/// The share of the covariance that outlasts such a step. The rest is the prior, since the curve is
/// not yet known at the new edge.
constexpr double kCurveKeptShare = 0.7;
/// The curve moves to a wider range by least squares on this many points, with this ridge. Point v
/// has the weight 1/(v² + floor), because the error should be small beside a quiet signal too.
constexpr Index kCurveWideningPoints = 129;
constexpr double kCurveWideningRidge = 1e-6;
constexpr double kCurveWideningFloor = 0.01;

/// The m × m matrices to allow memory for: the covariance, the widening, work space, and backups.
constexpr double kCurveMatrixCopies = 6;

std::shared_ptr<const FeatureMap> default_curve_map(Index parts) {
  EigenmapSettings settings;
  settings.n_components = parts == 1 ? kRealCurveFeatures : kComplexCurveFeatures;
  Eigenmap map(Kernel::gaussian(parts == 1 ? kRealCurveWidth : kComplexCurveWidth), settings);
  map.fit(StaticCurve::grid(parts, 2 * settings.n_components));
  return map.basis();
}

double magnitude_of(const double* sample, Index parts) {
  return parts == 1 ? std::abs(*sample)
                    : std::sqrt((sample[0] * sample[0]) + (sample[1] * sample[1]));
}

/// `size` doubles as real or complex numbers.
template <class Number>
Eigen::Map<Eigen::Matrix<Number, Eigen::Dynamic, 1>> numbers_at(double* values, Index size) {
  return {reinterpret_cast<Number*>(values), size / (std::is_same_v<Number, double> ? 1 : 2)};
}

}  // namespace

SPEEDKAF_INLINE StaticCurve::StaticCurve(CurveFeatures features, Index parts)
    : features_(std::move(features)), parts_(parts) {
  if (!features_.map) features_ = {default_curve_map(parts)};
  prepare();
}

SPEEDKAF_INLINE StaticCurve::StaticCurve(const Reader& in, const KernelFunctions& functions,
                                         Index parts)
    : features_{load_features(in.section("features"), functions,
                              in.size("count", in.vector("weights").size())),
                in.flag("scaled"), in.choice("symmetry", Symmetry::kPhase)},
      parts_(parts) {
  prepare();
  // Another processor would compute these with other round-off.
  at_zero_ = in.vector("at_zero", at_zero_.size());
  widening_ = in.matrix("widening", widening_.rows(), widening_.cols());
  range_ = in.number("range");
  in.check(range_ >= 0, "range");
  weights_ = in.vector("weights", size());
  covariance_ = Covariance::load(in.section("covariance"), size() - parts);
  correlations_ = in.vector("correlations", size());
}

SPEEDKAF_INLINE Matrix StaticCurve::grid(Index parts, Index points) {
  return Vector::LinSpaced(points, parts == 1 ? -1 : 0, 1).transpose();
}

SPEEDKAF_INLINE void StaticCurve::prepare() {
  const FeatureMap& map = *features_.map;
  require(map.size() != 0 && map.input_size() >= 1 && map.input_size() <= parts_,
          "the features of a Hammerstein model take one sample, so fit them on a single column, "
          "which is complex only if the signal is");
  require(!features_.scaled || parts_ == 1 || radial(),
          "a scaled map of complex samples must take their magnitude alone");
  const Index m = map.size();
  const Index learned = parts_ == 1 ? m : 2 * (m + 2);
  require_memory("a covariance matrix", learned, learned, kCurveMatrixCopies, "use fewer features");
  at_zero_.resize(m);
  map.transform(Matrix::Zero(map.input_size(), 1), at_zero_, scratch_);

  // A term that is s times a function of x alone just needs its weight divided by the step.
  widening_ = Matrix::Identity(learned, learned) / kCurveRangeStep;
  if (parts_ == 2) widening_.diagonal().segment(2 * m, 2).setOnes();  // conj(x)
  if (features_.scaled) {
    const Matrix moves = feature_widening();
    for (Index part = 0; part < parts_; ++part)
      widening_(Eigen::seqN(part, m, parts_), Eigen::seqN(part, m, parts_)) = moves;
  }
  work_.resize(learned, 2 * learned);
  restart();
}

SPEEDKAF_INLINE Matrix StaticCurve::feature_widening() {
  const Matrix points = grid(parts_, kCurveWideningPoints);
  const Vector roots = (points.array().square() + kCurveWideningFloor).rsqrt().transpose();
  const auto weighted_features = [&](const Matrix& at) {
    Matrix inputs = Matrix::Zero(features_.map->input_size(), at.cols());
    inputs.topRows(1) = at;
    Matrix phi(at_zero_.size(), at.cols());
    features_.map->transform(inputs, phi, scratch_);
    FeatureMap::require_finite(phi);
    return Matrix((phi.colwise() - at_zero_) * roots.asDiagonal());
  };
  // Beyond the old range, the old features stay at their edge.
  const Matrix old =
      weighted_features((kCurveRangeStep * points).cwiseMax(-1).cwiseMin(1)) / kCurveRangeStep;
  const Matrix wider = weighted_features(points);
  const Ridge ridge(outer_products(wider, wider), kCurveWideningRidge);
  require(!ridge.failed(), FeatureMap::kOverflow);
  return ridge.solve(outer_products(wider, old));
}

SPEEDKAF_INLINE void StaticCurve::restart() {
  const Index learned = widening_.rows();
  range_ = 0;
  weights_ = Vector::Unit(parts_ + learned, 0);
  correlations_.setZero(size());
  covariance_.assign(kCurvePrior * Matrix::Identity(learned, learned));
}

SPEEDKAF_INLINE void StaticCurve::terms(const ConstMatrix& samples, MatrixRef out) {
  const Index count = samples.cols();
  const Index m = at_zero_.size();
  const Index width = features_.map->input_size();
  double* const room = numbers_.room(count * (width + m));
  Eigen::Map<Matrix> inputs(room, width, count);
  Eigen::Map<Matrix> phi(room + inputs.size(), m, count);
  const bool by_magnitude = radial();
  for (Index j = 0; j < count; ++j) {
    const double magnitude = magnitude_of(&samples.coeffRef(0, j), parts_);
    const double unit = features_.scaled ? std::max({range_, magnitude, 1 / kLargest}) : 1;
    inputs(0, j) = (by_magnitude ? magnitude : samples(0, j)) / unit;
    if (width == 2) inputs(1, j) = by_magnitude ? 0 : samples(1, j);
  }
  features_.map->transform(inputs, phi, scratch_);

  for (Index j = 0; j < count; ++j) {
    double* const own = &out(0, j);
    if (parts_ == 1) {
      // A silence must give no rounding error for the FIR filter to take as its input.
      const double factor = samples(0, j) == 0 ? 0 : range_;
      own[0] = samples(0, j);
      out.col(j).segment(1, m) = factor * (phi.col(j) - at_zero_);
      continue;
    }
    const std::complex<double> x(samples(0, j), samples(1, j));
    const double magnitude = magnitude_of(&samples.coeffRef(0, j), 2);
    std::complex<double> factor = 0;
    if (magnitude != 0) factor = by_magnitude ? x * (range_ / magnitude) : range_;
    auto numbers = numbers_at<std::complex<double>>(own, size());
    numbers[0] = x;
    numbers.segment(1, m) = factor * (phi.col(j) - at_zero_);
    numbers[m + 1] = std::conj(x);
    numbers[m + 2] = range_;
  }
}

SPEEDKAF_INLINE void StaticCurve::combine(const ConstMatrix& terms, MatrixRef out) const {
  for (Index j = 0; j < terms.cols(); ++j) {
    if (parts_ == 1) {
      out(0, j) = simd::dot(weights_, terms.col(j));
      continue;
    }
    const double* const t = &terms.coeffRef(0, j);
    double real = 0;
    double imaginary = 0;
    for (Index k = 0; k < size(); k += 2) {
      real += (weights_[k] * t[k]) - (weights_[k + 1] * t[k + 1]);
      imaginary += (weights_[k] * t[k + 1]) + (weights_[k + 1] * t[k]);
    }
    out(0, j) = real;
    out(1, j) = imaginary;
  }
}

SPEEDKAF_INLINE bool StaticCurve::cover(const ConstMatrix& samples) {
  double peak = 0;
  Index beyond = 0;
  for (Index j = 0; j < samples.cols(); ++j) {
    const double magnitude = magnitude_of(&samples.coeffRef(0, j), parts_);
    peak = std::max(peak, magnitude);
    beyond += magnitude > range_ ? 1 : 0;
  }
  if (beyond == 0) return false;
  if (range_ == 0) range_ = peak;
  auto learned = weights_.tail(widening_.rows());
  for (; beyond > 0 && range_ < peak; --beyond) {
    range_ *= kCurveRangeStep;
    work_.col(0).setZero();
    simd::add_product(1, widening_, learned, work_.col(0));
    learned = work_.col(0);
    covariance_.conjugate(widening_, kCurveKeptShare, (1 - kCurveKeptShare) * kCurvePrior, work_);
  }
  return true;
}

SPEEDKAF_INLINE void StaticCurve::note_terms(const ConstMatrix& terms, double rate) {
  correlations_ *= 1 - rate;
  const double share = rate / static_cast<double>(terms.cols());
  for (Index j = 0; j < terms.cols(); ++j) {
    const double* const t = &terms.coeffRef(0, j);
    simd::add_scaled(share * t[0], terms.col(j), correlations_);
    for (Index k = 0; parts_ == 2 && k < size(); k += 2) {
      correlations_[k] += share * t[1] * t[k + 1];
      correlations_[k + 1] -= share * t[1] * t[k];
    }
  }
}

template <class Number>
void StaticCurve::learn_as(VectorRef z, const double* target, double variance, Index samples) {
  const Index learned = widening_.rows();
  const auto theta = numbers_at<Number>(weights_.data(), size());
  const auto filtered = numbers_at<Number>(z.data(), size());
  auto slope = numbers_at<Number>(weights_.data(), parts_);
  const auto rest = numbers_at<Number>(weights_.data() + parts_, learned);
  auto regressor = numbers_at<Number>(z.data() + parts_, learned);
  const Number error =
      *reinterpret_cast<const Number*>(target) - theta.cwiseProduct(filtered).sum();

  // The curve and the FIR filter could both supply a gain, and would chase each other. So each term
  // is learned less its best line β·x over the recent samples, and θ₀ takes that line back out.
  const auto lines =
      numbers_at<Number>(correlations_.data() + parts_, learned) * (1 / correlations_[0]);
  const Number before = lines.cwiseProduct(rest).sum();
  regressor -= filtered[0] * lines;

  // A complex measurement is two real ones; see Observation.
  double* const in_parts = numbers_.room(2 * learned);
  if (parts_ == 2) simd::loops().complex_parts(z.data() + 2, in_parts, learned);
  const double forgotten = static_cast<double>(samples) / kCurveMemory;
  for (Index part = 0; part < parts_; ++part) {
    const Eigen::Map<const Vector> phi(parts_ == 1 ? z.data() + 1 : in_parts + (part * learned),
                                       learned);
    const auto u = covariance_.multiply(phi);
    const double gain = 1 / (variance + std::max(simd::dot(phi, u), 0.0));
    simd::add_scaled(gain * (part == 0 ? std::real(error) : std::imag(error)), u,
                     weights_.tail(learned));
    const double share = part == parts_ - 1 ? forgotten : 0;
    covariance_.update(gain, 1 - share, share * kCurvePrior);
  }
  const Number total = slope[0] + before;
  slope[0] = total + ((1.0 - total) * (static_cast<double>(samples) / kCurveSlopeMemory)) -
             lines.cwiseProduct(rest).sum();
}

SPEEDKAF_INLINE void StaticCurve::learn(VectorRef z, const double* target, double variance,
                                        Index samples) {
  // Without an input or an error there is nothing to learn, and these would be divided by.
  constexpr double kLeast = 1 / (kLargest * kLargest);
  if (correlations_[0] < kLeast || !(variance > kLeast && variance < kInfinity)) return;
  parts_ == 1 ? learn_as<double>(z, target, variance, samples)
              : learn_as<std::complex<double>>(z, target, variance, samples);
}

SPEEDKAF_INLINE void StaticCurve::save(const Writer& out) const {
  save_features(*features_.map, out.section("features"));
  out.number("count", at_zero_.size());
  out.number("scaled", features_.scaled);
  out.number("symmetry", features_.symmetry);
  out.matrix("at_zero", at_zero_);
  out.matrix("widening", widening_);
  out.number("range", range_);
  out.matrix("weights", weights_);
  covariance_.save(out.section("covariance"));
  out.matrix("correlations", correlations_);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
