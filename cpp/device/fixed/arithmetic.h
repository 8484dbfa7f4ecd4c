/* Fixed point. Values have 16 bits and sums 32, and whatever could overflow saturates.
 *
 * Nothing here has undefined behaviour. Like CMSIS-DSP, it takes >> of a negative number to round
 * down, as every compiler for these processors does. An int may have 16 bits. */
typedef int16_t sk_value;

/* It stands for a missing value, as NaN does in floating point. Saturation stops short of it. */
enum { sk_MISSING = -32767 - 1 };

/* A product of two values loses so many bits before it is added to a sum. A whole byte costs an AVR
 * no shift, and leaves room for 256 of the largest products. */
enum { sk_DROPPED_BITS = 8, sk_SAFE_TERMS = 256 };

static inline int32_t sk_limit(int32_t value, int32_t low, int32_t high) {
  return value < low ? low : value > high ? high : value;
}

static inline int16_t sk_saturate(int32_t value) {
  return (int16_t)sk_limit(value, -INT16_MAX, INT16_MAX);
}

static inline int32_t sk_magnitude(int32_t value) { return value < 0 ? -value : value; }

/* a + b, where neither is INT32_MIN. */
static inline int32_t sk_add(int32_t a, int32_t b) {
  if (b > 0) return a > INT32_MAX - b ? INT32_MAX : a + b;
  return a < -INT32_MAX - b ? -INT32_MAX : a + b;
}

/* value / 2^bits, to the nearest. `bits` may be negative. */
static inline int32_t sk_rescaled(int32_t value, int bits) {
  if (bits > 31) return 0;
  if (bits > 0) {
    const int32_t halves = value >> (bits - 1);
    return (halves >> 1) + (halves & 1);
  }
  for (; bits < 0; ++bits) value = sk_add(value, value);
  return value;
}

static inline int32_t sk_product(int16_t a, int16_t b) { return (int32_t)a * b >> sk_DROPPED_BITS; }

/* The floor of the square root, bit by bit. */
static inline uint16_t sk_root(uint32_t value) {
  uint32_t root = 0;
  for (uint32_t bit = UINT32_C(1) << 30; bit != 0; bit >>= 2) {
    const uint32_t trial = root + bit;
    root >>= 1;
    if (value >= trial) {
      value -= trial;
      root += bit;
    }
  }
  return (uint16_t)root;
}

/* Reads a table of 2^(16 - bits) + 1 points at a `place` from 0 to 65,535, with straight lines
 * between them. */
static inline int16_t sk_look_up(const int16_t* table, uint16_t place, int bits) {
  const int16_t* entry = table + (place >> bits);
  const int16_t low = sk_int16_at(entry), beyond = (int16_t)(place & ((1U << bits) - 1));
  const int32_t rise = (int32_t)(int16_t)(sk_int16_at(entry + 1) - low) * beyond;
  return (int16_t)(low + ((rise + (1 << (bits - 1))) >> bits));
}
