/* The guard of one channel, which stands between a sensor and a model. The library compiles this
 * file too, so both treat a sample alike.
 *
 * It standardises each sample as (sample - level) / unit, and says whether to believe it:
 *
 * - A *surprise* is a sample far from its prediction. Near the range of the values believed, it is
 *   a *suspect*, which the next sample judges: a real event changes what follows, and a glitch does
 *   not. These are the innovation and additive outliers of Fox, "Outliers in time series" (1972).
 * - A surprise well outside that range begins a *disturbance*, and so does a sensor that has gone
 *   quiet. The model then forecasts across it as across a gap, and learns nothing. What the user is
 *   told follows the sensor.
 * - If the samples come back, the disturbance has passed and leaves no trace. If they go on as
 *   before at another level or scale, it has lasted. The guard then moves its level and unit, so
 *   that all that the model has learned applies again. */

/* NOLINTBEGIN(readability-*,performance-enum-size): these checks are for C++ */

/* An error of this many deviations is a surprise. Gaussian noise gets there once in 1e15 samples,
 * which leaves room for the heavier tails of real sensors. */
static const sk_real sk_surprise = 8;

/* A value is *far* if it is outside the range by this many times its width. Records seldom beat
 * the last one by a quarter, but the events of a trusted channel differ widely in size. */
static const sk_real sk_far_margin = (sk_real)0.25;
static const sk_real sk_trusted_margin = 8;

/* An input this many widths outside its range is a fault even in a forecast, or with hindsight.
 * Nearer than that, it may be a set point that is planned, or that was obeyed. */
static const sk_real sk_fault_margin = 64;

/* A change is *quiet* below this share of both the usual change and the usual error. Noise makes
 * about one change in 80 so small. */
static const sk_real sk_quiet_share = (sk_real)0.02;

/* So many samples show the rough size of a series' changes, and are enough to rule out chance. */
static const sk_real sk_few_samples = 16;

/* So many samples show a series' level and its spread. Running means remember as many. */
static const sk_real sk_many_samples = 128;

/* A disturbance that looks like a failed sensor's noise must go on for so many samples to last. */
static const sk_real sk_noise_samples = 512;

/* After this many ordinary samples in a row, any disturbance has passed. One is too few, since a
 * signal at a new scale crosses its old range now and then. */
static const sk_real sk_return_samples = 4;

/* A sample undoes a lasting change if that makes its error this many times smaller. A smaller gain
 * could be chance, where the old and the new level are close. */
static const sk_real sk_undo_gain = 3;

/* Standardised values have a spread of about 1. Beyond this one, a faint series has grown back
 * without a jump. Its former unit would then magnify predictions by about that spread, and is not
 * taken again. A smaller limit would keep a merely volatile series from undoing a change. */
static const sk_real sk_regrown_spread = 4;

/* The credit fades by this factor with each verdict, so the last five or so count. */
static const sk_real sk_credit_decay = (sk_real)0.8;

/* The standardised size of an input's first move. So large a value is a wide prior on its weight,
 * and its effect is learned at once. */
static const sk_real sk_first_move = 1000;

/* What the guard makes of a sample. */
enum { sk_BELIEVED, sk_SUSPECT, sk_WITHHELD };

typedef struct sk_guarding {
  uint8_t whole; /* if not, to save flash, a guard gives no verdicts and takes no new unit */
} sk_guarding;

/* Saved files hold the members in this order, but for the last. A *move* is a sample that differs
 * from the last. */
typedef struct sk_guard {
  /* In the sensor's units. */
  sk_real level, unit;
  sk_real former_level, former_unit;        /* before the latest lasting change */
  sk_real latest;                           /* the latest sample that was known */
  sk_real jump;                             /* the error with which the latest disturbance began */
  sk_real new_mean, new_spread, new_change; /* the means below, over the moves of the disturbance */
  /* Standardised. */
  sk_real low, high; /* the range of the values believed */
  sk_real mean, spread,
      change;       /* running means of x, |x - mean| and |x - last x|, over their moves */
  sk_real expected; /* the prediction of `latest` */
  /* Counts and flags. */
  sk_real seen;             /* the samples believed */
  sk_real moves, new_moves; /* in the two sets of means */
  sk_real length;           /* of the disturbance */
  sk_real away;             /* the ordinary samples that would end it; 0 if there is none */
  sk_real quiet;            /* the quiet changes in a row up to `latest` */
  sk_real patience;         /* the longest such run that is ordinary */
  sk_real holding;          /* 1 if `latest` awaits a verdict */
  sk_real credit;           /* a fading sum of verdicts: +1 for a real event, and -1 for a glitch */
  sk_real trusted;          /* 1 if surprises are the signal, as in an input or in sparse sales */
  sk_real round_off;        /* a smaller standardised error is none */
} sk_guard;

