/* Arithmetic in float. */
typedef float sk_real;
typedef sk_real sk_value; /* of a delay line */

/* A larger sample counts as missing, so that sums stay finite. */
static const sk_real sk_largest = 1e36F;
/* No standardised value is larger, so that its powers are finite. */
static const sk_real sk_farthest = 1e9F;

static inline sk_real sk_at(const sk_real* entry) { return SPEEDKAF_READ(float, entry); }
static inline sk_real sk_abs(sk_real x) { return fabsf(x); }
static inline sk_real sk_floor(sk_real x) { return floorf(x); }
static inline sk_real sk_exp(sk_real x) { return expf(x); }
static inline sk_real sk_log(sk_real x) { return logf(x); }
static inline sk_real sk_cos(sk_real x) { return cosf(x); }

/* libm's would bring errno with it, which takes 100 bytes of newlib's RAM. */
static inline sk_real sk_sqrt(sk_real x) {
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
  __asm__("vsqrt.f32 %0, %0" : "+t"(x));
  return x;
#else
  return sqrtf(x);
#endif
}

/* Hides where a number came from, so that -Ofast cannot rearrange the sum that made it. */
static inline sk_real sk_settled(sk_real x) {
  const volatile sk_real kept = x;
  return kept;
}

/* Reads the exponent's bits, because -Ofast takes isfinite() to be true. */
static inline int sk_finite(sk_real x) {
  volatile union {
    sk_real number;
    uint32_t bits;
  } view;
  view.number = x;
  return (view.bits & UINT32_C(0x7F800000)) != UINT32_C(0x7F800000);
}

/* exp(-s), for s >= 0, as 2^-n 2^f with |f| <= 1/2. The polynomial is a least-squares fit, good to
 * 2.2e-9. It is quicker than libm's, and never sets errno. */
static inline sk_real sk_decay(sk_real s) {
  const sk_real underflow = 87;
  if (!(s < underflow)) return s >= underflow ? 0 : s;
  const sk_real octaves = s * 1.4426950408889634F;
  const int n = (int)(octaves + 0.5F);
  const sk_real f = (sk_real)n - octaves;
  const uint32_t bits = (uint32_t)(127 - n) << 23;
  sk_real power, value = 1.33998483e-3F + f * 1.53707048e-4F;
  memcpy(&power, &bits, sizeof power);
  value = 9.61837325e-3F + f * value;
  value = 5.55032904e-2F + f * value;
  value = 2.40226485e-1F + f * value;
  value = 6.93147206e-1F + f * value;
  return power * (1 + f * value);
}
