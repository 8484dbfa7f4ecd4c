/* The small Forecaster in fixed point: a guard, a ring of recent samples, and a filter on a row of
 * lagged values. While persistence does better than that, it predicts instead. */
typedef struct sk_fixed_ar {
  int inputs;         /* a sample is y and then these */
  int length;         /* of the ring */
  int entries;        /* of a row */
  uint8_t increments; /* the filter predicts y[t] - y[t - 1] */
  uint8_t may_persist;
  uint8_t has_own_floor; /* the low bound is a guess, which a sample below it lifts */
  int16_t low, high;     /* the bounds of a prediction */
  int16_t first_error;   /* the mean absolute error that the spreads go with, and at least 1 */
  int16_t widest;        /* the spread of two unrelated values */
  const int *entry_channels, *entry_lags;
  const int16_t* spreads; /* the deviation at each rung */
  sk_fixed_filter filter;
} sk_fixed_ar;

/* An error of so many sixteenths of the mean absolute one is a surprise: 8 deviations. */
enum { sk_SURPRISE = 160 };

/* The comparison with persistence remembers 2^9 samples, near the 500 of blend.h. */
enum { sk_LEAD_MEMORY_BITS = 9 };

/* After a gap, it learns again once its lags are real samples, or after so many steps. Without that
 * limit, a model with a long lag would never learn from a sensor that often drops out. */
enum { sk_MOST_DOUBT = 32 };

typedef struct sk_fixed_progress {
  sk_fixed_guard guard;
  int32_t error; /* the mean absolute error of the predictions */
  int32_t lead;  /* the mean squared error of persistence less the filter's, halved */
  int32_t gap;   /* how many of the latest samples were missing or not believed */
  int now, doubt;
} sk_fixed_progress;

typedef struct sk_fixed_ar_state {
  sk_fixed_progress* progress;
  int16_t* ring;
  sk_fixed_filter_state filter;
  int16_t *row, *ahead; /* work space; a forecast works on a copy of the ring */
} sk_fixed_ar_state;

/* One step ahead. */
typedef struct sk_fixed_guess {
  int16_t last, own, mean; /* the latest value, the filter's prediction, and the one in use */
  const int16_t* phi;
} sk_fixed_guess;

static inline int sk_fixed_lagged(const sk_fixed_ar* model, int now, int lag) {
  return (now >= lag ? now - lag : now - lag + model->length) * (1 + model->inputs);
}

static inline int sk_persists(const sk_fixed_ar* model, const sk_fixed_progress* progress) {
  return model->may_persist && progress->lead < 0;
}

/* Writes the inputs into the ring, where a missing one keeps its last value, and predicts. */
static inline void sk_fixed_guess_next(const sk_fixed_ar* model, const sk_fixed_ar_state* state,
                                       int16_t* ring, int now, const int16_t* u,
                                       sk_fixed_guess* guess) {
  const int16_t* before = ring + sk_fixed_lagged(model, now, 1);
  for (int i = 0; i < model->inputs; ++i)
    ring[sk_fixed_lagged(model, now, 0) + 1 + i] = u && u[i] != sk_MISSING ? u[i] : before[1 + i];
  for (int j = 0; j < model->entries; ++j) {
    state->row[j] = ring[sk_fixed_lagged(model, now, sk_int_at(model->entry_lags + j)) +
                         sk_int_at(model->entry_channels + j)];
  }
  guess->last = *before;
  guess->phi = sk_fixed_look(&model->filter, &state->filter, state->row);
  guess->own = sk_saturate((int32_t)(model->increments ? guess->last : 0) + *state->filter.outputs);
  guess->mean = sk_persists(model, state->progress)
                    ? guess->last
                    : sk_fixed_hold(&state->progress->guard, guess->own);
}

static inline int sk_follows_sensor(const sk_fixed_ar* model, const sk_fixed_guard* guard) {
  return guard->length > 1 || (model->inputs == 0 && guard->repeats == sk_FEW_SAMPLES);
}

static inline int16_t sk_fixed_answer(const sk_fixed_ar* model, const sk_fixed_guard* guard,
                                      int16_t value) {
  const int32_t sample = sk_follows_sensor(model, guard) ? guard->latest : guard->level + value;
  const int lifted = model->has_own_floor && guard->level + guard->low < model->low;
  return (int16_t)sk_limit(sample, lifted ? -INT16_MAX : model->low, model->high);
}

