/* Learns from a row whose errors are finite, and whose weight is positive. */
static inline void sk_learn(const sk_rule* rule, const sk_rule_state* state, sk_observation* row) {
  if (rule->gate_width > 0 && !sk_pass(rule, state->gates, row)) {
    if (rule->is_diagonal || rule->is_kalman) sk_note_errors(rule, state, row, 1);
    return;
  }
  if (rule->is_lms) sk_lms(rule, state, row);
  if (rule->is_nlms) sk_nlms(rule, state, row);
  if (rule->slots > 0) sk_affine_projection(rule, state, row);
  if (rule->is_diagonal) sk_diagonal(rule, state, row);
  if (rule->is_kalman) sk_kalman(rule, state, row);
}
