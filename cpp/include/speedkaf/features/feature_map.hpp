// What a filter needs from its features.
#pragma once

#include <cstdint>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Work space for a FeatureMap. The caller owns it, so that a map can be constant, be shared
/// between threads, and still not allocate at each call. Each thread needs its own.
struct Scratch {
  Padded<double> values;  ///< kernel values, centres × samples
  Padded<double> distances;
  Padded<float> float_values;
  Eigen::VectorXf float_sample;
  bool backwards = false;  ///< the direction of the last pass over Ψ; see simd::Loops::dots

  Scratch() = default;
  // It holds no state, so a copy need not pay for its contents.
  Scratch(const Scratch& /*other*/) {}
  // NOLINTNEXTLINE(cert-oop54-cpp, bugprone-unhandled-self-assignment): nothing is assigned
  Scratch& operator=(const Scratch& /*other*/) { return *this; }
  ~Scratch() = default;
};

/// Which subclass a FeatureMap is. Saved files hold these numbers.
enum class MapKind : std::uint8_t { kIdentity = 0, kProjection = 1, kFourier = 2, kTaylor = 3 };

/// A fixed function φ from the d entries of a sample to m features. The subclasses are Identity,
/// Fourier, Taylor, and Projection, which is what an Eigenmap gives.
class FeatureMap {
 public:
  /// A good number of samples for one call of `transform`: they share a pass over the map's
  /// coefficients, and their work space still fits in the cache.
  static constexpr Index kBlock = 16;
  /// The samples that a thread takes at a time, and that a custom kernel gets in one call.
  static constexpr Index kLargeBlock = 4 * kBlock;

  FeatureMap() = default;
  FeatureMap(const FeatureMap&) = default;
  FeatureMap(FeatureMap&&) = default;
  FeatureMap& operator=(const FeatureMap&) = default;
  FeatureMap& operator=(FeatureMap&&) = default;
  virtual ~FeatureMap() = default;

  [[nodiscard]] virtual MapKind kind() const = 0;
  /// d, or 0 if it is not yet known.
  [[nodiscard]] virtual Index input_size() const = 0;
  /// m
  [[nodiscard]] virtual Index size() const = 0;

  /// Writes the features of `samples` (d × N) into `out` (m × N), and checks nothing. A sample's
  /// features do not depend on the samples beside it.
  virtual void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const = 0;

  /// k(x, x) − ‖φ‖²: the prior variance at `x` that its features `phi` leave out. It is 0 for a map
  /// that has no kernel.
  [[nodiscard]] virtual double outside(const ConstVector& /*x*/, const ConstVector& /*phi*/) const {
    return 0;
  }

  /// How many threads are worth using on `rows` samples.
  [[nodiscard]] virtual Index threads(Index rows) const;

  virtual void save(const Writer& out) const = 0;

  /// Like `transform`, but it checks the samples, throws if a feature overflows, and may use
  /// several threads. The caller must give `out` the shape (m × N).
  void transform_all(const ConstMatrix& samples, MatrixRef out) const;

  static constexpr const char* kOverflow =
      "the features overflow on this input; scale the input down";
};

/// φ(x) = x, which makes a Filter a linear adaptive filter. There is no constant term.
class Identity final : public FeatureMap {
 public:
  /// `size` is d. If it is 0, a Filter takes d from its first sample.
  explicit Identity(Index size = 0);

  [[nodiscard]] MapKind kind() const override { return MapKind::kIdentity; }
  [[nodiscard]] Index input_size() const override { return size_; }
  [[nodiscard]] Index size() const override { return size_; }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  void save(const Writer& out) const override;

 private:
  Index size_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
