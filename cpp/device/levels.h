/* How loud the input and the target usually are, and what the rules conclude from that. The reasons
 * for the numbers are in cpp/src/rules: signal_levels.hpp, regularization.hpp and
 * quiet_passage.hpp. */
GIVEN(real, sk_least_power); /* a row with less counts as all zeros */
GIVEN(real, sk_quiet_rate);  /* of the recent means of RLS */

/* The places in a set of levels. NLMS keeps the recent error, and RLS the recent power. */
enum { sk_POWER, sk_TARGET, sk_ROWS, sk_RECENT_TARGET, sk_RECENT, sk_PROVEN_POWER, sk_LEVELS };

/* Running means of |phi|^2 and y^2, which all but stand still in a silence. Returns their rate. */
FUNCTION real sk_note_levels(real* levels, real power, real target) {
  const real memory = sk_max(30 * (real)sk_size, 300);
  real usual = levels[sk_POWER], rate = 1 / memory, rise = (real)0.02;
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
  levels[sk_TARGET] += levels[sk_TARGET] > 0 ? sk_min(change, levels[sk_TARGET]) : change;
  return rate;
}

/* For NLMS without an epsilon. Notes a row of `count` outputs from `first` on, and returns whether
 * to learn from it. If not, their weights had fitted noise, and start again. */
FUNCTION int sk_regularize(real* levels, real* weights, const sk_observation* row, real power,
                           int first, int count) {
  const real error =
      sk_dot(row->error + first, row->error + first, count) / (row->excess * row->excess);
  const real target = sk_dot(row->target + first, row->target + first, count);
  const real proven = levels[sk_PROVEN_POWER];
  const int louder = power > 100 * proven;
  const int withdrawn = louder && proven > 0 && 10 * levels[sk_RECENT] > levels[sk_RECENT_TARGET];
  if (!sk_finite(power + error + target)) return 0;
  levels[sk_RECENT] += (real)0.05 * (error - levels[sk_RECENT]);
  levels[sk_RECENT_TARGET] += (real)0.05 * (target - levels[sk_RECENT_TARGET]);
  const real rate = sk_note_levels(levels, power, target);
  levels[sk_PROVEN_POWER] = louder ? power : proven + rate * (power - proven);
  if (!withdrawn && levels[sk_RECENT] <= 3 * sk_max(levels[sk_RECENT_TARGET], levels[sk_TARGET]))
    return power >= sk_least_power;
  levels[sk_RECENT] = levels[sk_RECENT_TARGET];
  for (int i = first * sk_size; i < (first + count) * sk_size; ++i) weights[i] = 0;
  for (int k = first; withdrawn && k < first + count; ++k) row->made[k] = 0;
  return 0;
}

/* The power, or a floor that follows the noise. */
FUNCTION real sk_regularized_divisor(const real* levels, real power) {
  if (!(levels[sk_TARGET] > 0)) return power;
  const real noise = levels[sk_RECENT] / levels[sk_TARGET] * levels[sk_POWER];
  return sk_max(sk_max(power, noise / 2), sk_min(100 * noise, levels[sk_POWER] / 100));
}

/* For RLS. Notes a row, and returns whether the input has fallen far and the target has not. */
FUNCTION int sk_is_quiet(real* levels, const sk_observation* row) {
  const real power = sk_dot(row->phi, row->phi, sk_size);
  const real target = sk_dot(row->target, row->target, sk_outputs);
  if (!sk_finite(power + target)) return 0;
  levels[sk_RECENT] += sk_quiet_rate * (power - levels[sk_RECENT]);
  levels[sk_RECENT_TARGET] += sk_quiet_rate * (target - levels[sk_RECENT_TARGET]);
  sk_note_levels(levels, power, target);
  return levels[sk_ROWS] * sk_quiet_rate >= 2 && 100 * levels[sk_RECENT] < levels[sk_POWER] &&
         levels[sk_RECENT_TARGET] > 3 * levels[sk_TARGET] * (levels[sk_RECENT] / levels[sk_POWER]);
}
