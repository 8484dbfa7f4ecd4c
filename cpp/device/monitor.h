/* The monitor of one series, which scores each sample and finds the events. It reads only the
 * series' guard, which has the latest sample and its prediction. The library compiles it too.
 *
 * Four tests are control charts (Roberts, "Control chart tests based on geometric moving averages",
 * 1959). Each sets a statistic against its own long history, in standard deviations:
 *
 *     spike  the error e of the prediction        drift  a running mean of e
 *     noise  a running mean of |e|                level  a running mean of the value
 *
 * The *range* test fires on a value beyond all earlier ones, and *stuck* on a sensor that the guard
 * finds too quiet. The score is the largest of them all.
 *
 * An autoregressive model predicts a cycle about as well at another level or size. So a monitor
 * that does not learn has two more charts, of slow means: that of the value counts as *level* too,
 * and that of its distance from the usual level is *swing*.
 *
 * All is in the guard's standardised units. So when the guard accepts a new level or scale, the
 * histories apply again. They learn nothing from a disturbance but its first sample.
 *
 * The constants were chosen on Gaussian series and on 28 streams of the Numenta Anomaly Benchmark.
 * docs/alarms.md has the results. */

/* NOLINTBEGIN(readability-*,performance-enum-size): these checks are for C++ */

/* The memories of the running means, in samples. A drift is often smaller than the noise, and so
 * needs a longer one. The slow means take several cycles of most sensors. */
static const sk_real sk_brief_memory = 8;
static const sk_real sk_drift_memory = 20;
static const sk_real sk_slow_memory = 128;

/* A chart of n samples moves at the rate 1.5 / n, so that a young model's errors fade sooner than
 * in a plain mean. n stops at this, which gives a memory of 5,000: many cycles of most sensors. */
static const sk_real sk_chart_rate = (sk_real)1.5;
static const sk_real sk_chart_samples = 7500;

/* The deviation of a chart of n samples is widened by 1 + this / n, much as Student's t is wider
 * than the normal distribution. A slow mean has far fewer independent values among as many. */
static const sk_real sk_chart_doubt = 32;
static const sk_real sk_slow_doubt = 2048;

/* A smooth series shows its levels slowly. Its values are related over about (spread / change)^2
 * samples, and the charts of its values have so many times that added to their doubt. */
static const sk_real sk_level_doubt = 40;

/* A chart learns no more than so many deviations from one sample, so that a glitch cannot blind it.
 * The first is for Gaussian errors. It rises to the second where large ones are common. */
static const sk_real sk_least_clip = 5;
static const sk_real sk_most_clip = 50;

/* The mean of |e|, if e is standard normal: sqrt(2 / pi). */
static const sk_real sk_gaussian_size = (sk_real)0.7978845608028654;
/* And its standard deviation: sqrt(1 - 2 / pi). */
static const sk_real sk_gaussian_spread = (sk_real)0.6028102749890869;

/* A mean of |e| is skewed. With this weight it passes a threshold as seldom as the others do. */
static const sk_real sk_noise_weight = (sk_real)0.85;

/* A value is a *record* if it is outside the range by this share of its width. Its error then
 * counts in full, however heavy the tails are. */
static const sk_real sk_record_margin = (sk_real)0.02;

/* The score of a value that is one width outside the range, however well it was predicted. At a
 * threshold of 4 it takes a sixth of a width, which a thousand Gaussian samples leave as seldom. */
static const sk_real sk_range_score = 24;

/* The score of a quiet run that is as long as the longest ordinary one. At a threshold of 4 it
 * takes twice that. */
static const sk_real sk_stuck_score = 2;

/* No deviation is less than this share of the range, so an exact signal may have its round-off. */
static const sk_real sk_least_deviation = (sk_real)0.001;

/* An event goes on while the score is above this share of the threshold. It is over when the score
 * has been lower for as long as the event lasted, but for at least sk_few_samples and at most this
 * many. So a fault that shows in only a part of each cycle is one event. */
static const sk_real sk_event_share = (sk_real)0.8;
static const sk_real sk_longest_calm = 250;

