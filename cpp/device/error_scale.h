/* What the rules with a variance share. After the Kalman update of a step, they age:
 * w <- (1 - shrink) w and P <- (1 + growth) P + ridge I. */
GIVEN(real, sk_noise);
GIVEN(real, sk_forgotten); /* 1 - forgetting */
GIVEN(real, sk_shrink);
GIVEN(real, sk_growth);
GIVEN(real, sk_ridge);
FLAG(sk_shrinks);
FLAG(sk_ages);
FLAG(sk_clips);

/* A running mean of error^2 / variance, which puts variances in the units of each output. */
typedef struct sk_errors {
  STATES(real, error_scales);
  STATE(real, mean_weight);
  STATE(real, last_variance);
  STATE(real, usual_deviation);
  STATE(real, samples);
} sk_errors;

FUNCTION void sk_note_errors(sk_errors* self, const real* error, real share, real weight) {
  self->samples += 1;
  real rate =
      sk_max(2 / (self->samples + 1), sk_forgotten > (real)2e-3 ? sk_forgotten : (real)2e-3);
  if (self->samples >= 200) rate = sk_min(rate, (real)0.01);
  rate = sk_weighted_rate(&self->mean_weight, rate, weight);
  for (int k = 0; k < sk_outputs; ++k) {
    const real square = share * error[k] * share * error[k] / self->last_variance;
    if (sk_finite(square)) self->error_scales[k] += rate * (square - self->error_scales[k]);
  }
}

/* Counts a row with h = phi' P phi. Returns the share of its update that clipping leaves. The limit
 * widens for an unfamiliar row, since a large error there is news. */
FUNCTION real sk_weigh(sk_errors* self, const sk_observation* row, real h) {
  real share = 1;
  self->last_variance = sk_noise + h + row->outside;
  if (sk_clips) {
    const real deviation = sqrt(self->last_variance);
    const real pace = sk_max(2 / (self->samples + 2), (real)0.01);
    share = sk_min(1, sk_clamp(deviation / self->usual_deviation, 1, 4) / row->excess);
    self->usual_deviation += pace * (deviation - self->usual_deviation);
  }
  sk_note_errors(self, row->error, share, row->weight);
  return share;
}

FUNCTION void sk_shrink_weights(real* weights) {
  (void)weights;
  if (sk_shrinks) {
    for (int i = 0; i < sk_size * sk_outputs; ++i) weights[i] -= sk_shrink * weights[i];
  }
}
