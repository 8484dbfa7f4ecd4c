"""The same mathematics as `Filter.run` and `predict`, written for speed in NumPy and BLAS.

It expands the distances into one matrix product, skips the zeros of a triangular Ψ, and learns in
blocks that give the predictions of single steps. It checks nothing, and each race gives it the
block size that suits it best.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import SHAPES, Ratio, check, fitted_task, race
from scipy import linalg
from scipy.linalg import blas, lapack
from signals import Floats

from speedkaf import LMS, Eigenmap, Filter, Tracker

_RATE, _NOISE = 0.1, 1e-3
_BLOCKS = (32, 64, 128)
_CACHED_VALUES = 40000  # kernel values at a time, which then stay in the L2 cache


class Rival:
    """Matrices are in Fortran order with a sample in each column, so that BLAS copies none."""

    def __init__(self, features: Eigenmap) -> None:
        self.sigma, self.origin = features.kernel.sigma, features.centers.mean(axis=0)
        z = (features.centers - self.origin) / self.sigma
        self.table = np.asfortranarray(np.c_[z, -(z * z).sum(axis=1) / 2, np.ones(len(z))])
        m = features.n_components
        psi = (features.eigenvectors[:, :m] / np.sqrt(features.eigenvalues[:m])).T
        # Ψ = QR, and R has the same span: an upper triangle, and a full block beside it.
        upper = linalg.qr(psi, mode="r")[0]
        self.psi, self.size = psi, m
        self.triangle, self.rest = np.asfortranarray(upper[:, :m]), np.asfortranarray(upper[:, m:])
        self.upper = np.asfortranarray(upper)

    def kernels(self, X: Floats) -> Iterator[tuple[slice, Floats]]:
        z = (X - self.origin) / self.sigma
        rows = np.c_[z, np.ones(len(z)), -np.einsum("ij,ij->i", z, z) / 2].T
        step = max(_BLOCKS) * max(1, _CACHED_VALUES // len(self.table) // max(_BLOCKS))
        for first in range(0, len(X), step):
            exponents = blas.dgemm(1.0, self.table, rows[:, first : first + step])
            yield slice(first, first + step), np.exp(exponents, out=exponents)

    def features(self, values: Floats) -> Floats:
        if self.size == len(values):
            return blas.dtrmm(1.0, self.triangle, values, overwrite_b=True)
        if 4 * self.size < len(values):  # the triangle is too small to repay two copies
            return blas.dgemm(1.0, self.upper, values)
        top = blas.dtrmm(1.0, self.triangle, values[: self.size])
        return blas.dgemm(1.0, self.rest, values[self.size :], 1.0, top, overwrite_c=True)

    def predict(self, X: Floats, alpha: Floats) -> Floats:
        return np.concatenate([alpha @ values for _, values in self.kernels(X)])

    def learn(
        self, errors_of: Callable[[Floats, Floats], Floats], X: Floats, y: Floats, block: int
    ) -> Floats:
        errors = []
        for rows, values in self.kernels(X):
            phi, targets = self.features(values), y[rows]
            errors += [
                errors_of(phi[:, i : i + block], targets[i : i + block])
                for i in range(0, len(targets), block)
            ]
        return y - np.concatenate(errors)

    def lms(self, X: Floats, y: Floats, block: int) -> Floats:
        w = np.zeros(self.size)

        def errors_of(phi: Floats, targets: Floats) -> Floats:
            # (I + rate · the strict upper triangle of ΦᵀΦ)ᵀ e = y − Φᵀw
            gram = blas.dsyrk(_RATE, phi, trans=True)
            errors = blas.dtrsv(gram, targets - w @ phi, trans=True, diag=True, overwrite_x=True)
            blas.dgemv(_RATE, phi, errors, 1.0, w, overwrite_y=True)
            return errors

        return self.learn(errors_of, X, y, block)

    def tracker(self, X: Floats, y: Floats, block: int) -> Floats:
        w, covariance = np.zeros(self.size), np.eye(self.size, order="F")

        def errors_of(phi: Floats, targets: Floats) -> Floats:
            # With RᵀR = ΦᵀPΦ + noise·I, the columns of PΦR⁻¹ are the updates of single steps.
            products = blas.dsymm(1.0, covariance, phi)
            noise = _NOISE * np.eye(len(targets), order="F")
            variances = blas.dgemm(1.0, phi, products, 1.0, noise, trans_a=True, overwrite_c=True)
            root = lapack.dpotrf(variances, overwrite_a=True, clean=False)[0]
            white = blas.dtrsv(root, targets - w @ phi, trans=True, overwrite_x=True)
            updates = blas.dtrsm(1.0, root, products, side=True, overwrite_b=True)
            blas.dgemv(1.0, updates, white, 1.0, w, overwrite_y=True)
            blas.dsyrk(-1.0, updates, 1.0, covariance, overwrite_c=True)
            return white * root.diagonal()

        return self.learn(errors_of, X, y, block)


def _run_next(models: Iterator[Filter], X: Floats, y: Floats) -> Floats:
    return next(models).run(X, y)


def ratios(rounds: int = 9) -> Iterator[Ratio]:
    """Neither side's set-up is timed. Each time is the best of its rounds."""
    for shape in SHAPES:
        features, X, y = fitted_task(shape)
        rival = Rival(features)
        trained = Filter(features, Tracker(_NOISE))
        trained.run(X, y)
        races = {}
        for rule, theirs in ((LMS(_RATE), rival.lms), (Tracker(_NOISE), rival.tracker)):
            fresh = iter([Filter(features, rule) for _ in range(rounds + 1)])
            races[f"`run`, {type(rule).__name__}"] = [
                partial(_run_next, fresh, X, y),
                *(partial(theirs, X, y, block) for block in _BLOCKS),
            ]
        alpha = trained.weights @ rival.psi
        races["`predict`"] = [partial(trained.predict, X), partial(rival.predict, X, alpha)]
        for name, sides in races.items():
            check(np.allclose(sides[0](), sides[1](), rtol=0, atol=1e-7), f"{name} agrees")
            ours, *theirs = race(
                {str(i): side for i, side in enumerate(sides)}, rounds, min
            ).values()
            yield Ratio(f"{name}, {shape}", "NumPy and BLAS", ours / len(y), min(theirs) / len(y))