/* The guard knows a new level only to within one error, which takes the model so many samples to
 * learn. An event in which it may have taken one is not over before then. */
static const sk_real sk_settling_calm = 64;

/* A score this many times the highest of an event under way begins another, so that a slight fault
 * cannot hide a grave one. An event has sk_few_samples to grow first. */
static const sk_real sk_escalation = 4;

/* Gaussian noise passes this score once in 500 samples. A share of a low threshold that is below it
 * would keep events from ending, so the threshold itself counts then. */
static const sk_real sk_common_score = (sk_real)3.2;

/* The longest run of recent lags that a search gives a model. */
static const sk_real sk_recent_lags = 32;

/* That many errors in a row may go untested, and each one that is tested earns back this much. So a
 * sensor that often drops out has at least 8 in 9 of its errors tested. */
static const sk_real sk_excuse_refill = (sk_real)0.125;

/* Added to the sizes of errors, so that their ratio is defined if they are 0. */
static const sk_real sk_least_size = (sk_real)1e-9;

/* No score is larger. */
static const sk_real sk_largest_score = (sk_real)1e6;

/* If several tests fire, the first of them is named. */
enum { sk_NO_TEST, sk_STUCK, sk_RANGE, sk_SPIKE, sk_DRIFT, sk_NOISE, sk_LEVEL, sk_SWING, sk_TESTS };

/* The charts of a series: those of its errors, and then those of its values. */
enum { sk_SPIKE_CHART, sk_DRIFT_CHART, sk_NOISE_CHART };
enum { sk_LEVEL_CHART = 3, sk_SLOW_CHART, sk_SWING_CHART, sk_CHARTS };

/* The history of a statistic. Real errors are skewed, so each side of the mean has a variance of
 * its own. Saved files hold the members of this struct and the next in their order. */
typedef struct sk_chart {
  sk_real latest; /* the statistic itself */
  sk_real count, mean;
  sk_real above, below; /* means of the squared distance from the mean, with 0 for the other side */
} sk_chart;

typedef struct sk_monitor {
  sk_real low, high; /* the range of the values */
  sk_real gap;       /* about how many of the model's lags stand in for missing samples */
  sk_real excused;   /* how many errors have lately gone untested for that */
  sk_real length;    /* of the event under way, up to its latest high score; 0 if there is none */
  sk_real believed;  /* how many of its high scores the guard believed */
  sk_real calm;      /* the samples since its latest high score */
  sk_real peak;      /* its highest score */
} sk_monitor;

/* What a sample gave. */
typedef struct sk_finding {
  sk_real score; /* negative if nothing was scored */
  int alarm;     /* whether an event begins */
  int test;      /* the first whose score is over the threshold */
  int column;    /* whose test that is */
} sk_finding;

/* Forgets all history, and takes the guard's range. */
static inline void sk_start_monitor(sk_monitor* self, sk_chart* charts, const sk_guard* guard) {
  self->low = guard->low;
  self->high = guard->high;
  self->believed = 0;
  for (int i = 0; i < sk_CHARTS; ++i)
    charts[i].count = charts[i].mean = charts[i].above = charts[i].below = 0;
}

/* Leaves the errors of so many `samples` untested, as when the model's lags are of another
 * recording. */
static inline void sk_excuse(sk_monitor* self, sk_real samples) {
  self->gap = samples + 1;
  self->excused = sk_recent_lags - samples;
}

static inline sk_real sk_deviation_floor(const sk_guard* guard) {
  return sk_least_deviation * (guard->high - guard->low) + guard->round_off;
}

/* The latest value, but no more than one width outside the guard's range. */
static inline sk_real sk_tamed_value(const sk_guard* guard) {
  const sk_real width = guard->high - guard->low;
  return sk_clamp(sk_standardized(guard, guard->latest), guard->low - width, guard->high + width);
}

static inline sk_real sk_latest_error(const sk_guard* guard) {
  return sk_standardized(guard, guard->latest) - guard->expected;
}

static inline sk_real sk_chart_spread(const sk_chart* chart) {
  return sk_sqrt(chart->above + chart->below);
}

