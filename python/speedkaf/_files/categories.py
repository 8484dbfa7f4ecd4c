"""Inputs that a file spells in words: TRUE and FALSE, or the labels of categories."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._errors import listing, quote
from speedkaf._forecast.encoding import MOST_CATEGORIES, TRUTH_VALUES, disguised_number
from speedkaf._time.times import Ticks

from .layout import is_value
from .numbers import has_unit, is_missing, is_number
from .options import ReadOptions
from .table import Table

# Among numbers these mark a missing sample. Among labels they are labels, as in a promotion "none".
_ALSO_LABELS = frozenset({"none", "unknown", "unavailable"})
_TRUTH = TRUTH_VALUES | {"1": 1.0, "0": 0.0}


class Words(NamedTuple):
    values: Floats  # for each row of the table; NaN where one is missing
    categories: list[str]  # among which the values are positions; none for true and false

    def of_rows(self, rows: Ticks) -> Words:
        """With only the categories that these rows have."""
        values = self.values[rows]
        if not self.categories:
            return Words(values, [])
        used = np.unique(values[~np.isnan(values)])
        positions = np.where(np.isnan(values), np.nan, np.searchsorted(used, values))
        return Words(positions, [self.categories[int(code)] for code in used])


def is_label(cell: str) -> bool:
    """Whether it is a word, and not a number, a time, or a number with its unit."""
    return not is_value(cell) and not has_unit(cell)


def as_label(cell: str) -> str:
    """The same for texts that look the same, however their letters and spaces are encoded."""
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def is_absent(cell: str, options: ReadOptions) -> bool:
    """Whether a cell among labels is a missing one."""
    return cell in options.missing if cell.lower() in _ALSO_LABELS else is_missing(cell, options)


def read_words(table: Table, index: int) -> Words | None:
    """None for a column of numbers, even if it has a few words, which are then its faults."""
    options = table.options
    if isinstance(table.columns[index].cells, np.ndarray) or table.has_only_numbers(index):
        return None
    texts, which = table.labels(index)
    present = [text for text in texts if not is_missing(text, options)]
    if present and all(text.lower() in _TRUTH for text in present):
        truths = [_TRUTH[text.lower()] if text in present else math.nan for text in texts]
        return Words(np.array(truths)[which], [])
    if disguised_number(present) or 2 * sum(map(is_number, present)) > len(present):
        return None
    texts = list(map(as_label, texts))
    categories = [text for text in dict.fromkeys(texts) if not is_absent(text, options)]
    name = quote(table.names[index])
    if len(categories) > MOST_CATEGORIES:
        raise ValueError(
            f"column {name} has {len(categories):,} different texts, and an input may have "
            f"{MOST_CATEGORIES} categories; group the rare ones, or leave it out of --inputs"
        )
    if not categories:
        return None
    table.notes.append(f"column {name} is read as the categories {listing(sorted(categories))}")
    folded = [text.casefold() for text in categories]
    if twins := [text for text in categories if folded.count(text.casefold()) > 1]:
        table.notes.append(f"{listing(twins)} differ only in case; if they are one, spell it alike")
    codes = [categories.index(text) if text in categories else math.nan for text in texts]
    return Words(np.array(codes, float)[which], categories)
