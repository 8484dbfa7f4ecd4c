/* Between counts and the values that they stand for. The unit and the offset are in tables. */

/* It rounds and saturates. A NaN or an infinity becomes the missing count. */
static inline int16_t sk_encode(float value, const float* unit, const float* offset) {
  uint32_t bits;
  memcpy(&bits, &value, sizeof bits);
  if ((bits >> 23 & 0xFF) == 0xFF) return sk_MISSING;
  const float count = (value - SPEEDKAF_READ(float, offset)) / SPEEDKAF_READ(float, unit);
  if (count >= (float)INT16_MAX) return INT16_MAX;
  if (count <= (float)-INT16_MAX) return -INT16_MAX;
  return (int16_t)(count + (count < 0 ? -0.5F : 0.5F));
}

static inline float sk_decode(int16_t count, const float* unit, const float* offset) {
  const uint32_t not_a_number = UINT32_C(0x7FC00000);
  float value = SPEEDKAF_READ(float, offset) + SPEEDKAF_READ(float, unit) * (float)count;
  if (count == sk_MISSING) memcpy(&value, &not_a_number, sizeof value);
  return value;
}