/* 1 if the errors are Gaussian, and the nearer to 0 the more they are rare and large. */
static inline sk_real sk_normality(const sk_chart* charts) {
  const sk_real gaussian =
      sk_gaussian_size * sk_chart_spread(charts + sk_SPIKE_CHART) + sk_least_size;
  return sk_min((charts[sk_NOISE_CHART].mean + sk_least_size) / gaussian, 1);
}

/* Heavy tails show far more in single errors than in their means. */
static inline sk_real sk_spike_weight(const sk_chart* charts) {
  const sk_real normality = sk_normality(charts);
  return normality * normality * normality * normality;
}

static inline sk_real sk_clip_limit(const sk_chart* charts) {
  return sk_least_clip / sk_max(sk_spike_weight(charts), sk_least_clip / sk_most_clip);
}

/* The standard deviation on the side of the mean that a `distance` is on, but at least `least`. */
static inline sk_real sk_side_deviation(const sk_chart* chart, sk_real distance, sk_real least) {
  return sk_max(sk_sqrt(2 * (distance > 0 ? chart->above : chart->below)), least);
}

/* The statistic's distance from its mean, as far as `limit` deviations. A chart that is too young
 * to know its spread takes it whole. */
static inline sk_real sk_clipped(const sk_chart* chart, sk_real limit, sk_real least) {
  const sk_real distance = chart->latest - chart->mean;
  const sk_real most =
      limit * sk_side_deviation(chart, distance, sk_max(sk_chart_spread(chart), least));
  return chart->count < sk_few_samples ? distance : sk_clamp(distance, -most, most);
}

/* Moves a running mean with that `memory` on by a value. */
static inline void sk_smooth(sk_chart* chart, sk_real value, sk_real memory) {
  chart->latest += (value - chart->latest) / sk_min(chart->count + 1, memory);
}

static inline sk_real sk_widening_of(const sk_chart* chart, sk_real doubt) {
  return 1 + doubt / sk_max(chart->count, 1);
}

static inline sk_real sk_chart_score(const sk_chart* chart, sk_real doubt, sk_real least) {
  const sk_real distance = chart->latest - chart->mean;
  if (chart->count < sk_few_samples) return 0;
  /* One side of a young chart may have had no samples, so the doubt goes by both. */
  const sk_real deviation =
      sk_side_deviation(chart, distance, 0) + sk_chart_spread(chart) * doubt / chart->count;
  return sk_abs(distance) / sk_max(deviation, least);
}

/* Adds the statistic to its history. Without `has_mean`, the mean stays 0, as for errors. */
static inline void sk_chart_learn(sk_chart* chart, int has_mean, sk_real limit, sk_real least) {
  if (has_mean && chart->count <= 0) chart->mean = chart->latest;
  const sk_real distance = sk_clipped(chart, limit, least), square = distance * distance;
  chart->count = sk_min(chart->count + 1, sk_chart_samples);
  const sk_real rate = sk_chart_rate / (chart->count + sk_chart_rate - 1);
  if (has_mean) chart->mean += rate * distance;
  chart->above += rate * ((distance > 0 ? square : 0) - chart->above);
  chart->below += rate * ((distance > 0 ? 0 : square) - chart->below);
}

/* Whether the latest error goes untested, since several of the model's lags were stand-ins. A
 * sensor that is always like that is tested all the same. */
static inline int sk_is_excused(const sk_monitor* self) {
  return self->gap > 1 && self->excused < sk_recent_lags;
}

/* Whether the latest error counts in the statistics. Charts that are too young to clip it go by
 * the guard's suspicion. */
static inline int sk_is_settled(const sk_monitor* self, const sk_chart* charts,
                                const sk_guard* guard) {
  const int is_young = charts[sk_SPIKE_CHART].count < sk_few_samples;
  if (is_young && (guard->away > 0 || guard->holding > 0)) return 0;
  return guard->length <= 1 && !sk_is_excused(self);
}

