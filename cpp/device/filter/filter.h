/* A filter: a sample becomes a row, the row becomes features, and a rule learns their weights.
 *
 * With a delay line, the row holds the latest samples. With phase symmetry, the complex row is
 * turned so that its reference is real; the target is turned with it, and the prediction back. */
typedef struct sk_filter {
  int inputs, outputs; /* the values in a sample and in a target; a complex number is two */
  int reference;       /* its place in the row */
  uint8_t turns;
  uint8_t has_fixed_part; /* after the features, the map gives a part of each output */
  uint8_t counts_outside; /* the rule's prior is the kernel, and not only its features */
  sk_delay_line line;
  sk_map map;
  sk_rule rule;
  const sk_real* fixed_weights; /* in place of the state's, if it does not learn */
} sk_filter;

typedef struct sk_filter_state {
  sk_rule_state rule; /* its work space holds z too */
  sk_delay_state line;
  /* Work space. */
  sk_real* row;     /* if it is turned, or the samples are of another type */
  sk_real* phi;     /* unless the features are the row itself */
  sk_real* outputs; /* the predictions, and then their errors */
} sk_filter_state;

/* What a sample gave, before any learning. */
typedef struct sk_view {
  const sk_real *row, *phi;
  sk_real phase[2]; /* that was taken out of the row; 0 for a row of zeros */
  int pivot;        /* the entry that had that phase */
  int finite;       /* whether the sample was */
} sk_view;

/* Turns the row by its reference or, if that is 0, by its first entry that is not. */
static inline void sk_take_out_phase(const sk_filter* model, sk_real* row, sk_view* view) {
  sk_real size = sk_dot(row + model->reference, row + model->reference, 2);
  view->pivot = model->reference;
  for (int i = 0; size <= 0 && i < model->map.inputs; i += 2) {
    size = sk_dot(row + i, row + i, 2);
    view->pivot = i;
  }
  size = sk_sqrt(size);
  for (int i = 0; i < 2; ++i) view->phase[i] = size > 0 ? row[view->pivot + i] / size : 0;
  sk_turn(row, model->map.inputs, view->phase[0], -view->phase[1]);
}

/* Output k, for the features `phi`. */
static inline sk_real sk_output(const sk_filter* model, const sk_real* weights, const sk_real* phi,
                                int k) {
  const int size = model->rule.size, parts = model->rule.parts;
  const sk_real* own = phi + k % parts * size;
  sk_real sum = model->has_fixed_part ? phi[size + k] : 0;
  if (model->fixed_weights) sum += sk_table_dot(model->fixed_weights + k / parts * size, own, size);
  if (model->rule.learns) sum += sk_long_dot(weights + k / parts * size, own, size);
  return sum;
}

/* Finds the features of a sample, and writes the predictions, still turned, into state->outputs. */
static inline void sk_look(const sk_filter* model, const sk_filter_state* state, const sk_sample* x,
                           sk_view* view) {
  const int is_row = sk_is_identity(&model->map) && model->map.linear <= 0;
  const int copies = model->line.taps > 0 || model->turns || sizeof *x != sizeof(sk_real);
  sk_real* copy = model->line.taps > 0 ? sk_next_row(&model->line, &state->line) : state->row;
  view->finite = 1;
  /* A row that is its own features needs no test: a NaN or an infinity reaches the prediction. */
  for (int j = 0; (copies || !is_row) && j < model->inputs; ++j) {
    const int finite = sk_finite((sk_real)x[j]);
    view->finite &= finite;
    if (copies) copy[j] = finite || model->line.taps == 0 ? (sk_real)x[j] : 0;
  }
  view->row = copies ? copy : (const sk_real*)(const void*)x;
  if (model->turns) {
    for (int j = 0; j < model->map.inputs; ++j) state->row[j] = view->row[j];
    sk_take_out_phase(model, state->row, view);
    view->row = state->row;
  }
  view->phi = is_row && model->rule.parts == 1 ? view->row : state->phi;
  if (model->rule.parts == 2) sk_split(view->row, model->rule.size, state->phi);
  if (!is_row) sk_features(&model->map, view->row, state->rule.work, state->phi);
  for (int k = 0; k < model->outputs; ++k)
    state->outputs[k] = sk_output(model, state->rule.weights, view->phi, k);
}

static inline void sk_hand_over(const sk_filter* model, const sk_filter_state* state,
                                const sk_view* view, sk_sample* made) {
  if (model->turns) sk_turn(state->outputs, model->outputs, view->phase[0], view->phase[1]);
  for (int k = 0; k < model->outputs; ++k) made[k] = (sk_sample)state->outputs[k];
}

/* Writes the predictions, or if `made` is null their standard deviations. Of a complex output,
 * that is the deviation of each of its two values. */
static inline void sk_filter_predict(const sk_filter* model, const sk_filter_state* state,
                                     const sk_sample* x, sk_sample* made, sk_sample* deviations) {
  const sk_rule* rule = &model->rule;
  sk_view view = {0, 0, {0, 0}, 0, 0};
  sk_look(model, state, x, &view);
  if (made) {
    sk_hand_over(model, state, &view, made);
  } else if (rule->is_diagonal || rule->is_kalman) {
    sk_real variance = rule->noise;
    if (model->counts_outside) variance += sk_outside(&model->map, state->rule.work, view.phi);
    variance += rule->is_diagonal ? sk_diagonal_form(state->rule.covariance, view.phi, rule->size)
                                  : sk_kalman_form(rule, &state->rule, view.phi);
    for (int k = 0; k < model->outputs; ++k)
      deviations[k] = (sk_sample)sk_sqrt(variance * state->rule.error_scales[k / rule->parts]);
  }
}

/* Predicts, then learns from y, unless that is null or the sample holds a NaN or an infinity. The
 * delay line takes such an input as 0. */
static inline void sk_filter_step(const sk_filter* model, const sk_filter_state* state,
                                  const sk_sample* x, const sk_sample* y, sk_sample* made,
                                  sk_real weight) {
  const sk_rule* rule = &model->rule;
  sk_real* errors = state->outputs + model->outputs;
  sk_view view = {0, 0, {0, 0}, 0, 0};
  sk_look(model, state, x, &view);
  if (rule->learns && y) {
    int usable = view.finite && sk_finite(weight) && weight > 0;
    for (int k = 0; k < model->outputs; ++k) errors[k] = (sk_real)y[k];
    if (model->turns) sk_turn(errors, model->outputs, view.phase[0], -view.phase[1]);
    for (int k = 0; k < model->outputs; ++k) {
      errors[k] -= state->outputs[k];
      usable &= sk_finite(errors[k]);
    }
    sk_observation row = {view.phi, errors, state->outputs, weight, 1, 0};
    if (model->counts_outside) row.outside = sk_outside(&model->map, state->rule.work, view.phi);
    if (usable) sk_learn(rule, &state->rule, &row);
  }
  sk_hand_over(model, state, &view, made);
  if (model->line.taps > 0) sk_advance(&model->line, &state->line);
}
