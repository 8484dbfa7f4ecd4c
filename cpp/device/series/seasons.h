/* Running means of a series z at each phase of its seasons, as features for any step ahead. A set
 * of means with one period and one rate is a *cycle*. The library's SeasonalState explains them,
 * and gives the reasons for these constants. */
typedef struct sk_seasons {
  int cycles;
  int rings;           /* the cycles, and then any three of departures from the last of them */
  int period;          /* of the first cycle */
  int32_t size_memory; /* of the usual anomaly */
  int32_t settled;     /* after so many samples, every mean has its final rate */
  const int* periods;
  const sk_real* rates;
} sk_seasons;

/* The shortest season has three cycles, of which this is the slowest. An *anomaly* is z less that
 * one's mean. */
enum { sk_SLOWEST = 2 };
enum { sk_SLOW_LEVEL_PERIODS = 32, sk_QUICK_MEMORY = 3, sk_SLOW_MEMORY = 10 };
static const sk_real sk_largest_seasonal_step = 3;
static const sk_real sk_intercept_scale = (sk_real)0.3, sk_level_scale = (sk_real)0.5;

/* The entries of a summary: z, its mean over a period and over many, its last three anomalies, and
 * two running means of them. Then each cycle has its offset, and that one's running mean. */
enum { sk_VALUE, sk_PERIOD_MEAN, sk_SLOW_MEAN, sk_ANOMALY };
enum { sk_QUICK_ANOMALY = sk_ANOMALY + 3, sk_SLOW_ANOMALY, sk_OF_CYCLES };

/* The features are so many common ones, three for each cycle, and then these: the three departures,
 * and how far the neighbouring phases lie from the target's, in three of the cycles. */
enum { sk_COMMON_FEATURES = 8 };
enum { sk_BESIDE_FIRST = 3, sk_BESIDE_SLOWEST, sk_BESIDE_LAST, sk_CLOSING_FEATURES };

typedef struct sk_season_count {
  sk_real usual_anomaly;
  int32_t noted; /* samples, counted until it has settled */
} sk_season_count;

typedef struct sk_seasons_state {
  sk_real* phase_means; /* of one ring after the other */
  sk_real* summary;     /* then, as they were before the latest sample, it and each ring's mean */
  int* phases;          /* of the next sample */
  sk_season_count* count;
} sk_seasons_state;

static inline int sk_summary_size(const sk_seasons* model) {
  return sk_OF_CYCLES + 2 * model->cycles;
}

/* A running mean that began with sample number `start`. */
static inline void sk_follow(sk_real* mean, sk_real value, int32_t memory, int32_t t,
                             int32_t start) {
  if (t >= start) *mean += (value - *mean) / (sk_real)(t - start < memory ? t - start + 1 : memory);
}

/* The phase of ring c, `step` samples ahead. */
static inline int sk_phase(const sk_seasons* model, const sk_seasons_state* state, int c,
                           int step) {
  const int period = sk_int_at(model->periods + c);
  return (state->phases[c] + (step - 1) % period) % period;
}

/* Replaces the latest sample. */
static inline void sk_revise(const sk_seasons* model, const sk_seasons_state* state, sk_real z) {
  const int size = sk_summary_size(model), first = model->period, last = model->cycles - 1;
  const int32_t t = state->count->noted - 1;
  const sk_real *earlier = state->summary + size, *earlier_means = earlier + size;
  const sk_real usual = state->count->usual_anomaly;
  sk_real *s = state->summary, *means = state->phase_means;
  for (int i = 0; i < size; ++i) s[i] = t > 0 ? earlier[i] : i < sk_ANOMALY ? z : 0;
  s[sk_VALUE] = z;
  s[sk_PERIOD_MEAN] += t >= first ? (z - earlier_means[0]) / (sk_real)first
                                  : (z - s[sk_PERIOD_MEAN]) / (sk_real)(t + 1);
  sk_follow(s + sk_SLOW_MEAN, s[sk_PERIOD_MEAN], (int32_t)sk_SLOW_LEVEL_PERIODS * first, t,
            first - 1);
  for (int c = 0; c < model->rings; ++c) {
    const int period = sk_int_at(model->periods + c);
    const sk_real rate = sk_at(model->rates + c);
    const sk_real before = t >= period ? earlier_means[c] : c <= last ? z : 0;
    sk_real* mean = means + (state->phases[c] > 0 ? state->phases[c] : period) - 1;
    means += period;
    if (c > last) {
      const sk_real departure = t >= sk_int_at(model->periods + last) ? z - earlier_means[last] : 0;
      *mean = before + rate * (departure - before);
      continue;
    }
    const sk_real most = rate < 1 && usual > 0 ? sk_largest_seasonal_step * usual : sk_farthest;
    sk_real* offset = s + sk_OF_CYCLES + 2 * c;
    *mean =
        before + sk_max(1 / (sk_real)(t / period + 1), rate) * sk_clamp(z - before, -most, most);
    *offset = c <= sk_SLOWEST ? z - before : t >= period ? before - (z - s[sk_ANOMALY]) : 0;
    sk_follow(offset + 1, *offset, first < 2 ? 2 : first, t, period);
    if (c == sk_SLOWEST) {
      s[sk_ANOMALY + 2] = s[sk_ANOMALY + 1];
      s[sk_ANOMALY + 1] = s[sk_ANOMALY];
      s[sk_ANOMALY] = *offset;
    }
  }
  sk_follow(s + sk_QUICK_ANOMALY, s[sk_ANOMALY], sk_QUICK_MEMORY, t, first);
  sk_follow(s + sk_SLOW_ANOMALY, s[sk_ANOMALY], sk_SLOW_MEMORY, t, first);
}

