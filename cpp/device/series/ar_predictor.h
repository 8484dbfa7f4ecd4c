/* One series: guards, lag window, ensemble, direct forecast and bounds. */
typedef struct sk_ar {
  sk_series series;
  sk_ensemble ensemble;
  sk_direct direct;
  uint8_t uses_inputs;
  uint8_t has_own_floor; /* of zero, which the first negative sample lifts */
  int newest;            /* the least lag of an input */
  sk_real first_gain;    /* the blend's first error over the ensemble's */
} sk_ar;

typedef struct sk_ar_progress {
  int32_t gap; /* how many of the latest samples were missing or not believed */
  uint8_t floored;
} sk_ar_progress;

typedef struct sk_ar_state {
  sk_guard* guards; /* of y, and then of each input */
  sk_ar_progress* progress;
  sk_window window;
  sk_window ahead; /* work space for a forecast */
  sk_ensemble_state ensemble;
  /* Null if the model has none, which saves their room on the stack. */
  sk_direct_state* direct;
  sk_detector_state* detector;
} sk_ar_state;

/* A forecast may go this share of the range beyond it, and further by four times what a steady
 * trend adds. That is 1 / samples with each step, for up to so many samples. */
static const sk_real sk_forecast_room = (sk_real)0.25, sk_trend_room = 4, sk_trend_samples = 8192;
/* An input beyond so many deviations may take y to where it has never been. */
static const sk_real sk_usual_push = 2;
/* The ensemble misjudges its variance by about this over its samples. */
static const sk_real sk_young_doubt = 10;

/* One step ahead. */
typedef struct sk_guess {
  sk_estimate estimate;
  sk_real outside, direct, mean, deviation, volatility;
  int reliable; /* whether its row is fit to learn from */
} sk_guess;

static inline const sk_real* sk_newest_inputs(const sk_ar* model, const sk_window* window) {
  return window->ring + sk_lagged(&model->series, *window->now, model->newest) + 1;
}

static inline sk_sample sk_ar_answer(const sk_ar* model, const sk_ar_state* state, sk_real mean) {
  const sk_real* bounds = model->series.bounds;
  const sk_real low = model->has_own_floor && state->progress->floored ? 0 : sk_at(bounds);
  return (sk_sample)sk_clamp(sk_restored(state->guards, mean), low, sk_at(bounds + 1));
}

/* How many ranges a forecast may go beyond the range at `step`. */
static inline sk_real sk_forecast_margin(const sk_ar_state* state, int step) {
  return sk_forecast_room + sk_trend_room * (sk_real)(state->progress->gap + step) /
                                sk_clamp(state->ensemble.blend->samples, 1, sk_trend_samples);
}

/* The usual deviation of a forecast at `step`. */
static inline sk_real sk_deviation(const sk_ar* model, const sk_ar_state* state, int step) {
  return sk_spread(&model->series, 0, sk_unseen(state->guards, state->progress->gap) + step,
                   sk_typical_error(state->ensemble.blend));
}

/* Fills the row and its features, from a window that has its inputs. In a gap, the prediction is
 * the next step of a forecast across it. */
static inline void sk_guess_next(const sk_ar* model, const sk_ar_state* state,
                                 const sk_window* window, sk_guess* guess) {
  const sk_series* series = &model->series;
  const sk_blend* blend = state->ensemble.blend;
  const int32_t gap = state->progress->gap;
  guess->reliable = sk_fill(series, window, state->ensemble.row);
  guess->outside = sk_estimate_next(series, &model->ensemble, &state->ensemble, state->guards,
                                    sk_last(series, window), &guess->estimate);
  guess->mean = guess->estimate.mean;
  if (model->direct.rungs > 0) {
    guess->direct = sk_latest(&model->direct, state->direct);
    const sk_real share = sk_direct_forecast(&model->direct, state->direct, 1, gap,
                                             sk_newest_inputs(model, window), &guess->direct);
    guess->direct = sk_hold(state->guards, guess->direct, series->margin);
    guess->mean += share * (guess->direct - guess->mean);
  }
  const sk_real own = guess->estimate.deviation;
  const sk_real doubt = blend->samples > 0 ? sk_young_doubt / blend->samples : 0;
  guess->deviation = model->first_gain * sk_sqrt(own * own + doubt * sk_mix(blend, blend->losses));
  if (gap > 0) {
    guess->mean = sk_hold(state->guards, guess->mean, sk_forecast_margin(state, 1));
    guess->deviation = sk_deviation(model, state, 1);
  }
  if (model->direct.rungs > 0) {
    guess->volatility = sk_error_factor(&model->direct, state->direct, 1, gap, guess->mean);
    guess->deviation *= guess->volatility;
    guess->estimate.deviation *= guess->volatility;
  }
}

