/* The size of a forecast's errors in its situation, beside their usual size. */
TABLE(real, sk_phase_swings); /* for each phase of the longest season */
/* In the exponent: of the forecast; of the slow and the quick mean size of recent errors; and of
 * the quick one again, over the root of the step. */
TABLE(real, sk_swing_weights);

FUNCTION real sk_phase_swing(const sk_seasons* self, int step) {
  return sk_at(sk_phase_swings + sk_phase(self, sk_cycles - 1, step));
}

FUNCTION real sk_volatility(const sk_seasons* self, int step, int32_t gap, real forecast) {
  const real least = (real)0.02, quick = sk_at(sk_swing_weights + 2) +
                                         sk_at(sk_swing_weights + 3) / sqrt((real)(gap + step));
  return sk_phase_swing(self, step) *
         exp(sk_at(sk_swing_weights) * sk_clamp(forecast, -3, 3) +
             sk_at(sk_swing_weights + 1) * log((self->sizes[0] + least) / (1 + least)) +
             quick * log((self->sizes[1] + least) / (1 + least)));
}

/* Counts the next sample's error, whose root mean square is `typical`. The library counts errors of
 * all steps here; a device has only those of the first. Their mean size is 0.8 of that root. */
FUNCTION void sk_note_error(sk_seasons* self, real error, real typical) {
  const real usual = (real)0.8 * typical * sk_max(sk_phase_swing(self, 1), (real)0.3);
  const real size = sk_min(fabs(error) / (usual + sk_round_off), 10);
  self->sizes[0] += (size - self->sizes[0]) / 100;
  self->sizes[1] += (size - self->sizes[1]) / 10;
}
