FLAG(sk_float);
FLAG(sk_double);

SHORT real sk_min(real a, real b) { return b < a ? b : a; }
SHORT real sk_max(real a, real b) { return a < b ? b : a; }
FUNCTION real sk_clamp(real value, real low, real high) { return sk_min(sk_max(value, low), high); }

/* Entries of tables. */
FUNCTION int sk_int_at(const int* entry) { return SPEEDKAF_READ_INT(entry); }
FUNCTION real sk_at(const real* entry) {
  real value = 0;
  if (sk_float) value = SPEEDKAF_READ_FLOAT(entry);
  if (sk_double) SPEEDKAF_COPY(&value, entry, sizeof value);
  return value;
}

FUNCTION real sk_dot(const real* a, const real* b, int count) {
  real sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

FUNCTION real sk_table_dot(const real* table, const real* b, int count) {
  real sum = 0;
  for (int i = 0; i < count; ++i) sum += sk_at(table + i) * b[i];
  return sum;
}

/* Reads the exponent's bits, because -Ofast takes isfinite() to be true. */
SHORT int sk_finite(real value) {
  int finite = 0;
  if (sk_float) {
    volatile union {
      real number;
      uint32_t bits;
    } view;
    view.number = value;
    finite = (view.bits & UINT32_C(0x7f800000)) != UINT32_C(0x7f800000);
  }
  if (sk_double) {
    volatile union {
      real number;
      uint64_t bits;
    } view;
    view.number = value;
    finite = (view.bits >> 52 & 0x7ff) != 0x7ff;
  }
  return finite;
}

/* exp(-s), for s >= 0. It never sets errno. */
FUNCTION real sk_decay(real s) {
  const real cutoff = sk_float ? 87 : 708;
  real value = 0;
  if (!(s < cutoff)) return s >= cutoff ? 0 : s;
  if (sk_double) value = exp(-s);
  if (sk_float) {
    /* 2^-n 2^f with |f| <= 1/2. The polynomial is a least-squares fit, good to 2.2e-9. */
    const real t = s * (real)1.4426950408889634;
    const int n = (int)(t + (real)0.5);
    const real f = (real)n - t;
    const uint32_t bits = (uint32_t)(127 - n) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    value = (real)1.33998483e-3 + f * (real)1.53707048e-4;
    value = (real)9.61837325e-3 + f * value;
    value = (real)5.55032904e-2 + f * value;
    value = (real)2.40226485e-1 + f * value;
    value = (real)6.93147206e-1 + f * value;
    value = power * (1 + f * value);
  }
  return value;
}
