/* A NARX model: constant + linear row + expansion k(z), with z = shift + lens row. */
GIVEN(int, sk_size); /* of a row: its entries, and 4 more if it is turned */
GIVEN(int, sk_directions);
GIVEN(int, sk_count);     /* of centres */
GIVEN(int, sk_residuals); /* how many of them predict the noise */
GIVEN(int, sk_reference); /* the complex pair that a turn makes real */
GIVEN(real, sk_widening); /* of the margin, for each step ahead */
FLAG(sk_turns);
FLAG(sk_is_gaussian);
FLAG(sk_is_rough); /* the kernel is the Matern of order 3/2 */
FLAG(sk_is_fixed);
TABLE(real, sk_fades);
TABLE(real, sk_lens);
TABLE(real, sk_shift);
TABLE(real, sk_limits);
TABLE(real, sk_centers);
TABLE(int, sk_masks);
TABLE(real, sk_usual);              /* the size of each output's residuals */
TABLE(real, sk_fixed_coefficients); /* of each output: linear, expansion, constant */

/* All that a forecast changes. */
typedef struct sk_run {
  STATES(real, ring);
  STATES(real, drift); /* the model's own run, less the ring */
  STATES(real, recent_residuals);
  STATE(int, now);
  STATE(int, filled);
} sk_run;

typedef struct sk_learner {
  STATES(real, coefficients);
  STATES(real, weights);
  STATES(real, covariance);
  STATES(real, noise_covariance);
  STATES(real, sensitivity);
  STATE(int, turn);
} sk_learner;

typedef struct sk_state {
  STATE(sk_run, run);
  STATE(sk_learner, learner);
  STATES(sk_guard, guards);  /* of the outputs, and then of the inputs */
  STATES(real, innovations); /* of each output: the squared errors of mean and own, and the gap */
  STATES(real, noise_weights);
  STATE(int, doubt);            /* samples until the row is free of stand-ins */
  STATES(sk_monitor, monitors); /* of a Detector: one for each output */
  STATES(sk_chart, charts);
  STATE(real, muted);
} sk_state;

/* What one row gave: own is the model's output, and mean adds the predicted noise. The row, the
 * kernel's values and a 1 lie side by side, as the model's coefficients do. */
typedef struct sk_work {
  real *row, *kernel, *z, *own, *mean, phase[2];
} sk_work;

GIVEN(int, sk_terms); /* size + count + 1 */
GIVEN(int, sk_work_size);

FUNCTION sk_work sk_work_in(real* room) {
  real* z = room + sk_terms;
  sk_work work = {room,  room + sk_size, z, z + sk_directions, z + sk_directions + sk_outputs,
                  {1, 0}};
  room[sk_terms - 1] = 1;
  return work;
}

/* Multiplies each complex pair by c + is. */
FUNCTION void sk_turn(real* values, int count, real c, real s) {
  for (int i = 0; i + 1 < count; i += 2) {
    const real re = values[i] * c - values[i + 1] * s;
    values[i + 1] = values[i] * s + values[i + 1] * c;
    values[i] = re;
  }
}

/* Takes the inputs, and writes the row. Returns whether all of them were believed. `live` is as in
 * sk_set_input. */
FUNCTION int sk_fill(sk_run* run, const sk_guard* guards, sk_guard* live, const sample* u,
                     sk_work* work) {
  int whole = 1;
  (void)guards;
  (void)live;
  (void)u;
  if (sk_has_inputs) {
    for (int i = sk_outputs; i < sk_channels; ++i)
      whole &= sk_set_input(guards, live, run->ring, run->now, u, i);
  }
  for (int j = 0; j < sk_entries; ++j) {
    const int at = sk_place(run->now, j);
    work->row[j] = run->ring[at] + sk_at(sk_fades + j) * run->drift[at];
  }
  if (sk_turns) {
    /* The row is turned to make its reference real. It ends with 1 and that one's conjugate. */
    const real re = work->row[sk_reference], im = work->row[sk_reference + 1];
    const real modulus = sqrt(re * re + im * im);
    work->phase[0] = modulus > 0 ? re / modulus : 1;
    work->phase[1] = modulus > 0 ? im / modulus : 0;
    work->row[sk_entries] = 1;
    work->row[sk_entries + 1] = 0;
    work->row[sk_entries + 2] = re;
    work->row[sk_entries + 3] = -im;
    sk_turn(work->row, sk_size, work->phase[0], -work->phase[1]);
  }
  return whole;
}

FUNCTION void sk_evaluate(const sk_state* self, const sk_run* run, int steps_ahead, sk_work* work) {
  for (int i = 0; i < sk_directions; ++i) {
    const real z = sk_at(sk_shift + i) + sk_table_dot(sk_lens + i * sk_size, work->row, sk_size);
    work->z[i] = sk_clamp(z, sk_at(sk_limits + 2 * i), sk_at(sk_limits + 2 * i + 1));
  }
  for (int c = 0; c < sk_count; ++c) {
    real distance = 0;
    for (int i = 0; i < sk_directions; ++i) {
      const real away = sk_at(sk_centers + c * sk_directions + i) - work->z[i];
      if (sk_int_at(sk_masks + c * sk_directions + i)) distance += away * away;
    }
    if (sk_is_gaussian) work->kernel[c] = sk_decay(distance / 2);
    if (sk_is_rough) {
      const real root = sqrt(3 * distance);
      work->kernel[c] = (1 + root) * sk_decay(root);
    }
  }
  for (int j = 0; j < sk_outputs; ++j) {
    if (sk_learns)
      work->own[j] = sk_dot(self->learner.coefficients + j * sk_terms, work->row, sk_terms);
    if (sk_is_fixed)
      work->own[j] = sk_table_dot(sk_fixed_coefficients + j * sk_terms, work->row, sk_terms);
  }
  if (sk_turns) sk_turn(work->own, sk_outputs, work->phase[0], work->phase[1]);
  for (int j = 0; j < sk_outputs; ++j) {
    const real ranges = sk_margin + sk_widening * (real)steps_ahead;
    const real noise =
        sk_dot(self->noise_weights + j * sk_residuals, run->recent_residuals, sk_residuals);
    work->own[j] = sk_hold(self->guards + j, work->own[j], ranges);
    work->mean[j] = sk_hold(self->guards + j, work->own[j] + sk_at(sk_usual + j) * noise, ranges);
  }
}

FUNCTION void sk_forget(sk_run* run) {
  for (int i = 0; i < sk_length * sk_channels; ++i) run->drift[i] = 0;
  for (int i = 0; i < sk_residuals; ++i) run->recent_residuals[i] = 0;
  run->filled = 0;
}

/* Takes the outputs, and moves on. Returns 0 if the model's own run had lost the data or is
 * `broken` off, and so starts again. */
FUNCTION int sk_push(sk_run* run, const sk_work* work, const real* y, int broken) {
  const int full = run->filled == sk_length - 1;
  real* residuals = run->recent_residuals;
  int on_track = !broken;
  for (int i = sk_residuals - 1; full && i >= sk_outputs; --i)
    residuals[i] = residuals[i - sk_outputs];
  for (int j = 0; j < sk_outputs; ++j) {
    if (full) residuals[j] = (y[j] - work->own[j]) / sk_at(sk_usual + j);
    run->ring[run->now * sk_channels + j] = y[j];
    run->drift[run->now * sk_channels + j] = full ? work->own[j] - y[j] : 0;
    on_track = on_track && fabs(y[j] - work->own[j]) < 10;
  }
  run->now = (run->now + 1) % sk_length;
  if (!full) ++run->filled;
  if (!on_track) sk_forget(run);
  return on_track;
}
