"""A scikit-learn or river regressor, as a filter that takes raw rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from speedkaf._errors import NotFittedError
from speedkaf._tabular.regression import Regression

from .filters import DeviceFilter, read_filter
from .kalman import Kalman
from .part import rms
from .projection import Projection


def read_regressor(model: Regression | None, learn: bool) -> DeviceFilter:
    """The columns' scaling and projection become a lens. The model of the variance stays behind."""
    if model is None or not model.core.seen():
        raise NotFittedError("the regressor has learned nothing yet; fit it before exporting")
    state, mean, turn, offset, rows = model.core.parts()
    turned = read_filter(state.unrotated(), learn).as_one_projection()
    assert isinstance(turned.map, Projection)
    assert isinstance(turned.learner, Kalman)
    # Columns that have appeared since the last review are taken, and not used.
    extra = rows.shape[1] - len(mean)
    lens, shift = np.pad(turn, ((0, extra), (0, 0))), np.pad(mean, (0, extra))
    count, mix = len(turned.map.centers), turned.map.mix
    if not turned.map.affine:  # it is from an old pickle, whose kernel holds the linear terms
        mix = np.pad(mix, ((0, len(turn) + 1), (0, 0)))
    mix = np.vstack([mix[:count], lens @ mix[count:-1], mix[-1:]])
    mapped = replace(turned.map, mix=mix, affine=True, lens=lens, shift=shift)
    # The device's deviations start from the typical one of the latest rows.
    rule, typical = turned.learner, rms(model.core.predict(rows, True)[1])
    errors = rule.errors | {"error_scales": typical**2 / rule.noise, "last_variance": rule.noise}
    errors["usual_deviation"] = np.sqrt(rule.noise)
    seen = rows[np.isfinite(rows).all(axis=1)]
    return replace(
        turned, map=mapped, learner=replace(rule, errors=errors), offset=offset, seen=seen
    )
