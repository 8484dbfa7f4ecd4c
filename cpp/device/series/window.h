/* The recent samples of the autoregressive predictor. A forecast works on a copy. */
typedef struct sk_window {
  sk_real* ring;
  uint8_t* doubtful; /* for each value there, whether it is unfit to learn from */
  int* now;
} sk_window;

/* y[t - 1] */
static inline sk_real sk_last(const sk_series* series, const sk_window* window) {
  return window->ring[sk_lagged(series, *window->now, 1)];
}

/* `live` is as in sk_set_input. */
static inline void sk_set_inputs(const sk_series* series, const sk_window* window, sk_guard* guards,
                                 int live, const sk_sample* u) {
  for (int i = 1; i <= series->inputs; ++i) {
    window->doubtful[sk_lagged(series, *window->now, 0) + i] =
        !sk_set_input(series, guards, live, window->ring, *window->now, u, i);
  }
}

/* Writes the lagged values and then a 1. Returns whether they are fit to learn from. */
static inline int sk_fill(const sk_series* series, const sk_window* window, sk_real* row) {
  int doubts = 0;
  for (int j = 0; j < series->entries; ++j) {
    const int at = sk_entry(series, *window->now, j);
    row[j] = window->ring[at];
    doubts |= window->doubtful[at];
  }
  row[series->entries] = 1;
  return !doubts;
}

/* Replaces y[t - 1]. */
static inline void sk_amend(const sk_series* series, const sk_window* window, sk_real y,
                            int reliable) {
  const int at = sk_lagged(series, *window->now, 1);
  window->ring[at] = y;
  window->doubtful[at] = !reliable;
}

static inline void sk_push(const sk_series* series, const sk_window* window, sk_real y,
                           int reliable) {
  *window->now = *window->now + 1 < series->length ? *window->now + 1 : 0;
  sk_amend(series, window, y, reliable);
}

static inline void sk_copy_window(const sk_series* series, const sk_window* from,
                                  const sk_window* to) {
  for (int i = 0; i < series->length * sk_channels(series); ++i) {
    to->ring[i] = from->ring[i];
    to->doubtful[i] = from->doubtful[i];
  }
  *to->now = *from->now;
}
