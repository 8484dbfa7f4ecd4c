/* The series that a NARX model predicts. A moving average of its residuals predicts the noise. The
 * library's OnlineNarx and Innovations give the reasons for these constants. */
typedef struct sk_narx {
  sk_series series;
  sk_narx_model model;
  sk_pem pem;
} sk_narx;

static const sk_real sk_innovation_memory = 200, sk_least_innovation = (sk_real)1e-24;
/* Errors are learned up to so many times their usual size. */
static const sk_real sk_learned_errors = 4;
/* Residuals of more than so many times their size at the export count as noise that has grown. */
static const sk_real sk_grown_residuals = 2;
/* No error below this share of the series' deviation is a surprise. */
static const sk_real sk_least_surprise = (sk_real)0.05;

/* Of one output. */
typedef struct sk_innovations {
  sk_real of_mean, of_model; /* running means of the squared errors */
  int32_t gap;
} sk_innovations;

typedef struct sk_narx_state {
  sk_guard* guards; /* of the outputs, and then of the inputs */
  sk_run run;
  sk_run ahead; /* work space for a forecast */
  sk_innovations* innovations;
  int* doubt; /* samples until the row is free of stand-ins */
  sk_real* noise_weights;
  sk_real* noise_covariance; /* factored */
  sk_pem_state pem;
  sk_detector_state* detector;
  sk_narx_work work;
  sk_real* outputs; /* work space for four values of each output */
} sk_narx_state;

/* Predicts the sample so many steps `ahead` of the next, and writes that in the sensors' units.
 * Returns what sk_narx_fill does. */
static inline int sk_narx_guess(const sk_narx* narx, const sk_narx_state* state, const sk_run* run,
                                int live, const sk_sample* u, int ahead, sk_real* answer) {
  const sk_series* series = &narx->series;
  const sk_narx_model* model = &narx->model;
  const sk_narx_work* work = &state->work;
  const sk_real ranges = series->margin + model->widening * (sk_real)ahead;
  const int whole = sk_narx_fill(series, model, run, state->guards, live, u, work);
  sk_narx_evaluate(series, model, state->pem.coefficients, work);
  for (int j = 0; j < series->outputs; ++j) {
    const sk_guard* guard = state->guards + j;
    const sk_real noise =
        sk_dot(state->noise_weights + j * model->residuals, run->residuals, model->residuals);
    work->own[j] = sk_hold(guard, work->own[j], ranges);
    work->mean[j] = sk_hold(guard, work->own[j] + sk_at(model->usual + j) * noise, ranges);
    answer[j] = sk_clamp(sk_restored(guard, work->mean[j]), sk_at(series->bounds + 2 * j),
                         sk_at(series->bounds + 2 * j + 1));
  }
  return whole;
}

/* An error counts for at most `limit` times the usual size. */
static inline void sk_count_error(sk_real* mean, sk_real error, sk_real limit) {
  const sk_real square = sk_min(error * error, limit * limit * *mean + sk_least_innovation);
  *mean += (square - *mean) / sk_innovation_memory;
}

enum { sk_BREAK = -1, sk_UNFIT, sk_FIT };

/* Passes the outputs through their guards into y, and counts the errors. The prediction stands in
 * for an output that is missing, is not believed, or is a lone surprise. Returns whether the sample
 * is fit to learn from, or is a surprise that follows a gap, and so a break. */
static inline int sk_admit(const sk_series* series, const sk_narx_state* state,
                           const sk_sample* given, int inputs_whole, sk_real* y) {
  const int lags = series->length - 1;
  const int sound = state->run.place->filled == lags && *state->doubt == 0 && inputs_whole;
  int whole = 1, broken = 0;
  *state->doubt = !inputs_whole ? lags : *state->doubt - (*state->doubt > 0);
  for (int j = 0; j < series->outputs; ++j) {
    sk_guard* guard = state->guards + j;
    sk_innovations* errors = state->innovations + j;
    const sk_real mean = state->work.mean[j];
    const sk_real error = sk_sqrt(errors->of_mean);
    const int known = sk_is_news(guard, given, j, mean, error);
    const sk_real reading = known ? (sk_real)given[j] : 0;
    /* A row that holds stand-ins may be off as far as an unrelated value is. */
    const sk_real usual =
        sound ? sk_max(error, sk_least_surprise / sk_surprise) : sk_unrelated_spread;
    /* No prediction has gone by the suspect, so it is real only if it has lasted. */
    if (known && guard->holding > 0) sk_judge(guard, reading, sk_largest, mean, usual);
    const int verdict = sk_inspect(&series->guarding, guard, known, reading, mean, usual);
    const int breaks = verdict == sk_SUSPECT && errors->gap > 0;
    const int believed = breaks || verdict == sk_BELIEVED;
    y[j] = believed ? sk_standardized(guard, reading) : mean;
    errors->gap = believed ? 0 : errors->gap + (errors->gap < sk_longest_gap);
    if (errors->gap > 1) *state->doubt = lags;
    whole = whole && believed;
    broken = broken || breaks;
    if (!believed) continue;
    sk_count_error(&errors->of_mean, y[j] - mean, sound ? sk_surprise : sk_learned_errors);
    if (sound) sk_count_error(&errors->of_model, y[j] - state->work.own[j], sk_surprise);
  }
  sk_confirm_all(series, state->guards);
  return broken ? sk_BREAK : sound && whole ? sk_FIT : sk_UNFIT;
}

