/* How loud the input and the target are, and what the rules conclude from that. The reasons for the
 * numbers are in signal_levels.hpp and regularization.hpp, in cpp/src/rules. */
GIVEN(real, sk_least_power); /* a row with less counts as all zeros */
GIVEN(real, sk_recent_rate);
GIVEN(real, sk_misadjustment); /* rate / (2 - rate) */

/* The places in a set of levels. RLS has only those of the first line. */
enum { sk_POWER, sk_TARGET, sk_ROWS, sk_RECENT_POWER, sk_RECENT_TARGET, sk_AGREEMENT };
enum { sk_RECENT_ERROR = 6, sk_USUAL_ERROR, sk_KNOWN_POWER, sk_LEVELS };

SHORT real sk_memory(void) { return sk_max(30 * (real)sk_size, 300); }

FUNCTION void sk_clear(real* values, int count) {
  for (int i = 0; i < count; ++i) values[i] = 0;
}

/* Running means of |phi|^2 and y^2. The usual ones all but stand still in a silence. Returns their
 * rate. */
FUNCTION real sk_note_levels(real* levels, real power, real target, int proven) {
  real usual = levels[sk_POWER], rate = 1 / sk_memory(), rise = (real)0.02;
  levels[sk_RECENT_POWER] += sk_recent_rate * (power - levels[sk_RECENT_POWER]);
  levels[sk_RECENT_TARGET] += sk_recent_rate * (target - levels[sk_RECENT_TARGET]);
  if (power < sk_least_power) return 0;
  if (levels[sk_ROWS] < sk_memory()) {
    rate = 1 / ++levels[sk_ROWS];
    rise = sk_max(rise, 4 * rate);
    if (levels[sk_ROWS] == 1) usual = power;
    if (levels[sk_ROWS] <= 16) usual = sk_min(usual, 1000 * power);
  } else if (sk_size >= 256) { /* a long filter takes every eighth row */
    if (++levels[sk_ROWS] < sk_memory() + 8) return 0;
    levels[sk_ROWS] = sk_memory();
    rate *= 8;
    rise *= 8;
    target = levels[sk_RECENT_TARGET];
  }
  if (10 * power < usual) rate *= sk_max(10 * power / usual, (real)1e-3);
  levels[sk_POWER] =
      usual + (proven ? rate * (power - usual) : sk_min(rate * (power - usual), rise * usual));
  const real change = rate * (target - levels[sk_TARGET]);
  const int known = levels[sk_ROWS] > 16 && levels[sk_TARGET] > 0;
  levels[sk_TARGET] += known ? sk_min(change, levels[sk_TARGET]) : change;
  return rate;
}

/* Whether the input has paused, and the target has not fallen with it. If the predictions keep
 * having the target's sign all the same, the levels were wrong, and the first `count` entries of
 * `levels` are cleared. */
FUNCTION int sk_drowned(real* levels, int count, real agreement, real stride) {
  const real recent = levels[sk_RECENT_TARGET], usual = levels[sk_TARGET];
  if (!(levels[sk_ROWS] > 40 && 100 * levels[sk_RECENT_POWER] < levels[sk_POWER])) return 0;
  const real echo = usual * (levels[sk_RECENT_POWER] / levels[sk_POWER]);
  if (!(recent > 3 * echo)) return 0;
  const real rate = (10 * recent < usual ? 10 * recent / usual : 1) * stride / sk_memory();
  levels[sk_AGREEMENT] +=
      rate * ((real)((agreement > 0) - (agreement < 0)) - 2 * echo / recent - levels[sk_AGREEMENT]);
  if (levels[sk_AGREEMENT] > (real)0.33) sk_clear(levels, count);
  return 1;
}

/* Whether the noise in the weights is large beside what they explain. */
FUNCTION int sk_doubtful(const real* levels) {
  return sk_misadjustment * levels[sk_USUAL_ERROR] >
         (real)0.04 * (levels[sk_TARGET] - levels[sk_USUAL_ERROR]);
}

