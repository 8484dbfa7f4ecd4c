"""The Forecaster with no settings on plants, an amplifier and chaos: errors, fit times, step costs.

python bench/dynamics.py chaos                    # needs SciPy
python bench/dynamics.py plants --data FOLDER     # add --drop 6 to see how steady the errors are
python bench/dynamics.py steps --data FOLDER
"""

import argparse
import copy
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import markdown, race
from signals import Floats

import speedkaf
from speedkaf import Forecaster

# name: (the unit's name, and its size in the file's)
_PLANTS = {
    "wh": ("mV", 1e-3),
    "boucwen": ("µm", 1e-6),
    "emps": ("mm", 1e-3),
    "ballbeam": ("", 1),
    "steamgen": ("of the spread", 1),
    "ced1": ("", 1),
    "ced2": ("", 1),
    "dpa200": ("dB", 1),
}
_STEP, _EXPONENT = 0.025, 0.9056  # Lorenz-63: the time between samples, and its Lyapunov exponent


def free_run_error(model: Forecaster, u: Floats, y: Floats, given: int) -> float:
    """RMSE; with several outputs, its mean over their spreads; for complex ones, NMSE in dB."""
    errors = np.sqrt(np.mean(np.abs(model.simulate(u, y[:given]) - y)[given:] ** 2, axis=0))
    if np.iscomplexobj(y):
        return float(20 * np.log10(errors / np.sqrt(np.mean(np.abs(y[given:]) ** 2))))
    return float(errors if y.ndim == 1 else np.mean(errors / y.std(axis=0)))


def plants(data: Path, most_dropped: int) -> Iterator[list[str]]:
    for name, (unit, size) in _PLANTS.items():
        record, errors, seconds = np.load(data / "plants" / f"{name}.npz"), [], []
        for dropped in range(most_dropped + 1):
            began = time.perf_counter()
            model = Forecaster().fit(record["y_train"][dropped:], record["u_train"][dropped:])
            seconds.append(time.perf_counter() - began)
            given = int(record.get("n_init", 50))
            errors.append(free_run_error(model, record["u_test"], record["y_test"], given) / size)
        spread = f"{min(errors):.4g} to {max(errors):.4g}"
        yield [name, f"{errors[0]:.4g} {unit}", spread, f"{max(seconds):.0f} s"]


def chaos() -> Iterator[list[str]]:
    from scipy.integrate import solve_ivp

    def slope(_: float, state: Floats) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = _STEP * np.arange(1000, 12_000)
    run = solve_ivp(slope, (0, times[-1]), [-3, 2, 9], "DOP853", times, rtol=1e-12, atol=1e-12)
    for name, series in (("All three", run.y.T), ("x alone", run.y.T[:, :1])):
        lasted = []
        for end in range(2000, 10_001, 1000):
            made = Forecaster().fit(series[end - 2000 : end]).forecast(1000)
            errors = np.linalg.norm((made - series[end : end + 1000]) / series.std(0), axis=1)
            lost = errors > 0.4 * np.sqrt(series.shape[1])
            lasted.append(np.argmax(np.append(lost, True)) * _STEP * _EXPONENT)
        yield [name, f"{np.median(lasted):.1f}", f"{min(lasted):.1f} to {max(lasted):.1f}"]


def steps(data: Path) -> Iterator[list[str]]:
    warnings.filterwarnings("ignore", "a free run")  # only steps are timed
    for name in ("wh", "boucwen", "steamgen"):
        record = np.load(data / "plants" / f"{name}.npz")
        y, u = record["y_train"], record["u_train"]
        # A given `forgetting` keeps a single series from getting a NARX model.
        settings = {"narx": {}, "ar": {"forgetting": 1, "joint": False}}
        models = {
            key: Forecaster(retune=False, **given).fit(y[:-2000], u[:-2000])
            for key, given in settings.items()
        }
        taken = race(
            {
                key: lambda model=model, y=y, u=u: copy.deepcopy(model).run(y[-2000:], u[-2000:])
                for key, model in models.items()
            },
            5,
        )
        narx, ar = (1e6 * taken[key] / 2000 for key in settings)
        yield [name, f"{narx:.0f} µs", f"{ar:.0f} µs", f"{ar / narx:.1f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("plants", "chaos", "steps"))
    parser.add_argument("--data", type=Path, help="the folder of public data")
    parser.add_argument("--drop", type=int, default=0, help="also drop up to so many first rows")
    arguments = parser.parse_args()
    if arguments.task != "chaos" and not arguments.data:
        parser.error("this task needs --data")
    speedkaf.set_threads(1)
    warnings.filterwarnings("ignore", "y0 has")  # each task fixes how many samples are given
    if arguments.task == "plants":
        rows = plants(arguments.data, arguments.drop)
        print(markdown(["Plant", "Error", "Without the first rows", "Longest fit"], rows))
    elif arguments.task == "chaos":
        print(markdown(["Columns", "Lyapunov times, median", "Range"], chaos()))
    else:
        print(markdown(["Plant", "With the NARX model", "Without", "Ratio"], steps(arguments.data)))


if __name__ == "__main__":
    main()
