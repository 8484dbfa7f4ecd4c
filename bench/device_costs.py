"""Checks the reports of exports against firmware on emulated processors, or finds their prices.

Each random model is built with -Os into a program that calls all of its functions. `--fit` writes
the prices from which reports are made. It uses other seeds than the check. See `boards.py` for what
must be installed.
"""

import argparse
import json
import pickle
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from boards import MEGA_RAM, emulate
from harness import markdown
from random_models import ORDINARY_ROWS, random_case
from scipy.optimize import linprog, nnls

import speedkaf
from speedkaf import _export
from speedkaf._export.ingredients import Amounts, ingredients, operations

PRICES = Path(_export.__file__).with_name("prices.json")
FIRST_FITTED_SEED = 1_000_000

# Prices of flash and RAM cover every model that was measured, and none is below this share of its
# least-squares value.
FLOOR = 0.9
# For other models, the prices of code and of frames are raised by these factors, which
# cross-validation suggested. An AVR's code is what fills a budget, so it gets the least.
MARGINS = {"avr": (1.02, 1.1), "float64": (1.35, 1.3), "other": (1.12, 1.1)}
# A small model gets at least so many bytes to spare.
LEAST_SPARE = 280, 40
# The price of what fewer models than this have is less certain, and is raised by that much more.
FEW_MODELS, RARITY_MARGIN = 45, 1.2
KINDS = "filter", "ar", "narx"  # what every model has one of
_LEAST_FRAMES = 32  # bytes; the fit is on relative errors, so a size must be well above 0


@dataclass(frozen=True)
class Measurement:
    seed: int
    processor: str
    arithmetic: str
    report: Any
    ingredients: Amounts
    operations: Amounts
    flash: int
    ram: int
    work: float


def measure(seed: int) -> list[Measurement]:
    """On each processor that can run this seed's model. One that cannot be exported has none."""
    warnings.simplefilter("ignore", speedkaf.AccuracyWarning)
    case, found = random_case(seed), []
    with (
        tempfile.TemporaryDirectory() as temporary,
        mock.patch.object(_export, "report_on", wraps=_export.report_on) as reporter,
    ):
        folder = Path(temporary)
        try:
            report = speedkaf.export_c(case.model, folder / "model.h", **case.options)
        except ValueError:
            return []
        plan = reporter.call_args.args[0]
        made_of = ingredients(plan.part)
        done = operations(plan.part, plan.probes) | {plan.part.kind: 1}
        for cost in report.costs:
            if cost.processor == "avr" and 2 * cost.ram > MEGA_RAM:  # it holds a saved copy too
                continue
            run = emulate(folder, report, cost.processor, case.x, case.y, all_calls=True)
            figures = run.flash, run.ram, float(run.work[:ORDINARY_ROWS].mean())
            found.append(
                Measurement(
                    seed, cost.processor, plan.part.real.name, report, made_of, done, *figures
                )
            )
    return found


def measure_all(first: int, models: int) -> list[Measurement]:
    found: list[list[Measurement]] = []
    with ProcessPoolExecutor(2) as pool:
        while len(found) < models:
            seeds = range(first, first := first + models - len(found))
            found += filter(None, pool.map(measure, seeds))
    return [one for model in found for one in model]


def prices_for(amounts: list[Amounts], measured: list[float], margin: float | None) -> Amounts:
    """By least squares on relative errors. With a margin, the lowest that cover them all."""
    names = sorted({name for one in amounts for name in one})
    table = np.array([[one.get(name, 0) for name in names] for one in amounts]) / np.c_[measured]
    prices = nnls(table, np.ones(len(table)), maxiter=10_000)[0]
    if margin:
        bounds = [(FLOOR * price, None) for price in prices]
        is_rare = np.count_nonzero(table, axis=0) < FEW_MODELS
        prices = (
            margin
            * np.where(is_rare, RARITY_MARGIN, 1)
            * linprog(table.sum(axis=0), -table, -np.ones(len(table)), bounds=bounds).x
        )
    return {
        name: round(price, 1) for name, price in zip(names, prices, strict=True) if price >= 0.05
    }


def fit(found: list[Measurement]) -> None:
    prices: dict[str, dict[str, Amounts]] = {"code": {}, "frames": {}, "work": {}}
    for build in sorted({f"{one.processor} {one.arithmetic}" for one in found}):
        own = [one for one in found if f"{one.processor} {one.arithmetic}" == build]
        made_of = [one.ingredients for one in own]
        margins = MARGINS.get(own[0].processor) or MARGINS.get(own[0].arithmetic, MARGINS["other"])
        code: list[float] = [one.flash - one.report.flash_bytes for one in own]
        # An AVR's data is smaller than what is reported, so its frames can seem to take nothing.
        frames: list[float] = [max(one.ram - one.report.ram_bytes, _LEAST_FRAMES) for one in own]
        code, frames = (
            [max(size, (size + spare) / margin) for size in sizes]
            for sizes, spare, margin in zip((code, frames), LEAST_SPARE, margins, strict=True)
        )
        prices["code"][build] = prices_for(made_of, code, margins[0])
        prices["frames"][build] = prices_for(made_of, frames, margins[1])
        prices["work"][build] = prices_for(
            [one.operations for one in own], [one.work for one in own], None
        )
    # Few models are in double, so each part is taken to need at least this much more than in float.
    for what, factor in (("code", 1.1), ("frames", 2)):
        for processor in ("cortex-m0", "cortex-m4f"):
            double = prices[what][f"{processor} float64"]
            for name, price in prices[what][f"{processor} float32"].items():
                double[name] = max(double.get(name, 0), price * (1 if name in KINDS else factor))
    PRICES.write_text(json.dumps(prices, indent=1) + "\n")


def check(found: list[Measurement]) -> bool:
    """Prints the reported figures over the measured ones. Returns whether no size was too low."""
    rows, too_low = [], 0
    for processor in sorted({one.processor for one in found}):
        own = [one for one in found if one.processor == processor]
        costs = [
            next(cost for cost in one.report.costs if cost.processor == processor) for one in own
        ]
        row = [processor, str(len(own))]
        for name in ("flash", "ram", "work"):
            ratios = np.array(
                [
                    getattr(cost, name) / getattr(one, name)
                    for cost, one in zip(costs, own, strict=True)
                ]
            )
            row.append("{:.2f}, {:.2f}, {:.2f}".format(*np.quantile(ratios, [0, 0.5, 1])))
            for one in np.array(own)[(ratios < 1) & (name != "work")]:
                print(f"seed {one.seed} takes {getattr(one, name)} bytes of {name} on {processor}")
                too_low += 1
        rows.append(row)
    print("Reported over measured: the least, the median and the most.")
    print(markdown(["Processor", "Models", "Flash", "RAM", "Work"], rows))
    return not too_low


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, help="default: 200, or 1,000 with --fit")
    parser.add_argument("--seed", type=int, default=2000, help="the first that is checked")
    parser.add_argument("--fit", action="store_true", help=f"write {PRICES.name}")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="pickle the measurements")
    arguments = parser.parse_args()
    first, models = (FIRST_FITTED_SEED, 1000) if arguments.fit else (arguments.seed, 200)
    found = measure_all(first, arguments.models or models)
    if arguments.keep:
        arguments.keep.write_bytes(pickle.dumps(found))
    if arguments.fit:
        fit(found)
    return 0 if arguments.fit or check(found) else 1


if __name__ == "__main__":
    sys.exit(main())