/* For NLMS without an epsilon. Notes a row in the levels of output k, and returns whether to learn
 * from it. Weights that have fitted noise start again. */
FUNCTION int sk_regularize(real* levels, real* weights, const sk_observation* row, real power,
                           int k) {
  const real y = row->made[k] + row->error[k], clipped = row->error[k] / row->excess;
  const real noise = sk_misadjustment * levels[sk_USUAL_ERROR];
  const real explained = levels[sk_TARGET] - levels[sk_USUAL_ERROR];
  const int proven = 4 * (levels[sk_RECENT_ERROR] + clipped * clipped) < levels[sk_RECENT_TARGET];
  real known = levels[sk_KNOWN_POWER] > 0 ? levels[sk_KNOWN_POWER] : power;
  int withdraws = 0, restarts = 0;
  if (!sk_finite(power + y * y + clipped * clipped)) return 0;
  if (power > 100 * known) {
    const real before = sk_max(levels[sk_RECENT_TARGET], levels[sk_TARGET]);
    const int wild = before > 0 && noise / before * (row->made[k] * row->made[k]) > 400 * explained;
    const int lasting = levels[sk_RECENT_POWER] > 100 * known;
    restarts = lasting && (wild || sk_doubtful(levels));
    withdraws = wild || restarts;
    if (lasting) known = power;
  }
  const real rate = sk_note_levels(levels, power, y * y, proven);
  const real target = sk_max(levels[sk_RECENT_TARGET], levels[sk_TARGET]);
  const real error = sk_min(clipped * clipped, 20 * target);
  levels[sk_KNOWN_POWER] = known + rate * (sk_min(power, 6 * known) - known);
  levels[sk_RECENT_ERROR] += sk_recent_rate * (error - levels[sk_RECENT_ERROR]);
  const real stride = sk_size >= 256 && levels[sk_ROWS] >= sk_memory() ? 8 : 1;
  levels[sk_USUAL_ERROR] +=
      rate * ((stride > 1 ? levels[sk_RECENT_ERROR] : error) - levels[sk_USUAL_ERROR]);
  levels[sk_USUAL_ERROR] = sk_min(levels[sk_USUAL_ERROR], 3 * levels[sk_TARGET]);
  if (levels[sk_RECENT_ERROR] > 3 * target && sk_doubtful(levels)) restarts = 1;
  if (restarts) {
    levels[sk_RECENT_ERROR] = levels[sk_RECENT_TARGET];
    sk_clear(weights + k * sk_size, sk_size);
  }
  if (rate > 0) sk_drowned(levels, sk_LEVELS, y * row->made[k], stride);
  if (withdraws) row->made[k] = 0;
  return !withdraws && !restarts && power >= sk_least_power;
}

/* The power, or more while the error is larger than it explains, and in a pause. */
FUNCTION real sk_regularized_divisor(const real* levels, real power) {
  if (!(levels[sk_TARGET] > 0)) return power;
  const real explained = 4 * sk_max(power, levels[sk_RECENT_POWER]);
  const real error = levels[sk_RECENT_ERROR] / levels[sk_TARGET];
  const real target = levels[sk_RECENT_TARGET] / levels[sk_TARGET];
  const real divisor = power + sk_max(0, error * levels[sk_POWER] - explained);
  if (100 * divisor > levels[sk_POWER]) return divisor;
  return sk_max(divisor,
                levels[sk_POWER] * sk_min((real)0.01, 22 * sqrt(sk_min(error, target) * target)));
}

/* For RLS. Notes a row, and returns whether the input has fallen far and the target has not. */
FUNCTION int sk_is_quiet(real* levels, const sk_observation* row) {
  const real power = sk_dot(row->phi, row->phi, sk_size);
  real target = 0, agreement = 0;
  for (int k = 0; k < sk_outputs; ++k) {
    const real y = row->made[k] + row->error[k];
    target += y * y;
    agreement += y * row->made[k];
  }
  if (!sk_finite(power + target)) return 0;
  sk_note_levels(levels, power, target, 0);
  return sk_drowned(levels, sk_RECENT_ERROR, agreement, 1);
}
