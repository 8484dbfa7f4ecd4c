/* The kernel filter, the linear filter and persistence, on a row of lagged values. Both filters
 * have one real output, and learn as Kalman filters. In a small model the kernel filter's P is held
 * at I, where it would settle. That leaves NLMS, with the noise as its epsilon. */
typedef struct sk_ensemble {
  uint8_t increments;     /* the filters predict y[t] - y[t - 1] */
  uint8_t has_fixed_part; /* these two are as in sk_filter */
  uint8_t counts_outside;
  sk_map map;
  sk_rule kernel;
  sk_rule linear; /* on the row and its 1. With no size, the kernel filter stands in */
  const sk_real* fixed_weights; /* the linear filter's, if it does not learn */
  const int* allowed;           /* whether each expert may have a share */
} sk_ensemble;

typedef struct sk_ensemble_state {
  sk_rule_state kernel;
  sk_rule_state* linear; /* null unless that learns */
  sk_blend* blend;
  sk_real *row, *phi; /* work space; the kernel filter's own holds z too */
} sk_ensemble_state;

static inline sk_real sk_kernel_output(const sk_ensemble* model, const sk_ensemble_state* state) {
  const sk_real fixed = model->has_fixed_part ? state->phi[model->kernel.size] : 0;
  return fixed + sk_dot(state->kernel.weights, state->phi, model->kernel.size);
}

static inline sk_real sk_linear_output(const sk_ensemble* model, const sk_ensemble_state* state) {
  return model->fixed_weights ? sk_table_dot(model->fixed_weights, state->row, model->linear.size)
                              : sk_dot(state->linear->weights, state->row, model->linear.size);
}

/* From the row, finds the kernel filter's features, and writes the three predictions. */
static inline void sk_experts(const sk_ensemble* model, const sk_ensemble_state* state,
                              sk_real last, sk_real* experts) {
  const sk_real anchor = model->increments ? last : 0;
  sk_features(&model->map, state->row, state->kernel.work, state->phi);
  experts[sk_LINEAR] = experts[sk_KERNEL] = anchor + sk_kernel_output(model, state);
  if (model->linear.size > 0) experts[sk_LINEAR] = anchor + sk_linear_output(model, state);
  experts[sk_LAST] = last;
}

/* The same within the range limit, with their mean and its deviation. Returns the part of k(x, x)
 * that the features leave out. */
static inline sk_real sk_estimate_next(const sk_series* series, const sk_ensemble* model,
                                       const sk_ensemble_state* state, const sk_guard* guard,
                                       sk_real last, sk_estimate* estimate) {
  const sk_rule* rule = &model->kernel;
  const sk_real* losses = state->blend->losses;
  sk_real variances[sk_EXPERTS], *experts = estimate->experts, outside = 0;
  sk_experts(model, state, last, experts);
  for (int i = 0; i < sk_EXPERTS; ++i) {
    experts[i] = sk_hold(guard, experts[i], series->margin);
    variances[i] = losses[i];
  }
  estimate->own_deviation = 0;
  if (rule->is_kalman) {
    if (model->counts_outside) outside = sk_outside(&model->map, state->kernel.work, state->phi);
    const sk_real h = outside + sk_kalman_form(rule, &state->kernel, state->phi);
    const sk_real variance = (rule->noise + h) * *state->kernel.error_scales;
    /* Far from its centres a flat kernel can be wild, and says so. The last value is then safer:
     * once the deviation is a surprise, and half of persistence's. */
    const sk_real most = sk_max(losses[sk_LAST] / 4, sk_surprise * sk_surprise * losses[sk_KERNEL]);
    if (series->inputs == 0 && variance > most)
      experts[sk_KERNEL] = last + (experts[sk_KERNEL] - last) * most / variance;
    variances[sk_KERNEL] = variance;
    estimate->own_deviation = sk_sqrt(variance);
  }
  estimate->mean = sk_mix(state->blend, experts);
  estimate->deviation = state->blend->widening * sk_sqrt(sk_mix(state->blend, variances));
  /* The linear filter knows a row that is unlike all others, as when an input first moves. */
  if (series->inputs > 0 && model->linear.learns) {
    const sk_real h = sk_kalman_form(&model->linear, state->linear, state->row);
    const sk_real deviation = sk_sqrt((model->linear.noise + h) * *state->linear->error_scales);
    const sk_real novelty = deviation - sk_surprise * sk_sqrt(losses[sk_LINEAR]);
    estimate->own_deviation = sk_max(estimate->own_deviation, novelty);
  }
  return outside;
}

/* Lets both filters learn y, which followed `last`. */
static inline void sk_teach(const sk_ensemble* model, const sk_ensemble_state* state, sk_real last,
                            sk_real outside, sk_real y) {
  const sk_real target = model->increments ? y - last : y;
  sk_real made = sk_kernel_output(model, state), error = target - made;
  sk_observation row = {state->phi, &error, &made, 1, 1, outside};
  if (model->kernel.is_kalman) {
    sk_kalman(&model->kernel, &state->kernel, &row);
  } else {
    const int size = model->kernel.size;
    const sk_real gain = error / (model->kernel.noise + sk_dot(state->phi, state->phi, size));
    if (sk_finite(gain)) sk_add_scaled(gain, state->phi, state->kernel.weights, size);
  }
  if (model->linear.learns) {
    error = target - sk_linear_output(model, state);
    row.phi = state->row;
    row.outside = 0;
    sk_kalman(&model->linear, state->linear, &row);
  }
}
