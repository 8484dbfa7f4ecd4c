"""The `simulate` command: system identification."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._console import progress
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.options import plural, quote
from speedkaf._files.series import Series, select_signals

from .publish import publish
from .results import Result
from .settings import check_results, make_model, read_options

_USUAL_INITIAL = 50


def run(arguments: Namespace) -> int:
    check_results(arguments, arguments.train, arguments.test)
    model = make_model(arguments)
    with progress("Reading"):
        train, test = _read_recordings(arguments)
    given, wanted = (_stacked(targets) for targets in (train, test))
    started = time.perf_counter()
    model.fit(given, train[0].u)
    seconds = time.perf_counter() - started
    initial = _initial_samples(test[0], arguments.initial, model.memory)
    with progress("Simulating"):
        try:
            simulated = model.simulate(test[0].u, wanted[:initial]).reshape(len(wanted), -1)
        except ValueError as error:
            raise ValueError(f"cannot start from --initial {initial}: {error}") from None
    simulated[:initial] = np.nan  # given, so not scored

    results = [
        Result(
            series,
            made if np.iscomplexobj(fitted.y) else made.real,
            {"mean": np.full(len(made), np.nanmean(fitted.y))},
        )
        for fitted, series, made in zip(train, test, simulated.T, strict=True)
    ]
    details = {"initial": initial, "train_samples": len(given), "fit_seconds": seconds}
    scored = plural(max(int(result.scored.sum()) for result in results), "sample")
    facts = [
        ("scored", f"{scored} of free run, after {initial:,} given"),
        ("fitted", f"on {plural(len(given), 'sample')} in {seconds:.2f} s"),
    ]
    names = ", ".join(quote(series.name) for series in test)
    title = f"{display_name(arguments.test)}, column{'s' * (len(test) > 1)} {names}"
    publish(model, results, arguments, title, details, facts)
    return 0


def _stacked(targets: list[Series]) -> NDArray[Any]:
    return targets[0].y if len(targets) == 1 else np.column_stack([one.y for one in targets])


def _read_recordings(arguments: Namespace) -> tuple[list[Series], list[Series]]:
    """Each target of the training and of the test recording. The latter carry the notes on both."""
    options = read_options(arguments)
    test_inputs = arguments.test_inputs or arguments.inputs
    if len(test_inputs) != len(arguments.inputs):
        raise ValueError("--test-inputs must name as many columns as --inputs, in the same order")
    with naming(arguments.train):
        table = load_table(arguments.train, options)
        train = select_signals(table, arguments.target, arguments.inputs)
        train = [_cut(series, arguments.train_rows, "--train-rows") for series in train]
    with naming(arguments.test):
        if arguments.test != arguments.train or arguments.test_sheet is not None:
            sheet = arguments.test_sheet or options.sheet
            table = load_table(arguments.test, replace(options, sheet=sheet))
        test = select_signals(table, arguments.test_target or arguments.target, test_inputs)
        test = [_cut(series, arguments.test_rows, "--test-rows") for series in test]
    if len(test) != len(train):
        raise ValueError("--test-target must name as many columns as --target, in the same order")
    notes = [
        f"{display_name(path)}: {note}"
        for path, series in ((arguments.train, train[0]), (arguments.test, test[0]))
        for note in series.notes
    ]
    if np.array_equal(train[0].y, test[0].y, equal_nan=True):
        notes.append("the test samples are the training samples, so the error is optimistic")
    return train, [replace(series, notes=tuple(dict.fromkeys(notes))) for series in test]


def _cut(series: Series, rows: slice, flag: str) -> Series:
    part = series[rows]
    if not part.y.size or (rows.stop or 0) > series.y.size:
        raise ValueError(f"{flag} must be a range A:B with A < B <= {series.y.size}")
    return part


def _initial_samples(test: Series, asked: int | None, memory: int) -> int:
    initial = max(_USUAL_INITIAL, memory) if asked is None else asked
    if initial >= test.y.size:
        fix = (
            f"try --initial {memory}" if memory < test.y.size else "use more samples or fewer lags"
        )
        raise ValueError(
            f"the test series has {plural(test.y.size, 'sample')}, and {initial} start the "
            f"simulation; {fix}"
        )
    return initial