/* The deviation of a forecast as Python measured it, widened if the errors have grown since. */
static inline int16_t sk_fixed_spread(const sk_fixed_ar* model, const sk_fixed_progress* progress,
                                      int32_t step) {
  const sk_rung rung = sk_find_rung(step, sk_RUNGS);
  int32_t spread = sk_int16_at(model->spreads + rung.index);
  if (rung.beyond > 0)
    spread += (sk_int16_at(model->spreads + rung.index + 1) - spread) * rung.beyond / rung.span;
  const int32_t grown = spread * (progress->error >> sk_MEAN_BITS) / model->first_error;
  return (int16_t)sk_limit(grown, spread, spread > model->widest ? spread : model->widest);
}

/* Predicts the next sample, then takes in y, which is missing if it is null. */
static inline void sk_fixed_ar_step(const sk_fixed_ar* model, const sk_fixed_ar_state* state,
                                    const int16_t* y, const int16_t* u, int16_t* made) {
  sk_fixed_progress* progress = state->progress;
  sk_fixed_guard* guard = &progress->guard;
  sk_fixed_guess guess;
  sk_fixed_guess_next(model, state, state->ring, progress->now, u, &guess);
  const int16_t answer = sk_fixed_answer(model, guard, guess.mean);
  const int16_t surprise = sk_times_error(progress->error, sk_SURPRISE);
  const int believed = y && *y != sk_MISSING && sk_fixed_inspect(guard, *y, guess.mean, surprise);
  const int16_t value = believed ? sk_saturate(*y - guard->level) : guess.mean;
  if (believed && progress->doubt == 0 && guard->repeats < sk_FEW_SAMPLES) {
    int16_t error = (int16_t)sk_limit((int32_t)value - guess.own, -surprise, surprise);
    const int16_t change = (int16_t)sk_limit((int32_t)value - guess.last, -surprise, surprise);
    const int32_t lead = ((int32_t)change * change - (int32_t)error * error) >> 1;
    sk_follow_error(&progress->error, sk_persists(model, progress) ? change : error);
    progress->lead += sk_rescaled(lead - progress->lead, sk_LEAD_MEMORY_BITS);
    if (model->filter.rule.size > 0)
      sk_fixed_learn(&model->filter.rule, &state->filter.rule, guess.phi, &error);
  }
  progress->gap = believed ? 0 : progress->gap + (progress->gap < sk_longest_gap);
  progress->doubt -= progress->doubt > 0;
  /* One step into a gap, the prediction is still a fair stand-in. */
  if (progress->gap > 1)
    progress->doubt = model->length <= sk_MOST_DOUBT ? model->length - 1 : sk_MOST_DOUBT;
  state->ring[sk_fixed_lagged(model, progress->now, 0)] = value;
  progress->now = progress->now + 1 < model->length ? progress->now + 1 : 0;
  *made = answer;
}

/* Writes the next values, and their standard deviations unless `deviations` is null. */
static inline void sk_fixed_ar_forecast(const sk_fixed_ar* model, const sk_fixed_ar_state* state,
                                        int horizon, const int16_t* u, int16_t* values,
                                        int16_t* deviations) {
  const sk_fixed_progress* progress = state->progress;
  int now = progress->now;
  memcpy(state->ahead, state->ring,
         sizeof *state->ring * (size_t)(model->length * (1 + model->inputs)));
  for (int t = 0; t < horizon; ++t) {
    sk_fixed_guess guess;
    sk_fixed_guess_next(model, state, state->ahead, now, u ? u + t * model->inputs : u, &guess);
    values[t] = sk_fixed_answer(model, &progress->guard, guess.mean);
    if (deviations) {
      deviations[t] = progress->guard.length > 1
                          ? model->widest
                          : sk_fixed_spread(model, progress, progress->gap + t + 1);
    }
    state->ahead[sk_fixed_lagged(model, now, 0)] = guess.mean;
    now = now + 1 < model->length ? now + 1 : 0;
  }
}

/* Starts a new recording, which it takes to begin in the middle of the range. */
static inline void sk_fixed_ar_restart(const sk_fixed_ar* model, const sk_fixed_ar_state* state) {
  sk_fixed_progress* progress = state->progress;
  sk_fixed_guard* guard = &progress->guard;
  for (int t = 0; t < model->length; ++t)
    state->ring[sk_fixed_lagged(model, t, 0)] = (int16_t)(((int32_t)guard->low + guard->high) / 2);
  guard->length = guard->moves = guard->repeats = 0;
  progress->gap = 1;
  progress->doubt = model->length - 1;
}
