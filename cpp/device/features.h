/* The features of a row, on whichever map the filter has. */
FLAG(sk_is_identity);
FLAG(sk_is_fourier);
FLAG(sk_is_taylor);
FLAG(sk_is_projection);
FLAG(sk_is_wide); /* a projection whose sums need more digits than real has */
FLAG(sk_has_linear);
FLAG(sk_counts_outside);
GIVEN(real, sk_linear);
GIVEN(int, sk_unmapped); /* how many features come before the map's: linear (1, x) */
GIVEN(int, sk_values);   /* the features, and then the fixed part of each prediction, if any */

FUNCTION void sk_features(const real* x, real* phi) {
  real* mapped = phi + sk_unmapped;
  if (sk_has_linear) {
    phi[0] = sk_linear;
    for (int j = 0; j < sk_inputs; ++j) phi[j + 1] = sk_linear * x[j];
  }
  if (sk_is_identity) {
    for (int j = 0; j < sk_inputs; ++j) mapped[j] = x[j];
  }
  if (sk_is_fourier) sk_fourier(x, mapped);
  if (sk_is_taylor) sk_taylor(x, mapped);
  if (sk_is_projection) PART(map, sk_project)(x, mapped);
  if (sk_is_wide) {
    LOCAL(double, sums, sk_values - sk_unmapped);
    PART(wide, sk_project)(x, sums);
    for (int i = 0; i < sk_values - sk_unmapped; ++i) mapped[i] = (real)sums[i];
  }
}

FUNCTION real sk_outside(const real* x, const real* phi) {
  real rest = 0;
  (void)x;
  (void)phi;
  if (sk_counts_outside) {
    if (sk_is_projection) rest = PART(map, sk_prior)(x);
    if (sk_is_wide) rest = (real)PART(wide, sk_prior)(x);
    rest -= sk_dot(phi + sk_unmapped, phi + sk_unmapped, sk_size - sk_unmapped);
  }
  return sk_max(rest, 0);
}
