/* A static curve in front of an adaptive FIR filter h. The filter learns from every sample. Given
 * h, the output is linear in the curve's weights theta, so a Kalman filter learns those from the
 * terms filtered by h. It takes every fourth sample, and spreads its work over four steps, so that
 * none of them is much longer than the others.
 *
 * The library's Hammerstein and StaticCurve give the reasons for the constants. */
typedef struct sk_hammerstein {
  sk_curve curve;
  sk_filter fir;
  sk_real noise;           /* of a measurement, over the running squared error */
  sk_real line_rate;       /* of the terms' correlations with x */
  sk_real least_power;     /* of x, below which it is not divided by */
  const sk_real* widening; /* moves the features' weights to a wider range; null if that is fixed */
} sk_hammerstein;

static const sk_real sk_curve_prior = (sk_real)0.01, sk_curve_caution = 30;
static const sk_real sk_curve_error_rate = (sk_real)0.005;
static const sk_real sk_range_step = (sk_real)1.1, sk_kept_share = (sk_real)0.7;
/* The covariance returns to the prior, and the slope of the curve's best line to 1, by these shares
 * in each round of stages. */
static const sk_real sk_curve_drift = (sk_real)4e-5, sk_slope_return = (sk_real)4e-6;

enum { sk_MEASURE, sk_LEARN_REAL, sk_LEARN_IMAGINARY, sk_AGE, sk_STAGES };

typedef struct sk_curve_progress {
  sk_real range;
  sk_real recent_error, recent_target; /* running means of |e|^2 and |y|^2 */
  sk_real error[2], variance;          /* of the measurement; a variance of 0 if there is none */
  int stage;
} sk_curve_progress;

typedef struct sk_hammerstein_state {
  sk_filter_state fir;
  sk_delay_state samples; /* of x, shaped like the filter's own line, which holds u */
  sk_curve_progress* progress;
  sk_real* theta;
  sk_real* covariance;   /* plain, of theta after its first number */
  sk_real* correlations; /* the running mean of t conj(x) */
  sk_real* measured;     /* the filtered terms */
  sk_real* work;         /* room for the terms, and then for the bins or for three times as many */
} sk_hammerstein_state;

/* Writes u, and leaves the terms in the work space. A NaN or an infinity counts as 0, and 0 is then
 * returned. */
static inline int sk_distort(const sk_hammerstein* model, const sk_hammerstein_state* state,
                             const sk_sample* given, sk_real* x, sk_sample* u) {
  const sk_curve* curve = &model->curve;
  sk_real sum[2];
  int finite = 1;
  for (int part = 0; part < curve->parts; ++part) finite &= sk_finite((sk_real)given[part]);
  for (int part = 0; part < curve->parts; ++part) x[part] = finite ? (sk_real)given[part] : 0;
  sk_terms(curve, state->progress->range, x, state->work);
  sk_combine(curve->parts, state->theta, state->work, curve->size, sum);
  u[0] = (sk_sample)sum[0];
  u[1] = (sk_sample)sum[1];
  return finite;
}

/* Widens the range by one step, so that a click costs little of it. The curve keeps its shape. */
static inline void sk_widen_range(const sk_hammerstein* model, const sk_hammerstein_state* state) {
  const int parts = model->curve.parts, count = model->curve.features;
  sk_real *weights = state->theta + parts, *old = state->work;
  for (int part = 0; part < parts; ++part) {
    for (int i = 0; i < count; ++i) old[i] = weights[i * parts + part];
    for (int i = 0; i < count; ++i)
      weights[i * parts + part] = sk_table_dot(model->widening + i * count, old, count);
    if (parts == 2) state->theta[model->curve.size - 2 + part] /= sk_range_step;
  }
  sk_plain_age(state->covariance, model->curve.size - parts, sk_kept_share,
               (1 - sk_kept_share) * sk_curve_prior);
  state->progress->range *= sk_range_step;
  state->progress->variance = 0;
}

/* The curve and h could both supply a gain, and would chase each other. So each term is learned
 * less its best line through the recent samples, and theta[0] takes that line back out. */
static inline void sk_measure_curve(const sk_hammerstein* model, const sk_hammerstein_state* state,
                                    const sk_real* x, const sk_sample* y, sk_real weight) {
  const int parts = model->curve.parts, size = model->curve.size;
  sk_curve_progress* progress = state->progress;
  sk_real *z = state->measured, *correlations = state->correlations, made[2];
  const sk_real counted[2] = {model->line_rate * x[0], parts == 2 ? -model->line_rate * x[1] : 0};
  for (int i = 0; i < size; ++i) correlations[i] -= model->line_rate * correlations[i];
  for (int i = 0; i < size; i += parts)
    sk_add_product(parts, state->work + i, counted, correlations + i);
  if (!(correlations[0] > model->least_power && progress->recent_target > 0)) return;
  sk_filter_terms(&model->curve, progress->range, x, state->fir.rule.weights, model->fir.line.taps,
                  state->work, z);
  sk_combine(parts, state->theta, z, size, made);
  for (int part = 0; part < parts; ++part) progress->error[part] = (sk_real)y[part] - made[part];
  const sk_real line[2] = {-z[0] / correlations[0], parts == 2 ? -z[1] / correlations[0] : 0};
  for (int i = parts; i < size; i += parts) sk_add_product(parts, line, correlations + i, z + i);
  const sk_real left = progress->recent_error / progress->recent_target;
  progress->variance =
      model->noise * progress->recent_error * (1 + sk_curve_caution * left) / weight;
}

