/* Skips rows with a small error, and clips large errors. Both are in units of the running mean
 * absolute error. */
GIVEN(real, sk_skip_below);
GIVEN(real, sk_clip_above);
GIVEN(real, sk_outlier); /* a larger error counts as this much in the mean */
FLAG(sk_skips);

typedef struct sk_gate {
  STATES(real, gate_scales);
  STATES(real, widenings);
  STATE(real, gate_weight);
  STATE(real, gate_samples);
} sk_gate;

/* Counts a row, and sets its excess. Returns whether it is worth learning from. */
FUNCTION int sk_pass(sk_gate* self, sk_observation* row) {
  /* While errors fall fast, most are below their mean. */
  int slight = sk_skips ? self->gate_samples >= 300 : 0;
  self->gate_samples += 1;
  const real pace = sk_max(4 / (self->gate_samples + 3), (real)2e-3);
  const real rate = sk_weighted_rate(&self->gate_weight, pace, row->weight);
  for (int k = 0; k < sk_outputs; ++k) {
    const real size = fabs(row->error[k]), unit = self->widenings[k] * self->gate_scales[k];
    real counted = size;
    if (size > sk_skip_below * self->gate_scales[k]) slight = 0;
    if (sk_clips) {
      if (unit > 0) {
        row->excess = sk_max(row->excess, size / (sk_clip_above * unit));
        counted = sk_min(size, sk_outlier * unit);
      }
    }
    (void)unit;
    /* Errors that stay large are a change in the stream, so each in a row doubles the limit. */
    self->widenings[k] = counted < size ? 2 * self->widenings[k] : 1;
    self->gate_scales[k] += rate * (counted - self->gate_scales[k]);
  }
  return !slight;
}
