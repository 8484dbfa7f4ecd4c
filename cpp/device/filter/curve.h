/* The static curve of a Hammerstein model, u = theta' t(x). With the range s, which follows the
 * peak of |x|, the *terms* of a real and of a complex sample are
 *
 *     t(x) = [x,  s f(x / s)]        t(x) = [x,  s f(|x| / s) x / |x|,  conj(x),  s]
 *
 * The features f are 0 at 0. They are read from a table, with straight lines between its points,
 * and stay at their edge beyond the range. */
typedef struct sk_curve {
  int parts;            /* 2 if x is complex */
  int size;             /* the values in theta */
  int points, features; /* of the table, which runs from -1 to 1, or for a magnitude from 0 */
  const sk_real* table;
} sk_curve;

/* Where a sample falls in the table. */
typedef struct sk_spot {
  int point;
  sk_real beyond;    /* the share of the way to the next point */
  sk_real magnitude; /* |x| */
  sk_real factor[2]; /* on its features: s, or s x / |x| */
} sk_spot;

static inline sk_spot sk_locate(const sk_curve* curve, sk_real range, const sk_real* x) {
  sk_spot spot = {0, 0, 0, {range, 0}};
  spot.magnitude = curve->parts == 1 ? sk_abs(*x) : sk_sqrt(x[0] * x[0] + x[1] * x[1]);
  const sk_real unit = sk_max(range, spot.magnitude);
  /* Only a complex sample can have a magnitude that overflows. */
  sk_real place =
      unit > 0 && unit < sk_largest ? (curve->parts == 1 ? *x : spot.magnitude) / unit : 0;
  if (curve->parts == 1) place = (place + 1) / 2;
  place *= (sk_real)(curve->points - 1);
  spot.point = (int)place < curve->points - 1 ? (int)place : curve->points - 2;
  spot.beyond = place - (sk_real)spot.point;
  if (curve->parts == 2) {
    const sk_real scale = spot.magnitude > 0 ? range / spot.magnitude : 0;
    spot.factor[0] = scale * x[0];
    spot.factor[1] = scale * x[1];
  }
  return spot;
}

static inline void sk_terms(const sk_curve* curve, sk_real range, const sk_real* x,
                            sk_real* terms) {
  const sk_spot spot = sk_locate(curve, range, x);
  const sk_real* entry = curve->table + spot.point * curve->features;
  for (int part = 0; part < curve->parts; ++part) *terms++ = x[part];
  for (int i = 0; i < curve->features; ++i) {
    const sk_real low = sk_at(entry + i);
    const sk_real value = low + spot.beyond * (sk_at(entry + curve->features + i) - low);
    for (int part = 0; part < curve->parts; ++part) *terms++ = value * spot.factor[part];
  }
  if (curve->parts == 1) return;
  terms[0] = x[0];
  terms[1] = -x[1];
  terms[2] = range;
  terms[3] = 0;
}

/* sum <- sum + a b, of real or of complex numbers */
static inline void sk_add_product(int parts, const sk_real* a, const sk_real* b, sk_real* sum) {
  if (parts == 1) {
    sum[0] += a[0] * b[0];
  } else {
    const sk_real re = a[0] * b[0] - a[1] * b[1], im = a[0] * b[1] + a[1] * b[0];
    sum[0] += re;
    sum[1] += im;
  }
}

/* Writes the sum of those products over `count` values. */
static inline void sk_combine(int parts, const sk_real* a, const sk_real* b, int count,
                              sk_real* result) {
  sk_real sum[2] = {0, 0};
  for (int i = 0; i < count; i += parts) sk_add_product(parts, a + i, b + i, sum);
  result[0] = sum[0];
  result[1] = sum[1];
}

/* Writes the terms of the latest samples `x`, filtered by `h`. It sorts h into a bin for each point
 * of the table, so that a tap costs the same for any number of features. */
static inline void sk_filter_terms(const sk_curve* curve, sk_real range, const sk_real* x,
                                   const sk_real* h, int taps, sk_real* bins, sk_real* z) {
  const int parts = curve->parts;
  sk_clear(bins, curve->points * parts);
  sk_clear(z, curve->size);
  for (int i = 0; i < taps; ++i, x += parts, h += parts) {
    const sk_spot spot = sk_locate(curve, range, x);
    sk_real weight[2] = {0, 0}, *bin = bins + spot.point * parts;
    sk_add_product(parts, h, spot.factor, weight);
    sk_add_product(parts, h, x, z);
    for (int part = 0; part < parts; ++part) {
      bin[part] += weight[part] - spot.beyond * weight[part];
      bin[parts + part] += spot.beyond * weight[part];
    }
    if (parts == 2) {
      const sk_real conjugate[2] = {x[0], -x[1]};
      sk_add_product(2, h, conjugate, z + curve->size - 4);
      z[curve->size - 2] += range * h[0];
      z[curve->size - 1] += range * h[1];
    }
  }
  for (int i = 0; i < curve->features; ++i) {
    sk_real sum[2] = {0, 0};
    for (int point = 0; point < curve->points; ++point) {
      const sk_real value = sk_at(curve->table + point * curve->features + i);
      sum[0] += value * bins[point * parts];
      if (parts == 2) sum[1] += value * bins[point * parts + 1];
    }
    for (int part = 0; part < parts; ++part) z[(1 + i) * parts + part] = sum[part];
  }
}

/* Writes du/dx for a change of x in the `direction`. */
static inline void sk_curve_slope(const sk_curve* curve, sk_real range, const sk_real* theta,
                                  const sk_real* x, const sk_real* direction, sk_real* slope) {
  const int parts = curve->parts;
  const sk_spot spot = sk_locate(curve, range, x);
  const sk_real* entry = curve->table + spot.point * curve->features;
  const sk_real steps = (sk_real)(curve->points - 1) / (sk_real)(3 - parts); /* per range */
  /* A change along x moves through the table, and one across it turns the factor. */
  sk_real along[2] = {direction[0], parts == 2 ? direction[1] : 0}, across[2] = {0, 0};
  if (parts == 2 && spot.magnitude > 0) {
    const sk_real share = sk_dot(direction, x, 2) / spot.magnitude / spot.magnitude;
    for (int part = 0; part < 2; ++part) {
      along[part] = share * x[part];
      across[part] = (direction[part] - along[part]) * range / spot.magnitude;
    }
  }
  sk_combine(parts, theta, direction, parts, slope);
  for (int i = 0; i < curve->features; ++i) {
    const sk_real low = sk_at(entry + i), rise = sk_at(entry + curve->features + i) - low;
    const sk_real value = low + spot.beyond * rise,
                  gain = spot.magnitude > range ? 0 : steps * rise;
    const sk_real change[2] = {gain * along[0] + value * across[0],
                               gain * along[1] + value * across[1]};
    sk_add_product(parts, theta + (1 + i) * parts, change, slope);
  }
  if (parts == 2) {
    const sk_real conjugate[2] = {direction[0], -direction[1]};
    sk_add_product(2, theta + curve->size - 4, conjugate, slope);
  }
}
