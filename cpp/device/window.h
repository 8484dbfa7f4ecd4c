/* The recent samples of the autoregressive predictor. */
typedef struct sk_window {
  STATES(real, ring);
  STATE(int, now);
  STATES(uint8_t, doubtful);
} sk_window;

/* y[t - 1] */
SHORT real sk_last(const sk_window* self) { return self->ring[sk_slot(self->now, 1)]; }

/* `live` is as in sk_set_input. */
FUNCTION void sk_set_inputs(sk_window* self, const sk_guard* guards, sk_guard* live,
                            const sample* u) {
  (void)self;
  (void)guards;
  (void)live;
  (void)u;
  if (sk_has_inputs) {
    for (int i = 1; i < sk_channels; ++i) {
      self->doubtful[self->now * sk_channels + i] =
          !sk_set_input(guards, live, self->ring, self->now, u, i);
    }
  }
}

/* Writes the lagged values and then a 1. Returns whether they are fit to learn from. */
FUNCTION int sk_fill(const sk_window* self, real* row) {
  int doubts = 0;
  for (int j = 0; j < sk_entries; ++j) {
    const int at = sk_place(self->now, j);
    row[j] = self->ring[at];
    doubts |= self->doubtful[at];
  }
  row[sk_entries] = 1;
  return !doubts;
}

/* Replaces y[t - 1]. */
FUNCTION void sk_amend(sk_window* self, real y, int reliable) {
  const int at = sk_slot(self->now, 1);
  self->ring[at] = y;
  self->doubtful[at] = !reliable;
}

FUNCTION void sk_push(sk_window* self, real y, int reliable) {
  self->now = self->now + 1 < sk_length ? self->now + 1 : 0;
  sk_amend(self, y, reliable);
}
