"""Chooses a kernel for a table of standardised rows, as a Gaussian process would."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from speedkaf._arrays import Floats
from speedkaf._models.kernels import Gaussian, Kernel, Polynomial

_MOST_ROWS = 400  # a trial costs O(rows³)
_MOST_TRIALS = 30
_USUAL_NOISE = 0.1
_LEAST_WEIGHT = 1e-12  # of the mean

# Standard deviations of the priors, in logarithms. They settle what few rows leave open.
_COMMON_WIDTH_SPREAD = 1.5
_OWN_WIDTH_SPREAD = 1.0
_ROWS_PER_WIDTH = 10  # with fewer, separate widths would fit the noise, so their spread shrinks
_SHARE_SPREAD = 2.0
_NOISE_SPREAD = 3.0


@dataclass(frozen=True)
class Choice:
    """k(x, y) = share·Gaussian(sigma) + (1 − share)·xᵀy/columns + 1, and the noise beside it."""

    sigma: Floats
    share: float
    noise: float
    columns: int  # those that vary

    def kernel(self) -> Kernel:
        slope = (1 - self.share) / self.columns
        return self.share * Gaussian(self.sigma) + slope * Polynomial(1, 1 / slope)


def choose(
    Z: Floats,
    Y: Floats,
    weights: Floats,
    repeats: Floats,
    sigma: Floats | None,
    noise: float | None,
) -> Choice:
    """The most probable settings for centred targets Y. Those that are given stay as they are.

    A row's noise is `noise` over its weight. It was also seen `repeats` more times.
    """
    unit = float(weights.mean())
    varies = Z.any(axis=0)
    columns = max(1, int(varies.sum()))
    widths = np.full(Z.shape[1], np.sqrt(columns)) if sigma is None else sigma.copy()
    rows = np.random.default_rng(0).permutation(len(Z))[:_MOST_ROWS]
    Z, Y = Z[rows][:, varies], Y[rows]
    Y = Y[:, Y.any(axis=0)]
    if len(Z) < 4 or not Z.size or not Y.size or (sigma is not None and noise is not None):
        return Choice(widths, 0.5, noise or unit * _USUAL_NOISE, columns)
    usual = np.append(np.log(widths[varies]), [0, np.log(noise / unit if noise else _USUAL_NOISE)])
    found = _search(
        _Posterior(Z, Y, usual, weights[rows] / unit, repeats[rows].sum()),
        free_widths=sigma is None,
        free_noise=noise is None,
    )
    if sigma is None:
        widths[varies] = np.exp(found[:-2])
    return Choice(widths, _logistic(found[-2]), noise or unit * float(np.exp(found[-1])), columns)


def _search(posterior: _Posterior, *, free_widths: bool, free_noise: bool) -> Floats:
    from scipy.optimize import minimize

    usual = posterior.usual
    columns = len(usual) - 2
    below = np.append(np.full(columns, 6.0 * free_widths), [7, 14 * free_noise])
    above = np.append(np.full(columns, 6.0 * free_widths), [7, 9 * free_noise])
    # Seen through too wide a kernel, fine detail passes for noise: a local optimum.
    starts = [
        usual + np.append(np.full(columns, narrower), [0, 0])
        for narrower in ((0.0, -1.0, -2.0, -3.0) if free_widths else (0.0,))
    ]
    result = minimize(
        posterior.cost_and_gradient,
        min(starts, key=lambda start: posterior.cost_and_gradient(start)[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([usual - below, usual + above]),
        options={"maxfun": _MOST_TRIALS, "ftol": 1e-4},
    )
    return np.asarray(result.x)


def _logistic(value: float) -> float:
    return float(1 / (1 + np.exp(-value)))


class _Posterior:
    """−log p(θ | Y) for θ = (log sigma, logit share, log noise), with each output's scale at its
    best: Σₖ (n/2) log yₖᵀK⁻¹yₖ + ½ log |K|, plus the priors around `usual`."""

    def __init__(
        self, Z: Floats, Y: Floats, usual: Floats, weights: Floats, repeats: float
    ) -> None:
        self.noisiness = 1 / np.maximum(weights, _LEAST_WEIGHT)
        self.repeats = repeats
        self.Z = Z
        self.Y = Y / np.abs(Y).max(axis=0)
        self.linear = Z @ Z.T / Z.shape[1]
        self.usual = usual
        self.own_spread = _OWN_WIDTH_SPREAD * min(1, len(Z) / (_ROWS_PER_WIDTH * Z.shape[1]))

    def cost_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        from scipy.linalg import lapack

        rows, outputs = self.Y.shape
        sigma, share, noise = np.exp(theta[:-2]), _logistic(theta[-2]), np.exp(theta[-1])
        gaussian = Gaussian(sigma)(self.Z, self.Z)
        gram = share * gaussian + (1 - share) * self.linear + 1
        gram.flat[:: rows + 1] += noise * self.noisiness
        factor, failed = lapack.dpotrf(gram, lower=True)
        if failed:  # round-off exceeds the noise
            return 1e10, np.zeros_like(theta)
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        alpha = inverse @ self.Y
        energy = (alpha * self.Y).sum(axis=0)
        count = rows + self.repeats
        cost = count / 2 * np.log(energy / count).sum() + outputs * np.log(factor.diagonal()).sum()
        by_repeats = outputs * self.repeats / 2  # each adds the noise to the determinant
        cost += by_repeats * theta[-1]

        # ∂cost = ½ Σ W ∘ ∂K, where W = Σₖ K⁻¹ − n αₖαₖᵀ/yₖᵀαₖ
        w = outputs * inverse - (count * alpha / energy) @ alpha.T
        weighted, u = w * gaussian, self.Z / sigma
        by_width = share * (weighted.sum(axis=0) @ u**2 - (u * (weighted @ u)).sum(axis=0))
        by_share = share * (1 - share) / 2 * (weighted.sum() - (w * self.linear).sum())
        by_noise = noise / 2 * np.sum(w.diagonal() * self.noisiness) + by_repeats
        gradient = np.append(by_width, [by_share, by_noise])

        offset = theta - self.usual
        pull = self._pull(offset)
        return float(cost + offset @ pull / 2), gradient + pull

    def _pull(self, offset: Floats) -> Floats:
        """The priors' gradient. The widths move together more freely than apart."""
        widths = offset[:-2]
        common = widths.mean()
        by_width = (widths - common) / self.own_spread**2
        by_width += common / (len(widths) * _COMMON_WIDTH_SPREAD**2)
        return np.append(by_width, offset[-2:] / np.square([_SHARE_SPREAD, _NOISE_SPREAD]))
