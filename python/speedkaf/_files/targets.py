"""Which column to predict when none is named, and what is suspect in it."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._errors import listing, quote
from speedkaf._time.times import Ticks

from .numbers import UNITS_ADVICE, has_unit
from .table import Table


def require_distinct(chosen: list[int]) -> None:
    if len(set(chosen)) < len(chosen):
        raise ValueError("a column is chosen twice; the target and each input must all differ")


def only_candidate(
    table: Table, taken: Sequence[int], groups: Sequence[Ticks] = (), *, complex_too: bool = False
) -> int:
    """The default target: the one column of numbers that measures something."""
    free = [index for index in range(len(table.columns)) if index not in taken]
    numeric = [i for i in free if table.is_numeric(i) or (complex_too and table.is_complex(i))]
    if len(numeric) > 1 and groups:
        numeric = [i for i in numeric if not _only_counts(table, i, groups)] or numeric
    if len(numeric) == 1 or len(free) == 1:
        return (numeric or free)[0]
    if numeric:
        names = listing([table.names[index] for index in numeric])
        doubt = f", or {table.doubt}" if table.doubt else ""
        raise ValueError(f"columns {names} all hold numbers; choose one with --target{doubt}")
    if cell := next(filter(has_unit, chain(*(table.sample(i)[:1] for i in free))), None):
        raise ValueError(f"no column of plain numbers, but {quote(cell)}; {UNITS_ADVICE}")
    raise ValueError(
        f"no column of numbers to predict among {listing(table.names)}; check "
        f"{table.options.flag('separator')}, or choose one with --target"
    )


def _only_counts(table: Table, index: int, groups: Sequence[Ticks]) -> bool:
    """Whether it numbers the rows, or the series."""
    try:
        values = table.numbers(index)
    except ValueError:
        return False
    if len(values) > 4 and (np.abs(np.diff(values.clip(-1e100, 1e100))) == 1).all():
        return bool(abs(values[-1] - values[0]) == len(values) - 1)
    return len(groups) > 1 and all((values[rows] == values[rows[0]]).all() for rows in groups)


def sentinel(values: NDArray[Any]) -> float | None:
    """A round extreme that stands far from all other values, as loggers write for no reading."""
    for mark in (float(np.nanmin(values)), float(np.nanmax(values))):
        nines = re.fullmatch(r"-?(99+(\.9+)?|3276[78]|65535)|-127", f"{mark:.15g}")
        if not (nines or (mark < 0 and mark % 1 == 0 and np.sum(values == mark) > 1)):
            continue
        others = values[(values != mark) & ~np.isnan(values)] / 2  # halved against overflow
        if (
            len(set(others[:1000].tolist())) > 2
            and np.abs(others - mark / 2).min() > np.ptp(others) / 2
        ):
            return mark
    return None
