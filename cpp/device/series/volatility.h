/* The size of a forecast's errors in its situation, beside their usual size. */
typedef struct sk_volatility {
  const sk_real* phase_factors; /* for each phase of the longest season; null if it is not in use */
  /* The weights in the exponent: of the forecast; of the slow and the quick mean size of recent
   * errors; and of the quick one again, over the root of the step. */
  sk_real of_level, of_slow, of_quick, of_first_steps;
} sk_volatility;

typedef struct sk_error_sizes {
  sk_real slow, quick;
} sk_error_sizes;

/* These are those of Volatility in the library, where their reasons are. */
static const sk_real sk_least_error_size = (sk_real)0.02, sk_largest_level = 3;
static const sk_real sk_least_phase_size = (sk_real)0.3, sk_largest_counted_size = 10;
static const sk_real sk_slow_size_memory = 100, sk_quick_size_memory = 10;

/* The mean size of Gaussian errors over their root mean square. */
static const sk_real sk_mean_per_rms = (sk_real)0.8;

static inline sk_real sk_log_size(sk_real size) {
  return sk_log((size + sk_least_error_size) / (1 + sk_least_error_size));
}

/* For a forecast so many `steps` after the last sample that was believed. */
static inline sk_real sk_volatility_of(const sk_volatility* model, const sk_error_sizes* sizes,
                                       int phase, int32_t steps, sk_real forecast) {
  const sk_real of_quick = model->of_quick + model->of_first_steps / sk_sqrt((sk_real)steps);
  return sk_at(model->phase_factors + phase) *
         sk_exp(model->of_level * sk_clamp(forecast, -sk_largest_level, sk_largest_level) +
                model->of_slow * sk_log_size(sizes->slow) + of_quick * sk_log_size(sizes->quick));
}

/* Counts the next sample's error, whose root mean square is `typical`. The library counts errors of
 * all steps here; a device has only those of the first. */
static inline void sk_note_error(const sk_volatility* model, sk_error_sizes* sizes, int phase,
                                 sk_real error, sk_real typical, sk_real round_off) {
  const sk_real factor = sk_max(sk_at(model->phase_factors + phase), sk_least_phase_size);
  const sk_real usual = sk_mean_per_rms * typical * factor;
  const sk_real size = sk_min(sk_abs(error) / (usual + round_off), sk_largest_counted_size);
  sizes->slow += (size - sizes->slow) / sk_slow_size_memory;
  sizes->quick += (size - sizes->quick) / sk_quick_size_memory;
}
