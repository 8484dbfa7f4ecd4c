/* A full covariance P, as a triangle that is stored column by column.
 *
 * *Factored*, it is U D U' with U unit upper triangular (Bierman 1977): column j holds U's entries
 * above the diagonal, then D's. Nothing is taken from D, so round-off leaves P positive.
 * *Plain*, it is P itself. That serves where P is bounded, and gains a ridge that is far above
 * round-off.
 *
 * A measurement takes two calls. The *form* returns h = phi' P phi, and leaves a vector in `work`.
 * *Absorbing* then sets P <- P - u u' / (1 / precision + h), and leaves u, the old P phi, there. */
static inline sk_real sk_factored_form(const sk_real* column, int size, const sk_real* phi,
                                       sk_real* work) {
  sk_real h = 0;
  for (int j = 0; j < size; column += ++j) {
    work[j] = phi[j] + sk_dot(column, phi, j);
    h += column[j] * work[j] * work[j];
  }
  return h;
}

static inline void sk_factored_absorb(sk_real* column, int size, sk_real precision, sk_real* work) {
  sk_real before = 1;
  for (int j = 0; j < size; column += ++j) {
    const sk_real f = work[j], v = column[j] * f;
    const sk_real after = before + precision * v * f, pull = precision * f / before;
    for (int i = 0; i < j; ++i) {
      const sk_real entry = column[i];
      column[i] = entry - pull * work[i];
      work[i] += entry * v;
    }
    column[j] *= before / after;
    work[j] = v;
    before = after;
  }
}

/* P <- scale P */
static inline void sk_factored_scale(sk_real* column, int size, sk_real scale) {
  for (int j = 0; j < size; column += ++j) column[j] *= scale;
}

/* P <- P + ridge I, by a rank-1 update (Agee and Turner 1972) for each axis: O(m^3) in all. */
static inline void sk_factored_add(sk_real* covariance, int size, sk_real ridge, sk_real* work) {
  for (int axis = 0; axis < size; ++axis) {
    sk_real rest = ridge, *column = covariance + axis * (axis + 1) / 2;
    for (int i = 0; i <= axis; ++i) work[i] = i == axis ? 1 : 0;
    for (int j = axis; j >= 0; column -= j--) {
      const sk_real a = work[j], grown = column[j] + rest * a * a;
      if (grown <= 0) continue;
      const sk_real pull = a * (rest / grown);
      rest *= column[j] / grown;
      column[j] = grown;
      for (int i = 0; i < j; ++i) {
        work[i] -= a * column[i];
        column[i] += pull * work[i];
      }
    }
  }
}

/* P_ii */
static inline sk_real sk_factored_entry(const sk_real* covariance, int size, int i) {
  const sk_real* column = covariance + i * (i + 1) / 2;
  sk_real sum = column[i];
  for (int j = i + 1; j < size; ++j) {
    column += j;
    sum += column[i] * column[i] * column[j];
  }
  return sum;
}

static inline sk_real sk_factored_trace(const sk_real* covariance, int size) {
  sk_real trace = 0;
  for (int i = 0; i < size; ++i) trace += sk_factored_entry(covariance, size, i);
  return trace;
}

static inline sk_real sk_plain_form(const sk_real* column, int size, const sk_real* phi,
                                    sk_real* work) {
  for (int j = 0; j < size; column += ++j) {
    const sk_real own = phi[j];
    sk_real sum = column[j] * own;
    for (int i = 0; i < j; ++i) {
      const sk_real entry = column[i];
      sum += entry * phi[i];
      work[i] += entry * own;
    }
    work[j] = sum;
  }
  return sk_max(sk_dot(phi, work, size), 0);
}

static inline void sk_plain_absorb(sk_real* column, int size, sk_real precision, sk_real h,
                                   const sk_real* work) {
  const sk_real gain = precision / (1 + precision * h);
  for (int j = 0; j < size; column += ++j) sk_add_scaled(-gain * work[j], work, column, j + 1);
}

/* P <- scale P + ridge I */
static inline void sk_plain_age(sk_real* column, int size, sk_real scale, sk_real ridge) {
  for (int j = 0; j < size; column += ++j) {
    for (int i = 0; i <= j; ++i) column[i] *= scale;
    column[j] += ridge;
  }
}
