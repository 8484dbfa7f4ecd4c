"""The `simulate` command: system identification."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._console import progress
from speedkaf._errors import plural, quote
from speedkaf._files.formats import display_name, load_table, naming
from speedkaf._files.groups import select_rows
from speedkaf._files.series import Selection, Series, select_signals
from speedkaf._files.time_column import arrange

from .models import Models
from .publish import publish
from .results import Result
from .settings import check_results, read_options

_USUAL_INITIAL = 50


def run(arguments: Namespace) -> int:
    check_results(arguments, arguments.train, arguments.test)
    model = Models(arguments).new()
    with progress("Reading"):
        train, test, notes = _read_recordings(arguments)
    given, wanted = (_stacked(targets) for targets in (train, test))
    started = time.perf_counter()
    model.fit(given, train[0].inputs)
    if train[0].timeline and train[0].source and train[0].source.has_days:
        model._expect(train[0].timeline)
    seconds = time.perf_counter() - started
    initial = _initial_samples(test[0], arguments.initial, model.memory)
    # The inputs of TEST go by their order in the flag, even if their names are those of TRAIN.
    drive = replace(test[0], input_names=train[0].input_names).inputs
    with progress("Simulating"):
        try:
            simulated = model.simulate(drive, wanted[:initial]).reshape(len(wanted), -1)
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
    publish(model, results, arguments, title, notes, details, facts)
    return 0


def _stacked(targets: list[Series]) -> NDArray[Any]:
    return targets[0].y if len(targets) == 1 else np.column_stack([one.y for one in targets])


def _read_recordings(arguments: Namespace) -> tuple[list[Series], list[Series], list[str]]:
    """Each target of the training and of the test recording, and the notes on both."""
    options = read_options(arguments)
    test_inputs = arguments.test_inputs or arguments.inputs
    if len(test_inputs) != len(arguments.inputs):
        raise ValueError("--test-inputs must name as many columns as --inputs, in the same order")
    with naming(arguments.train):
        table = first = select_rows(load_table(arguments.train, options), arguments.where)
        selection = select_signals(table, arguments.target, arguments.inputs)
        train = _part(selection, arguments.train_rows, "--train-rows")
    with naming(arguments.test):
        if arguments.test != arguments.train or arguments.test_sheet is not None:
            options = replace(options, sheet=arguments.test_sheet or options.sheet)
            table = select_rows(load_table(arguments.test, options), arguments.where)
        selection = select_signals(table, arguments.test_target or arguments.target, test_inputs)
        test = _part(selection, arguments.test_rows, "--test-rows")
    if len(test) != len(train):
        raise ValueError("--test-target must name as many columns as --target, in the same order")
    notes = [
        f"{display_name(path)}: {note}"
        for path, read, series in (
            (arguments.train, first, train[0]),
            (arguments.test, table, test[0]),
        )
        for note in (*read.notes, *series.notes)
    ]
    if np.array_equal(train[0].y, test[0].y, equal_nan=True):
        notes.append("the test samples are the training samples, so the error is optimistic")
    return train, test, notes


def _part(selection: Selection, span: slice, flag: str) -> list[Series]:
    """The span counts rows in order of time, and their gaps only with --fill-gaps."""
    [rows] = selection.groups.values()
    if span == slice(None):
        return selection.series(rows)
    if selection.time:
        rows, _ = arrange(selection.table, selection.time.of_rows(selection.table), rows, [])
    if not rows[span].size or (span.stop or 0) > rows.size:
        raise ValueError(f"{flag} must be a range A:B with A < B <= {rows.size}")
    return selection.series(np.sort(rows[span][rows[span] >= 0]))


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
