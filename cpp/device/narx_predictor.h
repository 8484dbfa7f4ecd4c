/* The series that a NARX model predicts. */
#include "numbers.h"
#include "series.h"
#include "narx_model.h"
#include "recursive_pem.h"

FUNCTION void sk_answer(const sk_work* work, sample* values) {
  for (int j = 0; j < sk_outputs; ++j) {
    values[j] = (sample)sk_clamp(sk_restored(j, work->mean[j]), sk_at(sk_bounds + 2 * j),
                                 sk_at(sk_bounds + 2 * j + 1));
  }
}

FUNCTION void sk_count_error(real* mean, real error, real most) {
  *mean += (sk_min(error * error, most * *mean + 1e-24) - *mean) / 200;
}

/* Counts the errors, and puts the prediction in place of a y that is missing or a lone spike.
 * Returns 1 if the sample is fit to learn from, -1 for a second surprise in a row, and else 0. */
FUNCTION int sk_judge_sample(sk_state* self, const sk_work* work, const sample* given,
                             int inputs_whole, real* y) {
  const int trusted = self->run.filled == sk_length - 1 && self->doubt == 0 && inputs_whole;
  int whole = 1, broken = 0, news = 0;
  /* A prediction that is fed back holds nothing new. */
  for (int j = 0; given && j < sk_outputs; ++j) {
    const sample made = (sample)sk_restored(j, work->mean[j]);
    news = news || given[j] < made || given[j] > made;
  }
  self->doubt = !inputs_whole ? sk_length - 1 : self->doubt - (self->doubt > 0);
  for (int j = 0; j < sk_outputs; ++j) {
    real* errors = self->innovations + 3 * j;
    y[j] = 0;
    int known = news && sk_read(given, j, j, y + j);
    const real error = y[j] - work->mean[j];
    if (known && trusted && error * error > sk_max(64 * errors[0], 0.0025)) {
      known = errors[2] > 0;
      broken = broken || known;
    }
    errors[2] = known ? 0 : sk_min(errors[2] + 1, 1e9);
    if (errors[2] > 1) self->doubt = sk_length - 1;
    if (!known) y[j] = work->mean[j];
    whole = whole && known;
    if (!known) continue;
    self->range[2 * j] = sk_min(self->range[2 * j], y[j]);
    self->range[2 * j + 1] = sk_max(self->range[2 * j + 1], y[j]);
    sk_count_error(errors, error, trusted ? 64 : 16);
    if (trusted) sk_count_error(errors + 1, y[j] - work->own[j], 64);
  }
  return broken ? -1 : trusted && whole;
}

/* Predicts the next sample, then takes in `given`, which is missing if it is null. */
ENTRY void sk_step(sk_state* self, const sample* given, const sample* u, sample* made) {
  LOCAL(real, room, sk_work_size);
  LOCAL(real, y, sk_outputs);
  sk_work work = sk_work_in(room);
  const int inputs_whole = sk_fill(&self->run, u, 30, &work);
  sk_evaluate(self, &self->run, 0, &work);
  const int verdict = sk_judge_sample(self, &work, given, inputs_whole, y);
  if (sk_learns) {
    LOCAL(real, gradients, sk_gradients_size);
    if (self->run.filled == sk_length - 1) {
      sk_gradients(&self->learner, &work, gradients);
      if (verdict > 0) sk_learn(self, &work, gradients, y);
    }
  }
  sk_answer(&work, made);
  if (!sk_push(&self->run, &work, y, verdict < 0)) {
    if (sk_learns) sk_forget_gradients(&self->learner);
  }
}

/* Writes the next samples, and their standard deviations unless `deviations` is null. */
ENTRY void sk_forecast(const sk_state* self, int horizon, const sample* u, sample* values,
                       sample* deviations) {
  LOCAL(real, room, sk_work_size);
  sk_work work = sk_work_in(room);
  sk_run run = self->run;
  for (int t = 0; t < horizon; ++t) {
    sk_fill(&run, u ? u + t * sk_inputs : u, sk_largest, &work);
    sk_evaluate(self, &run, t, &work);
    sk_answer(&work, values + t * sk_outputs);
    sk_push(&run, &work, work.mean, 0);
    for (int j = 0; deviations && j < sk_outputs; ++j) {
      const real *errors = self->innovations + 3 * j, typical = sqrt(errors[0]);
      const int32_t step = t + 1 + (int32_t)errors[2];
      const real deviation = step == 1 ? typical : sk_spread(j, step, typical);
      deviations[t * sk_outputs + j] = (sample)(sk_at(sk_units + j) * deviation);
    }
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
FUNCTION void sk_restart(sk_state* self) {
  for (int i = 0; i < sk_length * sk_channels; ++i) self->run.ring[i] = 0;
  sk_forget(&self->run);
  if (sk_learns) sk_forget_gradients(&self->learner);
}
