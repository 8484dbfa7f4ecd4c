"""Rolling-origin evaluation (Hyndman and Athanasopoulos, Forecasting: Principles and Practice).

An origin is the number of samples that a forecast follows. Nothing here that goes into a forecast,
the model's or the naive one's, reads a value of y from its origin on.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from speedkaf._arrays import Floats
from speedkaf._errors import held_warnings
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.outlook import Outlook
from speedkaf._time.timeline import pick
from speedkaf._time.times import Ticks

# With independent errors, so many origins give each step's RMSE to 5%, and its coverage to 1.5%.
MOST_ORIGINS = 200
# With fewer, a step's RMSE would be uncertain by a fifth or more.
_FEWEST_ORIGINS = 16
# A week can beat a day by chance on a short past, so a longer season must cut the error to this.
_CLEAR_GAIN = 0.9
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Forecasts(NamedTuple):
    """What was forecast from each origin. Arrays are (origins, steps, columns of y)."""

    origins: Ticks
    outlook: Outlook
    actual: Floats
    naive: Floats
    seasons: list[int]  # that the naive forecast of each column repeats; 1 for the last value

    @property
    def is_scored(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.actual) & ~np.isnan(self.naive))


def first_origin(y: Floats, horizon: int, fewest: int = 0) -> int:
    """Halfway from where every column of y has begun, and after its `fewest` samples.

    It is earlier if the horizon needs the room.
    """
    begun = int((~np.isnan(y)).argmax(axis=0).max())
    return min(max((begun + len(y) + 1) // 2, begun + fewest), len(y) - horizon)


def spread_origins(first: int, last: int, count: int) -> Ticks:
    """About `count` from `first` to `last`, both included; none if there is no room.

    At even steps they could all fall on one hour of the day. So each is moved within its share of
    the span, by a multiple of the golden ratio, which keeps in step with no season.
    """
    count = min(max(count, _FEWEST_ORIGINS), MOST_ORIGINS)
    if last - first < count:
        return np.arange(first, last + 1)
    shares = np.arange(count - 1)
    offsets = (shares + shares * _GOLDEN_RATIO % 1) * (last - first) / (count - 1)
    return np.unique([*(first + offsets.astype(np.int64)), last])


def roll(
    model: Forecaster,
    y: Floats,
    u: Inputs | None,
    origins: Ticks,
    horizon: int,
    advance_to: Callable[[int], None],
) -> Forecasts | None:
    """Forecasts from each origin at which the model is ready; None if there is no such origin.

    y is (samples, columns). `advance_to(origin)` gives the model the samples before that origin.
    """
    outlooks: dict[int, Outlook] = {}
    seasons: list[int] = []
    for origin in origins.tolist():
        advance_to(origin)
        if not model.ready:
            continue
        seasons = seasons or _naive_seasons(model, y[:origin], horizon)
        with held_warnings():  # they doubt a single forecast, and the errors will tell
            outlooks[origin] = model._outlook(
                horizon, u and u.take(slice(origin, origin + horizon))
            )
    if not outlooks:
        return None
    origins = np.array(list(outlooks))
    naive = [_seasonal_naive(y[:, i], season, origins, horizon) for i, season in enumerate(seasons)]
    outlook = Outlook(*map(np.stack, zip(*outlooks.values(), strict=True)))
    actual = y[origins[:, None] + np.arange(horizon)]
    return Forecasts(origins, outlook, actual, np.stack(naive, axis=-1), seasons)


def _naive_seasons(model: Forecaster, past: Floats, horizon: int) -> list[int]:
    """For each column, the best of the seasons given, or else of those found and the calendar's."""
    given, timeline = model._request.seasons, model._timeline
    settings = model._ready_model().in_use()
    expected = timeline.seasons() if timeline else []
    return [
        _best_season(column, given or [*own["seasons"], *expected], horizon)
        for own, column in zip(settings, past.T, strict=True)
    ]


def _best_season(past: Floats, candidates: Sequence[int], horizon: int) -> int:
    """The shortest that no other clearly beat as a naive forecast; 1 if none fits into the past."""
    candidates = sorted({season for season in candidates if season <= len(past)})
    # One that has not come round twice cannot be judged.
    judged = [season for season in candidates if season + horizon <= len(past) >= 2 * season]
    if len(judged) < 2:
        return [*judged, *candidates, 1][0]
    origins = spread_origins(judged[-1], len(past) - horizon, MOST_ORIGINS)
    actual = past[origins[:, None] + np.arange(horizon)]
    errors = [np.nansum(abs(actual - _seasonal_naive(past, s, origins, horizon))) for s in judged]
    return next(
        s for s, error in zip(judged, errors, strict=True) if _CLEAR_GAIN * error <= min(errors)
    )


def _seasonal_naive(y: Floats, season: int, origins: Ticks, horizon: int) -> Floats:
    """(origins, steps): the latest value at the same phase, or else the latest of all."""
    rows = origins[:, None] - season + np.arange(horizon) % season
    same_phase = pick(_held(y, season), rows.ravel()).reshape(rows.shape)
    return np.where(np.isnan(same_phase), pick(_held(y, 1), origins - 1)[:, None], same_phase)


def _held(y: Floats, season: int) -> Floats:
    """y, in which a missing value takes the latest one that is whole seasons older."""
    rows = np.where(np.isnan(y), -1, np.arange(len(y)))
    cycles = np.pad(rows, (0, -len(y) % season), constant_values=-1).reshape(-1, season)
    return pick(y, np.maximum.accumulate(cycles).ravel()[: len(y)])
