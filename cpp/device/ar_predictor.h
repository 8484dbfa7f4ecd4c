/* One series: scaling, outlier gate, lag window, ensemble, direct forecast and bounds. */
#include "numbers.h"
#include "series.h"
#include "window.h"
#include "blend.h"
#include "ensemble.h"
#include "outlier_gate.h"
#include "seasons.h"
#include "direct.h"

FLAG(sk_has_direct);
FLAG(sk_uses_inputs);
GIVEN(int, sk_newest);      /* the least lag of an input */
GIVEN(real, sk_first_gain); /* the blend's first error over the ensemble's */
FLAG(sk_has_own_floor);     /* of zero, which the first negative sample lifts */

typedef struct sk_state {
  STATE(sk_ensemble, ensemble);
  STATE(sk_window, window);
  STATE(sk_outlier_gate, gate);
  STATE(sk_seasons, seasons);
  STATE(real, lead); /* by how much the last value has lately been the better prediction */
  STATE(uint8_t, in_gap);
  STATE(uint8_t, floored);
  STATE(uint8_t, revisable); /* whether the seasons can take back their latest sample */
} sk_state;

/* One step ahead. */
typedef struct sk_guess {
  real estimate[sk_ESTIMATE], direct, mean;
  int reliable; /* whether its row is fit to learn from */
} sk_guess;

FUNCTION const real* sk_newest_inputs(const sk_window* window) {
  return window->ring + sk_slot(window->now, sk_newest) + 1;
}

FUNCTION sample sk_answer(const sk_state* self, real mean) {
  real low = sk_at(sk_bounds);
  (void)self;
  if (sk_has_own_floor) low = self->floored ? 0 : low;
  return sk_clamp(sk_restored(0, mean), low, sk_at(sk_bounds + 1));
}

/* Fills the row and its features, from a window that has its inputs. */
FUNCTION void sk_look(const sk_state* self, const sk_window* window, real* row, real* phi,
                      sk_guess* guess) {
  const real last = sk_last(window);
  guess->reliable = sk_fill(window, row);
  sk_estimate(&self->ensemble, row, last, phi, guess->estimate);
  guess->mean = self->lead > 0 ? last : guess->estimate[sk_MEAN];
  if (sk_has_direct) {
    guess->direct = sk_latest(&self->seasons);
    if (self->lead > 0) return;
    const real share = sk_direct(&self->seasons, 1, sk_newest_inputs(window), &guess->direct);
    guess->direct = sk_hold(&self->ensemble.blend, guess->direct, last, sk_margin);
    guess->mean += share * (guess->direct - guess->mean);
  }
}

/* Gives the verdict on the suspect, by the `next` value unless that is null, and learns from it. */
FUNCTION void sk_settle(sk_state* self, const real* next, real* row, real* phi) {
  sk_outlier_gate* gate = &self->gate;
  const sk_blend* blend = &self->ensemble.blend;
  real errors[2], estimate[sk_ESTIMATE];
  int verdict = sk_believes(gate, blend);
  if (next) {
    for (int glitch = 0; glitch < 2; ++glitch) {
      const real last = glitch ? gate->expected : gate->suspect;
      sk_amend(&self->window, last, 1);
      sk_fill(&self->window, row);
      sk_quick_estimate(&self->ensemble, row, last, phi, estimate);
      errors[glitch] = fabs(*next - estimate[sk_MEAN]);
    }
    verdict = sk_judge(gate, blend, errors[0], errors[1]);
    if (sk_has_moved(gate, blend, *next)) self->lead = sk_max(self->lead, sk_jump(gate));
  }
  if (verdict || sk_mature(blend)) {
    if (sk_learns) sk_experts(&self->ensemble, gate->suspect_row, 0, phi, estimate);
    sk_teach(&self->ensemble, gate->suspect_row, phi, gate->suspect_estimate, gate->suspect,
             sk_max(verdict ? gate->extent : 0, 8 * gate->usual));
  }
  const real kept = verdict ? gate->suspect : gate->expected;
  const int familiar = sk_admit(gate, kept);
  sk_amend(&self->window, kept, familiar);
  if (sk_has_direct) {
    const real z = sk_warp(familiar ? kept : gate->expected) - self->seasons.last_shift;
    if (self->revisable) sk_revise(&self->seasons, z);
  }
  gate->holding = 0;
}

/* Passes a value to every stage, or the prediction if it is null. Returns whether the size of what
 * was kept is familiar. */
