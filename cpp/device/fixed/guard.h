/* The guard of a series in fixed point: the heart of guard.h, which has the reasons. A *value* is a
 * sample less the level, which is 0 at the export.
 *
 * A surprise well outside the range begins a *disturbance*. The model forecasts across that as
 * across a gap, and from its second sample on the user is told the latest sample. If the sensor
 * keeps moving out there, the level follows it. A sensor that stands still teaches nothing. */
typedef struct sk_fixed_guard {
  int32_t level;
  int32_t shifted;   /* the level, if the disturbance began with a shift */
  int16_t low, high; /* the range of the values believed */
  int16_t latest;    /* the latest sample that was known */
  uint8_t length;    /* of the disturbance, counted up to a few samples */
  uint8_t moves;     /* its samples that differed from the one before */
  uint8_t repeats;   /* of the latest sample, counted up to a few */
} sk_fixed_guard;

/* So many samples rule out chance. */
enum { sk_FEW_SAMPLES = 16 };

/* Brings a value within the range, widened on each side by a quarter. */
static inline int16_t sk_fixed_hold(const sk_fixed_guard* guard, int32_t value) {
  const int32_t room = ((int32_t)guard->high - guard->low) >> 2;
  return sk_saturate(sk_limit(value, guard->low - room, guard->high + room));
}

/* Takes a known sample, whose value was `expected` to within `surprise`. Returns whether it is
 * believed. */
static inline int sk_fixed_inspect(sk_fixed_guard* guard, int16_t sample, int16_t expected,
                                   int16_t surprise) {
  const int32_t value = sample - guard->level;
  const int moved = sample != guard->latest, is_far = sk_fixed_hold(guard, value) != value;
  guard->repeats = moved ? 0 : (uint8_t)(guard->repeats + (guard->repeats < sk_FEW_SAMPLES));
  guard->latest = sample;
  if (is_far && (guard->length > 0 || sk_magnitude(value - expected) > surprise)) {
    if (guard->length == 0) guard->shifted = (int32_t)sample - expected;
    guard->length = (uint8_t)(guard->length + (guard->length < sk_FEW_SAMPLES));
    guard->moves = (uint8_t)(guard->moves + moved);
    if (guard->moves < sk_FEW_SAMPLES) return 0;
    /* The first error gives a shift best, unless the samples have moved on since. */
    const int32_t after_shift = sample - guard->shifted;
    guard->level = sk_fixed_hold(guard, after_shift) == after_shift ? guard->shifted
                                                                    : (int32_t)sample - expected;
  }
  const int16_t believed = sk_saturate(sample - guard->level);
  guard->length = guard->moves = 0;
  if (believed < guard->low) guard->low = believed;
  if (believed > guard->high) guard->high = believed;
  return 1;
}
