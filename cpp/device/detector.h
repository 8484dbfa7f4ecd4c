/* A step of a Detector, on either predictor. */
GIVEN(real, sk_threshold);

/* Takes a step as sk_step does, and scores the sample. */
ENTRY sk_finding sk_detect(sk_state* self, const sample* y, const sample* u, sample* made) {
  LOCAL(uint8_t, known, sk_outputs);
  sk_finding whole = {-1, 0, sk_NO_TEST, 0};
  /* First, since `made` may be y. */
  for (int j = 0; j < sk_outputs; ++j) known[j] = y && sk_is_known(y[j]);
  int has_inputs = 1;
  for (int i = 0; i < sk_inputs; ++i) has_inputs = has_inputs && u && sk_is_known(u[i]);
  sk_step(self, y, u, made);
  for (int j = 0; j < sk_outputs; ++j) {
    sk_chart* const charts = self->charts + j * sk_CHARTS;
    const sk_finding own = sk_watch(self->monitors + j, charts, self->guards + j, known[j],
                                    has_inputs, sk_threshold, !sk_is_frozen);
    sk_merge(&whole, own, j);
    if (sk_is_frozen) sk_keep_unit(self->guards + j);
  }
  sk_mute(&whole, &self->muted);
  return whole;
}

/* Starts a new recording, whose lags are all stand-ins at first. */
FUNCTION void sk_restart_detector(sk_state* self) {
  sk_restart(self);
  for (int j = 0; j < sk_outputs; ++j) sk_excuse(self->monitors + j, sk_length + sk_few_samples);
}
