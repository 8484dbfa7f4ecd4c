/* How loud the input and the target are, and whether the input has paused. The library's
 * SignalLevels gives the reasons for these constants. */
static const sk_real sk_memory_per_feature = 30, sk_least_memory = 300;
static const sk_real sk_quiet_power = (sk_real)0.1, sk_pause_power = (sk_real)0.01;
static const sk_real sk_silent_pace = (sk_real)1e-3;
static const sk_real sk_power_rise = (sk_real)0.02, sk_early_power_rise = 4;
static const sk_real sk_first_rows = 16, sk_first_rows_range = 1000, sk_settled_rows = 40;
static const sk_real sk_noisy_target = 3, sk_refuting_agreement = (sk_real)0.33;
enum { sk_LONG_FILTER = 256, sk_LONG_STRIDE = 8 };

/* What a rule's guards need to know of some outputs. */
typedef struct sk_sizes {
  sk_real error, target, prediction; /* sums of squares; the error is that after clipping */
  sk_real agreement;                 /* the sum of target times prediction */
} sk_sizes;

static inline sk_sizes sk_sizes_of(const sk_observation* row, int first, int count) {
  sk_sizes sum = {0, 0, 0, 0};
  for (int k = first; k < first + count; ++k) {
    const sk_real y = row->made[k] + row->error[k], clipped = row->error[k] / row->excess;
    sum.error += clipped * clipped;
    sum.target += y * y;
    sum.prediction += row->made[k] * row->made[k];
    sum.agreement += y * row->made[k];
  }
  return sum;
}

static inline sk_real sk_level_memory(const sk_rule* rule) {
  return sk_max(sk_memory_per_feature * (sk_real)rule->size, sk_least_memory);
}

/* Notes a row, and returns the rate at which it counted in the usual means. A `proven` input is
 * known to cause the target, so the usual power may follow it at once. */
static inline sk_real sk_note_levels(const sk_rule* rule, sk_levels* levels, sk_real power,
                                     sk_real target, int proven) {
  const sk_real memory = sk_level_memory(rule);
  sk_real usual = levels->power, rate = 1 / memory, rise = sk_power_rise;
  levels->recent_power += rule->recent_rate * (power - levels->recent_power);
  levels->recent_target += rule->recent_rate * (target - levels->recent_target);
  if (power < rule->least_power) return 0;
  if (levels->rows < memory) {
    levels->rows += 1;
    rate = 1 / levels->rows;
    rise = sk_max(rise, sk_early_power_rise * rate);
    if (levels->rows <= 1) usual = power;
    if (levels->rows <= sk_first_rows) usual = sk_min(usual, sk_first_rows_range * power);
  } else if (rule->size >= sk_LONG_FILTER) {
    const sk_real stride = (sk_real)sk_LONG_STRIDE;
    levels->rows += 1;
    if (levels->rows < memory + stride) return 0;
    levels->rows = memory;
    rate *= stride;
    rise *= stride;
    target = levels->recent_target;
  }
  if (power < sk_quiet_power * usual)
    rate *= sk_max(power / (sk_quiet_power * usual), sk_silent_pace);
  const sk_real growth = rate * (power - usual), change = rate * (target - levels->target);
  const int known = levels->rows > sk_first_rows && levels->target > 0;
  levels->power = usual + (proven ? growth : sk_min(growth, rise * usual));
  levels->target += known ? sk_min(change, levels->target) : change;
  return rate;
}

/* Whether the input has paused, and the target has not fallen with it. If the predictions keep
 * having the target's sign all the same, the levels were wrong, and are found afresh. */
static inline int sk_drowned(sk_levels* levels, sk_real agreement, sk_real rate) {
  const sk_real recent = levels->recent_target, quiet = sk_quiet_power * levels->target;
  if (!(levels->rows > sk_settled_rows && levels->recent_power < sk_pause_power * levels->power))
    return 0;
  const sk_real echo = levels->target * (levels->recent_power / levels->power);
  if (!(recent > sk_noisy_target * echo)) return 0;
  const sk_real sign = (sk_real)((agreement > 0) - (agreement < 0));
  if (recent < quiet) rate *= recent / quiet;
  levels->agreement += rate * (sign - 2 * echo / recent - levels->agreement);
  if (levels->agreement > sk_refuting_agreement) {
    const sk_levels none = {0, 0, 0, 0, 0, 0, 0, 0, 0};
    *levels = none;
  }
  return 1;
}
