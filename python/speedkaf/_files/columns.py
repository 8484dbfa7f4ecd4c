"""From a table to the arrays of `read_table`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._errors import quote
from speedkaf._time.timeline import pick

from .table import Table
from .time_column import arrange, find_times


def select_columns(table: Table, keys: Sequence[str] | None) -> dict[str, NDArray[Any]]:
    """The given columns as numbers or times; or all that have content, text included."""
    time, rows = find_times(table), np.arange(len(table.lines))
    if time:
        rows, _ = arrange(table, time.of_rows(table), rows, table.notes)
    result: dict[str, NDArray[Any]] = {}
    indices = range(len(table.columns)) if keys is None else map(table.find, keys)
    for position, index in enumerate(indices):
        column = table.columns[index]
        name = table.names[index] if keys is None else keys[position]
        if time and time.times.dated and index == time.columns[0]:
            values = pick(time.times.ticks.view("M8[us]"), rows, None)
        elif keys is not None or table.is_numeric(index):
            values = pick(table.numbers(index), rows)
        elif isinstance(column.cells, np.ndarray):
            values = pick(column.cells, rows, None)
        elif table.sample(index):
            texts, which = table.labels(index)
            values = pick(np.array(texts, object)[which], rows, "")
        elif column.name:
            values = np.full(rows.size, np.nan)
        else:
            continue
        if name in result:
            raise ValueError(f"two columns are named {quote(name)}; choose columns by position")
        result[name] = values
    return result
