/* The kernel filter, the linear filter and persistence, on a row of lagged values. */
FLAG(sk_has_linear);   /* if not, the kernel filter stands in for it */
FLAG(sk_increments);   /* the filters predict y[t] - y[t - 1] */
GIVEN(int, sk_values); /* the room for the kernel filter's features */

typedef struct sk_ensemble {
  PART_STATE(kernel);
  PART_STATE(linear);
  STATE(sk_blend, blend);
} sk_ensemble;

/* Writes the kernel filter's features, and the three predictions. */
FUNCTION void sk_experts(const sk_ensemble* self, const real* row, real last, real* phi,
                         real* experts) {
  const real anchor = sk_increments ? last : 0;
  PART(kernel, sk_features)(row, phi);
  experts[sk_LINEAR] = experts[sk_KERNEL] = anchor + PART(kernel, sk_output)(&self->kernel, phi, 0);
  if (sk_has_linear) experts[sk_LINEAR] = anchor + PART(linear, sk_output)(&self->linear, row, 0);
  experts[sk_LAST] = last;
}

/* The same within the range limit around the values seen, and their mean. */
FUNCTION void sk_quick_estimate(const sk_ensemble* self, const real* row, real last, real* phi,
                                real* estimate) {
  sk_experts(self, row, last, phi, estimate);
  for (int i = 0; i < 2; ++i) estimate[i] = sk_hold(&self->blend, estimate[i], last, sk_margin);
  estimate[sk_MEAN] = sk_mix(&self->blend, estimate);
}

FUNCTION void sk_estimate(const sk_ensemble* self, const real* row, real last, real* phi,
                          real* estimate) {
  const real* losses = self->blend.losses;
  real variances[3] = {losses[0], losses[1], losses[2]};
  sk_quick_estimate(self, row, last, phi, estimate);
  if (sk_learns) {
    /* Far from its centres a flat kernel can be wild, and says so. The last value is then safer. */
    const real most = sk_max(losses[sk_LAST] / 4, 64 * losses[sk_KERNEL]);
    variances[0] = PART(kernel, sk_variance)(&self->kernel, row, phi, 0);
    if (!sk_has_inputs && variances[0] > most) {
      estimate[sk_KERNEL] = last + (estimate[sk_KERNEL] - last) * most / variances[0];
      estimate[sk_MEAN] = sk_mix(&self->blend, estimate);
    }
  }
  estimate[sk_DEVIATION] = self->blend.widening * sqrt(sk_mix(&self->blend, variances));
}

/* Takes in y, whose error is believed only up to `limit`. */
FUNCTION void sk_teach(sk_ensemble* self, const real* row, const real* phi, const real* estimate,
                       real y, real limit) {
  const real error = fabs(y - estimate[sk_MEAN]);
  int explained = 0;
  (void)row;
  (void)phi;
  if (sk_learns) {
    /* The first time that an input moves, its effect is learned in full. */
    const real deviations = sk_has_inputs ? 8 : 0;
    const real target = sk_increments ? y - estimate[sk_LAST] : y;
    explained = PART(kernel, sk_learn_warily)(&self->kernel, row, phi, target, limit, deviations);
    if (sk_has_linear) {
      explained = PART(linear, sk_learn_warily)(&self->linear, row, row, target, limit, deviations);
    }
  }
  sk_score(&self->blend, estimate, y, error > limit ? limit / error : 1);
  if (error > limit && !explained) return;
  self->blend.lowest = sk_min(self->blend.lowest, y);
  self->blend.highest = sk_max(self->blend.highest, y);
}
