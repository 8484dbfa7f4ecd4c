/* The kernel between a row z and a centre. */
GIVEN(int, sk_directions); /* the length of z */
FLAG(sk_one_gaussian);     /* z is in units of sqrt(2) widths, and the weight is in the mix */
FLAG(sk_has_terms);        /* any other sum */
GIVEN(real, sk_peak);      /* of the one Gaussian */
GIVEN(int, sk_terms);
TABLE(int, sk_degrees); /* of a polynomial term; 0 for a Gaussian, and -1 for a Matern */
TABLE(real, sk_shapes); /* of each term: weight, a, b, and then a scale for each direction */

/* With r^2 = |scale (z - c)|^2, a term is its weight times (z.c + a)^degree, exp(-r^2), or
 * (1 + a r + b r^2) exp(-r). A null centre stands for z itself. */
FUNCTION real sk_kernel(const real* z, const real* center) {
  real sum = 0;
  (void)z;
  (void)center;
  if (sk_one_gaussian) {
    if (!center) return sk_peak;
    UNROLL
    for (int j = 0; j < sk_directions; ++j) {
      const real away = z[j] - sk_at(center + j);
      sum += away * away;
    }
    sum = sk_decay(sum);
  }
  if (sk_has_terms) {
    const real* shape = sk_shapes;
    for (int term = 0; term < sk_terms; ++term, shape += 3 + sk_directions) {
      const int degree = sk_int_at(sk_degrees + term);
      real value = sk_at(shape), s = degree > 0 ? sk_at(shape + 1) : 0;
      for (int j = 0; j < sk_directions; ++j) {
        const real c = center ? sk_at(center + j) : z[j], away = (z[j] - c) * sk_at(shape + 3 + j);
        s += degree > 0 ? z[j] * c : away * away;
      }
      for (int power = 0; power < degree; ++power) value *= s;
      if (degree < 0) {
        s = sk_min(sqrt(s), 1000);
        value *= 1 + s * (sk_at(shape + 1) + s * sk_at(shape + 2));
      }
      sum += degree > 0 ? value : value * sk_decay(s);
    }
  }
  return sum;
}