/* The size of an ordinary error, by which the guard tells a surprise. An unfamiliar row excuses a
 * larger one, and a quiet hour does not ask for a smaller one. */
static inline sk_real sk_usual_error(const sk_ar* model, const sk_guess* guess) {
  sk_real usual = guess->deviation;
  if (model->direct.rungs > 0) usual /= sk_min(guess->volatility, 1);
  return sk_max(usual, guess->estimate.own_deviation);
}

/* The ensemble's plain prediction from a window. */
static inline sk_real sk_mixed_experts(const sk_ar* model, const sk_ar_state* state,
                                       const sk_window* window) {
  sk_real experts[sk_EXPERTS];
  sk_fill(&model->series, window, state->ensemble.row);
  sk_experts(&model->ensemble, &state->ensemble, sk_last(&model->series, window), experts);
  return sk_mix(state->ensemble.blend, experts);
}

/* Gives the verdict on the held sample by the `next`, and amends the window and the seasons. */
static inline void sk_judge_suspect(const sk_ar* model, const sk_ar_state* state, sk_real next,
                                    sk_real usual) {
  sk_guard* guard = state->guards;
  const sk_real choices[2] = {guard->expected, sk_standardized(guard, guard->latest)};
  sk_real means[2];
  for (int i = 0; i < 2; ++i) {
    sk_amend(&model->series, &state->window, choices[i], 1);
    means[i] = sk_mixed_experts(model, state, &state->window);
  }
  const int is_real = sk_judge(guard, next, means[1], means[0], usual);
  sk_amend(&model->series, &state->window, choices[is_real], 1);
  if (model->direct.rungs > 0) sk_retake(&model->direct, state->direct, choices[is_real]);
  if (is_real || state->progress->gap == 0) state->progress->gap = !is_real;
}

/* Learns from the standardised `value` of a sample that was `believed`, or else that stands in. */
static SPEEDKAF_APART void sk_ar_learn(const sk_ar* model, const sk_ar_state* state,
                                       const sk_guess* guess, int believed, sk_real value) {
  const sk_series* series = &model->series;
  const sk_direct* direct = &model->direct;
  sk_blend* blend = state->ensemble.blend;
  if (believed && guess->reliable && !series->is_frozen) {
    if (series->learns)
      sk_teach(&model->ensemble, &state->ensemble, sk_last(series, &state->window), guess->outside,
               value);
    sk_score(blend, &guess->estimate, value);
    if (series->learns) sk_share_out(blend, model->ensemble.allowed);
  }
  if (direct->rungs == 0) return;
  if (direct->volatility.phase_factors && believed) {
    sk_note_error(&direct->volatility, state->direct->sizes,
                  sk_long_phase(direct, state->direct, 1), value - guess->mean,
                  model->first_gain * sk_typical_error(blend), direct->round_off);
  }
  const sk_real* newest = sk_newest_inputs(model, &state->window);
  sk_take(direct, state->direct, believed && sk_knows(direct, newest) ? value : guess->direct,
          newest);
}

