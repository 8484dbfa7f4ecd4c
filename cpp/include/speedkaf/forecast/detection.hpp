// What a Detector returns.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The tests of a Detector. If several fire, the first of them is named.
enum class AlarmTest : std::uint8_t {
  kNone,
  kStuck,  ///< the sensor has stood still, or nearly, for far longer than it ever has
  kRange,  ///< a value is beyond all earlier ones
  kSpike,  ///< one sample is far from its prediction
  kDrift,  ///< the predictions have lately been too high, or too low
  kNoise,  ///< the errors have lately been much larger, or smaller, than usual
  kLevel,  ///< the values have lately been much higher, or lower, than usual
  kSwing,  ///< they have lately varied much more, or less; only in a Detector that does not learn
};

/// "stuck", "range" and so on, or "" for kNone.
inline const char* name_of(AlarmTest test) {
  constexpr std::array kNames{"", "stuck", "range", "spike", "drift", "noise", "level", "swing"};
  return kNames.at(static_cast<std::size_t>(test));
}

/// The verdict on one sample, which may have several columns.
struct Detection {
  /// How unusual it is, in about the standard deviations of a Gaussian. It is NaN during the
  /// warm-up, and for a missing sample.
  double score = kMissing;
  bool alarm = false;                 ///< whether an event begins here
  AlarmTest test = AlarmTest::kNone;  ///< the test that is over the threshold, also within an event
  Index column = 0;                   ///< the column of y that the test is of
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
