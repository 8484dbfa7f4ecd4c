/* LMS, w <- w + rate e phi, and NLMS, which divides that step by epsilon + |phi|^2. */
static inline void sk_descend(const sk_rule* rule, sk_real* weights, const sk_observation* row,
                              int column, sk_real gain) {
  for (int part = 0; part < rule->parts; ++part) {
    sk_add_scaled(gain * row->error[column * rule->parts + part], row->phi + part * rule->size,
                  weights + column * rule->size, rule->size);
  }
}

static inline void sk_lms(const sk_rule* rule, const sk_rule_state* state,
                          const sk_observation* row) {
  for (int column = 0; column < rule->columns; ++column)
    sk_descend(rule, state->weights, row, column, rule->rate * row->weight / row->excess);
}

static inline void sk_nlms(const sk_rule* rule, const sk_rule_state* state,
                           const sk_observation* row) {
  const sk_real power = rule->epsilon + sk_long_dot(row->phi, row->phi, rule->size);
  const sk_real rate = sk_rate_for(rule, row->weight / row->excess);
  sk_real divisor = power;
  if (rule->epsilon > 0) {
    const sk_real loss = sk_dot(row->error, row->error, rule->columns * rule->parts);
    divisor = sk_divisor(rule, state, power, loss);
    sk_follow_power(rule, state->input_power, power, loss, divisor > power);
  }
  for (int column = 0; column < rule->columns; ++column) {
    if (rule->epsilon <= 0) {
      if (!sk_regularize(rule, state, row, power, column)) continue;
      divisor = sk_regularized_divisor(state->levels + column, power);
    }
    sk_descend(rule, state->weights, row, column, rate / divisor);
  }
}
