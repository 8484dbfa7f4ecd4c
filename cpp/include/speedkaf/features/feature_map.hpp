// What a filter needs from its features.
#pragma once

#include <cstdint>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The caller's work space, which lets a map be constant and shared and still not allocate.
struct Scratch {
  Padded<double> values;
  Padded<double> distances;
  Padded<float> float_values;
  Eigen::VectorXf float_sample;
  bool backwards = false;

  Scratch() = default;
  // It holds no state, so a copy need not pay for its contents.
  Scratch(const Scratch& /*other*/) {}
  // NOLINTNEXTLINE(cert-oop54-cpp, bugprone-unhandled-self-assignment): nothing is assigned
  Scratch& operator=(const Scratch& /*other*/) { return *this; }
  ~Scratch() = default;
};

/// Saved models hold these numbers.
enum class MapKind : std::uint8_t { kIdentity = 0, kProjection = 1, kFourier = 2, kTaylor = 3 };

class FeatureMap {
 public:
  /// Samples per call that make the best use of the cache.
  static constexpr Index kBlock = 16;

  FeatureMap() = default;
  FeatureMap(const FeatureMap&) = default;
  FeatureMap(FeatureMap&&) = default;
  FeatureMap& operator=(const FeatureMap&) = default;
  FeatureMap& operator=(FeatureMap&&) = default;
  virtual ~FeatureMap() = default;

  [[nodiscard]] virtual MapKind kind() const = 0;
  [[nodiscard]] virtual Index input_size() const = 0;
  [[nodiscard]] virtual Index size() const = 0;

  /// Writes the (size × rows) features of unchecked samples. A sample's features do not depend on
  /// the samples beside it.
  virtual void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const = 0;

  /// The part of k(x, x) that features `phi` of `x` leave out, where the map knows it.
  [[nodiscard]] virtual double outside(const ConstVector& /*x*/, const ConstVector& /*phi*/) const {
    return 0;
  }

  /// How many threads are worth using on `rows` samples.
  [[nodiscard]] virtual Index threads(Index rows) const;

  virtual void save(const Writer& out) const = 0;

  /// Checks any number of samples, and transforms them on several threads.
  void transform_all(const ConstMatrix& samples, MatrixRef out) const;

  static constexpr const char* kOverflow =
      "the features overflow on this input; scale the input down";
};

/// φ(x) = x, which gives the linear filters.
class Identity final : public FeatureMap {
 public:
  /// With size 0, a filter takes the size from its first sample.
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
