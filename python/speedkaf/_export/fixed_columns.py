"""The layers and the columns of a filter in fixed point. See cpp/device/fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from speedkaf import _core
from speedkaf._arrays import Floats

from .maps import FourierMap, IdentityMap, Map
from .part import INT16, Part, Shape, Values, Wide, Work
from .projection import Projection
from .running import run_filter
from .scales import LARGEST, Scales

DROPPED = 256  # a product is divided by this before it is added to a sum
_LARGEST_SUM, _LARGEST_SHIFT = 2**31 - 2**17, 30  # the first leaves room for rounding each term

_OCTAVE = 2**16  # of a Gaussian's table, and the length of any other
_GAUSSIAN_POINTS, _SHAPE_POINTS = 129, 257
# At these distances the kernels are below half a count. A Gaussian's is in units of √2 widths over
# √log₂e, so that it is 2^(−r²). A Matérn's r is as in kernel.h.
_GAUSSIAN_REACH, _MATERN_REACH = 4, 16
# The bits of z after its point. With fewer, a kernel would be a few coarse steps. With more, the
# Gaussian's shift would be beyond 31.
_LEAST_PLACE_BITS, _FINEST_GAUSSIAN_BITS = 4, 23

_UNSUPPORTED = (
    "int16 takes one Gaussian, Matern or Laplacian kernel, Fourier features or Identity, with or "
    "without linear terms; export {} in float32, or train a filter on one of those"
)


def layer(gains: Floats, biases: Floats, means: Floats, *, is_diagonal: bool = False) -> Values:
    """An sk_layer for `counts @ gains + biases`, which is right on average at the `means`.

    A diagonal one has a single row of gains.
    """
    sizes = np.abs(gains) * DROPPED
    largest_sums = sizes.sum(axis=0) * (LARGEST + 1) / DROPPED + 2 * np.abs(biases)
    with np.errstate(divide="ignore"):
        room = np.minimum(LARGEST / sizes.max(axis=0), _LARGEST_SUM / largest_sums)
    # Rounding may add half a count to each gain, so the sums get a little more room than they need.
    shifts = np.floor(np.log2(np.minimum(room, 2.0**_LARGEST_SHIFT) * (1 - len(gains) / 2**24)))
    whole = np.round(gains * DROPPED * 2**shifts)
    lost = gains * 2**shifts - whole / DROPPED
    # Each product is rounded down, by half a count on average.
    made_up = (means * lost[0] if is_diagonal else means @ lost) + np.count_nonzero(
        whole, axis=0
    ) / 2
    bound = 2**31 - 1 - np.abs(whole).sum(axis=0) * (LARGEST + 1) // DROPPED - len(gains)
    return {
        "inputs": len(gains),
        "outputs": gains.shape[1],
        "is_diagonal": is_diagonal,
        "gains": whole.T,
        "biases": Wide(np.clip(np.round(biases * 2**shifts + made_up), -bound, bound)),
        "shifts": shifts,
    }


@dataclass(frozen=True)
class Columns:
    """The map's features, and any fixed part after them, are `counts @ gains + biases`."""

    values: Values  # of sk_columns
    gains: Floats
    biases: Floats
    inputs: Scales

    @staticmethod
    def of(features: Map, linear: float, inputs: Scales, narrowing: float = 1) -> Columns:
        """A projection must have its linear terms inside. With `narrowing`, fit its gains anew."""
        if isinstance(features, Projection):
            return _of_projection(features, inputs, narrowing)
        width, of_x = features.inputs, np.diag(inputs.units)
        if isinstance(features, IdentityMap):
            values, gains, biases = {}, of_x, inputs.offsets
        elif isinstance(features, FourierMap):
            values = _waves(features, inputs) | {"linear": width * (linear > 0)}
            gains = np.pad(np.diag(features.amplitudes / LARGEST), ((0, values["linear"]), (0, 0)))
            biases = np.zeros(gains.shape[1])
        else:
            raise ValueError(_UNSUPPORTED.format("Taylor features"))
        if linear:
            terms = np.pad(linear * of_x, ((len(gains) - width, 0), (1, 0)))
            gains, biases = (
                np.hstack([terms, gains]),
                np.r_[linear, linear * inputs.offsets, biases],
            )
        return Columns(values, gains, biases, inputs)

    def work(self) -> Values:
        count, has_kernel = self.values.get("count", 0), "centers" in self.values
        directions = self.values["lens"]["outputs"] if has_kernel else 0
        return {"z": Work(directions), "columns": Work(len(self.gains) if count else 0)}

    def counts(self, rows: Floats) -> Floats:
        """The columns of each row, as the device computes them."""
        size, width = len(self.gains), rows.shape[1]
        copy = layer(np.ones((1, size)), np.zeros(size), np.zeros(size), is_diagonal=True)
        model = {"inputs": width, "outputs": size, "columns": self.values, "fixed": copy}
        state = self.work() | {"outputs": Work(size)}
        scales = self.inputs, Scales(np.ones(size), np.zeros(size))
        part = Part("fixed_filter", INT16, INT16, model, state, Shape(width, size), scales)
        return run_filter(part, rows)


