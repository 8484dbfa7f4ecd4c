/* The kernel between a row z and a centre c. With r^2 = |scale (z - c)|^2, a term of a sum is its
 * weight times (z.c + a)^degree, exp(-r^2), or the Matern kernel (1 + a r + b r^2) exp(-r). */
typedef struct sk_kernel {
  int directions; /* the length of z */
  /* 0 for one Gaussian, whose weight is in the mix. z is then in units of sqrt(2) widths. */
  int terms;
  sk_real peak;          /* of that Gaussian */
  const int* degrees;    /* of each term: 0 for a Gaussian, and -1 for a Matern */
  const sk_real* shapes; /* of each term: weight, a, b, and then a scale for each direction */
} sk_kernel;

enum { sk_TERM_WEIGHT, sk_TERM_A, sk_TERM_B, sk_TERM_SCALES };

/* A Matern kernel is 0 long before this r, at which its polynomial is still finite. */
static const sk_real sk_farthest_radius = 1000;

/* A term's z.c + a, or its r^2. A null centre stands for z itself. */
static inline sk_real sk_term_argument(const sk_kernel* kernel, const sk_real* shape, int degree,
                                       const sk_real* z, const sk_real* center) {
  sk_real sum = degree > 0 ? sk_at(shape + sk_TERM_A) : 0;
  for (int j = 0; j < kernel->directions; ++j) {
    const sk_real c = center ? sk_at(center + j) : z[j];
    const sk_real away = (z[j] - c) * sk_at(shape + sk_TERM_SCALES + j);
    sum += degree > 0 ? z[j] * c : away * away;
  }
  return sum;
}

static inline sk_real sk_kernel_value(const sk_kernel* kernel, const sk_real* z,
                                      const sk_real* center) {
  const sk_real* shape = kernel->shapes;
  sk_real sum = 0;
  if (kernel->terms == 0) {
    if (!center) return kernel->peak;
    SPEEDKAF_UNROLLED
    for (int j = 0; j < kernel->directions; ++j) {
      const sk_real away = z[j] - sk_at(center + j);
      sum += away * away;
    }
    return sk_decay(sum);
  }
  for (int term = 0; term < kernel->terms; ++term, shape += sk_TERM_SCALES + kernel->directions) {
    const int degree = sk_int_at(kernel->degrees + term);
    sk_real value = sk_at(shape + sk_TERM_WEIGHT);
    sk_real s = sk_term_argument(kernel, shape, degree, z, center);
    for (int power = 0; power < degree; ++power) value *= s;
    if (degree < 0) {
      s = sk_min(sk_sqrt(s), sk_farthest_radius);
      value *= 1 + s * (sk_at(shape + sk_TERM_A) + s * sk_at(shape + sk_TERM_B));
    }
    sum += degree > 0 ? value : value * sk_decay(s);
  }
  return sum;
}

/* slopes <- slopes + weight dk/dz. At its peak, the Laplacian kernel counts as flat. */
static inline void sk_add_kernel_slopes(const sk_kernel* kernel, const sk_real* z,
                                        const sk_real* center, sk_real weight, sk_real* slopes) {
  const sk_real* shape = kernel->shapes;
  if (kernel->terms == 0) {
    const sk_real pull = 2 * weight * sk_kernel_value(kernel, z, center);
    for (int j = 0; j < kernel->directions; ++j) slopes[j] += pull * (sk_at(center + j) - z[j]);
  }
  for (int term = 0; term < kernel->terms; ++term, shape += sk_TERM_SCALES + kernel->directions) {
    const int degree = sk_int_at(kernel->degrees + term);
    const sk_real s = sk_term_argument(kernel, shape, degree, z, center);
    sk_real pull = weight * sk_at(shape + sk_TERM_WEIGHT);
    if (degree > 0) pull *= (sk_real)degree;
    for (int power = 1; power < degree; ++power) pull *= s;
    if (degree == 0) pull *= 2 * sk_decay(s);
    if (degree < 0) { /* -(dk/dr) / r */
      const sk_real r = sk_min(sk_sqrt(s), sk_farthest_radius);
      const sk_real a = sk_at(shape + sk_TERM_A), b = sk_at(shape + sk_TERM_B);
      pull *= (a - 2 * b + b * r + (r > 0 ? (1 - a) / r : 0)) * sk_decay(r);
    }
    for (int j = 0; j < kernel->directions; ++j) {
      const sk_real c = sk_at(center + j), scale = sk_at(shape + sk_TERM_SCALES + j);
      slopes[j] += pull * (degree > 0 ? c : scale * scale * (c - z[j]));
    }
  }
}
