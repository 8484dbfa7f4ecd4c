"""pandas' own calendars, for an index whose frequency is none of ours, such as twice a month."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from speedkaf._arrays import Floats

from .calendars import Calendar
from .times import Ticks

# pandas 2.2 renamed these, and pandas 3 dropped the old names.
_OF_PERIODS = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns", "A": "Y"}
_OF_OFFSETS = {
    **_OF_PERIODS,
    **{old: old + "E" for old in ("M", "BM", "SM", "CBM", "Q", "BQ", "Y", "BY")},
    **{"A": "YE", "BA": "BYE", "AS": "YS", "BAS": "BYS", "BH": "bh", "CBH": "cbh"},
}


def known_frequency(name: str, *, of_periods: bool = False) -> Any:
    """The offset that any version of pandas called by this name."""
    import pandas

    renamed = _OF_PERIODS if of_periods else _OF_OFFSETS
    older = {new: old for old, new in renamed.items()}

    def spelled(words: dict[str, str]) -> str:
        return re.sub("[A-Za-z]+", lambda word: words.get(word[0], word[0]), name, count=1)

    def parse(text: str) -> Any:
        if of_periods:
            return pandas.Period("2000-01-03", text).freq
        return pandas.tseries.frequencies.to_offset(text)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # periods of business days are deprecated
        try:
            return parse(spelled(renamed))
        except ValueError:
            return parse(spelled(older))


@dataclass(frozen=True)
class Offset(Calendar):
    name: str
    origin: int  # a time that is due

    def positions(self, ticks: Ticks) -> Floats:
        origin, offset = self._stamp(self.origin), known_frequency(self.name)
        earliest, latest = self._stamp(ticks.min()), self._stamp(ticks.max())
        back = self._range(origin, min(earliest, origin) - 2 * offset, -offset)[::-1]
        onward = self._range(origin, max(latest, origin) + 2 * offset, offset)[1:]
        due = np.concatenate([back, onward])
        return np.asarray(np.interp(ticks, due, np.arange(len(due)) - (len(back) - 1)))

    def times(self, positions: Ticks) -> Ticks:
        origin, offset = self._stamp(self.origin), known_frequency(self.name)
        stamps = [(origin + count * offset).to_datetime64() for count in positions.tolist()]
        return np.array(stamps, "M8[us]").astype(np.int64)

    def cycles(self) -> dict[str, float]:
        return {}

    @staticmethod
    def _stamp(tick: int) -> Any:
        import pandas

        return pandas.Timestamp(np.datetime64(int(tick), "us"))

    @staticmethod
    def _range(start: Any, end: Any, offset: Any) -> Ticks:
        import pandas

        stamps = pandas.date_range(start, end, freq=offset)
        return np.asarray(stamps.to_numpy().astype("M8[us]").astype(np.int64))

    def __str__(self) -> str:
        return self.name
