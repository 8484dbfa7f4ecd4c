/* A weighted mean of three predictors. An estimate holds their predictions, that mean, its
 * standard deviation, and that of the filters themselves. */
enum { sk_KERNEL, sk_LINEAR, sk_LAST, sk_MEAN, sk_DEVIATION, sk_OWN_DEVIATION, sk_ESTIMATE };
TABLE(int, sk_allowed); /* whether each may have a share */

typedef struct sk_blend {
  STATES(real, shares);
  STATES(real, losses);
  STATE(real, widening);
  STATE(real, samples);
} sk_blend;

FUNCTION real sk_mix(const sk_blend* self, const real* experts) {
  return sk_dot(self->shares, experts, 3);
}

FUNCTION real sk_typical_error(const sk_blend* self) { return sqrt(sk_mix(self, self->losses)); }

/* A predictor's share is proportional to its recent squared error, to the power -64. */
FUNCTION void sk_share_out(sk_blend* self) {
  real least = self->losses[0], total = 0;
  for (int i = 1; i < 3; ++i) {
    if (sk_int_at(sk_allowed + i)) least = sk_min(least, self->losses[i]);
  }
  for (int i = 0; i < 3; ++i) {
    real share = (least + (real)1e-30) / (self->losses[i] + (real)1e-30);
    if (!sk_int_at(sk_allowed + i)) share = 0;
    for (int power = 0; power < 6; ++power) share = share > (real)1e-8 ? share * share : 0;
    self->shares[i] = share;
    total += share;
  }
  for (int i = 0; i < 3; ++i) self->shares[i] /= total;
}

/* Forgets which predictor has done best, so that the next few samples decide. */
FUNCTION void sk_restart_blend(sk_blend* self) {
  self->losses[0] = self->losses[1] = self->losses[2] = sk_mix(self, self->losses);
}

/* Counts the errors of an estimate of y. */
FUNCTION void sk_score(sk_blend* self, const real* estimate, real y) {
  real squares[3];
  self->samples += 1;
  /* It follows the 95% quantile of the errors, since 1.0192 * 0.999^19 = 1. */
  const int missed = fabs(estimate[sk_MEAN] - y) > (real)1.96 * estimate[sk_DEVIATION];
  self->widening = sk_clamp(self->widening * (missed ? (real)1.0192 : (real)0.999), (real)0.8, 10);
  for (int i = 0; i < 3; ++i) {
    const real error = estimate[i] - y;
    squares[i] = error * error;
  }
  /* An error of over 8 deviations counts for no more than the second worst. */
  const real second =
      sk_clamp(squares[2], sk_min(squares[0], squares[1]), sk_max(squares[0], squares[1]));
  const real weight = sk_max(3 / (self->samples + 2), (real)2e-3);
  for (int i = 0; i < 3; ++i) {
    const real loss = self->losses[i];
    self->losses[i] += weight * (sk_min(squares[i], sk_max(64 * loss, second)) - loss);
  }
  if (sk_learns) sk_share_out(self);
}