static inline void sk_smooth_value(sk_chart* charts, sk_real value) {
  const sk_chart* const level = charts + sk_LEVEL_CHART;
  sk_smooth(charts + sk_LEVEL_CHART, value, sk_brief_memory);
  sk_smooth(charts + sk_SLOW_CHART, value, sk_slow_memory);
  sk_smooth(charts + sk_SWING_CHART, level->count > 0 ? sk_abs(value - level->mean) : 0,
            sk_slow_memory);
}

/* Brings the statistics up to the guard's latest sample. */
static inline void sk_measure(const sk_monitor* self, sk_chart* charts, const sk_guard* guard) {
  sk_chart* const spike = charts + sk_SPIKE_CHART;
  /* A prediction from stand-ins is allowed twice the error, if it is tested at all. */
  const sk_real whole = sk_latest_error(guard);
  spike->latest = sk_is_excused(self) ? 0 : self->gap > 0 ? whole / 2 : whole;
  if (guard->length <= 1) sk_smooth_value(charts, sk_tamed_value(guard));
  if (!sk_is_settled(self, charts, guard)) return;
  const sk_real error = sk_clipped(spike, sk_clip_limit(charts), sk_deviation_floor(guard));
  sk_smooth(charts + sk_DRIFT_CHART, error, sk_drift_memory);
  sk_smooth(charts + sk_NOISE_CHART, sk_abs(error), sk_brief_memory);
}

/* Writes the score of each test. */
static inline void sk_run_tests(const sk_monitor* self, const sk_chart* charts,
                                const sk_guard* guard, int learns, sk_real* scores) {
  const sk_chart* const spike = charts + sk_SPIKE_CHART;
  const sk_real least = sk_deviation_floor(guard), normality = sk_normality(charts);
  const sk_real error_score = sk_chart_score(spike, sk_chart_doubt, least);
  scores[sk_SPIKE] = sk_spike_weight(charts) * error_score;
  /* A running mean is slow to show its spread, but that of independent terms is known. */
  const sk_real independent = sk_widening_of(spike, sk_chart_doubt) * sk_chart_spread(spike) /
                              sk_sqrt(2 * sk_drift_memory - 1);
  scores[sk_DRIFT] = normality * sk_chart_score(charts + sk_DRIFT_CHART, sk_chart_doubt,
                                                sk_max(independent, least));
  scores[sk_NOISE] =
      sk_noise_weight * normality * sk_chart_score(charts + sk_NOISE_CHART, sk_chart_doubt, least);
  const sk_real smoothness = guard->spread / (guard->change + guard->round_off);
  const sk_real doubt = sk_level_doubt * smoothness * smoothness;
  /* A coarse reading seldom moves, and then by a whole step. One usual move scores at most 2. */
  const sk_real of_move = sk_max(guard->change / (2 * sk_brief_memory), least);
  scores[sk_LEVEL] = sk_chart_score(charts + sk_LEVEL_CHART, sk_chart_doubt + doubt, of_move);
  scores[sk_SWING] = 0;
  if (!learns) {
    const sk_real of_values = charts[sk_SWING_CHART].mean / sk_gaussian_size;
    const sk_real of_mean = sk_max(of_values / sk_sqrt(2 * sk_slow_memory - 1), least);
    const sk_real slow = sk_chart_score(charts + sk_SLOW_CHART, sk_slow_doubt + doubt, of_mean);
    scores[sk_LEVEL] = sk_max(scores[sk_LEVEL], slow);
    scores[sk_SWING] = sk_chart_score(charts + sk_SWING_CHART, sk_slow_doubt + doubt,
                                      sk_gaussian_spread * of_mean);
  }

  const sk_real value = sk_standardized(guard, guard->latest);
  const sk_real excess =
      sk_max(value - self->high, self->low - value) / (self->high - self->low + least);
  /* A range of few samples is soon passed. */
  const sk_real widening = sk_widening_of(charts + sk_LEVEL_CHART, sk_many_samples);
  scores[sk_RANGE] =
      excess > sk_record_margin ? sk_max(error_score, sk_range_score * excess / widening) : 0;
  const int stuck = guard->away > 0 && guard->quiet > guard->patience;
  scores[sk_STUCK] = stuck ? sk_stuck_score * guard->quiet / guard->patience : 0;
}

