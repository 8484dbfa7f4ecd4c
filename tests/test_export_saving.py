"""NAME_save and NAME_restore."""

import subprocess
import zlib

import pytest
from export_harness import build, needs_compiler
from test_export import data, eigenmap, trained
from test_export_forecaster import fitted

import speedkaf as sk

pytestmark = needs_compiler

PROGRAM = """
#include <stdio.h>
#include "model.h"
#include "other.h"
#define CHECK(condition) if (!(condition)) { fputs(#condition, stderr); return 1; }

static model_real x[3] = {1, 1, 1}, y[1] = {2}, made[1];
static void teach(void) { model_run(1, %s, made); }
static int same(const model_saved* kept) {
  model_saved now;
  model_save(&now);
  return memcmp(&now, kept, sizeof now) == 0;
}

int main(void) {
  static model_memory own;
  static uint8_t sector[2 * sizeof(model_saved) + 1];
  model_saved exported, taught, later;
  CHECK(model_save(&exported) == sizeof exported);
  teach();
  model_save(&taught);
  teach();
  model_save(&later);
  CHECK(!same(&taught) && model_restore(&taught, sizeof taught) && same(&taught));
  teach();
  CHECK(same(&later));

  for (size_t bit = 0; bit < 8 * sizeof taught; bit += 5) {
    model_saved damaged = taught;
    damaged.bytes[bit / 8] ^= (uint8_t)(1 << bit %% 8);
    CHECK(!model_restore(&damaged, sizeof damaged));
  }
  CHECK(!model_restore(&taught, sizeof taught - 1) && !model_restore(0, sizeof taught));
  CHECK(!model_restore(sector, sizeof sector));
  memset(sector, 0xFF, sizeof sector);
  CHECK(!model_restore(sector, sizeof sector));
  CHECK(other_save(sector) == sizeof taught && !model_restore(sector, sizeof sector));
  CHECK(same(&later));

  memcpy(sector + 1, &taught, sizeof taught);
  CHECK(model_restore_at(&own, sector + 1, sizeof sector - 1) && same(&later));
  CHECK(model_save_at(&own, &later) && memcmp(&later, &taught, sizeof later) == 0);

  memset(model_state(), 0xFF, sizeof(model_memory)); /* copied back from erased flash */
  CHECK(same(&exported));
  return fwrite(&taught, sizeof taught, 1, stdout) != 1;
}
"""


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
@pytest.mark.parametrize("kind", ["filter", "forecaster"])
def test_only_a_whole_state_of_this_model_is_restored(kind, dtype, tmp_path):
    is_filter = kind == "filter"
    model = (
        trained(sk.Filter(eigenmap(size=6), sk.RLS(0.99)))
        if is_filter
        else fitted(200, 0, max_centers=4)
    )
    sk.export_c(model, tmp_path / "model.h", dtype=dtype, learn=True)
    model.run(*(data(1, seed=5) if is_filter else ([0.0], [[0.0, 0.0]])))
    sk.export_c(model, tmp_path / "other.h", name="other", dtype=dtype, learn=True)
    (tmp_path / "main.c").write_text(PROGRAM % ("x, y" if is_filter else "y, x"))
    program = build(
        tmp_path, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "main.c"
    )
    done = subprocess.run([program], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert int.from_bytes(done.stdout[-4:], "little") == zlib.crc32(done.stdout[:-4])