FUNCTION int sk_take(sk_state* self, const real* value, const real* row, const real* phi,
                     const sk_guess* guess, real* kept) {
  sk_outlier_gate* gate = &self->gate;
  const sk_blend* blend = &self->ensemble.blend;
  const real* estimate = guess->estimate;
  if (value && guess->reliable) sk_inspect(gate, blend, row, estimate, guess->mean, *value);
  const int believed = value && (!gate->holding || sk_believes(gate, blend));
  const real y = *kept = believed ? *value : guess->mean;
  const int familiar = gate->holding ? fabs(y) <= gate->extent : sk_admit(gate, y);
  /* The learned predictors take over again once they do as well as the last value. */
  if (value && self->lead > 0) {
    const real gain = fabs(*value - estimate[sk_MEAN]) - fabs(*value - estimate[sk_LAST]);
    self->lead = sk_max((real)0.8 * self->lead + gain, 0);
  }
  if (believed && guess->reliable && !gate->holding)
    sk_teach(&self->ensemble, row, phi, estimate, y, familiar ? sk_largest : gate->extent);
  if (sk_has_direct) {
    const real* u = sk_newest_inputs(&self->window);
    sk_take_season(&self->seasons, believed && familiar && sk_knows(u) ? y : guess->direct, u);
    self->revisable = 1;
  }
  return familiar;
}

/* Predicts the next sample, then takes in y, which is missing if it is null. */
ENTRY void sk_step(sk_state* self, const sample* y, const sample* u, sample* made) {
  LOCAL(real, row, sk_entries + 1);
  LOCAL(real, phi, sk_values);
  sk_guess guess;
  real value = 0, kept;
  const int given = sk_read(y, 0, 0, &value);
  const sample raw = given ? *y : 0;
  sk_set_inputs(&self->window, u);
  sk_look(self, &self->window, row, phi, &guess);
  *made = sk_answer(self, guess.mean);
  /* A prediction that is fed back holds nothing new, unless the series stands still. */
  const int fed_back = fabs(raw - sk_restored(0, guess.mean)) <= 0 &&
                       fabs(value - guess.estimate[sk_LAST]) > sk_round_off;
  const real* news = given && !fed_back ? &value : 0;
  if (sk_has_own_floor) self->floored = self->floored && !(news && raw < 0);
  if (self->gate.holding) {
    sk_settle(self, news, row, phi);
    sk_look(self, &self->window, row, phi, &guess);
  }
  const int familiar = sk_take(self, news, row, phi, &guess, &kept);
  /* One step into a gap, the prediction is still a fair stand-in. */
  sk_push(&self->window, kept, familiar && (given || !self->in_gap));
  self->in_gap = !given;
}

/* Of the next prediction. The ensemble misjudges it while samples are few. */
FUNCTION real sk_first_deviation(const sk_blend* blend, real own) {
  const real few = blend->samples > 0 ? 10 / blend->samples : 0;
  return sk_first_gain * sqrt(own * own + few * sk_mix(blend, blend->losses));
}

/* Writes the next values, and their standard deviations unless `deviations` is null. */
ENTRY void sk_forecast(const sk_state* self, int horizon, const sample* u, sample* values,
                       sample* deviations) {
  LOCAL(real, row, sk_entries + 1);
  LOCAL(real, phi, sk_values);
  sk_window window = self->window;
  const sk_blend* blend = &self->ensemble.blend;
  const real latest = sk_last(&window);
  real push = 2; /* an input beyond two deviations may take y to where it has never been */
  for (int t = 0; t < horizon; ++t) {
    sk_guess guess;
    real experts[3];
    sk_set_inputs(&window, u ? u + t * sk_inputs : u);
    if (sk_uses_inputs) {
      for (int i = 0; i < sk_inputs; ++i) push = sk_max(push, fabs(sk_newest_inputs(&window)[i]));
    }
    /* A steady trend leaves the range by 1 / samples of it each step. */
    const real ranges = push - (real)1.75 + 4 * (real)(t + 1) / sk_clamp(blend->samples, 1, 8192);
    sk_fill(&window, row);
    sk_experts(&self->ensemble, row, sk_last(&window), phi, experts);
    const real own = self->lead > 0 ? experts[sk_LAST] : sk_mix(blend, experts);
    const real fed = sk_hold(blend, own, latest, ranges);
    real mean = fed, deviation = sk_spread(0, t + 1, sk_typical_error(blend));
    if (sk_has_direct) {
      real direct = fed;
      const real share = sk_direct(&self->seasons, t + 1, sk_newest_inputs(&window), &direct);
      if (self->lead <= 0) mean += share * (sk_hold(blend, direct, latest, ranges) - fed);
      deviation *= sk_swing(mean);
    }
    if (t == 0) { /* by the route that a step takes, so that the two agree exactly */
      sk_look(self, &window, row, phi, &guess);
      mean = guess.mean;
      deviation = sk_first_deviation(blend, guess.estimate[sk_DEVIATION]);
    }
    values[t] = sk_answer(self, mean);
    if (deviations) deviations[t] = sk_at(sk_units) * deviation;
    sk_push(&window, fed, 1);
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
FUNCTION void sk_restart(sk_state* self) {
  for (int i = 0; i < sk_length * sk_channels; ++i) {
    self->window.ring[i] = 0;
    self->window.doubtful[i] = 1;
  }
  self->gate.holding = 0;
  self->lead = 0;
  self->in_gap = 1;
  if (sk_has_direct) self->seasons.noted = 0;
}
