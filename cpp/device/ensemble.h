/* The kernel filter, the linear filter and persistence, on a row of lagged values. */
FLAG(sk_has_linear);   /* if not, the kernel filter stands in for it */
FLAG(sk_sees_novelty); /* it has inputs, and a linear filter that learns */
FLAG(sk_increments);   /* the filters predict y[t] - y[t - 1] */
GIVEN(int, sk_values); /* the room for the kernel filter's features */

typedef struct sk_ensemble {
  PART_STATE(kernel);
  PART_STATE(linear);
  STATE(sk_blend, blend);
} sk_ensemble;

/* Writes the kernel filter's features, and the three predictions. */
SHORT void sk_experts(const sk_ensemble* self, const real* row, real last, real* phi,
                      real* experts) {
  const real anchor = sk_increments ? last : 0;
  PART(kernel, sk_features)(row, phi);
  experts[sk_LINEAR] = experts[sk_KERNEL] = anchor + PART(kernel, sk_output)(&self->kernel, phi, 0);
  if (sk_has_linear) experts[sk_LINEAR] = anchor + PART(linear, sk_output)(&self->linear, row, 0);
  experts[sk_LAST] = last;
}

/* The same within the range limit, with their mean and its deviation. */
FUNCTION void sk_estimate(const sk_ensemble* self, const sk_guard* guard, const real* row,
                          real last, real* phi, real* estimate) {
  const real* losses = self->blend.losses;
  real variances[3] = {losses[0], losses[1], losses[2]};
  sk_experts(self, row, last, phi, estimate);
  for (int i = 0; i < 3; ++i) estimate[i] = sk_hold(guard, estimate[i], sk_margin);
  if (sk_learns) {
    /* Far from its centres a flat kernel can be wild, and says so. The last value is then safer. */
    const real most = sk_max(losses[sk_LAST] / 4, 64 * losses[sk_KERNEL]);
    variances[0] = PART(kernel, sk_variance)(&self->kernel, row, phi, 0);
    if (!sk_has_inputs && variances[0] > most)
      estimate[sk_KERNEL] = last + (estimate[sk_KERNEL] - last) * most / variances[0];
  }
  estimate[sk_MEAN] = sk_mix(&self->blend, estimate);
  estimate[sk_DEVIATION] = self->blend.widening * sqrt(sk_mix(&self->blend, variances));
  estimate[sk_OWN_DEVIATION] = sk_learns ? sqrt(variances[0]) : 0;
  /* The linear filter knows a row that is unlike all others, as when an input first moves. */
  if (sk_sees_novelty) {
    const real deviation = sqrt(PART(linear, sk_variance)(&self->linear, row, row, 0));
    const real novelty = deviation - sk_surprise * sqrt(losses[sk_LINEAR]);
    estimate[sk_OWN_DEVIATION] = sk_max(estimate[sk_OWN_DEVIATION], novelty);
  }
}

/* Learns y, which followed `last`. */
SHORT void sk_teach(sk_ensemble* self, const real* row, real last, const real* phi,
                    const real* estimate, real y) {
  (void)row;
  (void)last;
  (void)phi;
  if (sk_learns) {
    const real target = sk_increments ? y - last : y;
    real error = target - PART(kernel, sk_output)(&self->kernel, phi, 0);
    PART(kernel, sk_learn)(&self->kernel, row, phi, &error, 1, 0);
    if (sk_has_linear) {
      error = target - PART(linear, sk_output)(&self->linear, row, 0);
      PART(linear, sk_learn)(&self->linear, row, row, &error, 1, 0);
    }
  }
  sk_score(&self->blend, estimate, y);
}
