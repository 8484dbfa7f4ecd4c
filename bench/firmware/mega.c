/* An Arduino Mega under simavr, for the port of avr.c. Its calls take more stack than an Uno's. */
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_io.h>
#include <stdio.h>

enum { kTimer = 0x3E, kData = 0x4A, kEnd = 0x4B }; /* GPIOR0, GPIOR1 and GPIOR2 */

static FILE *samples, *results;
static avr_cycle_count_t start;
static int closed;

static uint8_t on_read(avr_t* avr, avr_io_addr_t address, void* context) {
  (void)avr, (void)context;
  return (uint8_t)(address == kData ? getc(samples) : feof(samples) != 0);
}

static void on_write(avr_t* avr, avr_io_addr_t address, uint8_t value, void* context) {
  const uint32_t cycles = (uint32_t)(avr->cycle - start);
  (void)context;
  if (address == kData) putc(value, results);
  if (address == kTimer && value) start = avr->cycle;
  if (address == kTimer && !value) fwrite(&cycles, sizeof cycles, 1, results);
  closed = address == kEnd;
}

int main(void) {
  static elf_firmware_t firmware;
  avr_t* avr = avr_make_mcu_by_name("atmega2560");
  samples = fopen("samples.bin", "rb");
  results = fopen("results.bin", "wb");
  if (!avr || !samples || !results || elf_read_firmware("firmware.elf", &firmware) != 0) return 2;
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr_register_io_read(avr, kData, on_read, NULL);
  avr_register_io_read(avr, kEnd, on_read, NULL);
  avr_register_io_write(avr, kTimer, on_write, NULL);
  avr_register_io_write(avr, kData, on_write, NULL);
  avr_register_io_write(avr, kEnd, on_write, NULL);
  int deepest = 0, high = 0, since_change = 0;
  while (!closed) {
    if (avr_run(avr) != cpu_Running) return 1;
    /* The pointer's two halves are written two instructions apart. */
    since_change = high == avr->data[R_SPH] ? since_change + 1 : 0;
    high = avr->data[R_SPH];
    const int depth = avr->ramend - (high << 8 | avr->data[R_SPL]);
    if (since_change >= 2 && depth > deepest) deepest = depth;
  }
  printf("calibration 65536\nstack_bytes %d\n", deepest);
  return fclose(results);
}
