/* When the input all but stops, dividing by its power would let noise throw the weights far off. So
 * the usual power is followed, and a row that is 30 dB fainter is divided by more. */
GIVEN(real, sk_epsilon);
GIVEN(real, sk_rate);

typedef struct sk_input_power {
  STATE(real, usual_power);
  STATE(real, rise); /* the largest share by which that may grow in a step */
  STATE(real, recent_error);
} sk_input_power;

FUNCTION real sk_divisor(const sk_input_power* self, real power, real loss, const real* weights) {
  if (power >= (real)1e-3 * self->usual_power) return power;
  const real cautious = 10 * (real)sk_size * sk_max(loss, self->recent_error);
  const real size = sk_dot(weights, weights, sk_size * sk_outputs);
  return cautious >= self->usual_power * size ? self->usual_power : sk_max(power, cautious / size);
}

FUNCTION void sk_follow_power(sk_input_power* self, real power, real loss, int damped) {
  const real usual = self->usual_power;
  const real pace = damped && power < (real)1e-3 * usual ? (real)1e-5 : (real)1e-2;
  if (sk_finite(loss)) self->recent_error += (real)0.1 * (loss - self->recent_error);
  self->usual_power += sk_min(pace * (power - usual), self->rise * sk_max(usual, sk_epsilon));
  self->rise += (real)0.02 * ((real)0.02 - self->rise);
}

/* A weight raises the rate until the row is fitted exactly. */
FUNCTION real sk_rate_for(real weight) { return sk_min(sk_rate * weight, sk_max(sk_rate, 1)); }

/* NLMS: w <- w + rate e phi / (epsilon + |phi|^2) */
FUNCTION void sk_nlms(sk_input_power* self, real* weights, const sk_observation* row) {
  const real power = sk_epsilon + sk_dot(row->phi, row->phi, sk_size);
  const real loss = sk_dot(row->error, row->error, sk_outputs);
  const real divisor = sk_divisor(self, power, loss, weights);
  sk_move(weights, row->phi, row->error, sk_rate_for(row->weight / row->excess) / divisor);
  sk_follow_power(self, power, loss, divisor > power);
}

/* NLMS without an epsilon. Each output has its own levels. */
FUNCTION void sk_regularized_nlms(real* levels, real* weights, const sk_observation* row) {
  const real power = sk_dot(row->phi, row->phi, sk_size);
  const real rate = sk_rate_for(row->weight / row->excess);
  for (int k = 0; k < sk_outputs; ++k, levels += sk_LEVELS) {
    if (!sk_regularize(levels, weights, row, power, k)) continue;
    const real move = rate / sk_regularized_divisor(levels, power) * row->error[k];
    for (int i = 0; i < sk_size; ++i) weights[k * sk_size + i] += move * row->phi[i];
  }
}
