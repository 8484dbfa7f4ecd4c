/* The port on an AVR, through three spare registers that mega.c watches. */
#include <avr/io.h>

#include "port.h"

void port_open(void) {}

int port_read(void* data, size_t bytes) {
  for (size_t i = 0; i < bytes; ++i) ((uint8_t*)data)[i] = GPIOR1;
  return GPIOR2 == 0;
}

void port_write(const void* data, size_t bytes) {
  for (size_t i = 0; i < bytes; ++i) GPIOR1 = ((const uint8_t*)data)[i];
}

void port_start(void) { GPIOR0 = 1; }
void port_stop(void) { GPIOR0 = 0; }
void port_close(void) { GPIOR2 = 1; }
