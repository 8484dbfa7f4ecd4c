/* What NLMS and affine projection do beside an epsilon. When the input all but stops, dividing by
 * its power would let noise throw the weights far off. So the usual power is followed, and a row
 * that is 30 dB fainter is divided by more. The library's Normalization gives the reasons. */
static const sk_real sk_faint_power = (sk_real)1e-3, sk_faint_caution = 10;
static const sk_real sk_power_rate = (sk_real)1e-2, sk_damped_power_rate = (sk_real)1e-5;
static const sk_real sk_recent_error_rate = (sk_real)0.1, sk_rise_rate = (sk_real)0.02;

/* `loss` is the row's squared error. */
static inline sk_real sk_divisor(const sk_rule* rule, const sk_rule_state* state, sk_real power,
                                 sk_real loss) {
  const sk_input_power* input = state->input_power;
  if (power >= sk_faint_power * input->usual) return power;
  const sk_real cautious =
      sk_faint_caution * (sk_real)rule->size * sk_max(loss, input->recent_error);
  const sk_real size = sk_dot(state->weights, state->weights, rule->size * rule->columns);
  return cautious >= input->usual * size ? input->usual : sk_max(power, cautious / size);
}

static inline void sk_follow_power(const sk_rule* rule, sk_input_power* input, sk_real power,
                                   sk_real loss, int damped) {
  const sk_real usual = input->usual;
  const sk_real rate =
      damped && power < sk_faint_power * usual ? sk_damped_power_rate : sk_power_rate;
  if (sk_finite(loss)) input->recent_error += sk_recent_error_rate * (loss - input->recent_error);
  input->usual += sk_min(rate * (power - usual), input->rise * sk_max(usual, rule->epsilon));
  input->rise += sk_rise_rate * (sk_power_rise - input->rise);
}

/* A weight raises the rate until the row is fitted exactly. */
static inline sk_real sk_rate_for(const sk_rule* rule, sk_real weight) {
  return sk_min(rule->rate * weight, sk_max(rule->rate, 1));
}
