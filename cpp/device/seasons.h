/* Running means of each phase of some cycles, and a summary of the latest values. */
GIVEN(int, sk_cycles);
GIVEN(int, sk_rings); /* the cycles, and then any three of departures from the last of them */
GIVEN(int32_t, sk_size_memory); /* of the usual anomaly */
GIVEN(int, sk_period);          /* of the first cycle */
GIVEN(int32_t, sk_settled);     /* after so many samples, every mean has its final rate */
FLAG(sk_has_smoother);
TABLE(int, sk_periods);
TABLE(real, sk_rates);

/* The summary holds z, its mean over a period and over many, its last three anomalies and two
 * running means of them, and then each cycle's offset and that one's running mean. */
typedef struct sk_seasons {
  STATES(real, phase_means);
  STATES(real, summary);
  STATES(real, earlier); /* the summary and each cycle's mean, before the latest sample */
  STATE(real, elapsed);
  STATE(real, last_shift);
  STATE(real, usual_anomaly);
  STATES(real, input_means); /* for effect.h */
  STATES(real, sizes);       /* for volatility.h */
  STATE(sk_smoother, smoother);
  STATE(int32_t, noted);
  STATES(int, phases);
} sk_seasons;

/* A running mean that began with sample number `start`. */
FUNCTION void sk_follow(real* mean, real value, int32_t memory, int32_t t, int32_t start) {
  if (t >= start) *mean += (value - *mean) / (real)(t - start < memory ? t - start + 1 : memory);
}

/* The phase of cycle c, `step` samples ahead. */
FUNCTION int sk_phase(const sk_seasons* self, int c, int step) {
  const int period = sk_int_at(sk_periods + c);
  return (self->phases[c] + (step - 1) % period) % period;
}

/* Replaces the latest sample. */
FUNCTION void sk_revise(sk_seasons* self, real z) {
  const int32_t t = self->noted - 1;
  const real* earlier_means = self->earlier + 8 + 2 * sk_cycles;
  real *s = self->summary, *means = self->phase_means;
  for (int i = 0; i < 8 + 2 * sk_cycles; ++i) s[i] = t > 0 ? self->earlier[i] : i < 3 ? z : 0;
  s[0] = z;
  s[1] += t >= sk_period ? (z - earlier_means[0]) / (real)sk_period : (z - s[1]) / (real)(t + 1);
  sk_follow(s + 2, s[1], (int32_t)32 * sk_period, t, sk_period - 1);
  for (int c = 0; c < sk_rings; ++c) {
    const int period = sk_int_at(sk_periods + c);
    const real rate = sk_at(sk_rates + c), before = t >= period     ? earlier_means[c]
                                                    : c < sk_cycles ? z
                                                                    : 0;
    real* mean = means + (self->phases[c] > 0 ? self->phases[c] : period) - 1;
    means += period;
    if (c >= sk_cycles) {
      const real departure =
          t >= sk_int_at(sk_periods + sk_cycles - 1) ? z - earlier_means[sk_cycles - 1] : 0;
      *mean = before + rate * (departure - before);
      continue;
    }
    const real most = rate < 1 && self->usual_anomaly > 0 ? 3 * self->usual_anomaly : sk_farthest;
    *mean = before + sk_max(1 / (real)(t / period + 1), rate) * sk_clamp(z - before, -most, most);
    s[8 + 2 * c] = c <= 2 ? z - before : t >= period ? before - (z - s[3]) : 0;
    sk_follow(s + 9 + 2 * c, s[8 + 2 * c], sk_period < 2 ? 2 : sk_period, t, period);
    if (c == 2) {
      s[5] = s[4];
      s[4] = s[3];
      s[3] = s[12];
    }
  }
  sk_follow(s + 6, s[3], 3, t, sk_period);
  sk_follow(s + 7, s[3], 10, t, sk_period);
  if (sk_has_smoother) sk_resmooth(&self->smoother, z, self->noted);
}

FUNCTION void sk_note(sk_seasons* self, real z) {
  const real* means = self->phase_means;
  for (int i = 0; i < 8 + 2 * sk_cycles; ++i) self->earlier[i] = self->summary[i];
  sk_follow(&self->usual_anomaly, fabs(self->summary[3]), sk_size_memory, self->noted,
            sk_period + 1);
  for (int c = 0; c < sk_rings; ++c) {
    const int period = sk_int_at(sk_periods + c);
    self->earlier[8 + 2 * sk_cycles + c] = means[self->phases[c]];
    self->phases[c] = self->phases[c] + 1 < period ? self->phases[c] + 1 : 0;
    means += period;
  }
  self->elapsed += 1;
  if (self->noted < sk_settled) ++self->noted;
  if (sk_has_smoother) sk_next_index(&self->smoother);
  sk_revise(self, z);
}

/* The features from which the value `step` samples ahead is forecast. */
FUNCTION void sk_seasonal_features(const sk_seasons* self, int step, real* f) {
  const real *s = self->summary, *means = self->phase_means;
  real slowest = 0, *closing = f + 8 + 3 * sk_cycles;
  closing[0] = closing[1] = closing[2] = 0;
  for (int c = 0; c < sk_rings; ++c) {
    const int period = sk_int_at(sk_periods + c), phase = sk_phase(self, c, step);
    const real ahead = means[phase];
    const real beside =
        (means[(phase + 1) % period] + means[(phase > 0 ? phase : period) - 1]) / 2 - ahead;
    means += period;
    if (c >= sk_cycles) {
      closing[c - sk_cycles] = ahead;
      continue;
    }
    if (c <= 2) closing[c == 0 ? 3 : 4] = beside; /* the slowest comes last, and stays */
    closing[5] = self->noted >= period ? beside : 0;
    if (c == 2) slowest = ahead;
    f[8 + 3 * c] = c <= 2                 ? ahead - (s[0] - s[8 + 2 * c])
                   : self->noted > period ? ahead - slowest
                                          : 0;
    f[9 + 3 * c] = s[8 + 2 * c];
    f[10 + 3 * c] = s[9 + 2 * c];
  }
  f[0] = (real)0.3;
  for (int i = 1; i <= 2; ++i) f[i] = (s[i] - s[0]) / 2;
  for (int i = 3; i <= 6; ++i) f[i] = s[i + 1] - s[3];
  f[7] = (slowest - s[1]) * s[13];
}
