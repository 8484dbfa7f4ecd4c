"""Lets a stream bring new categories for as long as its warm-up lasts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._forecast.dating import Dating
from speedkaf._forecast.inputs import Inputs
from speedkaf._forecast.signals import Signals


def with_categories_of(
    u: Inputs, model: _core.Forecaster, signals: Signals, dating: Dating
) -> tuple[_core.Forecaster, Signals]:
    """A model that has had the same samples, and knows every label of u. It may be `model` itself.

    The core has a fixed number of columns, but keeps all the samples of its warm-up. So a wider
    one takes those again, and is then exactly as if it had known the labels from the start.
    """
    before = signals.encoding
    if before.extended(u, range(before.count)) == before:
        return model, signals
    histories = model.history()
    inputs = np.ascontiguousarray(histories[0][:, 1:-1])
    inputs = inputs.view(complex) if signals.complex_inputs else inputs
    blank = [i for i, columns in enumerate(before.columns) if np.isnan(inputs[:, columns]).all()]
    wider = replace(signals, encoding=before.extended(u, blank))
    if wider == signals:
        return model, signals
    inputs = _arrays.paired(wider.encoding.carried_over(before, inputs))
    fresh = wider.new_model(model.request(), signals.owners(model.request().past_inputs))
    fresh.expect(dating.moments(0, len(inputs)))
    fresh.run(np.column_stack([*(history[:, 0] for history in histories), inputs]))
    return fresh, wider