static inline void sk_learn_usual(sk_monitor* self, sk_chart* charts, const sk_guard* guard) {
  const sk_real limit = sk_clip_limit(charts), value = sk_tamed_value(guard);
  for (int i = 0; i < sk_CHARTS; ++i)
    sk_chart_learn(charts + i, i >= sk_NOISE_CHART, limit, sk_deviation_floor(guard));
  self->low = sk_min(self->low, value);
  self->high = sk_max(self->high, value);
}

static inline void sk_end_event(sk_monitor* self) {
  self->length = self->believed = self->calm = self->peak = 0;
}

/* Follows the event under way by a `score`. Returns whether a new one begins. */
static inline int sk_follow_event(sk_monitor* self, const sk_guard* guard, sk_real score,
                                  sk_real threshold) {
  if (self->length + self->calm >= sk_few_samples && score > sk_escalation * self->peak)
    sk_end_event(self);
  const int begins = self->length <= 0 && score > threshold;
  const sk_real high = sk_min(sk_max(sk_event_share * threshold, sk_common_score), threshold);
  if (begins || (self->length > 0 && (score > high || guard->length > 1))) {
    self->length = sk_min(self->length + self->calm + 1, sk_longest_calm);
    if (guard->length >= sk_few_samples) self->length = sk_max(self->length, sk_settling_calm);
    self->believed += guard->away > 0 ? 0 : 1;
    self->calm = 0;
    self->peak = sk_max(self->peak, score);
  } else if (self->length > 0 && ++self->calm >= sk_max(self->length, sk_few_samples)) {
    sk_end_event(self);
  }
  return begins;
}

/* Takes the guard's latest sample, or a missing one if that is not `known`. `has_inputs` says that
 * none of its inputs was missing. */
static inline sk_finding sk_watch(sk_monitor* self, sk_chart* charts, const sk_guard* guard,
                                  int known, int has_inputs, sk_real threshold, int learns) {
  sk_finding found = {-1, 0, sk_NO_TEST, 0};
  sk_real scores[sk_TESTS];
  if (!known) {
    self->gap += self->gap < sk_recent_lags ? 1 : 0;
    return found;
  }
  /* The effect of a missing input lingers. */
  if (!has_inputs) self->gap = sk_max(self->gap, sk_recent_lags);
  sk_measure(self, charts, guard);
  sk_run_tests(self, charts, guard, learns, scores);
  for (int test = sk_TESTS - 1; test > sk_NO_TEST; --test) {
    found.score = sk_clamp(scores[test], found.score, sk_largest_score);
    if (scores[test] > threshold) found.test = test;
  }
  found.alarm = sk_follow_event(self, guard, found.score, threshold);
  if (learns && sk_is_settled(self, charts, guard)) {
    /* What the guard has long believed, and the charts still do not, is the new normal. */
    if (self->believed >= sk_many_samples) sk_start_monitor(self, charts, guard);
    sk_learn_usual(self, charts, guard);
  }
  self->excused = self->gap > 1 ? sk_min(self->excused + 1, sk_recent_lags)
                                : sk_max(self->excused - sk_excuse_refill, 0);
  self->gap = sk_max(self->gap - 1, 0);
  return found;
}

/* Adds what one `column` gave to the finding of the whole sample. That goes by the column whose
 * event begins, or else by the highest score. */
static inline void sk_merge(sk_finding* whole, sk_finding one, int column) {
  const sk_real highest = sk_max(whole->score, one.score);
  if (one.alarm > whole->alarm || (one.alarm == whole->alarm && one.score > whole->score)) {
    *whole = one;
    whole->column = column;
  }
  whole->score = highest;
}

/* An event may reach several columns in turn. So after an alarm, the next few samples raise none.
 * `muted` counts those. */
static inline void sk_mute(sk_finding* whole, sk_real* muted) {
  whole->alarm = whole->alarm && *muted <= 0;
  *muted = whole->alarm ? sk_few_samples : sk_max(*muted - 1, 0);
}

/* NOLINTEND(readability-*,performance-enum-size) */
