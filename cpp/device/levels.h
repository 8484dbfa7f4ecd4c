/* How loud the input and the target are, and what the rules conclude from that. The reasons for the
 * numbers are in signal_levels.hpp and regularization.hpp, in cpp/src/rules. */
GIVEN(real, sk_least_power); /* a row with less counts as all zeros */
GIVEN(real, sk_recent_rate);

/* The places in a set of levels. RLS has only the first five. */
enum { sk_POWER, sk_TARGET, sk_ROWS, sk_RECENT_POWER, sk_RECENT_TARGET };
enum { sk_RECENT_ERROR = 5, sk_PROVEN_POWER, sk_LEVELS };

/* Running means of |phi|^2 and y^2. The usual ones all but stand still in a silence. Returns their
 * rate. */
FUNCTION real sk_note_levels(real* levels, real power, real target) {
  const real memory = sk_max(30 * (real)sk_size, 300);
  real usual = levels[sk_POWER], rate = 1 / memory, rise = (real)0.02;
  levels[sk_RECENT_POWER] += sk_recent_rate * (power - levels[sk_RECENT_POWER]);
  levels[sk_RECENT_TARGET] += sk_recent_rate * (target - levels[sk_RECENT_TARGET]);
  if (power < sk_least_power) return 0;
  if (levels[sk_ROWS] < memory) {
    rate = 1 / ++levels[sk_ROWS];
    rise = sk_max(rise, 4 * rate);
    if (levels[sk_ROWS] == 1) usual = power;
    if (levels[sk_ROWS] <= 16) usual = sk_min(usual, 1000 * power);
  }
  if (10 * power < usual) rate *= sk_max(10 * power / usual, (real)1e-3);
  levels[sk_POWER] = usual + sk_min(rate * (power - usual), rise * usual);
  const real change = rate * (target - levels[sk_TARGET]);
  const int known = levels[sk_ROWS] > 16 && levels[sk_TARGET] > 0;
  levels[sk_TARGET] += known ? sk_min(change, levels[sk_TARGET]) : change;
  return rate;
}

SHORT real sk_squared_target(const sk_observation* row, int k) {
  return (row->made[k] + row->error[k]) * (row->made[k] + row->error[k]);
}

/* For NLMS without an epsilon. Notes a row in the levels of output k, and returns whether to learn
 * from it. Weights that have fitted noise start again. */
FUNCTION int sk_regularize(real* levels, real* weights, const sk_observation* row, real power,
                           int k) {
  const real error = row->error[k] / row->excess * (row->error[k] / row->excess);
  const real target = sk_squared_target(row, k), proven = levels[sk_PROVEN_POWER];
  const int louder = power > 100 * proven;
  const int withdrawn =
      louder && proven > 0 && 10 * levels[sk_RECENT_ERROR] > levels[sk_RECENT_TARGET];
  if (!sk_finite(power + error + target)) return 0;
  levels[sk_RECENT_ERROR] += sk_recent_rate * (error - levels[sk_RECENT_ERROR]);
  const real rate = sk_note_levels(levels, power, target);
  levels[sk_PROVEN_POWER] = louder ? power : proven + rate * (sk_min(power, 6 * proven) - proven);
  if (!withdrawn &&
      levels[sk_RECENT_ERROR] <= 3 * sk_max(levels[sk_RECENT_TARGET], levels[sk_TARGET]))
    return power >= sk_least_power;
  levels[sk_RECENT_ERROR] = levels[sk_RECENT_TARGET];
  for (int i = 0; i < sk_size; ++i) weights[k * sk_size + i] = 0;
  if (withdrawn) row->made[k] = 0;
  return 0;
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
  real target = 0;
  for (int k = 0; k < sk_outputs; ++k) target += sk_squared_target(row, k);
  if (!sk_finite(power + target)) return 0;
  sk_note_levels(levels, power, target);
  return levels[sk_ROWS] > 40 && 100 * levels[sk_RECENT_POWER] < levels[sk_POWER] &&
         levels[sk_RECENT_TARGET] >
             3 * levels[sk_TARGET] * (levels[sk_RECENT_POWER] / levels[sk_POWER]);
}
