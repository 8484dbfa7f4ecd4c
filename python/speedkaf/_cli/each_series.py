"""Works through the series of a long file, of which any may fail without stopping the others."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

import speedkaf
from speedkaf._console import progress
from speedkaf._errors import held_warnings, listing, quote
from speedkaf._files.series import Selection
from speedkaf._threads import map_on_threads

from .models import Models
from .results import Array
from .terminal import tell

SHOWN = 20  # series in the readable summary, and notes on them

_T = TypeVar("_T")
Reports = dict[str, dict[str, Any]]  # the "notes" on each series, or its "error"


def for_each_series(
    selection: Selection, work: Callable[[str, list[str]], _T], doing: str, done: str
) -> tuple[dict[str, _T], Reports]:
    """`work(name, notes)` of the series that do not fail. Its warnings are added to its notes."""
    names = list(selection.groups)

    def attempt(name: str) -> tuple[_T | None, dict[str, Any]]:
        notes: list[str] = []
        try:
            with held_warnings() as held:
                return work(name, notes), {"notes": [*notes, *held]}
        except (ValueError, speedkaf.DivergenceError) as error:
            return None, {"error": str(error)}
        finally:
            advance(1)

    threads = speedkaf.get_threads()
    try:
        speedkaf.set_threads(1)  # a thread for each series is quicker than several for one
        with progress(f"{doing} {len(names):,} series", len(names)) as advance:
            outcomes = dict(zip(names, map_on_threads(attempt, names, threads), strict=True))
    finally:
        speedkaf.set_threads(threads)
    results = {name: result for name, (result, _) in outcomes.items() if result is not None}
    reports = {name: report for name, (_, report) in outcomes.items()}
    if not results:
        raise ValueError(
            f"none of the series in {listing(id_names(selection))} could be {done} (for one "
            f"series, pass --id none); {quote(names[0])}: {reports[names[0]]['error']}"
        )
    return results, reports


def id_names(selection: Selection) -> list[str]:
    return [selection.table.names[index] for index in selection.ids]


def id_columns(selection: Selection, name: str, rows: int) -> list[tuple[str, Array]]:
    """Those that start the lines of a series in --output."""
    return [(heading, np.full(rows, cell, object)) for heading, cell in _ids(selection, name)]


def table_notes(selection: Selection, models: Models) -> list[str]:
    notes = [*selection.table.notes]
    if models.id_columns is None:
        first = _ids(selection, next(iter(selection.groups)))
        where = " ".join(f"--where {quote('='.join(pair))}" for pair in first)
        notes.append(
            f"the file holds {len(selection.groups):,} series, by {listing(id_names(selection))}; "
            f"pick one as with {where}, or take all as one with --id none"
        )
    return notes


def tell_notes(notes: list[str], reports: Reports, result: str) -> None:
    own = [f"{quote(n)}: {note}" for n, one in reports.items() for note in one.get("notes", ())]
    more = [f"and {len(own) - SHOWN:,} more, which --json lists"] if len(own) > SHOWN else []
    for note in notes + own[:SHOWN] + more:
        tell("note", note)
    for name, report in reports.items():
        if "error" in report:
            tell("warning", f"no {result} for {quote(name)}: {report['error']}")


def _ids(selection: Selection, name: str) -> list[tuple[str, str]]:
    table, first = selection.table, slice(selection.groups[name][0], selection.groups[name][0] + 1)
    return [(table.names[index], table.labels(index, first)[0][0]) for index in selection.ids]
