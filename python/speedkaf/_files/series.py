"""From a table to what its users want: a series with its inputs, or all columns by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    y: NDArray[np.float64]
    input_names: tuple[str, ...] = ()
    u: NDArray[np.float64] | None = None  # (samples, inputs)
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
    index, *sources = choose_columns(table, target, inputs, [timeline.column])
    y, *u = (_measurements(table, timeline, column) for column in (index, *sources))
    labels = timeline.labels
    if labels is not None:
        labels = np.array(labels, object) if isinstance(labels, list) else labels.astype(str)
    return Series(
        name=table.names[index],
        y=y,
        input_names=tuple(table.names[source] for source in sources),
        u=np.column_stack(u) if u else None,
        time_labels=None if labels is None else timeline.arrange(labels, ""),
        notes=tuple(table.notes),
    )


def choose_columns(
    table: Table, target: str | None, inputs: Sequence[str], times: Sequence[int | None]
) -> list[int]:
    """The target's index, then the inputs'. The only other column of numbers is the default."""
    sources = [table.find(key) for key in inputs]
    index = _only_candidate(table, {*times, *sources}) if target is None else table.find(target)
    if len({index, *sources}) <= len(sources):
        raise ValueError("a column is chosen twice; the target and each input must all differ")
    return [index, *sources]


def _only_candidate(table: Table, taken: set[int | None]) -> int:
    free = [index for index in range(len(table.columns)) if index not in taken]
    candidates = [index for index in free if table.is_numeric(index)]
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


def _measurements(table: Table, timeline: Timeline, index: int) -> NDArray[np.float64]:
    values = table.numbers(index)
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
