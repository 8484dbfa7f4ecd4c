"""How well a feature map stands in for its kernel, and how far two eigenmaps are apart."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.kernels import Kernel, KernelFunction, as_kernel


def frobenius_error(features: FeatureMap, kernel: Kernel | KernelFunction, X: ArrayLike) -> float:
    """The root mean square of (k(x, y) − φ(x)ᵀφ(y))/k(x, y) over all pairs of rows of X.

    This is the paper's normalised Frobenius norm. Being relative, it weighs far pairs most.
    """
    rows = _arrays.table("X", X)
    gram = as_kernel(kernel)(rows, rows)
    if np.abs(gram).min() < 1e-150:
        raise ValueError("the kernel is zero for a pair of rows of X, so no relative error exists")
    phi = features.transform(rows)
    return float(np.sqrt(np.mean((1 - phi @ phi.T / gram) ** 2)))


def subspace_distance(a: Eigenmap, b: Eigenmap) -> float:
    """√Σθᵢ², over the principal angles in the RKHS between the features of two eigenmaps.

    They need the same kernel, but not the same centres. There are as many angles as the smaller
    map has features. Angles below about 1e-7 are lost to round-off.
    """
    _require_eigenmaps(a, b)
    if a.kernel._canonical() != b.kernel._canonical():
        raise ValueError(f"the maps need the same kernel, not {a.kernel!r} and {b.kernel!r}")
    # By the reproducing property, ⟨φᵢ, ψⱼ⟩ = Σₖ (coefficient k of φᵢ) · ψⱼ(centre k).
    basis = cast(_core.Projection, a._fitted())
    cosines = np.linalg.svd(basis.coefficients().T @ b.transform(a.centers), compute_uv=False)
    return float(np.linalg.norm(np.arccos(np.minimum(cosines, 1))))


def spectrum(features: Eigenmap, X: ArrayLike | None = None) -> Floats:
    """The share of the kernel's energy, Σ k(x, x) over the rows of X, along each feature.

    X defaults to the centres, where it is λᵢ/trace K. Fit with generous `n_components`; then
    `np.searchsorted(spectrum(features).cumsum(), 0.99) + 1` features keep 99% of the energy.
    """
    _require_eigenmaps(features)
    basis = features._fitted()
    rows = features.centers if X is None else _arrays.table("X", X)
    energy: Floats = np.square(basis.transform(rows)).sum(axis=0)
    blocks = np.array_split(rows, 1 + len(rows) // 64)
    return energy / sum(float(np.trace(features.kernel(block, block))) for block in blocks)


def _require_eigenmaps(*maps: object) -> None:
    for features in maps:
        if not isinstance(features, Eigenmap):
            raise TypeError(f"this measure needs an Eigenmap, not {type(features).__name__}")
