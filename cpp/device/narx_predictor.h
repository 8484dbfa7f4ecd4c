/* The series that a NARX model predicts. */
#include "numbers.h"
#include "guard.h"
#include "monitor.h"
#include "series.h"
#include "narx_model.h"
#include "recursive_pem.h"

FUNCTION void sk_answer(const sk_state* self, const sk_work* work, sample* values) {
  for (int j = 0; j < sk_outputs; ++j) {
    values[j] = (sample)sk_clamp(sk_restored(self->guards + j, work->mean[j]),
                                 sk_at(sk_bounds + 2 * j), sk_at(sk_bounds + 2 * j + 1));
  }
}

FUNCTION void sk_count_error(real* mean, real error, real most) {
  *mean += (sk_min(error * error, most * *mean + 1e-24) - *mean) / 200;
}

/* Passes the outputs through their guards into y, and counts the errors. The prediction stands in
 * for an output that is missing, is not believed, or is a lone surprise. Returns 1 if the sample is
 * fit to learn from, -1 for a surprise that follows a gap, and else 0. */
FUNCTION int sk_admit(sk_state* self, const sk_work* work, const sample* given, int inputs_whole,
                      real* y) {
  const int sound = self->run.filled == sk_length - 1 && self->doubt == 0 && inputs_whole;
  int whole = 1, broken = 0;
  self->doubt = !inputs_whole ? sk_length - 1 : self->doubt - (self->doubt > 0);
  for (int j = 0; j < sk_outputs; ++j) {
    sk_guard* guard = self->guards + j;
    real* errors = self->innovations + 3 * j;
    const int known = sk_is_news(guard, given, j, work->mean[j]);
    const real reading = known ? given[j] : 0;
    /* No error below a twentieth of the series' deviation is a surprise. A row that holds stand-ins
     * may be off by sqrt(2), as two unrelated values are. */
    const real usual = sound ? sk_max(sqrt(errors[0]), 0.05 / sk_surprise) : 1.4142135623730951;
    /* No prediction has gone by the suspect, so it is real only if it has lasted. */
    if (known && guard->holding > 0) sk_judge(guard, reading, sk_largest, work->mean[j], usual);
    const int verdict = sk_inspect(guard, known, reading, work->mean[j], usual);
    const int breaks = verdict == sk_SUSPECT && errors[2] > 0;
    const int believed = breaks || verdict == sk_BELIEVED;
    y[j] = believed ? sk_standardized(guard, reading) : work->mean[j];
    errors[2] = believed ? 0 : sk_min(errors[2] + 1, sk_longest_gap);
    if (errors[2] > 1) self->doubt = sk_length - 1;
    whole = whole && believed;
    broken = broken || breaks;
    if (!believed) continue;
    sk_count_error(errors, y[j] - work->mean[j], sound ? 64 : 16);
    if (sound) sk_count_error(errors + 1, y[j] - work->own[j], 64);
  }
  if (sk_has_inputs) sk_confirm_all(self->guards);
  return broken ? -1 : sound && whole;
}

/* Predicts the next sample, then takes in `given`, which is missing if it is null. */
ENTRY void sk_step(sk_state* self, const sample* given, const sample* u, sample* made) {
  LOCAL(real, room, sk_work_size);
  LOCAL(real, y, sk_outputs);
  LOCAL(sample, answer, sk_outputs);
  sk_work work = sk_work_in(room);
  const int inputs_whole = sk_fill(&self->run, self->guards, self->guards, u, &work);
  sk_evaluate(self, &self->run, 0, &work);
  sk_answer(self, &work, answer);
  const int verdict = sk_admit(self, &work, given, inputs_whole, y);
  for (int j = 0; j < sk_outputs; ++j) made[j] = answer[j]; /* last, since `made` may be `given` */
  if (sk_learns) {
    LOCAL(real, gradients, sk_gradients_size);
    if (self->run.filled == sk_length - 1) {
      sk_gradients(&self->learner, &work, gradients);
      if (verdict > 0) sk_learn(self, &work, gradients, y);
    }
  }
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
    sk_fill(&run, self->guards, 0, u ? u + t * sk_inputs : u, &work);
    sk_evaluate(self, &run, t, &work);
    sk_answer(self, &work, values + t * sk_outputs);
    sk_push(&run, &work, work.mean, 0);
    for (int j = 0; deviations && j < sk_outputs; ++j) {
      const real *errors = self->innovations + 3 * j, typical = sqrt(errors[0]);
      const int32_t step = t + 1 + sk_unseen(self->guards + j, (int32_t)errors[2]);
      const real deviation = step == 1 ? typical : sk_spread(j, step, typical);
      deviations[t * sk_outputs + j] =
          (sample)sk_restored_deviation(self->guards + j, deviation, t + 1);
    }
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
FUNCTION void sk_restart(sk_state* self) {
  for (int i = 0; i < sk_length * sk_channels; ++i) self->run.ring[i] = 0;
  for (int i = 0; i < sk_channels; ++i) sk_calm(self->guards + i);
  sk_forget(&self->run);
  if (sk_learns) sk_forget_gradients(&self->learner);
}

#include "detector.h"
