"""Lets a stream bring new categories, and show the step of its dates, while its warm-up lasts.

The core keeps all the samples of its warm-up. So a new one takes those again, and is then exactly
as if it had known from the start.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._forecast import in_use
from speedkaf._forecast.dating import Dating
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.signals import Signals
from speedkaf._time import moments


def with_categories_of(
    u: Inputs,
    model: _core.Forecaster,
    signals: Signals,
    dating: Dating,
    equip: Callable[[_core.Forecaster], None],
) -> tuple[_core.Forecaster, Signals]:
    """A model that has had the same samples, and knows every label of u; maybe `model` itself.

    A new one goes through `equip` first.
    """
    before = signals.encoding
    if before.extended(u, range(before.count)) == before:
        return model, signals
    outputs, inputs = in_use.kept_samples(model)
    inputs = inputs.view(complex) if signals.complex_inputs else inputs
    blank = [i for i, columns in enumerate(before.columns) if np.isnan(inputs[:, columns]).all()]
    wider = replace(signals, encoding=before.extended(u, blank))
    if wider == signals:
        return model, signals
    inputs = _arrays.paired(wider.encoding.carried_over(before, inputs))
    fresh = wider.new_model(model.request(), signals.owners(model.request().past_inputs))
    equip(fresh)
    fresh.expect(dating.moments(0, len(inputs)))
    fresh.run(np.hstack([outputs, inputs]))
    return fresh, wider


def finds_step(before: Dating, now: Dating) -> bool:
    """Whether new dates show the step that the earlier ones were too few to show."""
    had, has = before.timeline, now.timeline
    return bool(had and has and had.calendar is None and has.calendar and has.recent.dated)


def with_step(
    fresh: _core.Forecaster, model: _core.Forecaster, before: Dating, now: Dating
) -> _core.Forecaster:
    """`fresh`, once it has had the samples of `model`; or `model`, if some of those had no date."""
    assert before.timeline
    assert now.timeline
    times = before.timeline.recent
    if not before.timeline.seen == len(times) == model.seen():
        return model
    if moments.are_known(now.timeline):
        fresh.expect(moments.of(times, now.timeline))
    outputs, inputs = in_use.kept_samples(model)
    fresh.run(np.hstack([outputs, inputs]))
    return fresh