/* Learns the real or the imaginary `part` of the measurement. */
static inline void sk_learn_curve(const sk_hammerstein* model, const sk_hammerstein_state* state,
                                  int part) {
  const int parts = model->curve.parts, learned = model->curve.size - parts;
  const sk_curve_progress* progress = state->progress;
  const sk_real* phi = state->measured + parts;
  sk_real *u = state->work, line[2];
  if (parts == 2) {
    sk_split(phi, learned, u + learned);
    phi = u + (1 + part) * learned;
  }
  const sk_real h = sk_plain_form(state->covariance, learned, phi, u);
  const sk_real move = progress->error[part] / (progress->variance + h);
  if (!sk_finite(h / progress->variance + move)) return;
  sk_plain_absorb(state->covariance, learned, 1 / progress->variance, h, u);
  sk_add_scaled(move, u, state->theta + parts, learned);
  sk_combine(parts, state->correlations + parts, u, learned, line);
  for (int i = 0; i < parts; ++i) state->theta[i] -= move * line[i] / state->correlations[0];
}

static inline void sk_age_curve(const sk_hammerstein* model, const sk_hammerstein_state* state) {
  const int parts = model->curve.parts, size = model->curve.size;
  sk_real slope[2];
  sk_plain_age(state->covariance, size - parts, 1 - sk_curve_drift,
               sk_curve_drift * sk_curve_prior);
  sk_combine(parts, state->correlations, state->theta, size, slope);
  for (int i = 0; i < parts; ++i)
    state->theta[i] += sk_slope_return * ((sk_real)(i == 0) - slope[i] / state->correlations[0]);
  state->progress->variance = 0;
}

/* As sk_filter_predict. */
static inline void sk_hammerstein_predict(const sk_hammerstein* model,
                                          const sk_hammerstein_state* state, const sk_sample* given,
                                          sk_sample* made, sk_sample* deviations) {
  sk_real x[2];
  sk_sample u[2];
  sk_distort(model, state, given, x, u);
  sk_filter_predict(&model->fir, &state->fir, u, made, deviations);
}

/* As sk_filter_step. */
static inline void sk_hammerstein_step(const sk_hammerstein* model,
                                       const sk_hammerstein_state* state, const sk_sample* given,
                                       const sk_sample* y, sk_sample* made, sk_real weight) {
  /* Taken once, here, or GCC loses track of which filter it is, and keeps the code of every rule.
   */
  const sk_filter* fir = &model->fir;
  const int parts = model->curve.parts, learns = fir->rule.learns;
  sk_curve_progress* progress = state->progress;
  sk_real alone[2], *x = learns ? sk_next_row(&fir->line, &state->samples) : alone;
  sk_real target = 0;
  sk_sample u[2];
  int usable = sk_distort(model, state, given, x, u) && learns && y;
  for (int part = 0; usable && part < parts; ++part) target += (sk_real)y[part] * (sk_real)y[part];
  /* A sample whose square overflows would spoil the running means for good. */
  const sk_real power = sk_dot(x, x, parts);
  usable = usable && sk_finite(target + power + weight) && weight > 0;
  if (usable && progress->range <= 0) progress->range = sk_sqrt(power);
  if (usable && model->widening && power > progress->range * progress->range) {
    sk_widen_range(model, state);
  } else if (usable && progress->stage == sk_MEASURE) {
    sk_measure_curve(model, state, x, y, weight);
  }
  sk_filter_step(fir, &state->fir, u, usable ? y : 0, made, weight);
  if (!learns) return;

  if (progress->variance > 0) {
    const int part = progress->stage - sk_LEARN_REAL;
    if (part >= 0 && part < parts) sk_learn_curve(model, state, part);
    if (progress->stage == sk_AGE) sk_age_curve(model, state);
  }
  progress->stage = (progress->stage + 1) % sk_STAGES;
  if (usable) {
    const sk_real* errors = state->fir.outputs + parts;
    const sk_real error = sk_dot(errors, errors, parts);
    if (sk_finite(error))
      progress->recent_error += sk_curve_error_rate * (error - progress->recent_error);
    progress->recent_target += sk_curve_error_rate * (target - progress->recent_target);
  }
  sk_advance(&fir->line, &state->samples);
}

/* As sk_filter_jacobian. */
static inline void sk_hammerstein_jacobian(const sk_hammerstein* model,
                                           const sk_hammerstein_state* state,
                                           const sk_sample* given, sk_sample* slopes) {
  const int parts = model->curve.parts;
  sk_real x[2], first_tap[2] = {0, 0};
  sk_sample u[2];
  sk_distort(model, state, given, x, u);
  for (int k = 0; k < parts; ++k)
    first_tap[k] = sk_weight(&model->fir, state->fir.rule.weights, k, 0);
  for (int j = 0; j < parts; ++j) {
    const sk_real direction[2] = {(sk_real)(j == 0), (sk_real)(j == 1)};
    sk_real of_curve[2], slope[2];
    sk_curve_slope(&model->curve, state->progress->range, state->theta, x, direction, of_curve);
    sk_combine(parts, first_tap, of_curve, parts, slope);
    for (int k = 0; k < parts; ++k) slopes[k * parts + j] = (sk_sample)slope[k];
  }
}