static inline void sk_narx_learn(const sk_narx* narx, const sk_narx_state* state,
                                 const sk_real* y) {
  const sk_narx_model* model = &narx->model;
  const sk_narx_work* work = &state->work;
  const int outputs = narx->series.outputs;
  sk_real *errors = state->outputs + 2 * outputs, *residuals = errors + outputs, growth = 1;
  for (int j = 0; j < outputs; ++j) {
    const sk_innovations* squares = state->innovations + j;
    const sk_real usual = sk_at(model->usual + j), grown = sk_grown_residuals * usual;
    const sk_real most = sk_learned_errors * sk_sqrt(squares->of_mean);
    const sk_real most_of_model = sk_learned_errors * sk_sqrt(squares->of_model);
    errors[j] = sk_clamp(y[j] - work->mean[j], -most, most) / usual;
    residuals[j] = sk_clamp(y[j] - work->own[j], -most_of_model, most_of_model);
    growth = sk_max(growth, squares->of_model / (grown * grown));
  }
  sk_update(state->noise_covariance, model->residuals, state->run.residuals, errors, outputs, 1,
            state->noise_weights, state->pem.work);
  if (model->turns) sk_turn(residuals, outputs, work->phase[0], -work->phase[1]);
  sk_pem_learn(&narx->series, model, &narx->pem, &state->pem, residuals, growth);
}

/* Predicts the next sample, then takes in `given`, which is missing if it is null. */
static inline sk_finding sk_narx_step(const sk_narx* narx, const sk_narx_state* state,
                                      const sk_sample* given, const sk_sample* u, sk_sample* made) {
  const sk_series* series = &narx->series;
  sk_real *answer = state->outputs, *y = answer + series->outputs;
  const int inputs_whole = sk_narx_guess(narx, state, &state->run, 1, u, 0, answer);
  const int verdict = sk_admit(series, state, given, inputs_whole, y);
  if (series->learns && state->run.place->filled == series->length - 1) {
    sk_gradients(series, &narx->model, &narx->pem, &state->pem, &state->work);
    if (verdict == sk_FIT) sk_narx_learn(narx, state, y);
  }
  if (!sk_narx_push(series, &narx->model, &state->run, state->work.own, y, verdict == sk_BREAK))
    sk_forget_gradients(series, &narx->pem, &state->pem);
  const sk_finding found = sk_detect(series, state->detector, state->guards, given, u);
  /* Last, since `made` may be `given`. */
  for (int j = 0; j < series->outputs; ++j) made[j] = (sk_sample)answer[j];
  return found;
}

/* Writes the next samples, and their standard deviations unless `deviations` is null. */
static inline void sk_narx_forecast(const sk_narx* narx, const sk_narx_state* state, int horizon,
                                    const sk_sample* u, sk_sample* values, sk_sample* deviations) {
  const sk_series* series = &narx->series;
  sk_copy_run(series, &narx->model, &state->run, &state->ahead);
  for (int t = 0; t < horizon; ++t) {
    sk_narx_guess(narx, state, &state->ahead, 0, u ? u + t * series->inputs : u, t, state->outputs);
    sk_narx_push(series, &narx->model, &state->ahead, state->work.own, state->work.mean, 0);
    for (int j = 0; j < series->outputs; ++j) {
      *values++ = (sk_sample)state->outputs[j];
      if (!deviations) continue;
      const sk_real typical = sk_sqrt(state->innovations[j].of_mean);
      const int32_t step = t + 1 + sk_unseen(state->guards + j, state->innovations[j].gap);
      const sk_real deviation = step == 1 ? typical : sk_spread(series, j, step, typical);
      *deviations++ =
          (sk_sample)sk_restored_deviation(state->guards + j, deviation, (sk_real)(t + 1));
    }
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
static inline void sk_narx_restart(const sk_narx* narx, const sk_narx_state* state) {
  const sk_series* series = &narx->series;
  sk_clear(state->run.ring, series->length * sk_channels(series));
  sk_restart_guards(series, state->detector, state->guards);
  sk_forget_run(series, &narx->model, &state->run);
  sk_forget_gradients(series, &narx->pem, &state->pem);
}
