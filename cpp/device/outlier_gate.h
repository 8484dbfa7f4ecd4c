/* A surprise is held for one sample, and then judged by how the series goes on. */
FLAG(sk_rests); /* y has one value most of the time, so surprises are the signal */
GIVEN(real, sk_least_extent);
GIVEN(real, sk_round_off);

typedef struct sk_outlier_gate {
  STATE(real, credit);    /* recent verdicts: +1 for a true sample, and -1 for a glitch */
  STATE(real, precedent); /* twice the largest surprise that was true */
  STATE(real, extent);    /* a larger value is rare */
  STATE(real, suspect);
  STATE(real, expected); /* the prediction for it */
  STATE(real, usual);    /* the size of an ordinary error there */
  STATES(real, suspect_estimate);
  STATES(real, suspect_row);
  STATE(uint8_t, holding);
} sk_outlier_gate;

/* Whether the series is known to take values of this size. Each makes room for a larger one. */
FUNCTION int sk_admit(sk_outlier_gate* self, real value) {
  const int known = fabs(value) <= self->extent;
  const real wanted = known ? 2 * fabs(value) : 4 * self->extent;
  self->extent = sk_max(sk_max(sk_least_extent, (real)0.999 * self->extent), wanted);
  return known;
}

/* Holds a value that is over 8 usual errors from the expected one, or is of an unknown size. */
FUNCTION void sk_inspect(sk_outlier_gate* self, const sk_blend* blend, const real* row,
                         const real* estimate, real expected, real value) {
  /* An unfamiliar row excuses a larger error, but none beyond those of the linear predictor. */
  const real excuse = sk_min(estimate[sk_DEVIATION], sqrt(blend->losses[sk_LINEAR]));
  const real usual = sk_max(excuse, sk_typical_error(blend));
  const real error = fabs(value - expected), size = fabs(value);
  self->holding = (blend->samples >= 8 && error > 8 * usual + sk_round_off) ||
                  (size > self->extent && 2 * error > size);
  if (10 * error < size) self->extent = sk_max(self->extent, 2 * size); /* it was foreseen */
  if (!self->holding) return;
  memcpy(self->suspect_row, row, sizeof(real) * (sk_entries + 1));
  memcpy(self->suspect_estimate, estimate, sizeof(real) * sk_ESTIMATE);
  self->suspect = value;
  self->expected = expected;
  self->usual = usual;
}

FUNCTION real sk_jump(const sk_outlier_gate* self) { return fabs(self->suspect - self->expected); }

/* Before the verdict: yes if surprises have mostly been true, and this one is no stranger than
 * those or than the values seen; or else if its prediction is the odd one. */
FUNCTION int sk_believes(const sk_outlier_gate* self, const sk_blend* blend) {
  const real excess = sk_excess(blend, self->suspect);
  if (sk_rests) {
    if (self->precedent > 0 && fabs(self->suspect) <= self->extent) return 1;
  }
  return (self->credit >= 0 && (excess <= 0 || sk_jump(self) <= self->precedent)) ||
         excess < sk_excess(blend, self->expected);
}

/* Before that, any row looks unfamiliar, and a glitch would be learned in full. */
FUNCTION int sk_mature(const sk_blend* blend) { return blend->samples >= 200; }

/* Takes the errors of the next sample with and without the suspect. It was a glitch if the series
 * went on as before, and believing it would have done harm. Returns whether it was true. */
FUNCTION int sk_judge(sk_outlier_gate* self, const sk_blend* blend, real if_true, real if_glitch) {
  const real jump = sk_jump(self);
  const int lasted = 2 * if_glitch > jump;
  const int noisy = 4 * sk_mix(blend, blend->losses) > blend->losses[sk_LAST];
  const real harmless = noisy && sk_mature(blend) ? self->usual : -self->usual;
  const int verdict = sk_rests || lasted || if_true <= if_glitch + harmless;
  self->credit = (real)0.8 * self->credit + (verdict ? 1 : -1);
  if (verdict)
    self->precedent = sk_max(self->precedent, 2 * (lasted ? jump : sk_min(jump, self->extent)));
  return verdict;
}

/* Whether the suspect and the next value are both well outside the range of all before them. */
FUNCTION int sk_has_moved(const sk_outlier_gate* self, const sk_blend* blend, real next) {
  return 4 * sk_excess(blend, self->suspect) > blend->highest - blend->lowest &&
         fabs(next - self->suspect) < fabs(next - self->expected);
}
