// What the inputs add to a series, at each phase of its seasons.
#pragma once

#include <optional>

#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The effect of the standardised inputs u at time t is
///
///     gains·u + f(x),   x = (√2 sin 2πt/p, √2 cos 2πt/p for each period p; u; ū).
///
/// ū is a running mean of the inputs, since a building is still warm after a hot day. f is a filter
/// on the eigenfunctions of a Gaussian kernel, whose centres and widths were learned for it. So the
/// effect may bend, and differ by the hour and the day, as that of temperature on a load does. f
/// goes on learning from the series less its slow level. A sample costs O(nd + m²), for n centres
/// and m features.
///
/// The seasons are modelled on what the effect leaves. Their means are then free of past weather,
/// which a model that took the inputs as further features would have to undo at every lag.
class InputEffect {
 public:
  /// The memories of ū and of the slow level, in samples. A level that moved faster would take the
  /// place of a spell of weather.
  static constexpr double kInputMemory = 12, kLevelMemory = 1000;

  /// The row x, which moves on from sample to sample.
  class Row {
   public:
    Row() = default;

    /// It holds the inputs at the positions `used`.
    Row(Lags periods, Lags used);

    [[nodiscard]] const Lags& periods() const { return periods_; }
    [[nodiscard]] const Lags& used() const { return used_; }
    [[nodiscard]] const Vector& values() const { return values_; }

    /// Becomes the row of the next sample, which has this time and these inputs.
    const Vector& advance(Count time, const ConstVector& u);

   private:
    friend InputEffect;

    Lags periods_, used_;
    Vector values_;
  };

  /// Without f. A gain of exactly 0 marks an input that has never moved, unless it is `ignored`.
  explicit InputEffect(Vector gains = {}, Lags ignored = {});
  InputEffect(const Reader& in, Index inputs);

  /// Adds f, with the row that it reads and the slow level at the start.
  void add_kernel(Filter kernel, Row row, double level);

  [[nodiscard]] const Vector& gains() const { return gains_; }
  [[nodiscard]] const Lags& ignored() const { return ignored_; }
  [[nodiscard]] const Filter* kernel() const { return kernel_ ? &*kernel_ : nullptr; }
  [[nodiscard]] const Row& row() const { return row_; }

  /// Whether the effect accounts for `u`. It does not if an input that has never moved leaves its
  /// standardised value of 0.
  [[nodiscard]] bool accounts_for(const ConstVector& u) const;

  /// The effect `step` samples ahead, at the given time. Ask for the steps in turn, from 1 on.
  double ahead(Index step, Count time, const ConstVector& u);

  /// Takes the next sample, and returns its effect. f learns from the value `y` unless it is NaN.
  double push(Count time, const ConstVector& u, double y);

  void save(const Writer& out);

 private:
  Vector gains_;
  Lags ignored_;
  std::optional<Filter> kernel_;
  Row row_;
  double level_ = 0;

  Row future_;  // scratch space: the row of the latest step that `ahead` was asked for
};

}  // namespace speedkaf::detail
