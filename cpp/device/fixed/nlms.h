/* The one rule in fixed point, which cannot diverge:
 *
 *     w <- w + rate e phi / (epsilon + |phi|^2)
 *
 * For a rule with a covariance P, the export turns and scales the features so that P = I. With the
 * noise as epsilon, this is then the Kalman gain. P falls as a young model learns, so epsilon
 * grows. It and |phi|^2 are in units of 256. */
typedef struct sk_fixed_rule {
  int size, outputs; /* 0 if nothing is learned */
  int weight_bits;   /* the upper half of a weight has so many after the point */
  int16_t rate;      /* in units of 2^-14 */
  int32_t growth;    /* of epsilon with each row, up to the largest */
  int32_t largest_epsilon;
  /* In sixteenths of the mean absolute error, or 0: smaller errors are skipped, and larger clipped.
   */
  int16_t skip_below, clip_above;
} sk_fixed_rule;

enum { sk_RATE_BITS = 14, sk_GATE_BITS = 4 };

/* A mean absolute error is in units of 2^-8, and remembers 2^7 samples. */
enum { sk_MEAN_BITS = 8, sk_MEAN_MEMORY_BITS = 7 };

typedef struct sk_fixed_rule_state {
  int32_t* weights;
  int32_t* epsilon;
  int32_t* mean_errors; /* of each output, if it skips or clips */
} sk_fixed_rule_state;

static inline void sk_follow_error(int32_t* mean, int16_t error) {
  *mean += (sk_magnitude(error) * (1 << sk_MEAN_BITS) - *mean) >> sk_MEAN_MEMORY_BITS;
}

/* So many sixteenths of that mean, which counts as at least 1. */
static inline int16_t sk_times_error(int32_t mean, int16_t sixteenths) {
  return sk_saturate(((mean >> sk_MEAN_BITS) + 1) * sixteenths >> sk_GATE_BITS);
}

/* w' phi, for one output's weights. */
static inline int32_t sk_weighted_sum(const sk_fixed_rule* rule, const int32_t* weights,
                                      const int16_t* phi) {
  int32_t total = 0;
  for (int first = 0; first < rule->size; first += sk_SAFE_TERMS) {
    const int end = rule->size - first < sk_SAFE_TERMS ? rule->size : first + sk_SAFE_TERMS;
    int32_t sum = 0;
    for (int i = first; i < end; ++i) sum += sk_product((int16_t)(weights[i] >> 16), phi[i]);
    total = sk_add(total, sum);
  }
  return sk_rescaled(total, rule->weight_bits - sk_DROPPED_BITS);
}

/* Learns from the `errors` of all outputs, and clips them. */
static inline void sk_fixed_learn(const sk_fixed_rule* rule, const sk_fixed_rule_state* state,
                                  const int16_t* phi, int16_t* errors) {
  int slight = rule->skip_below > 0;
  for (int k = 0; rule->skip_below + rule->clip_above > 0 && k < rule->outputs; ++k) {
    int32_t* mean = state->mean_errors + k;
    const int16_t most = sk_times_error(*mean, rule->clip_above);
    if (sk_magnitude(errors[k]) > sk_times_error(*mean, rule->skip_below)) slight = 0;
    /* Errors that stay large raise the mean, and so the limit. */
    if (rule->clip_above > 0) errors[k] = (int16_t)sk_limit(errors[k], -most, most);
    sk_follow_error(mean, errors[k]);
  }
  if (slight) return;

  /* A weight has 16 + weight_bits after its point, the rate has RATE_BITS, and the divisor has lost
   * DROPPED_BITS. So a weight moves by (rate e / divisor) phi / 2^bits. The divisor and the step
   * are shifted until that quotient has 15 bits. Squares are rounded up, to keep the rule stable.
   */
  int32_t divisor = *state->epsilon;
  int bits = sk_RATE_BITS + sk_DROPPED_BITS - 16 - rule->weight_bits;
  for (int i = 0; i < rule->size; ++i) divisor = sk_add(divisor, sk_product(phi[i], phi[i]) + 1);
  for (; divisor > INT16_MAX; ++bits) divisor >>= 1;
  for (; divisor <= INT16_MAX / 2; --bits) divisor *= 2;
  for (int k = 0; k < rule->outputs; ++k) {
    int32_t *weights = state->weights + k * rule->size, step = (int32_t)rule->rate * errors[k];
    int own_bits = bits;
    if (step == 0) continue;
    for (; sk_magnitude(step) >= INT32_C(1) << 29; --own_bits) step /= 2;
    for (; sk_magnitude(step) < INT32_C(1) << 28; ++own_bits) step *= 2;
    const int16_t gain = (int16_t)(step / divisor);
    for (int i = 0; i < rule->size; ++i)
      weights[i] = sk_add(weights[i], sk_rescaled((int32_t)gain * phi[i], own_bits));
  }
  *state->epsilon = sk_limit(sk_add(*state->epsilon, rule->growth), 1, rule->largest_epsilon);
}
