/* Small things on numbers and arrays. A complex number is its real part and then its imaginary. */
static SPEEDKAF_APART sk_real sk_min(sk_real a, sk_real b) { return b < a ? b : a; }
static SPEEDKAF_APART sk_real sk_max(sk_real a, sk_real b) { return a < b ? b : a; }

static inline sk_real sk_clamp(sk_real value, sk_real low, sk_real high) {
  return sk_min(sk_max(value, low), high);
}

static inline void sk_clear(sk_real* values, int count) {
  /* Settled, or the loop becomes a memset, which a small C library runs byte by byte. */
  const sk_real zero = sk_settled(0);
  for (int i = 0; i < count; ++i) values[i] = zero;
}

/* Loops are unrolled from this length on. Below it, their set-up would cost more than it saves. */
enum { sk_LONG_LOOP = 8 };

static inline sk_real sk_dot(const sk_real* a, const sk_real* b, int count) {
  sk_real sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

/* The same for a row of features, which may be long. */
static inline sk_real sk_long_dot(const sk_real* a, const sk_real* b, int count) {
  sk_real sum = 0;
  for (; SPEEDKAF_IS_UNROLLED && count >= sk_LONG_LOOP; count -= sk_LONG_LOOP) {
    SPEEDKAF_UNROLLED
    for (int i = 0; i < sk_LONG_LOOP; ++i) sum += *a++ * *b++;
  }
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

static inline sk_real sk_table_dot(const sk_real* table, const sk_real* b, int count) {
  sk_real sum = 0;
  for (int i = 0; i < count; ++i) sum += sk_at(table + i) * b[i];
  return sum;
}

/* y <- y + gain x */
static inline void sk_add_scaled(sk_real gain, const sk_real* x, sk_real* y, int count) {
  for (; SPEEDKAF_IS_UNROLLED && count >= sk_LONG_LOOP; count -= sk_LONG_LOOP) {
    SPEEDKAF_UNROLLED
    for (int i = 0; i < sk_LONG_LOOP; ++i) *y++ += gain * *x++;
  }
  for (int i = 0; i < count; ++i) y[i] += gain * x[i];
}

/* Multiplies the complex numbers in `count` values by c + is. */
static inline void sk_turn(sk_real* values, int count, sk_real c, sk_real s) {
  for (int i = 0; i + 1 < count; i += 2) {
    const sk_real re = values[i] * c - values[i + 1] * s;
    values[i + 1] = values[i] * s + values[i + 1] * c;
    values[i] = re;
  }
}

/* Writes the two *parts* of complex features a + ib, each of `count` values: (a, -b) and (b, a).
 * With weights that are pairs too, those give the real and the imaginary output. */
static inline void sk_split(const sk_real* pairs, int count, sk_real* parts) {
  for (int i = 0; i < count; i += 2) {
    const sk_real a = pairs[i], b = pairs[i + 1];
    parts[i] = parts[count + i + 1] = a;
    parts[i + 1] = -b;
    parts[count + i] = b;
  }
}