/* Predicts the next sample, then takes in y, which is missing if it is null. */
static SPEEDKAF_APART sk_finding sk_ar_step(const sk_ar* model, const sk_ar_state* state,
                                            const sk_sample* y, const sk_sample* u,
                                            sk_sample* made) {
  const sk_series* series = &model->series;
  sk_ar_progress* progress = state->progress;
  sk_guard* guard = state->guards;
  sk_guess guess;
  sk_set_inputs(series, &state->window, state->guards, 1, u);
  sk_guess_next(model, state, &state->window, &guess);
  const int known = sk_is_news(guard, y, 0, guess.mean, guess.deviation);
  const sk_real reading = known ? (sk_real)*y : 0, unit = guard->unit;
  const sk_sample answer = sk_ar_answer(model, state, guess.mean);
  if (model->has_own_floor && reading < 0) progress->floored = 0;
  if (series->guarding.whole && known && guard->holding > 0) {
    sk_judge_suspect(model, state, reading, sk_usual_error(model, &guess));
    sk_guess_next(model, state, &state->window, &guess);
  }

  const int verdict = sk_inspect(&series->guarding, guard, known, reading, guess.mean,
                                 sk_usual_error(model, &guess));
  /* What looks like a new scale may be a new system, which the filters do not know. */
  if (series->guarding.whole && sk_abs(guard->unit - unit) > 0)
    sk_restart_blend(state->ensemble.blend);
  const int believed = sk_goes_by(guard, verdict);
  const sk_real value = believed ? sk_standardized(guard, reading) : guess.mean;
  progress->gap = believed ? 0 : progress->gap + (progress->gap < sk_longest_gap);
  sk_ar_learn(model, state, &guess, believed, value);
  sk_confirm_all(series, state->guards);
  /* One step into a gap, the prediction is still a fair stand-in. */
  sk_push(series, &state->window, value, progress->gap <= 1);
  const sk_finding found = sk_detect(series, state->detector, state->guards, y, u);
  *made = answer;
  return found;
}

/* Writes the next values, and their standard deviations unless `deviations` is null. */
static SPEEDKAF_APART void sk_ar_forecast(const sk_ar* model, const sk_ar_state* state, int horizon,
                                          const sk_sample* u, sk_sample* values,
                                          sk_sample* deviations) {
  const sk_series* series = &model->series;
  const sk_window* window = &state->ahead;
  const int32_t gap = state->progress->gap;
  sk_real push = sk_usual_push;
  sk_copy_window(series, &state->window, window);
  for (int t = 0; t < horizon; ++t) {
    const sk_real* newest = sk_newest_inputs(model, window);
    sk_guess guess;
    sk_set_inputs(series, window, state->guards, 0, u ? u + t * series->inputs : u);
    for (int i = 0; model->uses_inputs && i < series->inputs; ++i)
      push = sk_max(push, sk_abs(newest[i]));
    const sk_real ranges = sk_forecast_margin(state, t + 1) + push - sk_usual_push;
    const sk_real fed = sk_hold(state->guards, sk_mixed_experts(model, state, window), ranges);
    if (t == 0) { /* the route of a step, so that the two agree exactly */
      sk_guess_next(model, state, window, &guess);
    } else {
      guess.mean = fed;
      guess.deviation = sk_deviation(model, state, t + 1);
    }
    if (model->direct.rungs > 0 && t > 0) {
      sk_real direct = fed;
      const sk_real share =
          sk_direct_forecast(&model->direct, state->direct, t + 1, gap, newest, &direct);
      guess.mean += share * (sk_hold(state->guards, direct, ranges) - fed);
      guess.deviation *= sk_error_factor(&model->direct, state->direct, t + 1, gap, guess.mean);
    }
    values[t] = sk_ar_answer(model, state, guess.mean);
    if (deviations)
      deviations[t] =
          (sk_sample)sk_restored_deviation(state->guards, guess.deviation, (sk_real)(t + 1));
    sk_push(series, window, fed, 1);
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
static inline void sk_ar_restart(const sk_ar* model, const sk_ar_state* state) {
  const sk_series* series = &model->series;
  for (int i = 0; i < series->length * sk_channels(series); ++i) {
    state->window.ring[i] = 0;
    state->window.doubtful[i] = 1;
  }
  sk_restart_guards(series, state->detector, state->guards);
  state->progress->gap = 1;
  if (model->direct.rungs > 0) {
    state->direct->seasons.count->noted = 0;
    state->direct->seasons.count->usual_anomaly = 0;
  }
}
