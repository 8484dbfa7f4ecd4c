"""The `simulate` command: system identification."""

import time
from argparse import Namespace
from dataclasses import replace

import numpy as np

from speedkaf._console import progress
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.options import plural, quote
from speedkaf._files.series import Series, select_series

from .publish import publish
from .results import Result
from .settings import check_results, make_model, read_options

_USUAL_INITIAL = 50


def run(arguments: Namespace) -> int:
    check_results(arguments, arguments.train, arguments.test)
    model = make_model(arguments)
    with progress("Reading"):
        train, test = _read_recordings(arguments)
    with progress("Fitting"):
        started = time.perf_counter()
        model.fit(train.y, train.u)
        seconds = time.perf_counter() - started
    initial = _initial_samples(test, arguments.initial, model.memory)
    with progress("Simulating"):
        try:
            simulated = model.simulate(test.u, test.y[:initial])
        except ValueError as error:
            raise ValueError(f"cannot start from --initial {initial}: {error}") from None
    simulated[:initial] = np.nan  # given, so not scored

    result = Result(test, simulated, {"mean": np.full(test.y.size, np.nanmean(train.y))})
    details = {"initial": initial, "train_samples": train.y.size, "fit_seconds": seconds}
    scored = plural(int(result.scored.sum()), "sample")
    facts = [
        ("scored", f"{scored} of free run, after {initial:,} given"),
        ("fitted", f"on {plural(train.y.size, 'sample')} in {seconds:.2f} s"),
    ]
    title = f"{display_name(arguments.test)}, column {quote(test.name)}"
    publish(model, result, arguments, title, details, facts)
    return 0


def _read_recordings(arguments: Namespace) -> tuple[Series, Series]:
    """The training and the test recording. The second carries the notes on both."""
    options = read_options(arguments)
    test_inputs = arguments.test_inputs or arguments.inputs
    if len(test_inputs) != len(arguments.inputs):
        raise ValueError("--test-inputs must name as many columns as --inputs, in the same order")
    with naming(arguments.train):
        table = load_table(arguments.train, options)
        train = select_series(table, arguments.target, arguments.inputs)
        train = _cut(train, arguments.train_rows, "--train-rows")
    with naming(arguments.test):
        if arguments.test != arguments.train or arguments.test_sheet is not None:
            sheet = arguments.test_sheet or options.sheet
            table = load_table(arguments.test, replace(options, sheet=sheet))
        test = select_series(table, arguments.test_target or arguments.target, test_inputs)
        test = _cut(test, arguments.test_rows, "--test-rows")
    notes = [
        f"{display_name(path)}: {note}"
        for path, series in ((arguments.train, train), (arguments.test, test))
        for note in series.notes
    ]
    if np.array_equal(train.y, test.y, equal_nan=True):
        notes.append("the test samples are the training samples, so the error is optimistic")
    return train, replace(test, notes=tuple(dict.fromkeys(notes)))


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
