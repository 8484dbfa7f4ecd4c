// The guard between the sensors and a predictor. All of its work on a sample is in
// cpp/device/guard.h, which an exported header runs too.
#pragma once

#include <cstdint>
#include <vector>

#include "device_code.hpp"
#include "limits.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Standardises the samples of one channel, keeps the range of its values, and tells a glitch from
/// a passing disturbance and from a lasting change. guard.h describes how.
///
/// A *sample* is in the sensor's units, and a *value* is standardised. NaN marks a missing one.
class Guard {
 public:
  using State = device_code::sk_guard;

  enum class Verdict : std::uint8_t {
    kBelieved = device_code::sk_BELIEVED,
    kSuspect = device_code::sk_SUSPECT,    ///< a surprise near the range, which awaits its verdict
    kWithheld = device_code::sk_WITHHELD,  ///< missing, or part of a disturbance
  };

  /// No run of quiet changes up to this length counts as a stuck sensor. Coarse readings of a slow
  /// signal often repeat a few times.
  static constexpr double kLeastPatience = 8;

  /// A smaller standardised error is none.
  static constexpr double kRoundOff = 1e-9;

  /// It believes its first few samples, unless it is told what to `expect`. In a `trusted` channel,
  /// surprises are the signal.
  Guard(double level, double unit, bool trusted, double patience = kLeastPatience);

  /// Tells it the range of the channel's values, and some consecutive `values` that are typical.
  void expect(double low, double high, const ConstVector& values);

  [[nodiscard]] const State& state() const { return state_; }
  [[nodiscard]] double unit() const { return state_.unit; }

  /// Whether a sample is neither NaN nor so large that it counts as missing.
  [[nodiscard]] static bool is_known(double sample) {
    return device_code::sk_is_known(sample) != 0;
  }

  [[nodiscard]] static double known_or_missing(double sample) {
    return is_known(sample) ? sample : kMissing;
  }

  [[nodiscard]] double standardized(double sample) const {
    return is_known(sample) ? device_code::sk_standardized(&state_, sample) : kMissing;
  }

  /// A prediction, or its deviation, in the sensor's units. It is always finite.
  [[nodiscard]] double restored(double value) const {
    return device_code::sk_restored(&state_, value);
  }
  [[nodiscard]] double restored_deviation(double deviation, Index step = 1) const {
    return device_code::sk_restored_deviation(&state_, deviation, static_cast<double>(step));
  }

  /// Whether a value lies so far outside the range that it could begin a disturbance.
  [[nodiscard]] bool is_far(double value) const {
    return device_code::sk_is_far(&state_, value) != 0;
  }

  /// The range of the values believed, with a `margin` and a `widening` as in RangeLimit.
  [[nodiscard]] RangeLimit range_limit(double margin, double widening = 0) const {
    return {state_.low, state_.high, margin, widening};
  }

  /// Whether any of the `samples` lies outside that range by more than the `margin`.
  [[nodiscard]] bool exceeded_by(const Vector& samples, double margin) const;

  /// Whether the latest known sample was part of a disturbance that is still under way.
  [[nodiscard]] bool disturbed() const { return state_.away > 0; }

  /// Whether `restored` follows the sensor through a disturbance.
  [[nodiscard]] bool following() const { return device_code::sk_is_following(&state_) != 0; }

  /// Whether a sample is only its `prediction`, fed back by the caller. It then holds nothing new,
  /// and its error of 0 would shrink the intervals.
  [[nodiscard]] bool is_echo(double sample, double prediction) const {
    return device_code::sk_is_echo(&state_, sample, prediction) != 0;
  }

  /// Takes the next sample, whose prediction was `expected` ± `deviation`.
  Verdict inspect(double sample, double expected, double deviation) {
    return static_cast<Verdict>(device_code::sk_inspect(
        &kWhole, &state_, device_code::sk_is_known(sample), sample, expected, deviation));
  }

  /// Takes the next sample of an input, and returns its value, or NaN if it is not believed. `last`
  /// is the latest value that was.
  double inspect_input(double sample, double last);

  /// The value of an input in a forecast, which changes nothing here. It is NaN for a fault.
  [[nodiscard]] double future_input(double sample) const {
    return device_code::sk_future_input(&state_, known_or_missing(sample), kMissing);
  }

  /// Believes this input and an `output` again, if it explains that one's disturbance.
  void confirm(Guard& output) { device_code::sk_confirm(&state_, &output.state_); }

  /// Whether the latest sample awaits a verdict. It is then the `suspect`.
  [[nodiscard]] bool holding() const { return state_.holding > 0; }
  [[nodiscard]] double suspect() const { return standardized(state_.latest); }

  /// Whether to go by the latest sample. For a suspect, that holds until its verdict.
  [[nodiscard]] bool goes_by(Verdict verdict) const {
    return device_code::sk_goes_by(&state_, static_cast<int>(verdict)) != 0;
  }

  /// Returns whether the suspect was real, given the `next` sample, and its predictions `with` and
  /// `without` the suspect among the lags.
  bool judge(double next, double with, double without, double deviation) {
    return device_code::sk_judge(&state_, next, with, without, deviation) != 0;
  }

  /// Makes the range hold a value.
  void widen(double value) { device_code::sk_widen(&state_, value); }

  /// Takes a disturbance for a lasting change now, if it has any samples that vary.
  void conclude();

  /// Called after each sample, this keeps any disturbance from counting as a lasting change.
  void keep_unit() { device_code::sk_keep_unit(&state_); }

  /// Forgets any suspect or disturbance, as at the start of a recording.
  void calm() { device_code::sk_calm(&state_); }

 private:
  static constexpr device_code::sk_guarding kWhole{1};

  friend std::vector<Guard> load_guards(const Reader& in);

  State state_{};
};

/// One for each channel of a sample: its outputs, and then its inputs.
using Guards = std::vector<Guard>;

/// Guards that know only the mean and the scale of each channel.
Guards guards_for(const Vector& means, const Vector& scales, Index outputs);

/// Lets each pair of an input and one of the `outputs` confirm each other.
void confirm_all(Guards& guards, Index outputs);

/// A column for each guard, with the members of its state.
Matrix guard_table(const Guards& guards);

void save_guards(const Guards& guards, const Writer& out);
Guards load_guards(const Reader& in);

}  // namespace speedkaf::detail