static inline int sk_is_known(sk_real reading) {
  return sk_finite(reading) && sk_abs(reading) <= sk_largest;
}

static inline sk_real sk_standardized(const sk_guard* self, sk_real reading) {
  return sk_clamp((reading - self->level) / self->unit, -sk_farthest, sk_farthest);
}

/* How far a value is outside the range. */
static inline sk_real sk_excess(const sk_guard* self, sk_real value) {
  return sk_abs(value - sk_clamp(value, self->low, self->high));
}

/* Whether a value is outside the range by more than `margin` times its width. */
static inline int sk_is_beyond(const sk_guard* self, sk_real value, sk_real margin) {
  return sk_excess(self, value) > margin * (self->high - self->low) + self->round_off;
}

static inline int sk_is_far(const sk_guard* self, sk_real value) {
  return self->seen >= sk_few_samples &&
         sk_is_beyond(self, value, self->trusted > 0 ? sk_trusted_margin : sk_far_margin);
}

static inline void sk_widen(sk_guard* self, sk_real value) {
  self->low = sk_min(self->low, value);
  self->high = sk_max(self->high, value);
}

/* Whether predictions follow the sensor through a disturbance. They do from its second sample on,
 * and from its first if surprises have lately been real and it could be one of those. */
static inline int sk_is_following(const sk_guard* self) {
  return self->length > 1 ||
         (self->length > 0 && self->credit > 0 &&
          !sk_is_beyond(self, sk_standardized(self, self->latest), sk_trusted_margin));
}

/* Whether two sizes have the same sign, and are within a factor of 2. */
static inline int sk_alike(sk_real a, sk_real b) { return 3 * sk_abs(a - b) < sk_abs(a + b); }

/* The size of the disturbance's changes over the usual size. It is 0 for a stuck sensor. */
static inline sk_real sk_liveliness(const sk_guard* self) {
  return sk_min(self->new_change / self->unit / (self->change + self->round_off), sk_farthest);
}

/* A prediction in the sensor's units. During a disturbance it is the latest sample. If the sensor
 * moves about as much as it did, the change that the model has predicted since is added. */
static inline sk_real sk_restored(const sk_guard* self, sk_real value) {
  sk_real made = self->level + self->unit * value;
  if (sk_is_following(self)) {
    made = self->latest;
    if (sk_alike(sk_liveliness(self), 1)) made += self->unit * (value - self->expected);
  }
  return sk_clamp(made, -sk_largest, sk_largest);
}

/* The same for its deviation, `step` samples ahead. During a disturbance that covers a whole change
 * as well, and grows with the sensor's changes, which may add up until they span its spread. */
static inline sk_real sk_restored_deviation(const sk_guard* self, sk_real deviation, sk_real step) {
  sk_real made = self->unit * deviation;
  if (sk_is_following(self)) {
    made += self->unit * (self->change + self->round_off) +
            sk_min(step * self->new_change, 2 * self->new_spread);
  }
  return sk_min(made, sk_largest);
}

/* Whether a sample is only its prediction, fed back. A series that stands still may equal that. */
static inline int sk_is_echo(const sk_guard* self, sk_real reading, sk_real prediction) {
  return sk_abs(reading - prediction) <= 0 &&
         sk_abs(reading - self->latest) > self->round_off * self->unit;
}

/* Counts a move of the size `step` in three running means. */
static inline void sk_count_move(sk_real* moves, sk_real* mean, sk_real* spread, sk_real* change,
                                 sk_real value, sk_real step) {
  *moves += 1;
  const sk_real rate = 1 / sk_min(*moves, sk_many_samples);
  *mean += rate * (value - *mean);
  *spread += rate * (sk_abs(value - *mean) - *spread);
  /* This one soon forgets its first moves, since a sensor may take a few to settle. */
  *change += sk_max(rate, 3 / (*moves + 2)) * (step - *change);
}

/* Forgets any suspect or disturbance, and keeps the level and the unit. */
static inline void sk_calm(sk_guard* self) {
  self->holding = self->away = self->length = self->new_moves = self->new_change = 0;
}

/* Ends a disturbance by taking a new level and unit. */
static inline void sk_move_to(sk_guard* self, sk_real level, sk_real unit) {
  self->former_level = self->level;
  self->former_unit = self->unit;
  self->level = sk_clamp(level, -sk_largest, sk_largest);
  self->unit = unit;
  self->jump = self->quiet = 0;
  sk_calm(self);
}

/* The ratio spread / change is about 0.7 for noise and large for a smooth signal, in any unit. To
 * compare the disturbance's with the usual one, these give each of them times both changes. */
static inline sk_real sk_new_smoothness(const sk_guard* self) {
  return self->new_spread * self->change;
}
static inline sk_real sk_old_smoothness(const sk_guard* self) {
  return self->spread * self->new_change;
}

