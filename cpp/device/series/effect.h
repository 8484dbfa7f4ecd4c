/* The part of the inputs' effect that bends: a sum of Gaussians on a row of the seasons' phases,
 * the inputs and their running means. */
typedef struct sk_effect {
  int seasons, inputs;
  int centers;           /* 0 if there is no such part */
  const int* used;       /* which inputs */
  const sk_real* circle; /* two numbers for each phase of each season */
  const sk_real* gains;  /* the inverse of each width */
  const sk_real* terms;  /* for each centre: its place, times the gains, and its weight */
} sk_effect;

/* Of those means, in samples, as in the library. */
static const sk_real sk_input_memory = 12;

/* The effect `step` samples ahead, where the inputs' means were `before` a step earlier. Writes the
 * row to x, and the new means to `after`. */
static inline sk_real sk_effect_of(const sk_effect* model, const sk_seasons* seasons,
                                   const sk_seasons_state* state, int step, const sk_real* u,
                                   const sk_real* before, sk_real* after, sk_real* x) {
  const int size = 2 * (model->seasons + model->inputs);
  const sk_real *circle = model->circle, *term = model->terms;
  sk_real sum = 0;
  for (int k = 0; k < model->seasons; ++k) {
    const int c = k > 0 ? 1 + 2 * k : 0; /* its first cycle */
    const int phase = sk_phase(seasons, state, c, step);
    x[2 * k] = sk_at(circle + 2 * phase);
    x[2 * k + 1] = sk_at(circle + 2 * phase + 1);
    circle += 2 * sk_int_at(seasons->periods + c);
  }
  for (int i = 0; i < model->inputs; ++i) {
    const sk_real value = u[sk_int_at(model->used + i)];
    const sk_real mean = before[i] + (value - before[i]) / sk_input_memory;
    x[2 * model->seasons + i] = value;
    x[2 * model->seasons + model->inputs + i] = mean;
    after[i] = mean;
  }
  for (int i = 0; i < model->centers; ++i, term += size + 1) {
    sk_real square = 0;
    for (int j = 0; j < size; ++j) {
      const sk_real distance = x[j] * sk_at(model->gains + j) - sk_at(term + j);
      square += distance * distance;
    }
    sum += sk_at(term + size) * sk_decay(square / 2);
  }
  return sum;
}
