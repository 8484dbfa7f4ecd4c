/* A tapped delay line. Samples lie in one buffer with time running backwards, so that a row, which
 * has the newest sample first, is read where it lies:
 *
 *     | free | the next sample | the taps - 1 before it | stale |
 *
 * When the free part runs out, those that are still needed move back to the end. */
typedef struct sk_delay_line {
  int taps;  /* 0 if there is no delay line */
  int width; /* the values in a sample */
  int spare; /* the buffer holds so many samples more than the taps */
} sk_delay_line;

typedef struct sk_delay_state {
  sk_value* buffer;
  int* next; /* the place of the next sample */
} sk_delay_state;

/* The row that the next sample will begin, once it is written there. */
static inline sk_value* sk_next_row(const sk_delay_line* line, const sk_delay_state* state) {
  return state->buffer + *state->next * line->width;
}

/* Keeps that sample. */
static inline void sk_advance(const sk_delay_line* line, const sk_delay_state* state) {
  if (--*state->next >= 0) return;
  sk_value* moved = state->buffer + (line->spare + 1) * line->width;
  for (int i = (line->taps - 1) * line->width - 1; i >= 0; --i) moved[i] = state->buffer[i];
  *state->next = line->spare;
}
