/* RLS, extended RLS and the Tracker, with h = phi' P phi:
 *
 *     u = P phi;  w <- w + u e / (noise + h);  P <- P - u u' / (noise + h)
 *
 * An error that is clipped to a share s takes only s^2 of that from P. The parts of complex
 * features are orthogonal under P, so they are learned in turn. */

/* A smaller h is too little to divide by. */
static const sk_real sk_least_form = (sk_real)1e-30;

static inline sk_real sk_kalman_form(const sk_rule* rule, const sk_rule_state* state,
                                     const sk_real* phi) {
  return rule->factored ? sk_factored_form(state->covariance, rule->size, phi, state->work)
                        : sk_plain_form(state->covariance, rule->size, phi, state->work);
}

static inline void sk_kalman(const sk_rule* rule, const sk_rule_state* state,
                             const sk_observation* row) {
  const int size = rule->size, parts = rule->parts;
  const sk_real noise = rule->noise / row->weight;
  sk_real *p = state->covariance, *u = state->work, share = 1;
  int quiet = 0, idle = 0;
  for (int part = 0; part < parts; ++part) {
    const sk_real h = sk_kalman_form(rule, state, row->phi + part * size);
    if (!sk_finite(h / noise)) return;
    if (part == 0) {
      state->errors->last_variance = rule->noise + h + row->outside;
      if (rule->clip_above > 0) share = sk_clipped_share(state->errors, row->excess);
      sk_note_errors(rule, state, row, share);
      quiet = rule->patience > 0 && sk_is_quiet(rule, state, row);
      idle = rule->patience > 0 && !quiet && sk_is_idle(rule, state, row->phi);
    }
    sk_real precision = share * share / (noise + h * (1 - share * share));
    /* On idle input, forget along phi alone, so that no other direction grows. */
    if (idle) precision = h > sk_least_form ? rule->noise * precision - rule->forgotten / h : 0;
    if (rule->factored) sk_factored_absorb(p, size, precision, u);
    if (!rule->factored) sk_plain_absorb(p, size, precision, h, u);
    for (int k = 0; k < rule->columns; ++k) {
      const sk_real move = share / (noise + h) * row->error[k * parts + part];
      sk_add_scaled(move, u, state->weights + k * size, size);
    }
  }
  if (sk_abs(rule->shrink) > 0)
    sk_add_scaled(-rule->shrink, state->weights, state->weights, size * rule->columns);
  if (!idle && sk_abs(rule->growth) + rule->ridge > 0) {
    /* A quiet passage forgets nothing. The noise of RLS is its forgetting factor, which 1 + growth
     * has been divided by. */
    const sk_real scale = (1 + rule->growth) * (quiet ? rule->noise : 1);
    if (!rule->factored) sk_plain_age(p, size, scale, rule->ridge);
    if (rule->factored) sk_factored_scale(p, size, scale);
    if (rule->factored && rule->ridge > 0) sk_factored_add(p, size, rule->ridge, u);
  }
  if (rule->patience > 0 && !quiet) {
    state->windup->inflation *= 1 + rule->growth;
    if (state->windup->inflation <= sk_inflation_per_check) return;
    state->windup->inflation = 1;
    sk_limit_covariance(rule, state, row->phi);
  }
}
