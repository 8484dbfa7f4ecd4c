/* The port on the boards of examples/cortex_m. */
#include "board.h"
#include "port.h"

extern uint32_t stack_top[];

static uint32_t samples, results, start, own_stack;

void port_open(void) {
  own_stack = (uintptr_t)stack_top - (uintptr_t)__builtin_dwarf_cfa(); /* main's, at this call */
  samples = host_open("samples.bin", false);
  results = host_open("results.bin", true);
}

int port_read(void* data, size_t bytes) { return host_read(samples, data, bytes); }
void port_write(const void* data, size_t bytes) { host_write(results, data, bytes); }
void port_start(void) { start = board_ticks(); }

void port_stop(void) {
  const uint32_t ticks = (board_ticks() - start) & BOARD_TICK_MASK;
  port_write(&ticks, sizeof ticks);
}

void port_close(void) {
  host_print("calibration", board_calibration());
  host_print("stack_bytes", board_stack_bytes() - own_stack);
}
