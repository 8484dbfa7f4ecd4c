GIVEN(int, sk_inputs);
GIVEN(int, sk_outputs);
GIVEN(int, sk_size); /* the number of features that have a weight */

/* One row, as a rule sees it. */
typedef struct sk_observation {
  const real* phi;
  const real* error;
  real weight;
  real excess;  /* the error over the size at which it is clipped, and at least 1 */
  real outside; /* the part of k(x, x) that the features leave out */
  real* made;   /* the prediction, which a rule may withdraw */
} sk_observation;

/* w <- w + gain direction error' */
FUNCTION void sk_move(real* weight, const real* direction, const real* error, real gain) {
  for (int k = 0; k < sk_outputs; ++k) {
    const real move = gain * error[k];
    for (int i = 0; i < sk_size; ++i) *weight++ += move * direction[i];
  }
}

/* The rate of a running mean, for a sample of this weight. */
FUNCTION real sk_weighted_rate(real* mean_weight, real rate, real weight) {
  *mean_weight = rate < 1 ? *mean_weight + rate * (weight - *mean_weight) : weight;
  return rate * (weight / *mean_weight);
}
