/* A linear forecast for each step, on the seasons of z = warp(y) - slope t - effect(u). */
GIVEN(real, sk_slope);
GIVEN(real, sk_curvature); /* c in warp(y) = log(1 + c y) / c, which is straight below 0.15 */
GIVEN(int, sk_direct_count);
GIVEN(int, sk_direct_size);
FLAG(sk_curved);
GIVEN(real, sk_smoother_share);
FLAG(sk_has_gains);
FLAG(sk_has_effect);
FLAG(sk_has_volatility);
TABLE(real, sk_gains);
TABLE(real, sk_direct_weights); /* for 1, 2, 3, 4, 6, 8, 12, ... steps */
TABLE(real, sk_direct_shares);

FUNCTION real sk_warp(real y) {
  if (sk_curved) {
    const real x = 1 + sk_curvature * y, knee = (real)0.15;
    y = (log(sk_max(x, knee)) + sk_min(x / knee - 1, 0)) / sk_curvature;
  }
  return y;
}

FUNCTION real sk_unwarp(real z) {
  if (sk_curved) {
    const real x = sk_curvature * z, beyond = x + (real)1.8971199848858813; /* log 0.15 */
    z = ((beyond < 0 ? (real)0.15 * (1 + beyond) : exp(sk_min(x, 50))) - 1) / sk_curvature;
  }
  return z;
}

/* The factor on the usual error of the forecast y, `step` samples after a `gap`. */
FUNCTION real sk_error_factor(const sk_seasons* self, int step, int32_t gap, real y) {
  real factor = sk_max(1 + sk_curvature * y, (real)0.5);
  (void)self, (void)step, (void)gap;
  if (sk_has_volatility) factor *= sk_volatility(self, step, gap, y);
  return factor;
}

/* For `means`, see sk_effect. */
FUNCTION real sk_shift(const sk_seasons* self, int step, const real* u, real* means) {
  real shift = sk_slope * (self->elapsed + (real)(step - 1));
  (void)u, (void)means;
  if (sk_has_gains) shift += sk_table_dot(sk_gains, u, sk_inputs);
  if (sk_has_effect) shift += sk_effect(self, step, u, means);
  return shift;
}

/* False if an input that had never moved, and so has no gain, is away from where it was. */
FUNCTION int sk_knows(const real* u) {
  (void)u;
  if (sk_has_gains) {
    for (int i = 0; i < sk_inputs; ++i) {
      if (fabs(sk_at(sk_gains + i)) <= 0 && fabs(u[i]) > sk_round_off) return 0;
    }
  }
  return 1;
}

/* Writes the forecast `step` samples ahead, if there is one. Returns its share of the blend, which
 * is that of a step `gap` samples further. */
FUNCTION real sk_direct(const sk_seasons* self, int step, int32_t gap, const real* u, real* means,
                        real* forecast) {
  LOCAL(real, f, sk_direct_size);
  const real shift = sk_shift(self, step, u, means);
  real part, z = self->summary[0];
  int rung = sk_rung(step, sk_direct_count, &part);
  if (self->noted < sk_period || !sk_knows(u)) return 0;
  sk_seasonal_features(self, step, f);
  for (int i = 0; i < sk_direct_size; ++i)
    z += sk_between(sk_direct_weights + rung * sk_direct_size + i, sk_direct_size, part) * f[i];
  if (sk_has_smoother) z += sk_smoother_share * (sk_smoothed(&self->smoother, step) - z);
  *forecast = sk_unwarp(z + shift);
  rung = sk_rung(gap + step, sk_direct_count, &part);
  return sk_between(sk_direct_shares + rung, 1, part);
}

/* The latest value that it has taken. */
FUNCTION real sk_latest(const sk_seasons* self) {
  return self->noted > 0 ? sk_unwarp(self->summary[0] + self->last_shift) : 0;
}

FUNCTION void sk_take_season(sk_seasons* self, real y, const real* u) {
  real* means = 0;
  if (sk_has_effect) means = self->input_means;
  self->last_shift = sk_shift(self, 1, u, means);
  sk_note(self, sk_warp(y) - self->last_shift);
}
