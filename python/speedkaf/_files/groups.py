"""Sees that a table holds several series, and tells them apart."""

import re
from collections.abc import Sequence

import numpy as np

from speedkaf._errors import listing, quote
from speedkaf._time.times import PART_OF_TIME, Ticks

from .table import Table
from .time_column import TimeColumn

_ID_NAME = re.compile(
    r"(.*[ _.])?(id|series|sensor|entity|device|station|site|store|item|symbol|ticker|tag|channel"
    r"|name|field|measurement|variable|metric|key|city|country|location|region|meter|host)",
    re.IGNORECASE,
)
_FEWEST_ROWS = 5  # in an average series
_MOST_COLUMNS = 50  # that are tried as ids


def split_rows(labels: Sequence[tuple[list[str], Ticks]], count: int) -> dict[str, Ticks]:
    """The rows of each series, by its name, in the order of their first rows."""
    codes = np.zeros(count, np.int64)
    for _, which in labels:
        codes = _combined(codes, which)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    groups.sort(key=lambda rows: rows[0])
    ids = ([names[which[rows[0]]] for names, which in labels] for rows in groups)
    return dict(zip(map(series_name, ids), groups, strict=True))


def series_name(ids: Sequence[str]) -> str:
    if len(ids) == 1:
        return ids[0]
    # Escaped, so that no two series get one name.
    return "/".join(one.replace("\\", "\\\\").replace("/", "\\/") for one in ids)


def select_rows(table: Table, conditions: Sequence[str]) -> Table:
    """The rows in which each "COL=VALUE" holds."""
    for condition in conditions:
        key, equals, value = condition.partition("=")
        if not equals:
            raise ValueError(f"--where has {quote(condition)}; write it as COL=VALUE")
        names, which = table.labels(table.find(key.strip()))
        if value.strip() not in names:
            raise ValueError(f"no row has {quote(condition)}; that column has {listing(names)}")
        table = table.subset(np.flatnonzero(which == names.index(value.strip())))
    return table


def find_ids(table: Table, times: TimeColumn | None, taken: Sequence[int]) -> list[int]:
    """The columns that name the series; none if there is one series."""
    free = [index for index in range(len(table.columns)) if index not in taken]
    if times:
        when = np.unique(times.times.ticks, return_inverse=True)[1]
        if when.max() + 1 < 0.95 * len(when):
            return _ending_repeats(table, when, free, times.times.dated)
    texts = [index for index in free if table.sample(index) and not table.is_numeric(index)]
    measured = [index for index in range(len(table.columns)) if table.is_numeric(index)]
    measured = [index for index in measured if not times or index not in times.columns]
    for index in sorted(texts[:_MOST_COLUMNS], key=lambda index: not is_id_name(table, index)):
        names, which = table.labels(index)
        if "" in names or not 1 < len(names) <= len(which) / _FEWEST_ROWS:
            continue
        starts = np.flatnonzero(np.diff(which, prepend=-1))
        is_in_blocks = len(starts) == len(names) and not PART_OF_TIME.fullmatch(table.names[index])
        is_likely = is_id_name(table, index) or (
            is_in_blocks and _are_apart(table, measured, starts)
        )
        if is_likely and np.sort(np.bincount(which))[-2] >= _FEWEST_ROWS:  # or else a misspelling
            return [index]
        if is_likely or is_in_blocks:
            name = quote(table.names[index])
            table.notes.append(f"if column {name} names several series, pass --id {name}")
    return []


def is_id_name(table: Table, index: int) -> bool:
    return bool(_ID_NAME.fullmatch(table.names[index]))


def _combined(codes: Ticks, more: Ticks) -> Ticks:
    return np.unique(codes * (int(more.max()) + 1) + more, return_inverse=True)[1]


def _ending_repeats(table: Table, when: Ticks, free: list[int], dated: bool) -> list[int]:
    """Adds the column that tells most rows of one time apart, until hardly any are left."""

    def may_be_id(index: int) -> bool:
        if not table.is_numeric(index):
            return True
        name = table.columns[index].name
        is_whole = all(text.isdigit() for text in table.labels(index, slice(1000))[0])
        # Beside a number such as a year, another number is more likely a month.
        is_likely = is_id_name(table, index) or (
            dated and name and not PART_OF_TIME.fullmatch(name)
        )
        return is_whole and bool(is_likely)

    columns = sorted(
        filter(may_be_id, free[:_MOST_COLUMNS]),
        key=lambda index: (table.is_numeric(index), not is_id_name(table, index)),
    )
    codes = {index: table.labels(index)[1] for index in columns}
    chosen: list[int] = []
    series = np.zeros(len(when), np.int64)
    while (told_apart := when.max() + 1) < 0.95 * len(when):
        # An id adds a row to each time; a measurement would also make many short series.
        trials = {
            index: (_combined(when, which).max() + 1, _combined(series, which).max() + 1)
            for index, which in codes.items()
        }
        gains = {
            index: rows / count**0.5 if table.is_numeric(index) else rows
            for index, (rows, count) in trials.items()
            if rows > 1.02 * told_apart
            and count <= len(when) / (2 if is_id_name(table, index) else _FEWEST_ROWS)
        }
        if not gains:
            # Text that tells rows apart still names series, though some of those repeat a time.
            return [index for index in chosen if is_id_name(table, index)]
        chosen.append(best := max(gains, key=lambda index: gains[index]))
        when, series = _combined(when, codes[best]), _combined(series, codes[best])
    return sorted(chosen)


def _are_apart(table: Table, measured: list[int], starts: Ticks) -> bool:
    """Whether the values jump from block to block by more than they range within one."""
    try:
        values = table.numbers(measured[-1]).clip(-1e300, 1e300)
    except (ValueError, IndexError):
        return False
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ranges = np.where(high > low, high - low, np.inf)  # a constant is a setting
    jumps = np.fmax(low[1:] - high[:-1], low[:-1] - high[1:])
    return bool(np.mean(jumps > np.fmax(ranges[1:], ranges[:-1])) >= 0.5)
