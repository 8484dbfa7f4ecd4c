#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef SPEEDKAF_FLASH
#if defined(__AVR__)
/* An AVR keeps constants in RAM unless it is told otherwise, and reads flash by other means. */
#include <avr/pgmspace.h>
#define SPEEDKAF_FLASH PROGMEM
#define SPEEDKAF_COPY memcpy_P
#define SPEEDKAF_READ_FLOAT(address) pgm_read_float(address)
#define SPEEDKAF_READ_INT(address) ((int)pgm_read_word(address))
#else
#define SPEEDKAF_FLASH
#define SPEEDKAF_COPY memcpy
#define SPEEDKAF_READ_FLOAT(address) (*(address))
#define SPEEDKAF_READ_INT(address) (*(address))
#endif
#if defined(__GNUC__)
/* Not inlined, so that the arrays of two calls are never on the stack together. */
#define SPEEDKAF_ENTRY static __attribute__((noinline, unused))
#else
#define SPEEDKAF_ENTRY static inline
#endif
#if defined(__AVR__)
#define SPEEDKAF_SHORT \
  SPEEDKAF_ENTRY /* there, a call takes less flash than its body would in line */
#else
#define SPEEDKAF_SHORT static inline
#endif
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define SPEEDKAF_UNROLLS 1
#define SPEEDKAF_UNROLL _Pragma("GCC unroll 16")
#else
#define SPEEDKAF_UNROLLS 0
#define SPEEDKAF_UNROLL
#endif
#endif
