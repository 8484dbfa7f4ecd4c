/* Learns from the host's stream.bin, and writes a prediction and its cost for each sample. */
#include "board.h"
#include "model.h"

/* Not inlined, so that none of its work can move past a reading of the clock. */
__attribute__((noinline)) static model_real step(const model_real* x, model_real y) {
  return model_step(x, y);
}

int main(void) {
  const uint32_t stream = host_open("stream.bin", false);
  const uint32_t results = host_open("results.bin", true);
  struct {
    model_real x[model_INPUTS], y;
  } sample;

  model_reset();
  while (host_read(stream, &sample, sizeof sample)) {
    const uint32_t start = board_ticks();
    const model_real prediction = step(sample.x, sample.y);
    const uint32_t ticks = (board_ticks() - start) & BOARD_TICK_MASK;
    host_write(results, &prediction, sizeof prediction);
    host_write(results, &ticks, sizeof ticks);
  }
  host_print("calibration", board_calibration());
  host_print("stack_bytes", board_stack_bytes());
  return 0;
}
