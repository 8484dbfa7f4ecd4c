/* Arm semihosting: at one breakpoint, the emulator or debugger carries out a request. */
#include <string.h>

#include "board.h"

enum { OPEN = 0x01, PRINT = 0x04, WRITE = 0x05, READ = 0x06, EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5 };
enum { EXIT_NORMALLY = 0x20026, EXIT_WITH_ERROR = 0x20023 };

static uint32_t request(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

uint32_t host_open(const char* path, bool writing) {
  const uintptr_t block[] = {(uintptr_t)path, writing ? WRITE_BINARY : READ_BINARY, strlen(path)};
  const uint32_t file = request(OPEN, (uintptr_t)block);
  if (file == UINT32_MAX) host_exit(false);
  return file;
}

/* READ and WRITE answer with the number of bytes that they left undone. */
bool host_read(uint32_t file, void* data, size_t bytes) {
  const uintptr_t block[] = {file, (uintptr_t)data, bytes};
  return request(READ, (uintptr_t)block) == 0;
}

void host_write(uint32_t file, const void* data, size_t bytes) {
  const uintptr_t block[] = {file, (uintptr_t)data, bytes};
  if (request(WRITE, (uintptr_t)block) != 0) host_exit(false);
}

void host_print(const char* name, uint32_t value) {
  char text[13] = {[11] = '\n'};
  char* start = text + 11;
  do {
    *--start = (char)('0' + value % 10);
    value /= 10;
  } while (value != 0);
  *--start = ' ';
  request(PRINT, (uintptr_t)name);
  request(PRINT, (uintptr_t)start);
}

void host_exit(bool success) {
  for (;;) request(EXIT, success ? EXIT_NORMALLY : EXIT_WITH_ERROR);
}
