"""Measures how well a `Forecaster` would have forecast a series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from speedkaf import _arrays
from speedkaf._arrays import Floats
from speedkaf._errors import held_warnings, plural, warn
from speedkaf._forecast import rolling
from speedkaf._forecast.arguments import FEWEST_SAMPLES
from speedkaf._forecast.backtest_result import Backtest
from speedkaf._forecast.dating import Dating
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.inputs import Inputs, read_inputs
from speedkaf._forecast.pictures import TimeAxis
from speedkaf._forecast.signals import Signals
from speedkaf._time.timeline import Timeline
from speedkaf._time.times import Times

# The forecasts of a backtest have as many steps in all as the series has samples, so that they cost
# about one pass; or this many, which take a few hundredths of a second.
_FEWEST_STEPS = 10_000


def backtest(y: Any, horizon: int, u: Any = None, **settings: Any) -> Backtest:
    """The error and the coverage at each step of a forecast, from rolling origins.

    A `Forecaster(**settings)` is fitted on the first half of y, and then takes the second half
    sample by sample. On the way it forecasts `horizon` steps from up to 200 origins, and so does
    seasonal naive, which repeats the last season. Neither sees any y from its origin on. The inputs
    u of those steps are given as they came, so the errors leave out those of forecasting u.

    y and u are as in `Forecaster.fit`, for one recording. It costs about one fit and one pass.

    >>> result = backtest(mackey_glass(600), 5)
    >>> result.mae.shape, bool((result.mae < result.naive_mae).all())
    ((5,), True)
    """
    horizon, model = _arrays.whole("horizon", horizon, 1), Forecaster(**settings)
    given, inputs = Argument.of("y", y), read_inputs(u)
    if np.iscomplexobj(given.values):
        raise ValueError("complex values have no intervals; backtest their parts as two columns")
    # Categories are lined up as their codes. The model must learn them from its own rows alone.
    codes = inputs and replace(inputs, labels={})
    signals = Signals.of([given], [codes])
    samples, placement, dating = Dating().recording(signals, given, codes, None)
    values, columns = samples[:, : signals.outputs], samples[:, signals.outputs :].copy()
    if inputs:
        columns = columns.view(complex) if signals.complex_inputs else columns
        inputs = replace(inputs.take(slice(0)), values=columns)
    times = placement.times if placement else None
    made = forecast_from_origins(model, values, inputs, horizon, times, dating.timeline)
    dates = times if times and times.dated else None
    labels = dating.style.index(dates[made.origins]) if dates and dating.style else None
    return Backtest(
        made, values, signals.output_names(), TimeAxis(dates), flat=given.flat, times=labels
    )


def forecast_from_origins(
    model: Forecaster,
    y: Floats,
    u: Inputs | None,
    horizon: int,
    times: Times | None,
    timeline: Timeline | None,
    report: Callable[[float], None] = lambda _: None,
) -> rolling.Forecasts:
    """y is (samples, columns), and `timeline` is at its end. `report` is told the samples done."""
    needed = FEWEST_SAMPLES + model.memory
    first = rolling.first_origin(y, horizon, needed)
    _require_enough(y, first, horizon, needed)

    def dates_before(origin: int) -> tuple[Timeline | None, Times | None]:
        earlier = times and times[:origin]
        return timeline and timeline.rewound(len(y) - origin, earlier), earlier

    def advance_to(origin: int) -> None:
        if rows := range(model.seen, origin):
            then, earlier = dates_before(origin)
            if then:
                model._expect(then, earlier)
            model.run(y[rows], u and u.take(slice(rows.start, origin)))
            report(len(rows))

    model._fit_placed(y[:first], u and u.take(slice(first)), *dates_before(first))
    report(first)
    count = max(len(y), _FEWEST_STEPS) // horizon
    origins = rolling.spread_origins(first, len(y) - horizon, count)
    with held_warnings() as held:  # or each piece of the series would repeat them
        made = rolling.roll(model, y, u, origins, horizon, advance_to)
    for message, category in held.items():
        warn(message, category)
    assert made is not None  # a fitted model is ready
    if not made.is_scored.any():
        raise ValueError(
            f"y has no values to score after its first {plural(first, 'sample')}; cut off its "
            "empty end"
        )
    return made


def _require_enough(y: Floats, first: int, horizon: int, needed: int) -> None:
    if (~np.isnan(y[: max(first, 0)])).sum(axis=0).min() < needed:
        raise ValueError(
            f"y is too short to backtest {plural(horizon, 'step')}: it has "
            f"{plural((~np.isnan(y)).sum(axis=0).min(), 'value')}, and needs {needed} to fit on "
            f"in its first half, before its last {plural(horizon, 'sample')}; give more, or "
            "lower the horizon"
        )
