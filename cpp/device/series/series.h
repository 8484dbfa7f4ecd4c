/* What the two predictors share. A sample is its outputs and then its inputs, and each of these
 * *channels* has a guard, which standardises it. A ring holds the recent samples. */
typedef struct sk_series {
  int outputs, inputs;
  int length;  /* of the ring */
  int entries; /* of a row of lagged values */
  uint8_t learns;
  uint8_t is_frozen; /* nor does anything else adapt, as in a Detector that has stopped learning */
  sk_guarding guarding;
  sk_real margin;        /* how far a prediction may leave the values seen, in their range */
  sk_real threshold;     /* of a Detector's scores, or 0 */
  const sk_real* bounds; /* the least and the greatest of each output */
  const int *entry_channels, *entry_lags;
  const sk_real* spreads;      /* of each output: its deviation at each rung */
  const sk_real* first_errors; /* the typical errors that those go with */
} sk_series;

/* The spread of two unrelated standardised values. */
static const sk_real sk_unrelated_spread = (sk_real)1.4142135623730951;

static inline int sk_channels(const sk_series* series) { return series->outputs + series->inputs; }

/* Where the sample `lag` steps before `now` is in the ring. */
static inline int sk_lagged(const sk_series* series, int now, int lag) {
  return (now >= lag ? now - lag : now - lag + series->length) * sk_channels(series);
}

/* Where entry j of a row is. */
static inline int sk_entry(const sk_series* series, int now, int j) {
  return sk_lagged(series, now, sk_int_at(series->entry_lags + j)) +
         sk_int_at(series->entry_channels + j);
}

/* Writes the input `channel` of u into the ring at `now`, and returns whether it is believed. If
 * not, it keeps its last value. A forecast is not `live`, and leaves the guards as they are. */
static inline int sk_set_input(const sk_series* series, sk_guard* guards, int live, sk_real* ring,
                               int now, const sk_sample* u, int channel) {
  sk_guard* guard = guards + channel;
  const sk_real last = ring[sk_lagged(series, now, 1) + channel];
  const sk_real reading = u ? (sk_real)u[channel - series->outputs] : 0;
  int believed = u && sk_is_known(reading);
  if (believed && live) believed = sk_inspect_input(&series->guarding, guard, reading, last);
  ring[now * sk_channels(series) + channel] =
      believed ? sk_future_input(guard, reading, last) : last;
  return believed;
}

/* Lets each pair of an input and an output confirm each other. */
static inline void sk_confirm_all(const sk_series* series, sk_guard* guards) {
  for (int i = series->outputs; i < sk_channels(series); ++i) {
    for (int j = 0; j < series->outputs; ++j) sk_confirm(guards + i, guards + j);
  }
}

/* Predictions whose errors are within so many round-offs often equal a true sample. */
static const sk_real sk_exact_errors = 64;

/* Whether y[output] was given, and is more than the standardised `prediction` fed back. That has
 * the usual `error`. */
static inline int sk_is_news(const sk_guard* guard, const sk_sample* y, int output,
                             sk_real prediction, sk_real error) {
  if (!y || !sk_is_known((sk_real)y[output])) return 0;
  return error < sk_exact_errors * guard->round_off ||
         !sk_is_echo(guard, (sk_real)y[output], (sk_real)(sk_sample)sk_restored(guard, prediction));
}

/* Brings a value within the guard's range, widened on each side by so many times its width. */
static inline sk_real sk_hold(const sk_guard* guard, sk_real value, sk_real ranges) {
  const sk_real room = ranges * (guard->high - guard->low);
  return sk_clamp(value, guard->low - room, guard->high + room);
}

/* How many samples a forecast has to cross before its first step, after a `gap`. While the guard
 * follows a disturbance, a forecast starts from the latest sample. */
static inline int32_t sk_unseen(const sk_guard* guard, int32_t gap) {
  return sk_is_following(guard) ? 0 : gap;
}

/* A step's place in a table that has an entry for each rung. */
typedef struct sk_ladder_place {
  int rung;
  sk_real beyond; /* the share of the way to the next */
} sk_ladder_place;

static inline sk_ladder_place sk_place_step(int32_t step, int rungs) {
  const sk_rung found = sk_find_rung(step, rungs);
  const sk_ladder_place place = {found.index, (sk_real)found.beyond / (sk_real)found.span};
  return place;
}

static inline sk_real sk_between(const sk_real* table, int stride, sk_ladder_place place) {
  const sk_real* entry = table + place.rung * stride;
  const sk_real low = sk_at(entry);
  return place.beyond > 0 ? low + place.beyond * (sk_at(entry + stride) - low) : low;
}

/* The deviation of a forecast as Python last measured it, widened if the errors have grown since.
 */
static inline sk_real sk_spread(const sk_series* series, int output, int32_t step,
                                sk_real typical_error) {
  const sk_real spread =
      sk_between(series->spreads + output * sk_RUNGS, 1, sk_place_step(step, sk_RUNGS));
  const sk_real grown = spread * typical_error / sk_at(series->first_errors + output);
  return sk_max(spread, sk_min(grown, sk_unrelated_spread));
}
