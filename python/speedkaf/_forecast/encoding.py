"""Which columns of the core each of the user's inputs becomes.

A number, or true and false, is one column. A category is one-hot encoded: it has a column of 0 and
1 for each label, in sorted order. A label that the model does not know is 0 in all of them, so
such labels are learned as one more. A missing one is NaN in all.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._errors import listing, plural, quote, warn
from speedkaf._forecast.inputs import Inputs, Labels, label_of

# Enough for the weeks of a year. Each label is an input with lags of its own, so many more would
# make a search slow, and leave too few samples for each.
MOST_CATEGORIES = 64
# Up to so many labels, as of the months, are taken for categories however seldom they recur.
_FEW_CATEGORIES = 12
TRUTH_VALUES = {"true": 1.0, "false": 0.0}

_NUMBER = re.compile(r"\s*[-+−(]?[$€£]?\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%€)]?\s*")
# As a date does, or a number with its unit.
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−(]?[$€£]?\s*[.,]?\d")

Categories = tuple[str, ...]


@dataclass(frozen=True)
class Encoding:
    """A complex column counts as one here; `Signals` splits it."""

    categories: tuple[Categories | None, ...] = ()  # of each input; None for one of numbers
    names: list[str] | None = None
    checks_names: bool = True  # whether a frame with other names is an error

    @classmethod
    def of(cls, recordings: Sequence[Inputs]) -> Encoding:
        """The first recording sets the number of inputs, and their names."""
        first = recordings[0]
        count = first.table.shape[1]
        encoding = cls((None,) * count, first.names, first.source in ("frame", "dict"))
        for u in recordings:
            encoding = encoding.extended(u, range(count))
        return encoding

    @property
    def count(self) -> int:
        """The user's inputs."""
        return len(self.categories)

    @cached_property
    def columns(self) -> list[range]:
        """The columns of each input."""
        widths = (1 if labels is None else len(labels) for labels in self.categories)
        return [range(*ends) for ends in pairwise([0, *accumulate(widths)])]

    @cached_property
    def owners(self) -> list[int]:
        """The input of each column."""
        return [position for position, columns in enumerate(self.columns) for _ in columns]

    @cached_property
    def has_categories(self) -> bool:
        return any(self.categories)

    def name(self, position: int) -> str:
        return self.names[position] if self.names else f"column {position}"

    def column_names(self) -> list[str]:
        """Such as "price", "promo=mail" and "promo=tv"."""
        return [
            self.name(position) + ("" if label is None else f"={label}")
            for position, labels in enumerate(self.categories)
            for label in labels or [None]
        ]

    def extended(self, u: Inputs, blank: Collection[int]) -> Encoding:
        """With the labels of u too. The `blank` inputs have had no value, so may be of any kind."""
        if not u.labels:
            return self
        categories = list(self.categories)
        for position, given in enumerate(self.order(u)):
            known = categories[position]
            if given in u.labels and (known or position in blank):
                categories[position] = _categories(
                    self.name(position), known or (), u.labels[given], u.table[:, given].real
                )
        return replace(self, categories=tuple(categories))

    def require_recurring(self, recordings: Sequence[Inputs | None]) -> None:
        """Refuses text that is different in nearly every row, such as ids or remarks."""
        given = [u for u in recordings if u]
        rows = sum(len(u.values) for u in given)
        texts = {
            position
            for u in given
            if u.labels
            for position, column in enumerate(self.order(u))
            if column in u.labels and not u.labels[column].declared
        }
        for position, labels in enumerate(self.categories):
            if position in texts and labels and len(labels) > max(_FEW_CATEGORIES, rows / 2):
                raise ValueError(
                    f"input {quote(self.name(position))} has {len(labels)} categories in "
                    f"{plural(rows, 'row')}, too many to learn; group them, or drop that input"
                )

    def encode(self, u: Inputs) -> _arrays.Signals:
        """(rows, columns). Warns of labels that it does not know."""
        order, table = self.order(u), u.table
        if not (u.labels or self.has_categories):
            return table if order == sorted(order) else np.ascontiguousarray(table[:, order])
        encoded = np.empty((len(table), len(self.owners)), table.dtype)
        for position, given in enumerate(order):
            name, known, labels = self.name(position), self.categories[position], u.labels
            values, columns = table[:, given], self.columns[position]
            if known:
                block = _one_hot(name, known, values.real, labels.get(given))
                encoded[:, columns.start : columns.stop] = block
            elif given in labels:
                encoded[:, columns.start] = _truth_values(name, values.real, labels[given])
            else:
                encoded[:, columns.start] = values
        return encoded

    def carried_over(self, earlier: Encoding, encoded: _arrays.Signals) -> _arrays.Signals:
        """Columns in an `earlier` encoding, of which this is an extension."""
        names = [Labels(list(labels), True) if labels else None for labels in earlier.categories]
        values = np.empty((len(encoded), self.count), encoded.dtype)
        for position, columns in enumerate(earlier.columns):
            block = encoded[:, columns.start : columns.stop]
            codes = np.where(block.real.max(axis=1) == 1, block.real.argmax(axis=1), np.nan)
            values[:, position] = codes if names[position] else block[:, 0]
        labels = {position: one for position, one in enumerate(names) if one}
        return self.encode(Inputs("u", values, labels=labels))

    def order(self, u: Inputs) -> list[int]:
        """The column of u that holds each input: by name if the names agree, else by position.

        Other names are an error in a dict, which has no order to fall back on, and between frames.
        Names that came from a file, an Arrow table or a single row are not enforced, because
        released programs go on with other names after those.
        """
        found, expected, count = u.names, self.names, u.table.shape[1]
        if found == expected and count == self.count:
            return list(range(count))
        if found and expected and not u.flat:
            if sorted(found) == sorted(set(expected)) == sorted(expected):
                return [found.index(name) for name in expected]
            problem = f"u has the columns {found}, but the model has {expected}"
            # A new recording may rename a single input.
            if u.source == "dict" or (self.checks_names and u.source != "file" and self.count > 1):
                raise ValueError(problem)
            # Numbers as names may be those of rows, as in a window that slides over a series.
            moved = (a in expected and a != b for a, b in zip(found, expected, strict=False))
            if count == self.count and any(moved) and not all(map(str.isdigit, found)):
                warn(f"{problem}, so they are taken in order; check that", UserWarning)
        if count != self.count:
            raise ValueError(
                f"u has {count} columns, but the model has {plural(self.count, 'input')}; give a "
                "column for each"
            )
        if u.source == "dict" and count > 1:
            raise ValueError(
                "u is a dict, but the model began with inputs that have no names; pass their "
                "values in the same order, or fit it on a dict or a frame"
            )
        return list(range(count))


