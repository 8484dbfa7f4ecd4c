/* What differs between processors and compilers. All models in a program share these macros. */
#ifndef SPEEDKAF_PLATFORM_H
#define SPEEDKAF_PLATFORM_H
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* An AVR, an ESP8266 and a Teensy 4 copy constants to RAM unless they are told otherwise. The first
 * two also need other instructions to read them. */
#if defined(__AVR__)
#include <avr/pgmspace.h>
#elif defined(ESP8266)
#include <pgmspace.h>
#endif
#if defined(__AVR__) || defined(ESP8266)
#define SPEEDKAF_IN_FLASH PROGMEM
#define SPEEDKAF_READ(kind, entry) pgm_read_##kind(entry)
#define SPEEDKAF_READ_BYTES memcpy_P
#else
#if defined(__IMXRT1062__)
#define SPEEDKAF_IN_FLASH __attribute__((section(".progmem")))
#else
#define SPEEDKAF_IN_FLASH
#endif
#define SPEEDKAF_READ(kind, entry) (*(entry))
#define SPEEDKAF_READ_BYTES memcpy
#endif

/* For a function with arrays on the stack. Inlined, they would stay there during other calls. */
#if defined(__GNUC__)
#define SPEEDKAF_CALLED __attribute__((noinline, unused))
#else
#define SPEEDKAF_CALLED inline
#endif

/* Keeps a function from being inlined on an AVR, where that takes more flash: for a tiny one that
 * is called often, and one that would make a stack frame too large to reach. It saves a Forecaster
 * 2 KB. */
#if defined(__AVR__)
#define SPEEDKAF_APART SPEEDKAF_CALLED
#else
#define SPEEDKAF_APART inline
#endif

/* For the few loops that take most of a step. A build for size leaves them as they are. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define SPEEDKAF_IS_UNROLLED 1
#define SPEEDKAF_UNROLLED _Pragma("GCC unroll 16")
#else
#define SPEEDKAF_IS_UNROLLED 0
#define SPEEDKAF_UNROLLED
#endif
#endif
