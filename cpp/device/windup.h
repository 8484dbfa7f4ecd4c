/* The guards of RLS against a P that grows without bound. They need P factored. */
GIVEN(real, sk_prior);
GIVEN(real, sk_idle_trace);
GIVEN(int32_t, sk_patience); /* its memory, in rows */

typedef struct sk_windup {
  STATES(real, last_phi);
  STATE(real, inflation); /* of P, since it was last checked */
  STATE(int32_t, repeats);
} sk_windup;

/* P_ii */
FUNCTION real sk_diagonal_entry(const real* covariance, int i) {
  const real* column = covariance + i * (i + 1) / 2;
  real sum = column[i];
  for (int j = i + 1; j < sk_size; ++j) {
    column += j;
    sum += column[i] * column[i] * column[j];
  }
  return sum;
}

/* Whether the input has stood still for a whole memory, and P is back at the prior's size. */
FUNCTION int sk_idle(sk_windup* self, const real* covariance, const real* phi) {
  real moved = 0, trace = 0;
  for (int i = 0; i < sk_size; ++i) {
    moved += (phi[i] - self->last_phi[i]) * (phi[i] - self->last_phi[i]);
    self->last_phi[i] = phi[i];
  }
  if (self->repeats < sk_patience) ++self->repeats;
  if (moved > (real)1e-24 * sk_dot(phi, phi, sk_size)) self->repeats = 0;
  if (self->repeats < sk_patience) return 0;
  for (int i = 0; i < sk_size; ++i) trace += sk_diagonal_entry(covariance, i);
  return trace >= sk_idle_trace;
}

/* Forgetting inflates P in directions that the input never visits. A coordinate that passes the
 * ceiling is "measured" at its present weight, which brings its variance back to the prior's. */
FUNCTION void sk_limit(real* covariance, const real* phi, real* work) {
  LOCAL(real, axis, sk_size);
  const real square = sk_dot(phi, phi, sk_size);
  real ceiling = (real)1e6 * sk_prior;
  /* Past phi' P phi = 1e10, an update cancels most of its digits. */
  if (square * ceiling > (real)1e10) ceiling = sk_max((real)1e10 / square, 4 * sk_prior);
  for (int i = 0; i < sk_size; ++i) {
    if (sk_diagonal_entry(covariance, i) <= ceiling) continue;
    for (int j = 0; j < sk_size; ++j) axis[j] = j == i ? 1 : 0;
    const real variance = sk_form(covariance, axis, work);
    sk_absorb(covariance, work, variance, 1 / sk_prior - 1 / variance);
  }
}
