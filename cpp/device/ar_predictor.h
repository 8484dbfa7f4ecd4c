/* One series: guards, lag window, ensemble, direct forecast and bounds. */
#include "numbers.h"
#include "guard.h"
#include "monitor.h"
#include "series.h"
#include "window.h"
#include "blend.h"
#include "ensemble.h"
#include "smoother.h"
#include "seasons.h"
#include "effect.h"
#include "volatility.h"
#include "direct.h"

FLAG(sk_has_direct);
FLAG(sk_uses_inputs);
GIVEN(int, sk_newest);      /* the least lag of an input */
GIVEN(int, sk_mean_count);  /* of the inputs that the effect reads, or 1 */
GIVEN(real, sk_first_gain); /* the blend's first error over the ensemble's */
FLAG(sk_has_own_floor);     /* of zero, which the first negative sample lifts */

typedef struct sk_state {
  STATE(sk_ensemble, ensemble);
  STATES(sk_guard, guards); /* of y, and then of each input */
  STATE(sk_window, window);
  STATE(sk_seasons, seasons);
  STATE(int32_t, gap); /* how many of the latest samples were missing or not believed */
  STATE(uint8_t, floored);
  STATE(uint8_t, revisable);    /* whether the seasons can take back their latest sample */
  STATES(sk_monitor, monitors); /* of a Detector: one for each output */
  STATES(sk_chart, charts);
  STATE(real, muted);
} sk_state;

/* One step ahead. */
typedef struct sk_guess {
  real estimate[sk_ESTIMATE], direct, mean, deviation, volatility;
  int reliable; /* whether its row is fit to learn from */
} sk_guess;

FUNCTION const real* sk_newest_inputs(const sk_window* window) {
  return window->ring + sk_slot(window->now, sk_newest) + 1;
}

FUNCTION sample sk_answer(const sk_state* self, real mean) {
  real low = sk_at(sk_bounds);
  if (sk_has_own_floor) low = self->floored ? 0 : low;
  return sk_clamp(sk_restored(self->guards, mean), low, sk_at(sk_bounds + 1));
}

/* How many ranges a forecast may go beyond the range at `step`. That is a quarter, and four times
 * what a steady trend adds, which is 1 / samples with each step. */
FUNCTION real sk_forecast_margin(const sk_state* self, int step) {
  return (real)0.25 +
         4 * (real)(self->gap + step) / sk_clamp(self->ensemble.blend.samples, 1, 8192);
}

/* The usual deviation of a forecast at `step`. */
FUNCTION real sk_deviation(const sk_state* self, int step) {
  return sk_spread(0, sk_unseen(self->guards, self->gap) + step,
                   sk_typical_error(&self->ensemble.blend));
}

/* Fills the row and its features, from a window that has its inputs. In a gap, the prediction is
 * the next step of a forecast across it. */
FUNCTION void sk_look(const sk_state* self, const sk_window* window, real* row, real* phi,
                      sk_guess* guess) {
  const sk_blend* blend = &self->ensemble.blend;
  guess->reliable = sk_fill(window, row);
  sk_estimate(&self->ensemble, self->guards, row, sk_last(window), phi, guess->estimate);
  guess->mean = guess->estimate[sk_MEAN];
  if (sk_has_direct) {
    guess->direct = sk_latest(&self->seasons);
    const real share =
        sk_direct(&self->seasons, 1, self->gap, sk_newest_inputs(window), 0, &guess->direct);
    guess->direct = sk_hold(self->guards, guess->direct, sk_margin);
    guess->mean += share * (guess->direct - guess->mean);
  }
  /* The ensemble misjudges its deviation while samples are few. */
  const real own = guess->estimate[sk_DEVIATION],
             few = blend->samples > 0 ? 10 / blend->samples : 0;
  guess->deviation = sk_first_gain * sqrt(own * own + few * sk_mix(blend, blend->losses));
  if (self->gap > 0) {
    guess->mean = sk_hold(self->guards, guess->mean, sk_forecast_margin(self, 1));
    guess->deviation = sk_deviation(self, 1);
  }
  if (sk_has_direct) {
    guess->volatility = sk_error_factor(&self->seasons, 1, self->gap, guess->mean);
    guess->deviation *= guess->volatility;
    guess->estimate[sk_DEVIATION] *= guess->volatility;
  }
}

/* The size of an ordinary error, by which the guard tells a surprise. An unfamiliar row excuses a
 * larger one, and a quiet hour does not ask for a smaller one. */
SHORT real sk_usual_error(const sk_guess* guess) {
  real usual = guess->deviation;
  if (sk_has_direct) usual /= sk_min(guess->volatility, 1);
  return sk_max(usual, guess->estimate[sk_OWN_DEVIATION]);
}

/* Gives the verdict on the held sample by the `next`, and amends the window and the seasons. */
SHORT void sk_judge_suspect(sk_state* self, real next, real usual, real* row, real* phi) {
  sk_guard* guard = self->guards;
  const real choices[2] = {guard->expected, sk_standardized(guard, guard->latest)};
  real means[2], experts[3];
  for (int i = 0; i < 2; ++i) {
    sk_amend(&self->window, choices[i], 1);
    sk_fill(&self->window, row);
    sk_experts(&self->ensemble, row, choices[i], phi, experts);
    means[i] = sk_mix(&self->ensemble.blend, experts);
  }
  const int is_real = sk_judge(guard, next, means[1], means[0], usual);
  sk_amend(&self->window, choices[is_real], 1);
  if (sk_has_direct) {
    const real z = sk_warp(choices[is_real]) - self->seasons.last_shift;
    if (self->revisable) sk_revise(&self->seasons, z);
  }
  self->gap = is_real ? 0 : self->gap + (self->gap == 0);
}

