/* A saved state is the bytes of a model's memory, and then their checksum. The memory begins with
 * the model's identity, which is a checksum of its header. */

/* The CRC-32 of Ethernet and zip, bit by bit, since a table would take 1 KB. */
static inline uint32_t sk_checksum(const uint8_t* bytes, size_t count) {
  uint32_t sum = UINT32_MAX;
  for (size_t i = 0; i < count; ++i) {
    sum ^= bytes[i];
    for (uint8_t bit = 0; bit < 8; ++bit) sum = sum >> 1 ^ (sum & 1 ? UINT32_C(0xEDB88320) : 0);
  }
  return ~sum;
}

/* Returns how many `bytes` it wrote. */
static inline size_t sk_save(const void* memory, size_t size, void* bytes) {
  const uint32_t sum = sk_checksum((const uint8_t*)memory, size);
  memcpy(bytes, memory, size);
  memcpy((uint8_t*)bytes + size, &sum, sizeof sum);
  return size + sizeof sum;
}

/* Returns 0, and leaves the memory as it is, unless the `count` bytes begin with a whole state of
 * this model. */
static inline int sk_restore(uint32_t identity, void* memory, size_t size, const void* bytes,
                             size_t count) {
  uint32_t owner, sum;
  if (!bytes || count < size + sizeof sum) return 0;
  memcpy(&owner, bytes, sizeof owner);
  memcpy(&sum, (const uint8_t*)bytes + size, sizeof sum);
  if (owner != identity || sum != sk_checksum((const uint8_t*)bytes, size)) return 0;
  memcpy(memory, bytes, size);
  return 1;
}
