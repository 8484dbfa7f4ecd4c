/* What a Detector adds to either predictor. */
typedef struct sk_detector_state {
  sk_monitor* monitors; /* one for each output */
  sk_chart* charts;
  sk_real* muted;
} sk_detector_state;

/* Scores a sample that the guards have just taken. A plain Forecaster finds nothing. */
static inline sk_finding sk_detect(const sk_series* series, const sk_detector_state* state,
                                   sk_guard* guards, const sk_sample* y, const sk_sample* u) {
  sk_finding whole = {-1, 0, sk_NO_TEST, 0};
  int has_inputs = 1;
  if (series->threshold <= 0) return whole;
  for (int i = 0; i < series->inputs; ++i)
    has_inputs = has_inputs && u && sk_is_known((sk_real)u[i]);
  for (int j = 0; j < series->outputs; ++j) {
    const sk_finding own = sk_watch(state->monitors + j, state->charts + j * sk_CHARTS, guards + j,
                                    y && sk_is_known((sk_real)y[j]), has_inputs, series->threshold,
                                    !series->is_frozen);
    sk_merge(&whole, own, j);
    if (series->is_frozen) sk_keep_unit(guards + j);
  }
  sk_mute(&whole, state->muted);
  return whole;
}

/* For a new recording, whose lags are all stand-ins at first. */
static inline void sk_restart_guards(const sk_series* series, const sk_detector_state* state,
                                     sk_guard* guards) {
  for (int i = 0; i < sk_channels(series); ++i) sk_calm(guards + i);
  for (int j = 0; series->threshold > 0 && j < series->outputs; ++j)
    sk_excuse(state->monitors + j, (sk_real)series->length + sk_few_samples);
}
