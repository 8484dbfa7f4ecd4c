// What a filter needs from its features.
#pragma once

#include <cstdint>
#include <optional>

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
  WorkSpace<double> table, panel;  ///< for a block of samples; see simd::kPanelLanes
  bool backwards = false;          ///< the direction of the last pass over Ψ; see simd::Loops::dots

  /// An owner that will only ever use it with one unchanging map may say so. The map then keeps its
  /// `table` from call to call, and notes here whether that is usable.
  bool one_map = false;
  std::optional<bool> table_usable;

  Scratch() = default;
  // It holds no state, so a copy need not pay for its contents.
  Scratch(const Scratch& /*other*/) {}
  // NOLINTNEXTLINE(cert-oop54-cpp, bugprone-unhandled-self-assignment): nothing is copied
  Scratch& operator=(const Scratch& /*other*/) {
    table_usable.reset();  // its owner may now have another map
    return *this;
  }
  ~Scratch() = default;
};

/// Which subclass a FeatureMap is. Saved files hold these numbers.
enum class MapKind : std::uint8_t { kIdentity = 0, kProjection = 1, kFourier = 2, kTaylor = 3 };

/// A fixed function φ from the d entries of a sample to m features. The subclasses are Identity,
/// Fourier, Taylor, and Projection, which is what an Eigenmap gives.
class FeatureMap {
 public:
  /// The samples between two checks for an interrupt, in a loop that takes them one at a time.
  static constexpr Index kBlock = 16;
  /// The samples that a custom kernel gets in one call: four panels, to repay a call into Python.
  static constexpr Index kLargeBlock = 96;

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
  /// features are the same to round-off, whatever samples are beside it.
  virtual void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const = 0;

  /// The (d × q) gradients at `x` of the functions wᵀφ, for each column w of `weights` (m × q). It
  /// throws for a custom kernel, and in a subclass that does not define it.
  [[nodiscard]] virtual Matrix gradients(const ConstVector& x, const ConstMatrix& weights) const;

  /// About how many multiply-adds the features of a sample take.
  [[nodiscard]] virtual Index cost() const;

  /// How many threads are worth using on `rows` samples.
  [[nodiscard]] virtual Index threads(Index rows) const;

  /// A good number of samples for one call of `transform`, and for a thread to take at a time.
  [[nodiscard]] Index block_size() const;

  virtual void save(const Writer& out) const = 0;

  /// Like `transform`, but it checks the samples, throws if a feature overflows, and may use
  /// several threads. The caller must give `out` the shape (m × N).
  void transform_all(const ConstMatrix& samples, MatrixRef out) const;

  /// The same, for samples and a shape that have been checked.
  void transform_in_threads(const ConstMatrix& samples, MatrixRef out) const;

  /// Throws kOverflow unless these features, or predictions from them, are all finite.
  static void require_finite(const ConstMatrix& values);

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
  [[nodiscard]] Index cost() const override { return size_; }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  [[nodiscard]] Matrix gradients(const ConstVector& /*x*/,
                                 const ConstMatrix& weights) const override {
    return weights;
  }

  void save(const Writer& out) const override;

 private:
  Index size_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
