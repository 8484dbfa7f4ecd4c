/* A tapped delay line. It is a ring with time running backwards, which holds each sample twice, one
 * length apart. So a row, which has the newest sample first, is read where it lies, and every step
 * takes the same time. */
typedef struct sk_delay_line {
  int taps;  /* 0 if there is no delay line */
  int width; /* the values in a sample */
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
  sk_value* sample = sk_next_row(line, state);
  for (int j = 0; j < line->width; ++j) sample[line->taps * line->width + j] = sample[j];
  *state->next = (*state->next > 0 ? *state->next : line->taps) - 1;
}
