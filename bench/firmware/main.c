/* Times a step on each sample. It may also call every other function of the header, so
 * that its flash and its stack are those of a program that uses them all. calls.h says how. */
#include "model.h"
#include "port.h"

enum { kHorizon = 3 };

/* The program's own data, which is not counted as the model's. */
struct {
  model_real y[model_OUTPUTS], x[kHorizon * model_INPUTS + 1];
  model_real made[2 * kHorizon * model_OUTPUTS + model_OUTPUTS * model_INPUTS];
#ifdef SAVES
  model_saved saved;
#endif
} own;

#include "calls.h"

int main(void) {
  port_open();
#ifdef HAS_MEMORY
  model_reset(); /* or the first step would include that */
#endif
  while (port_read(own.y, sizeof own.y) && port_read(own.x, model_INPUTS * sizeof *own.x)) {
    call_others();
    port_start();
    call_step();
    port_stop();
    port_write(own.made, model_OUTPUTS * sizeof *own.made);
  }
  port_close();
  return 0;
}
