/* What the program needs from the board, and from the host through semihosting. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A 24-bit count of clock ticks, which wraps. */
#define BOARD_TICK_MASK 0xFFFFFFU
uint32_t board_ticks(void);

/* How many instructions 2^16 ticks stand for. An emulator's clock advances by the instruction. */
uint32_t board_calibration(void);

/* The deepest that the stack has been, in bytes. */
uint32_t board_stack_bytes(void);

/* Files in the host's working folder. A failure to open or write ends the program. */
uint32_t host_open(const char* path, bool writing);
bool host_read(uint32_t file, void* data, size_t bytes);
void host_write(uint32_t file, const void* data, size_t bytes);

/* Prints a line "name value". */
void host_print(const char* name, uint32_t value);
void host_exit(bool success) __attribute__((noreturn));

#endif
