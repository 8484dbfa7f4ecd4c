/* Holt-Winters smoothing of a level, a damped trend and a season, for a model of a short series. */
GIVEN(int, sk_smoother_period);
GIVEN(real, sk_level_rate);
GIVEN(real, sk_trend_rate);
GIVEN(real, sk_season_rate);
CONSTANT(sk_damping, 0.9);

typedef struct sk_smoother {
  STATES(real, indices);
  STATES(real, smoothed); /* the level and the trend; then those and the index before the latest */
  STATE(int, index);      /* that of the latest sample */
} sk_smoother;

/* Replaces the latest sample, which is number `count` from 1. */
FUNCTION void sk_resmooth(sk_smoother* self, real z, int32_t count) {
  real* s = self->smoothed;
  const real trend = count == 1 ? 0 : sk_damping * s[3],
             level = count == 1 ? z - s[4] : s[2] + trend;
  const real error = z - level - s[4];
  s[0] = level + sk_max(sk_level_rate, 1 / (real)count) * error;
  s[1] = trend + sk_level_rate * sk_trend_rate * error;
  self->indices[self->index] = s[4] + sk_season_rate * error;
}

/* Makes way for a new sample, which `sk_resmooth` then takes. */
FUNCTION void sk_next_index(sk_smoother* self) {
  self->index = self->index + 1 < sk_smoother_period ? self->index + 1 : 0;
  self->smoothed[2] = self->smoothed[0];
  self->smoothed[3] = self->smoothed[1];
  self->smoothed[4] = self->indices[self->index];
}

FUNCTION real sk_smoothed(const sk_smoother* self, int step) {
  const real damped_steps = sk_damping * (1 - exp((real)step * log(sk_damping))) / (1 - sk_damping);
  return self->smoothed[0] + damped_steps * self->smoothed[1] +
         self->indices[(self->index + step % sk_smoother_period) % sk_smoother_period];
}
