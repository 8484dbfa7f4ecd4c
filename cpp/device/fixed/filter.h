/* A filter in fixed point. Its prediction is a fixed mixture of the columns, plus the weighted sum
 * of some features, which are other mixtures. A linear filter may learn on the row itself. */
typedef struct sk_fixed_filter {
  int inputs, outputs;
  sk_delay_line line;
  sk_columns columns; /* if they have no count, the row itself serves */
  sk_layer fixed;
  sk_layer features; /* if there is none, the columns serve */
  sk_fixed_rule rule;
} sk_fixed_filter;

typedef struct sk_fixed_filter_state {
  sk_fixed_rule_state rule;
  sk_delay_state line;
  int16_t *z, *columns, *phi, *outputs; /* work space */
} sk_fixed_filter_state;

/* Writes the predictions for a row into state->outputs, and returns its features. */
static inline const int16_t* sk_fixed_look(const sk_fixed_filter* model,
                                           const sk_fixed_filter_state* state, const int16_t* row) {
  const int16_t* columns = model->columns.count > 0 ? state->columns : row;
  const int16_t* phi = model->features.outputs > 0 ? state->phi : columns;
  if (model->columns.count > 0) sk_write_columns(&model->columns, row, state->z, state->columns);
  for (int i = 0; i < model->features.outputs; ++i)
    state->phi[i] = sk_saturate(sk_layer_output(&model->features, columns, i));
  for (int k = 0; k < model->outputs; ++k) {
    int32_t sum = model->fixed.outputs > 0 ? sk_layer_output(&model->fixed, columns, k) : 0;
    if (model->rule.size > 0)
      sum = sk_add(sum,
                   sk_weighted_sum(&model->rule, state->rule.weights + k * model->rule.size, phi));
    state->outputs[k] = sk_saturate(sum);
  }
  return phi;
}

/* Writes the predictions for the next sample x into state->outputs. Returns the features, or null
 * if x has a missing value. A delay line takes that as 0; without one, the predictions are missing.
 */
static inline const int16_t* sk_fixed_take(const sk_fixed_filter* model,
                                           const sk_fixed_filter_state* state, const int16_t* x) {
  int16_t* row = model->line.taps > 0 ? sk_next_row(&model->line, &state->line) : 0;
  int whole = 1;
  for (int j = 0; j < model->inputs; ++j) {
    if (x[j] == sk_MISSING) whole = 0;
    if (model->line.taps > 0) row[j] = x[j] == sk_MISSING ? (int16_t)0 : x[j];
  }
  const int16_t* phi = sk_fixed_look(model, state, model->line.taps > 0 ? row : x);
  for (int k = 0; !whole && model->line.taps == 0 && k < model->outputs; ++k)
    state->outputs[k] = sk_MISSING;
  return whole ? phi : 0;
}

static inline void sk_fixed_filter_predict(const sk_fixed_filter* model,
                                           const sk_fixed_filter_state* state, const int16_t* x,
                                           int16_t* made) {
  sk_fixed_take(model, state, x);
  for (int k = 0; k < model->outputs; ++k) made[k] = state->outputs[k];
}

/* Predicts, then learns from y, unless that is null or the sample holds a missing value. */
static inline void sk_fixed_filter_step(const sk_fixed_filter* model,
                                        const sk_fixed_filter_state* state, const int16_t* x,
                                        const int16_t* y, int16_t* made) {
  const int16_t* phi = sk_fixed_take(model, state, x);
  if (model->rule.size > 0 && y && phi) {
    int16_t* errors = state->outputs + model->outputs;
    int usable = 1;
    for (int k = 0; k < model->outputs; ++k) {
      usable &= y[k] != sk_MISSING;
      errors[k] = sk_saturate((int32_t)y[k] - state->outputs[k]);
    }
    if (usable) sk_fixed_learn(&model->rule, &state->rule, phi, errors);
  }
  for (int k = 0; k < model->outputs; ++k) made[k] = state->outputs[k];
  if (model->line.taps > 0) sk_advance(&model->line, &state->line);
}
