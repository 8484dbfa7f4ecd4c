/* How the measured firmware talks to its emulator. */
#ifndef PORT_H
#define PORT_H

#include <stddef.h>
#include <stdint.h>

void port_open(void);
int port_read(void* data, size_t bytes);
void port_write(const void* data, size_t bytes);

/* The time between these two is written as 32 bits: ticks of a Cortex-M, or cycles of an AVR. */
void port_start(void);
void port_stop(void);

/* Prints the deepest stack, and what a tick stands for. */
void port_close(void);

#endif
