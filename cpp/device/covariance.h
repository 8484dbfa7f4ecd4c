/* A full P, as a triangle that is stored column by column.
 *
 * Factored, it is U D U' with U unit upper triangular (Bierman 1977): column j holds U's entries
 * above the diagonal, then D's. Nothing is taken from D, so round-off leaves P positive.
 * Plain, it is P itself. That serves where P is at most I, and each step adds a ridge that is far
 * above round-off. */
FLAG(sk_factored);
FLAG(sk_plain);
FLAG(sk_has_ridge);

/* Returns h = phi' P phi. Leaves U' phi in work, or if P is plain, P phi. */
FUNCTION real sk_form(const real* column, const real* phi, real* work) {
  real h = 0;
  for (int j = 0; j < sk_size; column += ++j) {
    if (sk_factored) {
      work[j] = phi[j] + sk_dot(column, phi, j);
      h += column[j] * work[j] * work[j];
    }
    if (sk_plain) {
      real sum = column[j] * phi[j];
      for (int i = 0; i < j; ++i) {
        sum += column[i] * phi[i];
        work[i] += column[i] * phi[j];
      }
      work[j] = sum;
    }
  }
  if (sk_plain) h = sk_max(sk_dot(phi, work, sk_size), 0);
  return h;
}

/* After sk_form: P <- P - u u' / (1 / precision + h). Leaves u, the old P phi, in work. */
FUNCTION void sk_absorb(real* column, real* work, real h, real precision) {
  (void)h;
  if (sk_factored) {
    real before = 1;
    for (int j = 0; j < sk_size; column += ++j) {
      const real f = work[j], v = column[j] * f;
      const real after = before + precision * v * f, pull = precision * f / before;
      for (int i = 0; i < j; ++i) {
        const real entry = column[i];
        column[i] = entry - pull * work[i];
        work[i] += entry * v;
      }
      column[j] *= before / after;
      work[j] = v;
      before = after;
    }
  }
  if (sk_plain) {
    const real gain = precision / (1 + precision * h);
    for (int j = 0; j < sk_size; column += ++j) {
      const real pull = gain * work[j];
      for (int i = 0; i <= j; ++i) column[i] -= pull * work[i];
    }
  }
}

/* U D U' + ridge I, by a rank-1 update (Agee and Turner 1972) for each axis: O(m^3) in all. */
FUNCTION void sk_add_ridge(real* covariance, real* work) {
  for (int axis = 0; axis < sk_size; ++axis) {
    real rest = sk_ridge, *column = covariance + axis * (axis + 1) / 2;
    for (int i = 0; i <= axis; ++i) work[i] = i == axis ? 1 : 0;
    for (int j = axis; j >= 0; column -= j--) {
      const real a = work[j], grown = column[j] + rest * a * a;
      if (grown <= 0) continue;
      const real pull = a * (rest / grown);
      rest *= column[j] / grown;
      column[j] = grown;
      for (int i = 0; i < j; ++i) {
        work[i] -= a * column[i];
        column[i] += pull * work[i];
      }
    }
  }
}

/* P <- scale P + ridge I */
FUNCTION void sk_age(real* covariance, real scale, real* work) {
  real* column = covariance;
  (void)work;
  for (int j = 0; j < sk_size; column += ++j) {
    for (int i = sk_plain ? 0 : j; i <= j; ++i) column[i] *= scale;
    if (sk_plain) column[j] += sk_ridge;
  }
  if (sk_factored) {
    if (sk_has_ridge) sk_add_ridge(covariance, work);
  }
}
