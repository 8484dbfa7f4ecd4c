/* The part of the inputs' effect that bends: a sum of Gaussians of the seasons' phases, the inputs
 * and their running means. */
GIVEN(int, sk_effect_seasons);
GIVEN(int, sk_effect_inputs);
GIVEN(int, sk_effect_size); /* of a row: twice the two above */
GIVEN(int, sk_effect_centers);
CONSTANT(sk_input_memory, 12);
TABLE(int, sk_effect_used);    /* which inputs */
TABLE(real, sk_effect_circle); /* two numbers for each phase of each season */
TABLE(real, sk_effect_gains);  /* the inverse of each width */
TABLE(real, sk_effect_terms);  /* for each centre: its place, times the gains, and its weight */

/* The effect `step` samples ahead. Ask for the steps in turn: `means` carries the inputs' means
 * from one to the next, and may be null if no other follows. */
FUNCTION real sk_effect(const sk_seasons* self, int step, const real* u, real* means) {
  LOCAL(real, x, sk_effect_size);
  const real *circle = sk_effect_circle, *term = sk_effect_terms;
  real sum = 0;
  for (int k = 0; k < sk_effect_seasons; ++k) {
    const int c = k > 0 ? 1 + 2 * k : 0, phase = sk_phase(self, c, step); /* its first cycle */
    x[2 * k] = sk_at(circle + 2 * phase);
    x[2 * k + 1] = sk_at(circle + 2 * phase + 1);
    circle += 2 * sk_int_at(sk_periods + c);
  }
  for (int i = 0; i < sk_effect_inputs; ++i) {
    const real value = u[sk_int_at(sk_effect_used + i)];
    const real before = step > 1 ? means[i] : self->input_means[i];
    const real mean = before + (value - before) / sk_input_memory;
    x[2 * sk_effect_seasons + i] = value;
    x[2 * sk_effect_seasons + sk_effect_inputs + i] = mean;
    if (means) means[i] = mean;
  }
  for (int i = 0; i < sk_effect_centers; ++i, term += sk_effect_size + 1) {
    real square = 0;
    for (int j = 0; j < sk_effect_size; ++j) {
      const real distance = x[j] * sk_at(sk_effect_gains + j) - sk_at(term + j);
      square += distance * distance;
    }
    sum += sk_at(term + sk_effect_size) * exp(-square / 2);
  }
  return sum;
}
