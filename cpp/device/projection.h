/* Mixtures of some columns: the kernel's value at each centre and, if it is affine, x and 1. */
#include "numbers.h"
#include "kernel.h"

GIVEN(int, sk_inputs);
GIVEN(int, sk_count); /* of centres */
GIVEN(int, sk_columns);
GIVEN(int, sk_size); /* the number of mixtures */
FLAG(sk_has_centers);
FLAG(sk_affine);
FLAG(sk_has_lens);   /* z = lens x */
FLAG(sk_has_shift);  /* x - shift takes the place of x, in the lens and in the columns */
FLAG(sk_has_origin); /* z = scale (x - origin), which keeps the digits of a distant x */
FLAG(sk_triangular); /* mixture j has no part of the columns after j */
TABLE(real, sk_lens);
TABLE(real, sk_shift);
TABLE(real, sk_origin);
TABLE(real, sk_scales);
TABLE(real, sk_centers);
TABLE(real, sk_mix); /* for each 16 columns, their part in each mixture; then 15 zeros at most */

SHORT real sk_input(const sample* x, int j) {
  real value = (real)x[j];
  if (sk_has_shift) {
    const volatile real shifted = value - sk_at(sk_shift + j); /* volatile, as below */
    value = shifted;
  }
  return value;
}

FUNCTION void sk_place(const sample* x, real* z) {
  for (int i = 0; i < sk_directions; ++i) {
    z[i] = 0;
    if (sk_has_lens) {
      for (int j = 0; j < sk_inputs; ++j)
        z[i] += sk_at(sk_lens + i * sk_inputs + j) * sk_input(x, j);
    }
    if (sk_has_origin) {
      /* Volatile, or -Ofast may add the origin to the centres, and lose their last digits. */
      const volatile real shifted = (real)x[i] - sk_at(sk_origin + i);
      z[i] = shifted * sk_at(sk_scales + i);
    }
  }
  (void)x;
}

/* k(x, x) */
FUNCTION real sk_prior(const sample* x) {
  LOCAL(real, z, sk_directions);
  sk_place(x, z);
  return sk_kernel(z, 0);
}

/* 16 columns at a time stay in registers, so that a multiply-add needs only one load. */
ENTRY void sk_project(const sample* x, real* sums) {
  LOCAL(real, z, sk_directions);
  LOCAL(real, k, 16);
  const real* mix = sk_mix;
  sk_place(x, z);

  /* Volatile, or the loop becomes a memset, which a small C library runs byte by byte. */
  const volatile real zero = 0;
  for (int j = 0; j < sk_size; ++j) sums[j] = zero;
  for (int first = 0; first < sk_columns; first += 16) {
    const int width = sk_columns - first < 16 ? sk_columns - first : 16;
    const int span = SPEEDKAF_UNROLLS ? 16 : width; /* what is beyond the width meets zeros */
    for (int i = 0; i < span; ++i) {
      const int column = first + i;
      real value = 0;
      if (sk_has_centers) {
        if (sk_count == (sk_columns + 15) / 16 * 16 || column < sk_count)
          value = sk_kernel(z, sk_centers + column * sk_directions);
      }
      if (sk_affine) {
        if (column >= sk_count && i < width)
          value = column < sk_columns - 1 ? sk_input(x, column - sk_count) : 1;
      }
      k[i] = value;
    }
    for (int j = sk_triangular ? first : 0; j < sk_size; ++j, mix += width) {
      real sum = sums[j];
      UNROLL
      for (int i = 0; i < span; ++i) sum += sk_at(mix + i) * k[i];
      sums[j] = sum;
    }
  }
}
