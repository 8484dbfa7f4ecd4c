/* Entries of tables, which are in flash. */
static inline int16_t sk_int16_at(const int16_t* entry) {
  return (int16_t)SPEEDKAF_READ(word, entry);
}

static inline int32_t sk_int32_at(const int32_t* entry) {
  return (int32_t)SPEEDKAF_READ(dword, entry);
}

static inline int sk_int_at(const int* entry) {
  if (sizeof *entry == sizeof(int16_t)) return (int16_t)SPEEDKAF_READ(word, entry);
  return (int)SPEEDKAF_READ(dword, entry);
}
