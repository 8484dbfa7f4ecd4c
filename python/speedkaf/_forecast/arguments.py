"""Checks the arguments of a `Forecaster`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._forecast import frames
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.inputs import Inputs, read_inputs

_MOST_LAGS = 2000
_LONGEST_LAG = 1_000_000  # kLongestLag in the core
FEWEST_SAMPLES = 5  # of a warm-up; ForecasterSettings::kFewestSamples in the core
_SETTINGS = (
    *("lags", "input_lags", "input_delay", "warmup", "sigma", "noise", "forgetting"),
    *("max_centers", "retune", "seasons", "horizon", "bounds", "joint"),
)


def lag_list(name: str, lags: int | Iterable[int] | None, first: int) -> list[int] | None:
    """The sorted lags. A count n stands for n consecutive lags, starting at `first`."""
    if lags is None:
        return None
    if _is_several(lags):
        listed = [_arrays.whole(f"each of {name}", lag, first) for lag in lags]
        if len(set(listed)) != len(listed):
            raise ValueError(f"{name} lists a lag twice: {listed}")
    else:
        listed = list(range(first, first + min(_arrays.whole(name, lags, 0), _MOST_LAGS + 1)))
    if len(listed) > _MOST_LAGS or max(listed, default=0) > _LONGEST_LAG:
        raise ValueError(f"{name} may have {_MOST_LAGS} lags at most, none beyond {_LONGEST_LAG}")
    return sorted(listed)


def season_list(seasons: int | Iterable[int] | None) -> list[int] | None:
    if seasons is None:
        return None
    return sorted({_arrays.whole("each of seasons", period, 2) for period in _as_list(seasons)})


def input_list(past_inputs: Any) -> list[str | int] | None:
    """Names or positions."""
    if past_inputs is None:
        return None
    return [
        str(one) if isinstance(one, str) else _arrays.whole("each of past_inputs", one, 0)
        for one in _as_list(past_inputs)
    ]


def _as_list(given: object) -> list[Any]:
    """Of one value, or of several."""
    return list(given) if _is_several(given) else [given]


def _is_several(given: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(given, Iterable) and not isinstance(given, str)


def bound_pair(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        raise ValueError(f"bounds must be (low, high), where either may be None, not {bounds!r}")
    low, high = (
        none
        if bound is None or (isinstance(bound, float) and bound == none)
        else _arrays.real("each of bounds", bound)
        for bound, none in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    return low, high


def as_arguments(request: _core.ForecasterSettings) -> dict[str, Any]:
    """What the constructor takes to make this request."""
    bounds = request.bounds and tuple(None if np.isinf(b) else b for b in request.bounds)
    return {name: getattr(request, name) for name in _SETTINGS} | {"bounds": bounds}


def as_call(name: str, arguments: dict[str, Any]) -> str:
    """The call of the constructor with these arguments."""
    given = (item for item in arguments.items() if item[1] is not None)
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in given)})"


def expecting(request: _core.ForecasterSettings, seasons: list[int]) -> _core.ForecasterSettings:
    """A copy of the request with the seasons that this data's dates suggest."""
    copy = _core.ForecasterSettings()
    for name in _SETTINGS:
        setattr(copy, name, getattr(request, name))
    copy.expected_seasons = seasons
    return copy


def recordings(y: Any, u: Any) -> tuple[list[Argument], list[Inputs | None]]:
    """The y and the u of each recording that `fit` was given."""
    items = y if isinstance(y, list | tuple) else []
    if items and all(
        isinstance(one, list | tuple) and len(one) == len(y[0]) < min(len(y), 5) for one in items
    ):
        raise ValueError(
            "y could be rows of several series, or very short recordings; pass np.array(y) for "
            "rows, or a list of arrays for recordings"
        )
    if not (first := frames.first_recording("y", y)):
        return [Argument.of("y", y)], [read_inputs(u)]
    us = [None] * len(y) if u is None else u
    if not isinstance(us, list | tuple) or len(us) != len(y):
        raise ValueError(f"y is a list of {len(y)} recordings, so u must be a list of as many")
    return [first, *(Argument.of("y", one) for one in y[1:])], list(map(read_inputs, us))
