/* The guards of an RLS that forgets, against a P that grows without bound. They need P factored.
 * The library's Rls gives the reasons for these constants. */
static const sk_real sk_repeat_tolerance = (sk_real)1e-24, sk_inflation_per_check = 2;
static const sk_real sk_lowest_ceiling = 4, sk_highest_ceiling = (sk_real)1e6;
static const sk_real sk_largest_form = (sk_real)1e10;

/* Notes a row, and returns whether the input has fallen far and the target has not. */
static inline int sk_is_quiet(const sk_rule* rule, const sk_rule_state* state,
                              const sk_observation* row) {
  const sk_real power = sk_dot(row->phi, row->phi, rule->size);
  const sk_sizes sizes = sk_sizes_of(row, 0, rule->columns * rule->parts);
  if (!sk_finite(power + sizes.target)) return 0;
  sk_note_levels(rule, state->levels, power, sizes.target, 0);
  return sk_drowned(state->levels, sizes.agreement, 1 / sk_level_memory(rule));
}

/* Whether the input has stood still for a whole memory, and P is back at the prior's size. */
static inline int sk_is_idle(const sk_rule* rule, const sk_rule_state* state, const sk_real* phi) {
  sk_windup* windup = state->windup;
  sk_real moved = 0;
  for (int i = 0; i < rule->size; ++i) {
    moved += (phi[i] - state->rows[i]) * (phi[i] - state->rows[i]);
    state->rows[i] = phi[i];
  }
  if (windup->repeats < rule->patience) ++windup->repeats;
  if (moved > sk_repeat_tolerance * sk_dot(phi, phi, rule->size)) windup->repeats = 0;
  return windup->repeats >= rule->patience &&
         sk_factored_trace(state->covariance, rule->size) >= rule->idle_trace;
}

/* Forgetting inflates P in directions that the input never visits. A coordinate that passes the
 * ceiling is "measured" at its present weight, which brings its variance back to the prior's. */
static inline void sk_limit_covariance(const sk_rule* rule, const sk_rule_state* state,
                                       const sk_real* phi) {
  const int size = rule->size;
  const sk_real power = sk_dot(phi, phi, size);
  sk_real ceiling = sk_highest_ceiling * rule->prior, *f = state->work;
  if (power * ceiling > sk_largest_form)
    ceiling = sk_max(sk_largest_form / power, sk_lowest_ceiling * rule->prior);
  for (int i = 0; i < size; ++i) {
    const sk_real variance = sk_factored_entry(state->covariance, size, i);
    const sk_real* column = state->covariance;
    if (variance <= ceiling) continue;
    /* For that axis, the form would leave row i of U. */
    for (int j = 0; j < size; column += ++j) f[j] = j < i ? 0 : j == i ? 1 : column[i];
    sk_factored_absorb(state->covariance, size, 1 / rule->prior - 1 / variance, f);
  }
}
