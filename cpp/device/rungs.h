/* What depends on the step of a forecast is kept for the steps 1, 2, 3, 4, 6, 8, 12, ..., the
 * *rungs*. So many of them reach 4,096 steps. */
enum { sk_RUNGS = 24 };

/* The count of a gap stops here, so that it and a horizon together fit in 32 bits. */
static const int32_t sk_longest_gap = 1000000000;

typedef struct sk_rung {
  int index;
  int beyond, span; /* how far a step is past it, and how far the next rung is */
} sk_rung;

/* The last of so many `rungs`, up to sk_RUNGS, that is at most `step`. Nothing is beyond the very
 * last. */
static inline sk_rung sk_find_rung(int32_t step, int rungs) {
  int below = 1, above = 2, i = 0;
  for (; i + 1 < rungs && above <= step; ++i) {
    const int next = i == 0 ? 3 : 2 * below;
    below = above;
    above = next;
  }
  const sk_rung found = {i, i + 1 < rungs ? (int)step - below : 0, above - below};
  return found;
}
