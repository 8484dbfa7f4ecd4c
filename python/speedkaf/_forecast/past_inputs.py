"""The inputs whose future is unknown."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf._errors import listing, quote
from speedkaf._forecast.encoding import Encoding
from speedkaf._forecast.inputs import Inputs


def positions(past_inputs: list[str | int] | None, encoding: Encoding) -> list[int]:
    """Those among the user's inputs, in rising order."""
    names, found = encoding.names or [], set()
    for one in past_inputs or []:
        if isinstance(one, str) and one not in names:
            unnamed = "has no names" if encoding.count else "is missing"
            has = f"has {listing(names)}" if names else unnamed
            raise ValueError(
                f"past_inputs has {quote(one)}, but u {has}; name or number its columns"
            )
        if isinstance(one, int) and one >= encoding.count:
            raise ValueError(
                f"past_inputs has {one}, but u has {encoding.count} column(s); count them from 0"
            )
        found.add(names.index(one) if isinstance(one, str) else one)
    return sorted(found)


def completed(u: Inputs | None, past: list[int], encoding: Encoding, horizon: int) -> Inputs | None:
    """The inputs of a forecast, with the `past` ones as missing, whether or not u has them."""
    if not past:
        return u
    foreseen = [i for i in range(encoding.count) if i not in past]
    if u is None:
        return None if foreseen else Inputs.missing(horizon, encoding.count)
    if u.table.shape[1] == encoding.count:
        given = [encoding.order(u)[i] for i in foreseen]
    else:
        known = encoding.names or []
        names = [known[i] for i in foreseen if known]
        if not set(known) & set(u.names or []):
            given = Encoding((None,) * len(foreseen), names or None).order(u)
        elif u.names and set(names) <= set(u.names) <= set(known):  # it may have some past ones too
            given = [u.names.index(name) for name in names]
        else:
            raise ValueError(f"u has the columns {u.names}, but a forecast needs {names}")
    values = np.full((len(u.table), encoding.count), np.nan, u.table.dtype)
    values[:, foreseen] = u.table[:, given]
    labels = {i: u.labels[j] for i, j in zip(foreseen, given, strict=True) if j in u.labels}
    return replace(u, values=values, names=encoding.names, labels=labels, source="frame")
