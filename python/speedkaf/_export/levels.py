"""The state of levels.h: how loud a rule has found its input and its target."""

import numpy as np

from speedkaf import _core

from .part import Type, Values


def least_power(real: Type) -> float:
    """The least ‖φ‖² to divide by. It leaves a quarter of the exponents for the error."""
    return float(float(np.finfo(real).tiny) ** 0.75)


def read(source: object, *names: str) -> Values:
    """What these methods of one of the core's objects return."""
    return {name: getattr(source, name)() for name in names}


def common_levels(levels: _core.SignalLevels) -> Values:
    """Those that every rule has."""
    return read(levels, "power", "target", "rows", "recent_power", "recent_target", "agreement")


def held(levels: Values, real: Type) -> Values:
    """A power may be beyond the range of a float where the signal itself is not."""
    return {name: min(value, float(np.finfo(real).max)) for name, value in levels.items()}
