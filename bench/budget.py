"""What a Forecaster loses on public series when it is fitted into an Arduino Uno.

Of the last 4,000 samples of each, three quarters are fitted. The header's code and Python then
predict the rest one step ahead, and learn as they go.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import markdown

import speedkaf

PROGRAM = """
#include <stdio.h>
#include "model.h"
int main(void) {
  for (float y; scanf("%f", &y) == 1;) printf("%.9g\\n", STEP);
}
"""
STEPS = {
    "float32": "model_step(y, 0)",
    "int16": "model_decode_output(model_step(model_encode_output(y, 0), 0), 0)",
}


def error_ratios(y: np.ndarray, folder: Path) -> list[float]:
    """The header's RMSE over Python's, in each type."""
    past, future = np.split(y, [len(y) * 3 // 4])
    model = speedkaf.Forecaster().fit(past)
    errors = []
    for dtype, step in STEPS.items():
        speedkaf.export_c(model, folder / "model.h", dtype=dtype, learn=True, ram=1200, flash=16000)
        (folder / "main.c").write_text(PROGRAM.replace("STEP", step))
        subprocess.run(["cc", "-O2", "main.c", "-lm", "-o", "run"], cwd=folder, check=True)
        printed = subprocess.check_output(
            [folder / "run"], input=" ".join(map(str, future)), text=True
        )
        errors.append(np.linalg.norm(np.array(printed.split(), float) - future))
    return list(errors / np.linalg.norm(model.run(future) - future))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="see docs/accuracy.md")
    data = parser.parse_args().data
    series = {path.stem: np.loadtxt(path, skiprows=1) for path in sorted(data.glob("series/*.csv"))}
    series["santafe"] = np.loadtxt(data / "santafe.dat")
    with tempfile.TemporaryDirectory() as folder:
        ratios = {name: error_ratios(y[-4000:], Path(folder)) for name, y in series.items()}
    ratios["median"] = list(np.median(list(ratios.values()), axis=0))
    rows = ([name, *(f"{ratio:.2f}" for ratio in both)] for name, both in ratios.items())
    print(markdown(["RMSE over Python's", *STEPS], rows))


if __name__ == "__main__":
    main()
