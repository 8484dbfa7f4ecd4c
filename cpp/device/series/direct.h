/* A linear forecast for each step, on the seasons of z = warp(y) - slope t - effect(u). */
typedef struct sk_direct {
  int rungs; /* of its weights and its shares; 0 if there is no such forecast */
  int inputs;
  sk_real slope;
  sk_real curvature; /* c in warp(y) = log(1 + c y) / c */
  sk_real round_off; /* as in the guard */
  const sk_real *gains, *weights, *shares;
  sk_seasons seasons;
  sk_smoother smoother;
  sk_effect effect;
  sk_volatility volatility;
} sk_direct;

typedef struct sk_direct_progress {
  sk_real elapsed;    /* t, counted from the export */
  sk_real last_shift; /* warp(y) - z, of the latest sample */
  uint8_t revisable;  /* whether that can be taken back */
} sk_direct_progress;

typedef struct sk_direct_state {
  sk_seasons_state seasons;
  sk_smoother_state smoother;
  sk_direct_progress* progress;
  sk_error_sizes* sizes;
  sk_real* input_means;
  sk_real*
      work; /* room for the seasons' features or the effect's row; then for a forecast's means */
} sk_direct_state;

/* Where 1 + c y is below this, the warp goes on as a straight line. */
static const sk_real sk_knee = (sk_real)0.15, sk_log_knee = (sk_real)-1.8971199848858813;
/* It keeps the exponential finite. */
static const sk_real sk_largest_exponent = 50;
/* Errors shrink with the warp, down to this share. */
static const sk_real sk_least_error_factor = (sk_real)0.5;

static inline sk_real sk_warp(const sk_direct* model, sk_real y) {
  const sk_real x = 1 + model->curvature * y;
  if (sk_abs(model->curvature) <= 0) return y;
  return (sk_log(sk_max(x, sk_knee)) + sk_min(x / sk_knee - 1, 0)) / model->curvature;
}

static inline sk_real sk_unwarp(const sk_direct* model, sk_real z) {
  const sk_real x = model->curvature * z, beyond = x - sk_log_knee;
  if (sk_abs(model->curvature) <= 0) return z;
  return ((beyond < 0 ? sk_knee * (1 + beyond) : sk_exp(sk_min(x, sk_largest_exponent))) - 1) /
         model->curvature;
}

/* In the longest season. */
static inline int sk_long_phase(const sk_direct* model, const sk_direct_state* state, int step) {
  return sk_phase(&model->seasons, &state->seasons, model->seasons.cycles - 1, step);
}

/* The factor on the usual error of the forecast y, `step` samples after a `gap`. */
static inline sk_real sk_error_factor(const sk_direct* model, const sk_direct_state* state,
                                      int step, int32_t gap, sk_real y) {
  const sk_real factor = sk_max(1 + model->curvature * y, sk_least_error_factor);
  if (!model->volatility.phase_factors) return factor;
  return factor * sk_volatility_of(&model->volatility, state->sizes,
                                   sk_long_phase(model, state, step), gap + step, y);
}

/* Ask for the steps in turn: `means` carries the inputs' means from one to the next. */
static inline sk_real sk_shift(const sk_direct* model, const sk_direct_state* state, int step,
                               const sk_real* u, sk_real* means) {
  sk_real shift = model->slope * (state->progress->elapsed + (sk_real)(step - 1));
  if (model->gains) shift += sk_table_dot(model->gains, u, model->inputs);
  if (model->effect.centers > 0) {
    shift += sk_effect_of(&model->effect, &model->seasons, &state->seasons, step, u,
                          step > 1 ? means : state->input_means, means, state->work);
  }
  return shift;
}

/* False if an input that had never moved, and so has no gain, is away from where it was. */
static inline int sk_knows(const sk_direct* model, const sk_real* u) {
  for (int i = 0; model->gains && i < model->inputs; ++i) {
    if (sk_abs(sk_at(model->gains + i)) <= 0 && sk_abs(u[i]) > model->round_off) return 0;
  }
  return 1;
}

/* Writes the forecast `step` samples ahead, if there is one. Returns its share of the blend, which
 * is that of a step `gap` samples further. Ask for the steps in turn. */
static inline sk_real sk_direct_forecast(const sk_direct* model, const sk_direct_state* state,
                                         int step, int32_t gap, const sk_real* u,
                                         sk_real* forecast) {
  const int size = sk_seasonal_size(&model->seasons);
  const int row = 2 * (model->effect.seasons + model->effect.inputs);
  const sk_real shift = sk_shift(model, state, step, u, state->work + (size > row ? size : row));
  const sk_ladder_place place = sk_place_step(step, model->rungs);
  sk_real z = state->seasons.summary[sk_VALUE];
  if (state->seasons.count->noted < model->seasons.period || !sk_knows(model, u)) return 0;
  sk_seasonal_features(&model->seasons, &state->seasons, step, state->work);
  for (int i = 0; i < size; ++i) z += sk_between(model->weights + i, size, place) * state->work[i];
  if (model->smoother.period > 0)
    z += model->smoother.share * (sk_smoothed_ahead(&model->smoother, &state->smoother, step) - z);
  *forecast = sk_unwarp(model, z + shift);
  return sk_between(model->shares, 1, sk_place_step(gap + step, model->rungs));
}

/* The latest value that it has taken. */
static inline sk_real sk_latest(const sk_direct* model, const sk_direct_state* state) {
  if (state->seasons.count->noted == 0) return 0;
  return sk_unwarp(model, state->seasons.summary[sk_VALUE] + state->progress->last_shift);
}

/* Replaces that. */
static inline void sk_retake(const sk_direct* model, const sk_direct_state* state, sk_real y) {
  const sk_real z = sk_warp(model, y) - state->progress->last_shift;
  if (!state->progress->revisable) return;
  sk_revise(&model->seasons, &state->seasons, z);
  if (model->smoother.period > 0)
    sk_resmooth(&model->smoother, &state->smoother, z, state->seasons.count->noted);
}

static inline void sk_take(const sk_direct* model, const sk_direct_state* state, sk_real y,
                           const sk_real* u) {
  state->progress->last_shift = sk_shift(model, state, 1, u, state->input_means);
  state->progress->elapsed += 1;
  state->progress->revisable = 1;
  sk_next_phase(&model->seasons, &state->seasons);
  if (model->smoother.period > 0) sk_next_index(&model->smoother, &state->smoother);
  sk_retake(model, state, y);
}
