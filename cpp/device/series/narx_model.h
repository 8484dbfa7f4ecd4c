/* A NARX model: constant + linear row + expansion k(z), with z = shift + lens row. */
typedef struct sk_narx_model {
  int size; /* of a row: its entries, and 4 more if it is turned */
  int directions;
  int count;     /* of centres */
  int residuals; /* how many of them predict the noise */
  int reference; /* the complex pair that a turn makes real */
  uint8_t turns;
  uint8_t is_rough;     /* the kernel is the Matern of order 3/2, and not a Gaussian */
  sk_real widening;     /* of the margin, for each step ahead */
  const sk_real* fades; /* of each entry: the share that it takes from the model's own run */
  const sk_real *lens, *shift;
  const sk_real* limits; /* the least and the greatest of each direction */
  const sk_real* centers;
  const int* masks;                  /* whether each centre sees each direction */
  const sk_real* usual;              /* the size of each output's residuals */
  const sk_real* fixed_coefficients; /* in place of the state's, if it does not learn */
} sk_narx_model;

typedef struct sk_run_place {
  int now, filled;
} sk_run_place;

/* All that a forecast changes. It works on a copy. */
typedef struct sk_run {
  sk_real* ring;
  sk_real* drift; /* the model's own run, less the ring */
  sk_real* residuals;
  sk_run_place* place;
} sk_run;

/* Work space: what one row gave. */
typedef struct sk_narx_work {
  sk_real* terms; /* the row, the kernel's values and a 1, as each output's coefficients are */
  sk_real* z;
  sk_real* own;   /* the model's outputs */
  sk_real* mean;  /* those with the predicted noise */
  sk_real* phase; /* that was taken out of the row */
} sk_narx_work;

/* An error of so many deviations of the series shows that the model's own run has lost the data. */
static const sk_real sk_lost_track = 10;

static inline int sk_term_count(const sk_narx_model* model) {
  return model->size + model->count + 1;
}

/* Takes the inputs, and writes the row. Returns whether all of them were believed. `live` is as in
 * sk_set_input. */
static inline int sk_narx_fill(const sk_series* series, const sk_narx_model* model,
                               const sk_run* run, sk_guard* guards, int live, const sk_sample* u,
                               const sk_narx_work* work) {
  sk_real* row = work->terms;
  int whole = 1;
  for (int i = series->outputs; i < sk_channels(series); ++i)
    whole &= sk_set_input(series, guards, live, run->ring, run->place->now, u, i);
  for (int j = 0; j < series->entries; ++j) {
    const int at = sk_entry(series, run->place->now, j);
    row[j] = run->ring[at] + sk_at(model->fades + j) * run->drift[at];
  }
  if (model->turns) {
    /* The row is turned to make its reference real. It ends with 1 and that one's conjugate. */
    const sk_real re = row[model->reference], im = row[model->reference + 1];
    const sk_real modulus = sk_sqrt(re * re + im * im);
    sk_real* last = row + series->entries;
    work->phase[0] = modulus > 0 ? re / modulus : 1;
    work->phase[1] = modulus > 0 ? im / modulus : 0;
    last[0] = 1;
    last[1] = 0;
    last[2] = re;
    last[3] = -im;
    sk_turn(row, model->size, work->phase[0], -work->phase[1]);
  }
  return whole;
}

/* From the row, writes the other terms and the model's own outputs. */
static inline void sk_narx_evaluate(const sk_series* series, const sk_narx_model* model,
                                    const sk_real* coefficients, const sk_narx_work* work) {
  const int terms = sk_term_count(model), directions = model->directions;
  for (int i = 0; i < directions; ++i) {
    const sk_real z = sk_at(model->shift + i) +
                      sk_table_dot(model->lens + i * model->size, work->terms, model->size);
    work->z[i] = sk_clamp(z, sk_at(model->limits + 2 * i), sk_at(model->limits + 2 * i + 1));
  }
  for (int c = 0; c < model->count; ++c) {
    sk_real distance = 0;
    for (int i = 0; i < directions; ++i) {
      const sk_real away = sk_at(model->centers + c * directions + i) - work->z[i];
      if (sk_int_at(model->masks + c * directions + i)) distance += away * away;
    }
    const sk_real s = model->is_rough ? sk_sqrt(3 * distance) : distance / 2;
    work->terms[model->size + c] = model->is_rough ? (1 + s) * sk_decay(s) : sk_decay(s);
  }
  work->terms[terms - 1] = 1;
  for (int j = 0; j < series->outputs; ++j) {
    work->own[j] = series->learns
                       ? sk_dot(coefficients + j * terms, work->terms, terms)
                       : sk_table_dot(model->fixed_coefficients + j * terms, work->terms, terms);
  }
  if (model->turns) sk_turn(work->own, series->outputs, work->phase[0], work->phase[1]);
}

static inline void sk_forget_run(const sk_series* series, const sk_narx_model* model,
                                 const sk_run* run) {
  sk_clear(run->drift, series->length * sk_channels(series));
  sk_clear(run->residuals, model->residuals);
  run->place->filled = 0;
}

static inline void sk_copy_run(const sk_series* series, const sk_narx_model* model,
                               const sk_run* from, const sk_run* to) {
  for (int i = 0; i < series->length * sk_channels(series); ++i) {
    to->ring[i] = from->ring[i];
    to->drift[i] = from->drift[i];
  }
  for (int i = 0; i < model->residuals; ++i) to->residuals[i] = from->residuals[i];
  *to->place = *from->place;
}

/* Takes the outputs y, and moves on. Returns 0 if the model's `own` run had lost the data or is
 * `broken` off, and so starts again. */
static inline int sk_narx_push(const sk_series* series, const sk_narx_model* model,
                               const sk_run* run, const sk_real* own, const sk_real* y,
                               int broken) {
  sk_run_place* place = run->place;
  const int full = place->filled == series->length - 1, at = sk_lagged(series, place->now, 0);
  int on_track = !broken;
  for (int i = model->residuals - 1; full && i >= series->outputs; --i)
    run->residuals[i] = run->residuals[i - series->outputs];
  for (int j = 0; j < series->outputs; ++j) {
    if (full) run->residuals[j] = (y[j] - own[j]) / sk_at(model->usual + j);
    run->ring[at + j] = y[j];
    run->drift[at + j] = full ? own[j] - y[j] : 0;
    on_track = on_track && sk_abs(y[j] - own[j]) < sk_lost_track;
  }
  place->now = place->now + 1 < series->length ? place->now + 1 : 0;
  if (!full) ++place->filled;
  if (!on_track) sk_forget_run(series, model, run);
  return on_track;
}
