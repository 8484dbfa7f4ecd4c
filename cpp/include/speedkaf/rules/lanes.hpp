// How the state of several filters is interleaved, so that each lane of a vector takes one filter.
#pragma once

#include "speedkaf/rules/observation.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The filters in a *group*. Each *number* of a group is a run of this many doubles, one for each
/// filter. It is the same on every instruction set.
inline constexpr Index kLanes = 8;

/// One number of a group.
using Lanes = Eigen::Array<double, kLanes, 1, Eigen::DontAlign>;

/// Number `i` of those that start at `numbers`.
inline Eigen::Map<Lanes> lanes_at(double* numbers, Index i = 0) {
  return Eigen::Map<Lanes>(numbers + (i * kLanes));
}
inline Eigen::Map<const Lanes> lanes_at(const double* numbers, Index i = 0) {
  return Eigen::Map<const Lanes>(numbers + (i * kLanes));
}

/// An Observation for each filter of a group.
struct LaneObservations {
  const double* phi;     ///< m numbers for each part
  const double* errors;  ///< a number for each part of each output; finite even where not learned
  Lanes weights;         ///< 0 for a filter that is not to learn
  Lanes powers = Lanes::Zero();  ///< ‖φ‖², which a Tracker does not need
  Lanes outside = Lanes::Zero();
  bool calibrates = true;  ///< if not, a rule with a variance may leave its ErrorScale as it is
  double* work = nullptr;  ///< room for m numbers
  const double* targets = nullptr;  ///< laid out as the errors; see Observation::target

  /// Those of lane i, summed over the first `count` errors.
  [[nodiscard]] OutputSizes sizes(Index count, Index i) const {
    OutputSizes sum;
    for (Index k = i; k < count * kLanes; k += kLanes)
      sum.add(targets == nullptr ? 0 : targets[k], errors[k]);
    return sum;
  }
};

/// Copies a Learner's state to or from one lane, a value at a time. The order in which the learner
/// offers its values is the layout of a group, and is part of the file format.
class LaneCursor {
 public:
  /// One that copies nothing, and only counts.
  LaneCursor() = default;
  static LaneCursor to(double* lane) { return {nullptr, lane}; }
  static LaneCursor from(const double* lane) { return {lane, nullptr}; }

  /// Whether values go from the lane to the learner.
  [[nodiscard]] bool loading() const { return from_ != nullptr; }
  /// How many numbers it has passed.
  [[nodiscard]] Index size() const { return size_; }

  void copy(double& value) {
    if (from_ != nullptr) value = from_[size_ * kLanes];
    if (to_ != nullptr) to_[size_ * kLanes] = value;
    ++size_;
  }

  void copy(MatrixRef values) {
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i) copy(values(i, j));
    }
  }

  /// A whole number from 0 to `most`. Any other can only come from a damaged file, and throws.
  template <class Whole>
  void copy_count(Whole& count, double most = 0x1p53) {
    auto value = static_cast<double>(count);
    copy(value);
    require(value >= 0 && value <= most, "the saved model is corrupt: a count is out of range");
    count = static_cast<Whole>(value);
  }

 private:
  LaneCursor(const double* from, double* to) : from_(from), to_(to) {}

  const double* from_ = nullptr;
  double* to_ = nullptr;
  Index size_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
