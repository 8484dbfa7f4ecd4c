"""Sees that a table holds several series, and tells them apart."""

import re
from collections.abc import Sequence

import numpy as np

from speedkaf._errors import listing, quote
from speedkaf._time.times import PART_OF_TIME, Ticks

from .dates import month_named
from .table import Table
from .time_column import TimeColumn

_ID_NAME = re.compile(
    r"(.*[ _.])?(series|sensor|entity|device|station|site|store|item|symbol|ticker|tag|channel|name"
    r"|field|measurement|variable|metric|key|city|country|location|region|meter|host|node|mote|topic"
    r"|unit|machine|asset|user)(id)?|(.*[ _.])?id",
    re.IGNORECASE,
)
_DAY_OR_QUARTER = re.compile(r"(?i)q[1-4]|(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?")
_FEWEST_ROWS = 5  # in an average series
_DISTINCT = 0.95  # the share of one series' rows that have a time of their own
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


def find_ids(
    table: Table, times: TimeColumn | None, inputs: Sequence[int], target: int | None
) -> list[int]:
    """The columns that name the series; none if there is one series."""
    taken = [*(times.columns if times else ()), *inputs]
    free = [index for index in range(len(table.columns)) if index not in taken]
    measured = list(filter(table.is_numeric, free)) if target is None else [target]
    # The only column of numbers is the target.
    free = [index for index in free if [index] != measured and not _tells_time(table, index)]
    if times:
        when = np.unique(times.times.ticks, return_inverse=True)[1]
        if when.max() + 1 < _DISTINCT * len(when):
            # Beside a year, another number is more likely a part of the year.
            if not times.times.dated or table.names[times.columns[-1]].lower().startswith("y"):
                free = [i for i in free if is_id_name(table, i) or not table.is_numeric(i)]
            return _ending_repeats(table, when, [i for i in free if _is_label(table, i)])
    named = [index for index in free if is_id_name(table, index) and _is_label(table, index)]
    texts = [index for index in free if table.sample(index) and not table.is_numeric(index)]
    for index in list(dict.fromkeys(named + texts))[:_MOST_COLUMNS]:
        names, which = table.labels(index)
        if "" in names or not 1 < len(names) <= len(which) / _FEWEST_ROWS:
            continue
        changes = np.count_nonzero(np.diff(which))
        # A state, such as "on", lasts a while and comes again.
        is_in_blocks, takes_turns = changes < len(names), 3 * changes > len(which)
        is_likely = index in named or (
            (is_in_blocks or takes_turns) and _are_apart(table, measured, which)
        )
        if is_likely and np.sort(np.bincount(which))[-2] >= _FEWEST_ROWS:  # or else a misspelling
            return [index]
        if is_likely or is_in_blocks:
            name = quote(table.names[index])
            table.notes.append(f"if column {name} names several series, pass --id {name}")
    return []


def _is_label(table: Table, index: int) -> bool:
    """Whether it holds text, or whole numbers under a name."""
    if not table.is_numeric(index):
        return True
    texts = table.labels(index, slice(1000))[0]
    return bool(table.columns[index].name) and all(text.isdigit() for text in texts)


def _tells_time(table: Table, index: int) -> bool:
    sample = table.sample(index)
    are_names = all(month_named(cell) or _DAY_OR_QUARTER.fullmatch(cell) for cell in sample)
    return bool(PART_OF_TIME.fullmatch(table.names[index]) or (are_names and len(set(sample)) > 2))


def is_id_name(table: Table, index: int) -> bool:
    return bool(_ID_NAME.fullmatch(table.names[index]))


def _combined(codes: Ticks, more: Ticks) -> Ticks:
    return np.unique(codes * (int(more.max()) + 1) + more, return_inverse=True)[1]


def _ending_repeats(table: Table, when: Ticks, free: list[int]) -> list[int]:
    """Adds the column that tells most rows of one time apart, until hardly any are left."""
    columns = sorted(
        free[:_MOST_COLUMNS],
        key=lambda index: (table.is_numeric(index), not is_id_name(table, index)),
    )
    codes = {index: table.labels(index)[1] for index in columns}
    chosen: list[int] = []
    series = np.zeros(len(when), np.int64)
    while (told_apart := when.max() + 1) < _DISTINCT * len(when):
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


def _are_apart(table: Table, measured: list[int], which: Ticks) -> bool:
    """Whether the values differ from label to label by more than they range within one."""
    order = np.argsort(which, kind="stable")
    starts = np.flatnonzero(np.diff(which[order], prepend=-1))
    try:
        values = table.numbers(measured[-1])[order].clip(-1e300, 1e300)
    except (ValueError, IndexError):
        return False
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ranges = np.where(high > low, high - low, np.inf)  # a constant is a setting
    jumps = np.fmax(low[1:] - high[:-1], low[:-1] - high[1:])
    return bool(np.mean(jumps > np.fmax(ranges[1:], ranges[:-1])) >= 0.5)
