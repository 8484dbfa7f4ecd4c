/* Arithmetic in double. The caller's samples may still be floats. float32.h has the reasons. */
typedef double sk_real;
typedef sk_real sk_value;

static const sk_real sk_largest = sizeof(sk_sample) < sizeof(sk_real) ? 1e36 : 1e300;
static const sk_real sk_farthest = sizeof(sk_sample) < sizeof(sk_real) ? 1e9 : 1e30;

static inline sk_real sk_at(const sk_real* entry) {
  sk_real value;
  SPEEDKAF_READ_BYTES(&value, entry, sizeof value);
  return value;
}

static inline sk_real sk_abs(sk_real x) { return fabs(x); }
static inline sk_real sk_floor(sk_real x) { return floor(x); }
static inline sk_real sk_sqrt(sk_real x) { return sqrt(x); }
static inline sk_real sk_exp(sk_real x) { return exp(x); }
static inline sk_real sk_log(sk_real x) { return log(x); }
static inline sk_real sk_cos(sk_real x) { return cos(x); }

static inline sk_real sk_settled(sk_real x) {
  const volatile sk_real kept = x;
  return kept;
}

static inline int sk_finite(sk_real x) {
  volatile union {
    sk_real number;
    uint64_t bits;
  } view;
  view.number = x;
  return (view.bits >> 52 & 0x7FF) != 0x7FF;
}

static inline sk_real sk_decay(sk_real s) {
  const sk_real underflow = 708;
  return s >= underflow ? 0 : exp(-s);
}
