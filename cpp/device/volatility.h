/* The size of a forecast's errors in its situation, beside their usual size. */
TABLE(real, sk_phase_factors); /* for each phase of the longest season */
/* In the exponent: of the forecast; of the slow and the quick mean size of recent errors; and of
 * the quick one again, over the root of the step. */
TABLE(real, sk_volatility_weights);

/* These are those of Volatility in the library, where their reasons are. */
CONSTANT(sk_least_error_size, 0.02);
CONSTANT(sk_largest_level, 3);
CONSTANT(sk_least_phase_size, 0.3);
CONSTANT(sk_largest_counted_size, 10);
CONSTANT(sk_slow_size_memory, 100);
CONSTANT(sk_quick_size_memory, 10);

/* The mean size of Gaussian errors over their root mean square. */
CONSTANT(sk_mean_per_rms, 0.8);

FUNCTION real sk_phase_factor(const sk_seasons* self, int step) {
  return sk_at(sk_phase_factors + sk_phase(self, sk_cycles - 1, step));
}

FUNCTION real sk_volatility(const sk_seasons* self, int step, int32_t gap, real forecast) {
  const real least = sk_least_error_size,
             quick = sk_at(sk_volatility_weights + 2) +
                     sk_at(sk_volatility_weights + 3) / sqrt((real)(gap + step));
  return sk_phase_factor(self, step) *
         exp(sk_at(sk_volatility_weights) *
                 sk_clamp(forecast, -sk_largest_level, sk_largest_level) +
             sk_at(sk_volatility_weights + 1) * log((self->sizes[0] + least) / (1 + least)) +
             quick * log((self->sizes[1] + least) / (1 + least)));
}

/* Counts the next sample's error, whose root mean square is `typical`. The library counts errors of
 * all steps here; a device has only those of the first. */
FUNCTION void sk_note_error(sk_seasons* self, real error, real typical) {
  const real usual =
      sk_mean_per_rms * typical * sk_max(sk_phase_factor(self, 1), sk_least_phase_size);
  const real size = sk_min(fabs(error) / (usual + sk_round_off), sk_largest_counted_size);
  self->sizes[0] += (size - self->sizes[0]) / sk_slow_size_memory;
  self->sizes[1] += (size - self->sizes[1]) / sk_quick_size_memory;
}