/* Sets the level and the unit so that the samples of the disturbance look like those before it. */
static inline void sk_rescale(sk_guard* self) {
  sk_real unit = self->new_spread; /* if those were flat */
  if (self->spread > self->round_off && self->change > self->round_off)
    unit = sk_sqrt(self->new_spread / self->spread) * sk_sqrt(self->new_change / self->change);
  unit = sk_clamp(unit, 1 / sk_largest, sk_largest);
  const sk_real spread = sk_min(self->new_spread / unit, sk_farthest);
  /* The spread shrinks if a smooth series has turned rough. The range must shrink with it, or it
   * would allow predictions far beyond any sample. */
  const sk_real kept = spread < self->spread ? spread / self->spread : 1;
  self->low = self->mean - sk_max(kept * (self->mean - self->low), spread);
  self->high = self->mean + sk_max(kept * (self->high - self->mean), spread);
  self->spread = spread;
  self->change = sk_min(self->new_change / unit, sk_farthest);
  sk_move_to(self, self->new_mean - unit * self->mean, unit);
}

/* Ends a disturbance that has proved to be a lasting change. */
static inline void sk_rebase(const sk_guarding* model, sk_guard* self) {
  if (self->new_moves >= sk_few_samples && sk_alike(sk_liveliness(self), 1)) {
    /* The first error of a shift gives its size, to within the error of one prediction. If the
     * samples have moved on since, the latest error does. */
    const int moved_on = sk_is_far(self, sk_standardized(self, self->latest - self->jump));
    const sk_real level = self->latest - self->unit * self->expected;
    sk_move_to(self, moved_on ? level : self->level + self->jump, self->unit);
  }
  if (model->whole) {
    const int noise = 2 * sk_new_smoothness(self) < sk_old_smoothness(self);
    if (self->new_moves >= (noise ? sk_noise_samples : sk_many_samples)) sk_rescale(self);
  }
}

/* Called after each sample, this keeps the level and the unit: no disturbance gets the moves that
 * make it a lasting change. An earlier change can still be undone, as when a machine that has been
 * seen on and off switches again. */
static inline void sk_keep_unit(sk_guard* self) {
  self->new_moves = sk_min(self->new_moves, sk_few_samples - 2);
}

static inline int sk_surprises(const sk_guard* self, sk_real error, sk_real deviation) {
  return sk_abs(error) > sk_surprise * deviation + self->round_off;
}

/* Whether a `step` within a disturbance begins another. It takes a leap across the whole range. */
static inline int sk_leaps(const sk_guard* self, sk_real step) {
  const sk_real range = self->unit * (self->high - self->low) * sk_max(sk_liveliness(self), 1);
  return self->new_moves > 0 && step > range + sk_surprise * self->new_change;
}

/* Takes the next sample, if it is `known`, with its standardised prediction and the deviation of
 * that. */
static inline int sk_inspect(const sk_guarding* model, sk_guard* self, int known, sk_real reading,
                             sk_real expected, sk_real deviation) {
  self->holding = 0;
  if (!known) return sk_WITHHELD;
  /* The latest lasting change may be undone by any later sample. */
  sk_real value = sk_standardized(self, reading);
  const sk_real error = value - expected;
  const sk_real former_error = reading - self->former_level - self->former_unit * expected;
  const int regrown =
      model->whole && self->former_unit > self->unit && self->spread > sk_regrown_spread;
  const int undone = !regrown && sk_surprises(self, error, deviation) &&
                     sk_undo_gain * sk_abs(former_error) < self->former_unit * sk_abs(error);
  const int resumes = undone || self->away > 0;
  if (undone) {
    sk_move_to(self, self->former_level, self->former_unit);
    value = sk_standardized(self, reading);
  }

  const sk_real step = sk_abs(reading - self->latest);
  const int absurd = sk_abs(value) >= sk_farthest, is_far = absurd || sk_is_far(self, value);
  const int surprise = absurd || sk_surprises(self, value - expected, deviation);
  const int quiet = step < sk_quiet_share * self->unit * sk_min(self->change, deviation);
  /* Runs that come again are the signal, as nights are in solar power. */
  if (!quiet) self->patience = sk_max(self->patience, 2 * sk_min(self->quiet, self->patience));
  self->quiet = quiet ? self->quiet + 1 : 0;
  self->latest = reading;
  self->expected = expected;

  const int begins =
      self->away > 0 ? is_far && sk_leaps(self, step)
                     : (is_far && surprise) || (self->quiet > self->patience && self->trusted <= 0);
  if (begins) {
    const sk_real jump = reading - (self->level + self->unit * expected);
    /* A jump like that of the last disturbance may be the signal, so it gets a verdict. */
    if (model->whole)
      self->holding = is_far && !absurd && self->away <= 0 && sk_alike(jump, self->jump);
    self->jump = jump;
    self->away = 1;
    self->length = self->new_moves = self->new_change = 0;
  } else if (self->away > 0 && !quiet) { /* a quiet sample says nothing new */
    self->away = sk_min(self->away + (is_far ? 1 : -1), sk_return_samples);
  }
  if (self->away > 0) {
    self->length += 1;
    if (!begins && step > 0)
      sk_count_move(&self->new_moves, &self->new_mean, &self->new_spread, &self->new_change,
                    reading, step);
    if (is_far || quiet) sk_rebase(model, self);
    return sk_WITHHELD;
  }
  /* The step back from a disturbance is no change of the series. */
  if (!resumes && self->seen > 0 && step > 0)
    sk_count_move(&self->moves, &self->mean, &self->spread, &self->change, value,
                  sk_min(step / self->unit, sk_farthest));
  sk_calm(self);
  self->seen += 1;
  self->holding = surprise && self->trusted <= 0;
  if (self->holding > 0) return sk_SUSPECT;
  sk_widen(self, value);
  return sk_BELIEVED;
}

