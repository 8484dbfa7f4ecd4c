"""`read_table` against `pandas.read_csv` on dated rows, and a long file on one core and on two.

    python bench/reading.py [--rows N ...] [--data FOLDER]

Each reading is a fresh process, timed after its imports. Memory is the rise of its peak over what
the imports took. With --data, the folder must hold M4's Hourly-train.csv.gz. It needs Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROUNDS = 3
FORMS = {"ISO": "%Y-%m-%d %H:%M:%S", "day first": "%d/%m/%Y %H:%M:%S"}
READERS = {
    "speedkaf": "table = speedkaf.read_table(path)",
    "pandas": "table = pandas.read_csv(path, parse_dates=['time'], date_format=form)",
    "pandas, PyArrow engine": (
        "table = pandas.read_csv(path, parse_dates=['time'], date_format=form, engine='pyarrow')"
    ),
}
PROGRAM = """
import json, re, sys, time
import pandas, pyarrow.csv, speedkaf, speedkaf._files.formats, speedkaf._files.columns
def peak():
    return int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, form = sys.argv[1:]
before, start = peak(), time.perf_counter()
{read}
seconds, megabytes = time.perf_counter() - start, peak() - before
assert table["time"].dtype.kind == "M" and table["load"].dtype.kind == "f"
print(json.dumps([seconds, megabytes]))
"""


def write_rows(path: Path, rows: int, form: str) -> None:
    random = np.random.default_rng(0)
    times = pd.date_range("2005-01-13", periods=rows, freq="min").strftime(form)
    values = {name: random.normal(100, 10, rows).round(3) for name in ("load", "price")}
    pd.DataFrame({"time": times, **values}).to_csv(path, index=False)


def compare_readers(path: Path, form: str) -> None:
    figures: dict[str, list[list[float]]] = {name: [] for name in READERS}
    for _ in range(ROUNDS):
        for name, read in READERS.items():
            command = [sys.executable, "-c", PROGRAM.format(read=read), str(path), form]
            figures[name].append(json.loads(subprocess.check_output(command)))
    ours = np.median(figures["speedkaf"], axis=0)
    for name, rounds in figures.items():
        seconds, megabytes = np.median(rounds, axis=0)
        ratios = f"we take {ours[0] / seconds:.2f}× the time, {ours[1] / megabytes:.2f}× the memory"
        print(f"  {name:23}{seconds:6.2f} s {megabytes:6.0f} MB  {ratios * (name != 'speedkaf')}")


def compare_cores(data: Path, folder: Path) -> None:
    wide = pd.read_csv(data / "Hourly-train.csv.gz", index_col=0)
    hours = pd.date_range("2017-01-01", periods=wide.shape[1], freq="h", name="ds")
    long = wide.set_axis(hours, axis=1).rename_axis("id").stack().dropna().rename("y")
    long.to_csv(folder / "m4.csv")
    command = [sys.executable, "-m", "speedkaf", "forecast", "m4.csv", "--horizon", "48"]
    cores = sorted(os.sched_getaffinity(0))
    for _ in range(ROUNDS):
        seconds = []
        for count in (1, 2):
            os.sched_setaffinity(0, cores[:count])
            start = time.perf_counter()
            subprocess.run(
                [*command, "--output", "out.csv"], cwd=folder, check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - start)
        one, two = seconds
        print(f"M4 hourly: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="*", default=[1_000_000, 10_000_000])
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for rows in arguments.rows:
            for name, form in FORMS.items():
                print(f"{rows:,} rows, {name} times", flush=True)
                write_rows(Path(folder, "rows.csv"), rows, form)
                compare_readers(Path(folder, "rows.csv"), form)
        if arguments.data:
            compare_cores(arguments.data, Path(folder))


if __name__ == "__main__":
    main()
