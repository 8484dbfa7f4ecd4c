"""The paper's test signal."""

import numpy as np

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats


def mackey_glass(n: int, *, noise: float = 0.0, seed: int | None = None) -> Floats:
    """n samples, 6 s apart, of y′ = 0.2 y(t − 30)/(1 + y(t − 30)¹⁰) − 0.1 y, from y = 0.9.

    `noise` is the standard deviation of added white noise, drawn from `seed`.
    """
    n = _arrays.whole("n", n, 1)
    if not 0 <= _arrays.real("noise", noise) < np.inf:
        raise ValueError(f"noise must be zero or positive, not {noise}")
    _core.require_memory("a series", n, 3, "ask for fewer samples")
    return _core.mackey_glass(n) + noise * np.random.default_rng(seed).standard_normal(n)
