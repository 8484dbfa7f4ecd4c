"""The state of levels.h: how loud a rule has found its input and its target."""

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _core

from .part import Type, Values


def least_power(real: Type) -> float:
    """The least ‖φ‖² to divide by. It leaves a quarter of the exponents for the error."""
    return float(float(np.finfo(real).tiny) ** 0.75)


def common_levels(levels: _core.SignalLevels) -> list[float]:
    """The first six of a set of levels, which are the same for every rule."""
    usual = [levels.power(), levels.target(), levels.rows()]
    return [*usual, levels.recent_power(), levels.recent_target(), levels.agreement()]


def level_values(levels: ArrayLike, real: Type) -> Values:
    """A power may be beyond the range of a float where the signal itself is not."""
    held = np.minimum(np.ravel(levels), float(np.finfo(real).max))
    return {"levels": held, "least_power": least_power(real)}