/* Predicts the next sample, then takes in y, which is missing if it is null. */
ENTRY void sk_step(sk_state* self, const sample* y, const sample* u, sample* made) {
  LOCAL(real, row, sk_entries + 1);
  LOCAL(real, phi, sk_values);
  sk_guard* guard = self->guards;
  sk_guess guess;
  sk_set_inputs(&self->window, self->guards, self->guards, u);
  sk_look(self, &self->window, row, phi, &guess);
  const int known = sk_is_news(guard, y, 0, guess.mean);
  const real reading = known ? *y : 0;
  *made = sk_answer(self, guess.mean);
  if (sk_has_own_floor) self->floored = self->floored && reading >= 0;
  if (sk_is_whole) {
    if (known && guard->holding > 0) {
      sk_judge_suspect(self, reading, sk_usual_error(&guess), row, phi);
      sk_look(self, &self->window, row, phi, &guess);
    }
  }

  const real unit = guard->unit;
  const int verdict = sk_inspect(guard, known, reading, guess.mean, sk_usual_error(&guess));
  /* What looks like a new scale may be a new system, which the filters do not know. */
  if (sk_is_whole) {
    if (fabs(guard->unit - unit) > 0) sk_restart_blend(&self->ensemble.blend);
  }
  (void)unit;
  const int believed = sk_goes_by(guard, verdict);
  const real value = believed ? sk_standardized(guard, reading) : guess.mean;
  self->gap = believed ? 0 : self->gap + (self->gap < sk_longest_gap);
  if (believed && guess.reliable && !sk_is_frozen)
    sk_teach(&self->ensemble, row, sk_last(&self->window), phi, guess.estimate, value);
  if (sk_has_direct) {
    const real* newest = sk_newest_inputs(&self->window);
    if (sk_has_volatility) {
      if (believed)
        sk_note_error(&self->seasons, value - guess.mean,
                      sk_first_gain * sk_typical_error(&self->ensemble.blend));
    }
    sk_take_season(&self->seasons, believed && sk_knows(newest) ? value : guess.direct, newest);
    self->revisable = 1;
  }
  if (sk_has_inputs) sk_confirm_all(self->guards);
  /* One step into a gap, the prediction is still a fair stand-in. */
  sk_push(&self->window, value, self->gap <= 1);
}

/* Writes the next values, and their standard deviations unless `deviations` is null. */
ENTRY void sk_forecast(const sk_state* self, int horizon, const sample* u, sample* values,
                       sample* deviations) {
  LOCAL(real, row, sk_entries + 1);
  LOCAL(real, phi, sk_values);
  LOCAL(real, means, sk_mean_count);
  sk_window window = self->window;
  (void)means;
  real push = 2; /* an input beyond two deviations may take y to where it has never been */
  for (int t = 0; t < horizon; ++t) {
    sk_guess guess;
    real experts[3];
    sk_set_inputs(&window, self->guards, 0, u ? u + t * sk_inputs : u);
    if (sk_uses_inputs) {
      for (int i = 0; i < sk_inputs; ++i) push = sk_max(push, fabs(sk_newest_inputs(&window)[i]));
    }
    const real ranges = sk_forecast_margin(self, t + 1) + push - 2;
    sk_fill(&window, row);
    sk_experts(&self->ensemble, row, sk_last(&window), phi, experts);
    const real fed = sk_hold(self->guards, sk_mix(&self->ensemble.blend, experts), ranges);
    guess.mean = fed;
    guess.deviation = sk_deviation(self, t + 1);
    if (sk_has_direct) {
      real direct = fed;
      const real share =
          sk_direct(&self->seasons, t + 1, self->gap, sk_newest_inputs(&window), means, &direct);
      guess.mean += share * (sk_hold(self->guards, direct, ranges) - fed);
      guess.deviation *= sk_error_factor(&self->seasons, t + 1, self->gap, guess.mean);
    }
    /* The first step takes the route of sk_step, so that the two agree exactly. */
    if (t == 0) sk_look(self, &window, row, phi, &guess);
    values[t] = sk_answer(self, guess.mean);
    if (deviations)
      deviations[t] = sk_restored_deviation(self->guards, guess.deviation, (real)(t + 1));
    sk_push(&window, fed, 1);
  }
}

/* Starts a new recording: forgets the recent samples, and keeps what has been learned. */
FUNCTION void sk_restart(sk_state* self) {
  for (int i = 0; i < sk_length * sk_channels; ++i) {
    self->window.ring[i] = 0;
    self->window.doubtful[i] = 1;
  }
  for (int i = 0; i < sk_channels; ++i) sk_calm(self->guards + i);
  self->gap = 1;
  if (sk_has_direct) {
    self->seasons.noted = 0;
    self->seasons.usual_anomaly = 0;
  }
}

#include "detector.h"
