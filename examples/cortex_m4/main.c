/* Learns from the host's stream.bin, and writes a prediction and its cost for each sample. */
#include "board.h"
#include "model.h"

static uint32_t ticks_since(uint32_t start) { return (board_ticks() - start) & BOARD_TICK_MASK; }

/* The emulator's clock advances by the instruction, so a loop of known length gives the rate. */
static void calibrate(void) {
  const uint32_t instructions = 200000;
  uint32_t rounds = instructions / 2;
  const uint32_t start = board_ticks();
  __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
  host_print("calibration_ticks", ticks_since(start));
  host_print("calibration_instructions", instructions);
}

/* Not inlined, so that none of its work can move past a reading of the clock. */
__attribute__((noinline)) static float step(const float* x, float y) { return model_step(x, y); }

int main(void) {
  const uint32_t stream = host_open("stream.bin", false);
  const uint32_t results = host_open("results.bin", true);
  struct {
    float x[model_INPUTS], y;
  } sample;
  struct {
    float prediction;
    uint32_t ticks;
  } result;

  model_reset();
  while (host_read(stream, &sample, sizeof sample)) {
    const uint32_t start = board_ticks();
    result.prediction = step(sample.x, sample.y);
    result.ticks = ticks_since(start);
    host_write(results, &result, sizeof result);
  }
  calibrate();
  host_print("stack_bytes", board_stack_bytes());
  return 0;
}
