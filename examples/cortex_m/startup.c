/* From reset to main, on a Cortex-M0 or a Cortex-M4F. */
#include "board.h"

#define CPACR (*(volatile uint32_t*)0xE000ED88U)
#define SYSTICK_CONTROL (*(volatile uint32_t*)0xE000E010U)
#define SYSTICK_RELOAD (*(volatile uint32_t*)0xE000E014U)
#define SYSTICK_VALUE (*(volatile uint32_t*)0xE000E018U)
#define UNTOUCHED 0xA5A5A5A5U

/* From memory.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);

void on_reset(void) {
#ifdef __ARM_FP
  CPACR |= 0xFU << 20; /* the floating-point unit starts switched off */
  __asm__ volatile("dsb\n isb" ::: "memory");
#endif

  const uint32_t* from = data_image;
  for (uint32_t* to = data_start; to < data_end; ++to) *to = *from++;
  for (uint32_t* to = bss_start; to < bss_end; ++to) *to = 0;

  /* Marks the free memory, to see later how much of it the stack has used. */
  uint32_t* stack_pointer;
  __asm__ volatile("mov %0, sp" : "=r"(stack_pointer));
  for (volatile uint32_t* to = bss_end; to < stack_pointer; ++to) *to = UNTOUCHED;

  SYSTICK_RELOAD = BOARD_TICK_MASK;
  SYSTICK_VALUE = 0;
  SYSTICK_CONTROL = 5; /* on, from the processor's clock, with no interrupt */

  host_exit(main() == 0);
}

static void on_fault(void) { host_exit(false); }

/* The other faults are off, and so arrive as a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
  uint32_t* stack;
  void (*reset)(void);
  void (*non_maskable)(void);
  void (*hard_fault)(void);
} vectors = {stack_top, on_reset, on_fault, on_fault};

uint32_t board_ticks(void) { return BOARD_TICK_MASK - SYSTICK_VALUE; }

uint32_t board_calibration(void) {
  const uint32_t instructions = 60000;
  uint32_t rounds = instructions / 2;
  const uint32_t start = board_ticks();
  __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(rounds) : : "cc");
  return (instructions << 16) / ((board_ticks() - start) & BOARD_TICK_MASK);
}

uint32_t board_stack_bytes(void) {
  const uint32_t* word = bss_end;
  while (*word == UNTOUCHED) ++word;
  return (uintptr_t)stack_top - (uintptr_t)word;
}