def _waves(features: FourierMap, inputs: Scales) -> Values:
    """A phase is in units of 2⁻¹⁶ turns, and only its lowest 16 bits count."""
    gains = (features.frequencies * inputs.units).T * _OCTAVE
    phases = (features.phases + features.frequencies @ inputs.offsets) % 1 * _OCTAVE
    return {
        "lens": layer(gains, phases, np.zeros(len(gains))),
        "count": len(phases),
        "shape": np.round(LARGEST * np.cos(np.linspace(0, 2 * np.pi, _SHAPE_POINTS))),
    }


def _of_projection(features: Projection, inputs: Scales, narrowing: float) -> Columns:
    count, mix = len(features.centers), features.mix
    values, gains = {}, mix[:0]
    if count:
        values = _kernel(features, inputs, narrowing) | {
            "linear": features.inputs * features.affine
        }
        gains = mix[:count] * features.kernel.terms()[0].weight / LARGEST
    if not features.affine:
        return Columns(values, gains, np.zeros(mix.shape[1]), inputs)
    at_zero = inputs.offsets - (0 if features.shift is None else features.shift)
    gains = np.vstack([gains, inputs.units[:, None] * mix[count:-1]])
    return Columns(values, gains, mix[-1] + at_zero @ mix[count:-1], inputs)


def _kernel(features: Projection, inputs: Scales, narrowing: float) -> Values:
    term, *others = features.kernel.terms()
    if others or term.shape not in (_core.Shape.GAUSSIAN, _core.Shape.MATERN):
        raise ValueError(_UNSUPPORTED.format("a polynomial kernel or a sum of kernels"))
    is_gaussian, directions = term.shape == _core.Shape.GAUSSIAN, features.directions
    scale = (
        math.sqrt(math.log2(math.e) / 2 if is_gaussian else 2 * term.order) * narrowing / term.sigma
    )
    middle = (features.centers.min(axis=0) + features.centers.max(axis=0)) / 2
    centers = (features.centers - middle) * scale
    biases = (features.placed(inputs.offsets[None])[0] - middle) * scale
    is_diagonal = features.lens is None
    gains = inputs.units[None] if features.lens is None else inputs.units[:, None] * features.lens
    gains = gains * scale

    # z goes as far as the inputs can take it, or until every kernel is 0. It is moved up by that
    # reach, and must then fit in 15 bits, and the square of its distance from a centre in 32.
    extent = float(np.abs(centers).max())
    farthest = float((np.abs(gains).sum(axis=0) * LARGEST + np.abs(biases)).max())
    reach = max(extent, min(extent + (_GAUSSIAN_REACH if is_gaussian else _MATERN_REACH), farthest))
    room = min((LARGEST - 2) / 2, (2**16 / math.sqrt(directions) - 3) * reach / (reach + extent))
    finest = _FINEST_GAUSSIAN_BITS if is_gaussian else round(math.log2(_OCTAVE / _MATERN_REACH))
    bits = min(math.floor(math.log2(room / reach)), finest)
    if bits < _LEAST_PLACE_BITS:
        raise ValueError(
            "int16 cannot run this model: its centres lie too many kernel widths apart; use a "
            "wider kernel, or float32"
        )
    middle_count = math.ceil(reach * 2**bits)
    if is_gaussian:
        shape = 2 ** -np.linspace(0, 1, _GAUSSIAN_POINTS)
    else:
        r = np.linspace(0, _MATERN_REACH, _SHAPE_POINTS)
        shape = (1 + r * (term.order > 1) + r**2 / 3 * (term.order > 2)) * np.exp(-r)
    return {
        "lens": layer(
            gains * 2**bits,
            biases * 2**bits + middle_count,
            0 * inputs.units,
            is_diagonal=is_diagonal,
        ),
        "count": len(centers),
        "is_gaussian": is_gaussian,
        "is_matern": not is_gaussian,
        "reach": 2 * middle_count,
        "right_shift": max(2 * bits - 16, 0) if is_gaussian else 0,
        "left_shift": max(16 - 2 * bits, 0) if is_gaussian else finest - bits,
        "centers": np.round(centers * 2**bits) + middle_count,
        "shape": np.round(LARGEST * shape),
    }
