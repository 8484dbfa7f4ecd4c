"""Writes the times that a file lacks, in gaps and in the future, as it writes its own."""

import re
from datetime import datetime

import numpy as np

from speedkaf._files.series import Series
from speedkaf._time.times import Times, as_tzinfo

_SAMPLE = 23  # labels that a form must give; a prime, to meet many hours and days
# In the order in which they are tried. A leading "-" drops the padding.
_FIELDS = ("Y", "m", "d", "H", "M", "S", *"yIbBpaAf", "-m", "-d", "-H", "-I", "Y%m%d", "Y%m")


def time_labels(series: Series) -> list[str]:
    """For each sample. Where the file's form is beyond us, the new ones are in ISO 8601."""
    source, times, rows = series.source, series.times, series.rows
    if source is None or times is None or rows is None:
        return []
    labels = np.full(len(rows), "", object)
    if source.labels is None:
        labels[:] = source.iso(times)
        return list(np.where((rows >= 0) | bool(series.timeline), labels, ""))
    labels[rows >= 0] = source.spelled(rows[rows >= 0])
    if series.timeline and (rows < 0).any():
        known = np.flatnonzero(rows >= 0)
        known = known[np.linspace(0, len(known) - 1, min(len(known), _SAMPLE)).astype(int)]
        form = times.dated and _form(
            [text.strip() for text in labels[known]], _stamps(times[known])
        )
        if form:
            labels[rows < 0] = [
                "".join(_spelled(one, part) for part in form) for one in _stamps(times[rows < 0])
            ]
        else:
            labels[rows < 0] = source.iso(times[rows < 0])
    return list(labels)


def _stamps(times: Times) -> list[datetime]:
    stamps = times.ticks.astype("M8[us]").tolist()
    if not all(isinstance(stamp, datetime) for stamp in stamps):
        raise ValueError("a time lies beyond the year 9999; lower --horizon")
    offset = times.zone and as_tzinfo(times.zone).utcoffset(None)
    return [stamp + offset for stamp in stamps] if offset else list(stamps)


def _spelled(stamp: datetime, part: str) -> str:
    if part[0] != "%":
        return part
    text = stamp.strftime(part.replace("-", ""))
    return str(int(text)) if "-" in part else text


def _form(labels: list[str], stamps: list[datetime]) -> list[str] | None:
    """Fields such as "%Y", and the text between them, that give every label from its time."""
    split = [re.findall(r"[-+]\d\d:?\d\d$|\d+|[A-Za-z]+|.", label) for label in labels]
    if len(set(map(len, split))) != 1:
        return None
    form: list[str] = []
    for texts in zip(*split, strict=True):
        unused = (
            f"%{field}"
            for field in _FIELDS
            if not any(field[-1] == one[-1] for one in form if one[0] == "%")
        )
        fits = (
            one
            for one in unused
            if all(_spelled(s, one) == t for s, t in zip(stamps, texts, strict=True))
        )
        is_fixed = len(set(texts)) == 1 and (not texts[0].isdigit() or not int(texts[0]))
        is_fixed |= texts[-1][0] in "+-" and len(texts[-1]) > 4  # the latest offset goes on
        if (part := next(fits, texts[-1] if is_fixed else None)) is None:
            return None
        form.append(part)
    return form
