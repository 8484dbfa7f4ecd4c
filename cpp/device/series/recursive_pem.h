/* A NARX model goes on learning by the recursive prediction-error method: a Kalman filter on its
 * weights, which are those of 1, the whitened row and the kernel's eigenfunctions. */
typedef struct sk_pem {
  int whitened, eigenfunctions;
  int parameters; /* the weights of one output, or of all if it is recurrent */
  /* If the model runs partly on its own outputs: how many entries of a row are those, and their
   * longest lag. Otherwise 0. */
  int fed_back, depth;
  sk_real forgetting, most_trace;
  const sk_real *base, *whitening, *offset, *basis, *noises;
} sk_pem;

typedef struct sk_pem_state {
  sk_real* coefficients; /* what the weights come to, for each of the model's terms */
  sk_real* weights;
  sk_real* covariance;  /* factored */
  sk_real* sensitivity; /* the gradients of the latest `depth` samples */
  int* turn;            /* the place of the next there */
  /* Work space. */
  sk_real* gradients; /* for each output that has one of its own */
  sk_real* work;      /* room for the weights, for the residuals, and for z */
} sk_pem_state;

/* Gradients whose squares add up to more have run away. */
static const sk_real sk_largest_gradients = (sk_real)1e30;

/* One Kalman update of `count` columns of weights. */
static inline void sk_update(sk_real* p, int size, const sk_real* gradient, const sk_real* errors,
                             int count, sk_real noise, sk_real* weights, sk_real* work) {
  const sk_real h = sk_factored_form(p, size, gradient, work);
  if (!sk_finite(h / noise)) return;
  sk_factored_absorb(p, size, 1 / noise, work);
  for (int k = 0; k < count; ++k)
    sk_add_scaled(errors[k] / (noise + h), work, weights + k * size, size);
}

static inline int sk_feature_count(const sk_pem* pem) {
  return 1 + pem->whitened + pem->eigenfunctions;
}

static inline void sk_write_features(const sk_narx_model* model, const sk_pem* pem,
                                     const sk_real* terms, sk_real* phi) {
  *phi++ = 1;
  for (int i = 0; i < pem->whitened; ++i)
    *phi++ =
        sk_at(pem->offset + i) + sk_table_dot(pem->whitening + i * model->size, terms, model->size);
  for (int i = 0; i < pem->eigenfunctions; ++i)
    *phi++ = sk_table_dot(pem->basis + i * model->count, terms + model->size, model->count);
}

static inline void sk_forget_gradients(const sk_series* series, const sk_pem* pem,
                                       const sk_pem_state* state) {
  if (pem->depth > 0) sk_clear(state->sensitivity, pem->parameters * series->outputs * pem->depth);
}

/* Of an output with these `coefficients`, with respect to z. */
static inline void sk_narx_slopes(const sk_narx_model* model, const sk_real* coefficients,
                                  const sk_narx_work* work, sk_real* slopes) {
  for (int i = 0; i < model->directions; ++i) {
    const sk_real z = work->z[i];
    slopes[i] = 0;
    if (z <= sk_at(model->limits + 2 * i) || z >= sk_at(model->limits + 2 * i + 1)) continue;
    for (int c = 0; c < model->count; ++c) {
      const int at = c * model->directions + i, term = model->size + c;
      if (sk_int_at(model->masks + at))
        slopes[i] += coefficients[term] * work->terms[term] * (sk_at(model->centers + at) - z);
    }
  }
}

/* A weight moves each output directly, and through the earlier outputs in the row. */
static inline void sk_gradients(const sk_series* series, const sk_narx_model* model,
                                const sk_pem* pem, const sk_pem_state* state,
                                const sk_narx_work* work) {
  const int all = series->outputs * pem->parameters, depth = pem->depth;
  if (depth == 0) {
    sk_write_features(model, pem, work->terms, state->gradients);
    return;
  }
  sk_clear(state->gradients, all);
  for (int j = 0; j < series->outputs; ++j) {
    const sk_real* coefficients = state->coefficients + j * sk_term_count(model);
    sk_real *gradient = state->gradients + j * pem->parameters, *slopes = state->work;
    sk_write_features(model, pem, work->terms, gradient + j * sk_feature_count(pem));
    sk_narx_slopes(model, coefficients, work, slopes);
    for (int e = 0; e < pem->fed_back; ++e) {
      const int then = (*state->turn + depth - sk_int_at(series->entry_lags + e)) % depth;
      const int earlier = then * all + sk_int_at(series->entry_channels + e) * pem->parameters;
      sk_real feedback = coefficients[e];
      for (int i = 0; i < model->directions; ++i)
        feedback += slopes[i] * sk_at(model->lens + i * model->size + e);
      sk_add_scaled(feedback * sk_at(model->fades + e), state->sensitivity + earlier, gradient,
                    pem->parameters);
    }
  }
  const sk_real size = sk_dot(state->gradients, state->gradients, all);
  for (int i = 0; i < all; ++i) state->sensitivity[*state->turn * all + i] = state->gradients[i];
  *state->turn = (*state->turn + 1) % depth;
  if (sk_finite(size) && size < sk_largest_gradients) return;
  sk_clear(state->gradients, all);
  sk_forget_gradients(series, pem, state);
}

/* From the weights to the coefficients that a prediction uses. */
static inline void sk_collapse(const sk_series* series, const sk_narx_model* model,
                               const sk_pem* pem, const sk_pem_state* state) {
  sk_real* coefficients = state->coefficients;
  for (int j = 0; j < series->outputs; ++j) {
    const sk_real* weights = state->weights + j * sk_feature_count(pem);
    for (int e = 0; e < model->size; ++e) {
      sk_real sum = sk_at(pem->base + j * model->size + e);
      for (int i = 0; i < pem->whitened; ++i)
        sum += weights[1 + i] * sk_at(pem->whitening + i * model->size + e);
      *coefficients++ = sum;
    }
    for (int c = 0; c < model->count; ++c) {
      sk_real sum = 0;
      for (int i = 0; i < pem->eigenfunctions; ++i)
        sum += weights[1 + pem->whitened + i] * sk_at(pem->basis + i * model->count + c);
      *coefficients++ = sum;
    }
    *coefficients++ = weights[0] + sk_table_dot(pem->offset, weights + 1, pem->whitened);
  }
}

/* Learns from the `residuals` of the outputs, whose noise has grown by the factor `growth`. Only
 * then does it forget. Outputs share one update, unless each has a gradient of its own. */
static inline void sk_pem_learn(const sk_series* series, const sk_narx_model* model,
                                const sk_pem* pem, const sk_pem_state* state,
                                const sk_real* residuals, sk_real growth) {
  const int size = pem->parameters, updates = pem->depth > 0 ? series->outputs : 1;
  const int forgets = growth > 1 && sk_factored_trace(state->covariance, size) < pem->most_trace;
  for (int j = 0; j < updates; ++j) {
    sk_update(state->covariance, size, state->gradients + j * size, residuals + j,
              series->outputs / updates, growth * sk_at(pem->noises + j), state->weights,
              state->work);
    if (forgets && j == 0) sk_factored_scale(state->covariance, size, 1 / pem->forgetting);
  }
  sk_collapse(series, model, pem, state);
}