/* Whether to go by the latest sample, given what sk_inspect made of it. A suspect is gone by if
 * most have lately been real, or if its prediction is the one that is out of range. */
static inline int sk_goes_by(const sk_guard* self, int verdict) {
  if (verdict != sk_SUSPECT) return verdict == sk_BELIEVED;
  return self->credit >= 0 ||
         sk_excess(self, self->expected) > sk_excess(self, sk_standardized(self, self->latest));
}

/* Gives the verdict on the held sample, and returns 1 if it was real. It was a glitch if the series
 * went on as before, and going by it did harm. Call this before `next` is inspected, with two
 * predictions of that: `with` goes by the held sample, or is sk_largest if none does, and `without`
 * ignores it. `deviation` is the size of ordinary errors. */
static inline int sk_judge(sk_guard* self, sk_real next, sk_real with, sk_real without,
                           sk_real deviation) {
  const sk_real held = sk_standardized(self, self->latest), value = sk_standardized(self, next);
  const int lasted = 2 * sk_abs(value - without) > sk_abs(held - self->expected);
  /* It has the benefit of the doubt in a noisy series, and near the range. Otherwise going by it
   * must have helped. */
  const sk_real doubt = 2 * deviation > self->change || self->away <= 0 ? deviation : -deviation;
  const int harmless = sk_abs(value - with) <= sk_abs(value - without) + doubt;
  /* An error code lasts too, but does not vary. */
  const int code = self->away > 0 && sk_abs(next - self->latest) <= 0;
  const int is_real = self->trusted > 0 || ((lasted || harmless) && !code);
  self->credit = sk_credit_decay * self->credit + (is_real ? 1 : -1);
  self->holding = 0;
  if (is_real) {
    sk_calm(self);
    sk_widen(self, held);
  }
  return is_real;
}

/* Takes a known input, and returns whether it is believed. `last` is the last value that was. */
static inline int sk_inspect_input(const sk_guarding* model, sk_guard* self, sk_real reading,
                                   sk_real last) {
  /* An input that has never moved has no weight yet, so its first move may set its unit. */
  const sk_real move = sk_abs(reading - self->level);
  if (self->high <= self->low && self->seen >= sk_few_samples &&
      move > sk_first_move / sk_largest) {
    self->unit = self->former_unit = move / sk_first_move;
    sk_widen(self, sk_standardized(self, reading));
  }
  /* A set point may stand still at its new level. */
  if (self->length >= sk_many_samples && self->new_moves < sk_few_samples)
    sk_move_to(self, reading - self->unit * last, self->unit);
  return sk_inspect(model, self, 1, reading, last, 0) == sk_BELIEVED;
}

/* The value of a known input in a forecast, or `last` if it is a fault or has never moved. */
static inline sk_real sk_future_input(const sk_guard* self, sk_real reading, sk_real last) {
  const sk_real value = sk_standardized(self, reading);
  return sk_is_beyond(self, value, sk_fault_margin) ? last : value;
}

/* An unusual input explains a disturbance of an output, unless that stands still, as when both send
 * a fault code. Neither sensor is then at fault, and both are believed again. */
static inline void sk_confirm(sk_guard* input, sk_guard* output) {
  if (output->new_moves < 2) return;
  const sk_real value = sk_standardized(input, input->latest);
  if (!sk_surprises(input, value - input->mean, input->spread)) return;
  sk_widen(input, value);
  sk_widen(output, sk_standardized(output, output->latest));
  sk_calm(input);
  sk_calm(output);
}

/* NOLINTEND(readability-*,performance-enum-size) */