/* Makes way for a new sample, which sk_revise then takes. */
static inline void sk_next_phase(const sk_seasons* model, const sk_seasons_state* state) {
  const int size = sk_summary_size(model);
  const sk_real* means = state->phase_means;
  sk_real* earlier = state->summary + size;
  sk_season_count* count = state->count;
  for (int i = 0; i < size; ++i) earlier[i] = state->summary[i];
  sk_follow(&count->usual_anomaly, sk_abs(state->summary[sk_ANOMALY]), model->size_memory,
            count->noted, model->period + 1);
  for (int c = 0; c < model->rings; ++c) {
    const int period = sk_int_at(model->periods + c);
    earlier[size + c] = means[state->phases[c]];
    state->phases[c] = state->phases[c] + 1 < period ? state->phases[c] + 1 : 0;
    means += period;
  }
  if (count->noted < model->settled) ++count->noted;
}

static inline int sk_seasonal_size(const sk_seasons* model) {
  return sk_COMMON_FEATURES + 3 * model->cycles + sk_CLOSING_FEATURES;
}

/* The features from which the value `step` samples ahead is forecast. */
static inline void sk_seasonal_features(const sk_seasons* model, const sk_seasons_state* state,
                                        int step, sk_real* f) {
  const sk_real *s = state->summary, *means = state->phase_means;
  const int32_t noted = state->count->noted;
  sk_real slowest = 0, *closing = f + sk_COMMON_FEATURES + 3 * model->cycles;
  sk_clear(closing, sk_BESIDE_FIRST);
  for (int c = 0; c < model->rings; ++c) {
    const int period = sk_int_at(model->periods + c), phase = sk_phase(model, state, c, step);
    const sk_real ahead = means[phase];
    const sk_real beside =
        (means[(phase + 1) % period] + means[(phase > 0 ? phase : period) - 1]) / 2 - ahead;
    means += period;
    if (c >= model->cycles) {
      closing[c - model->cycles] = ahead;
      continue;
    }
    const sk_real* offset = s + sk_OF_CYCLES + 2 * c;
    sk_real* own = f + sk_COMMON_FEATURES + 3 * c;
    if (c == 0) closing[sk_BESIDE_FIRST] = beside;
    if (c == sk_SLOWEST) {
      closing[sk_BESIDE_SLOWEST] = beside;
      slowest = ahead;
    }
    closing[sk_BESIDE_LAST] = noted >= period ? beside : 0;
    own[0] = c <= sk_SLOWEST  ? ahead - (s[sk_VALUE] - *offset)
             : noted > period ? ahead - slowest
                              : 0;
    own[1] = offset[0];
    own[2] = offset[1];
  }
  *f++ = sk_intercept_scale;
  for (int i = sk_PERIOD_MEAN; i <= sk_SLOW_MEAN; ++i) *f++ = sk_level_scale * (s[i] - s[sk_VALUE]);
  for (int i = sk_ANOMALY + 1; i <= sk_SLOW_ANOMALY; ++i) *f++ = s[i] - s[sk_ANOMALY];
  *f = (slowest - s[sk_PERIOD_MEAN]) * s[sk_OF_CYCLES + 2 * sk_SLOWEST + 1];
}
