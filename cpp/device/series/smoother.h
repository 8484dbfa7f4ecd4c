/* Holt-Winters smoothing of a level, a damped trend and a season, for a model of a short series. */
typedef struct sk_smoother {
  int period;    /* 0 if there is none */
  sk_real share; /* of the direct forecast */
  sk_real level_rate, trend_rate, season_rate;
} sk_smoother;

/* The trend fades by this factor with each step, as in the library. */
static const sk_real sk_damping = (sk_real)0.9;

typedef struct sk_smoothed {
  sk_real level, trend;
  sk_real old_level, old_trend, old_index; /* before the latest sample */
  int phase;                               /* of that sample */
} sk_smoothed;

typedef struct sk_smoother_state {
  sk_smoothed* latest;
  sk_real* indices; /* of the season */
} sk_smoother_state;

/* Replaces the latest sample, which is number `count` from 1. */
static inline void sk_resmooth(const sk_smoother* model, const sk_smoother_state* state, sk_real z,
                               int32_t count) {
  sk_smoothed* s = state->latest;
  const sk_real trend = count == 1 ? 0 : sk_damping * s->old_trend;
  const sk_real level = count == 1 ? z - s->old_index : s->old_level + trend;
  const sk_real error = z - level - s->old_index;
  s->level = level + sk_max(model->level_rate, 1 / (sk_real)count) * error;
  s->trend = trend + model->level_rate * model->trend_rate * error;
  state->indices[s->phase] = s->old_index + model->season_rate * error;
}

/* Makes way for a new sample, which sk_resmooth then takes. */
static inline void sk_next_index(const sk_smoother* model, const sk_smoother_state* state) {
  sk_smoothed* s = state->latest;
  s->phase = s->phase + 1 < model->period ? s->phase + 1 : 0;
  s->old_level = s->level;
  s->old_trend = s->trend;
  s->old_index = state->indices[s->phase];
}

static inline sk_real sk_smoothed_ahead(const sk_smoother* model, const sk_smoother_state* state,
                                        int step) {
  const sk_smoothed* s = state->latest;
  const sk_real faded = sk_exp((sk_real)step * sk_log(sk_damping));
  return s->level + sk_damping * (1 - faded) / (1 - sk_damping) * s->trend +
         state->indices[(s->phase + step % model->period) % model->period];
}
