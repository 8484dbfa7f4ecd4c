"""From a table to what its users want: a series with its inputs, or all columns by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .options import listing, plural, quote
from .table import Table
from .timeline import Timeline, find_timeline


@dataclass(frozen=True)
class Series:
    """A target and its inputs, oldest sample first, with NaN where one is missing."""

    name: str
    y: NDArray[Any]  # float, or complex from `select_signals`
    input_names: tuple[str, ...] = ()
    u: NDArray[Any] | None = None  # (samples, inputs)
    time_labels: NDArray[Any] | None = None
    notes: tuple[str, ...] = ()

    def __getitem__(self, rows: slice) -> "Series":
        return replace(
            self,
            y=self.y[rows],
            u=None if self.u is None else self.u[rows],
            time_labels=None if self.time_labels is None else self.time_labels[rows],
        )


def select_series(table: Table, target: str | None, inputs: Sequence[str] = ()) -> Series:
    timeline = find_timeline(table)
    chosen = choose_columns(table, target, inputs, [timeline.column])
    columns = [
        (table.names[i], _measurements(table, timeline, i, table.numbers(i))) for i in chosen
    ]
    return _with_inputs(columns[:1], columns[1:], table, timeline)[0]


def select_signals(table: Table, targets: str | None, inputs: Sequence[str]) -> list[Series]:
    """A series for each of the targets, "A,B". Any may be complex: a column of such values, or
    two columns named as "REAL:IMAGINARY"."""
    timeline = find_timeline(table)
    sources = [_parts(table, key) for key in inputs]
    if targets is None:
        outputs = [[_only_candidate(table, {timeline.column, *chain(*sources)}, complex_too=True)]]
    else:
        outputs = [_parts(table, key) for key in _split(table, targets, ",")]
    _require_distinct(list(chain(*outputs, *sources)))

    def signal(parts: list[int]) -> tuple[str, NDArray[Any]]:
        read = table.signal if len(parts) == 1 else table.numbers
        real, *imaginary = (_measurements(table, timeline, i, read(i)) for i in parts)
        name = ":".join(table.names[i] for i in parts)
        return name, real + 1j * imaginary[0] if imaginary else real

    return _with_inputs(list(map(signal, outputs)), list(map(signal, sources)), table, timeline)


def _split(table: Table, key: str, separator: str) -> list[str]:
    """A column's own name may hold the separator."""
    try:
        table.find(key)
    except ValueError:
        return [part.strip() for part in key.split(separator)]
    return [key]


def _parts(table: Table, key: str) -> list[int]:
    keys = _split(table, key, ":")
    return [table.find(part) for part in (keys if len(keys) == 2 else [key])]


def _with_inputs(
    targets: Sequence[tuple[str, NDArray[Any]]],
    inputs: Sequence[tuple[str, NDArray[Any]]],
    table: Table,
    timeline: Timeline,
) -> list[Series]:
    labels = timeline.labels
    if labels is not None:
        labels = np.array(labels, object) if isinstance(labels, list) else labels.astype(str)
        labels = timeline.arrange(labels, "")
    names = tuple(name for name, _ in inputs)
    u = np.column_stack([values for _, values in inputs]) if inputs else None
    return [Series(name, y, names, u, labels, tuple(table.notes)) for name, y in targets]


def choose_columns(
    table: Table, target: str | None, inputs: Sequence[str], times: Sequence[int | None]
) -> list[int]:
    """The target's index, then the inputs'. The only other column of numbers is the default."""
    sources = [table.find(key) for key in inputs]
    index = _only_candidate(table, {*times, *sources}) if target is None else table.find(target)
    _require_distinct([index, *sources])
    return [index, *sources]


def _require_distinct(chosen: list[int]) -> None:
    if len(set(chosen)) < len(chosen):
        raise ValueError("a column is chosen twice; the target and each input must all differ")


def _only_candidate(table: Table, taken: set[int | None], *, complex_too: bool = False) -> int:
    free = [index for index in range(len(table.columns)) if index not in taken]
    candidates = [
        index
        for index in free
        if table.is_numeric(index) or (complex_too and table.is_complex(index))
    ]
    if len(candidates) == 1 or len(free) == 1:
        return (candidates or free)[0]
    if not candidates:
        raise ValueError(
            f"no column of numbers to predict among {listing(table.names)}; check "
            f"{table.options.flag('separator')}, or choose one with --target"
        )
    names = listing([table.names[index] for index in candidates])
    doubt = f", or {table.doubt}" if table.doubt else ""
    raise ValueError(f"columns {names} all hold numbers; choose one with --target{doubt}")


def _measurements(
    table: Table, timeline: Timeline, index: int, values: NDArray[Any]
) -> NDArray[Any]:
    missing = np.flatnonzero(np.isnan(values))
    name = quote(table.names[index])
    if missing.size == values.size:
        raise ValueError(f"column {name} has no values; choose another")
    if missing.size:
        table.notes.append(
            f"column {name} has {plural(missing.size, 'missing sample')}, first on "
            f"{table.place(missing[0])}"
        )
    return timeline.arrange(values, np.nan)


def select_columns(table: Table, keys: Sequence[str] | None) -> dict[str, NDArray[Any]]:
    """The given columns as numbers or times; or all that have content, text included."""
    timeline = find_timeline(table)
    result: dict[str, NDArray[Any]] = {}
    indices = range(len(table.columns)) if keys is None else map(table.find, keys)
    for position, index in enumerate(indices):
        column = table.columns[index]
        name = table.names[index] if keys is None else keys[position]
        if index == timeline.column and timeline.times is not None:
            values = timeline.arrange(timeline.times, None)
        elif keys is not None or table.is_numeric(index):
            values = timeline.arrange(table.numbers(index), np.nan)
        elif not isinstance(column.cells, list):
            values = timeline.arrange(column.cells, None)
        elif table.sample(index):
            values = timeline.arrange(np.array([c.strip() for c in column.cells], object), "")
        elif column.name:
            values = np.full(timeline.rows.size, np.nan)
        else:
            continue
        if name in result:
            raise ValueError(f"two columns are named {quote(name)}; choose columns by position")
        result[name] = values
    return result