def disguised_number(labels: Sequence[str]) -> str | None:
    """One of these different texts, if most are numbers; or, among many, dates or measurements."""
    is_many = len(labels) > _FEW_CATEGORIES
    numbers = list(filter(_STARTS_AS_NUMBER.match if is_many else _NUMBER.fullmatch, labels))
    return numbers[0] if 2 * len(numbers) > len(labels) else None


def _present(codes: Floats, labels: Labels) -> list[str]:
    return [labels.names[int(code)] for code in set(codes[~np.isnan(codes)].tolist())]


def _categories(name: str, known: Categories, labels: Labels, codes: Floats) -> Categories | None:
    """The `known` ones and those of a column; or None if that is to be read as numbers."""
    wanted = {*known, *labels.names}
    # A part of a large table declares all the categories of the whole.
    if not labels.declared or len(wanted) > MOST_CATEGORIES:
        wanted = {*known, *_present(codes, labels)}
    if len(wanted) == len(known):
        return known or None
    if not known and all(label.strip().lower() in TRUTH_VALUES for label in wanted):
        return None
    listed = sorted(wanted)
    if not labels.declared and (example := disguised_number(listed)):
        raise ValueError(
            f"input {quote(name)} must hold real numbers or categories, but has text such as "
            f"{quote(example)}; convert it to numbers, or to a categorical type if those are labels"
        )
    if len(listed) > MOST_CATEGORIES:
        raise ValueError(
            f"input {quote(name)} has {len(listed):,} categories, more than {MOST_CATEGORIES}; "
            "group the rare ones, or drop that input"
        )
    return tuple(listed)


def _lookup(values: Sequence[float], codes: Floats) -> Floats:
    """values[codes], with NaN for NaN."""
    return np.array([*values, np.nan])[np.where(np.isnan(codes), -1, codes).astype(np.intp)]


def _truth_values(name: str, codes: Floats, labels: Labels) -> Floats:
    """Text in an input of numbers, which may only say true or false."""
    values = _lookup([TRUTH_VALUES.get(one.strip().lower(), -1) for one in labels.names], codes)
    if others := _present(codes[values < 0], labels):
        raise ValueError(
            f"input {quote(name)} must hold real numbers, as it has so far, not text such as "
            f"{quote(others[0])}; convert it first"
        )
    return values


def _one_hot(name: str, known: Categories, codes: Floats, labels: Labels | None) -> Floats:
    if labels is None:  # numbers, which can only stand for categories such as "3"
        is_given = ~np.isnan(codes)
        values = np.unique(codes[is_given])
        if values.size and not any(map(_NUMBER.fullmatch, known)):
            raise ValueError(
                f"input {quote(name)} has the number {values[0]:g}, but its categories are "
                f"{listing(known)}; give those"
            )
        # astype(str) spells a whole float as "3.0".
        labels = Labels(
            [str(one) if str(one) in known else label_of(one) for one in values.tolist()]
        )
        codes = np.where(is_given, np.searchsorted(values, codes), np.nan)
    places = {label: place for place, label in enumerate(known)}
    which = _lookup([places.get(label, -1) for label in labels.names], codes)
    if (which < 0).any():
        warn(
            f"input {quote(name)} has {listing(sorted(_present(codes[which < 0], labels)))}, but "
            f"the model knows only the categories {listing(known)}; all others count as one more, "
            "until it is fitted again"
        )
    return np.where(np.isnan(which)[:, None], np.nan, which[:, None] == np.arange(len(known)))
