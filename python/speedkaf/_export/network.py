"""A few Gaussians on a few directions of a row, beside a linear part. The core trains them."""

from __future__ import annotations

import numpy as np

from speedkaf import _core

from .projection import Projection

_GAUSSIAN = _core.Kernel.gaussian(np.ones(1))


def network_map(network: _core.SmallNetwork) -> Projection:
    """Its one mixture is the prediction."""
    return Projection(_GAUSSIAN, network.centers(), network.mix(), True, network.lens())


def blank_network(inputs: int, directions: int, centers: int) -> Projection:
    """One that only takes up its room."""
    mix, lens = np.ones((centers + inputs + 1, 1)), np.ones((inputs, directions))
    return Projection(_GAUSSIAN, np.ones((centers, directions)), mix, True, lens)
