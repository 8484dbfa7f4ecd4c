"""Short dense NumPy versions of the formulas, for the core to be held against."""

import itertools
import math

import numpy as np


def squared_distances(A, B):
    return np.square(A[:, None] - B[None]).sum(axis=2)


def gaussian(A, B, sigma=1.0):
    return np.exp(-squared_distances(A / sigma, B / sigma) / 2)


def matern(A, B, sigma, nu):
    s = np.sqrt(2 * nu * squared_distances(A / sigma, B / sigma))
    return {0.5: 1, 1.5: 1 + s, 2.5: 1 + s + s**2 / 3}[nu] * np.exp(-s)


def eigenpairs(K):
    """Descending, with the largest entry of each vector positive."""
    values, vectors = np.linalg.eigh(K)
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(K))])
    return values[::-1], vectors[:, ::-1]


def psi(K, m):
    """Ψ = Λ^(−1/2)Vᵀ, on at most m eigenvalues that are above round-off."""
    values, vectors = eigenpairs(K)
    m = min(m, np.sum(values > 1e-12 * values[0]))
    return (vectors[:, :m] / np.sqrt(values[:m])).T


def eigenfeatures(kernel, centers, m, X):
    return kernel(X, centers) @ psi(kernel(centers, centers), m).T


def unexplained(kernel, centers, x):
    """k(x, x) − k(x)ᵀK⁻¹k(x)."""
    k = kernel(centers, x[None])[:, 0]
    return kernel(x[None], x[None]).item() - k @ np.linalg.solve(kernel(centers, centers), k)


def passes(kernel, centers, x, novelty=0, residual=0):
    if squared_distances(centers, x[None]).min() < novelty:
        return False
    diagonal = kernel(x[None], x[None]).item()
    return not residual or unexplained(kernel, centers, x) >= residual * diagonal


def admitted(kernel, X, **tests):
    centers = X[:1]
    for x in X[1:]:
        if passes(kernel, centers, x, **tests):
            centers = np.vstack([centers, x])
    return centers


def taylor_kernel(A, B, sigma, degree):
    A, B = A / sigma, B / sigma
    series = sum((A @ B.T) ** k / math.factorial(k) for k in range(degree + 1))
    return series * np.exp(-((A**2).sum(axis=1)[:, None] + (B**2).sum(axis=1)) / 2)


def quadrature_kernel(A, B, sigma, nodes):
    """E cos(ωᵀ(x − y)/σ) for normal ω, on the whole Gauss–Hermite grid."""
    points, weights = np.polynomial.hermite.hermgauss(nodes)
    total = 0
    for index in map(list, itertools.product(range(nodes), repeat=A.shape[1])):
        angles = (A[:, None] - B[None]) / sigma @ (np.sqrt(2) * points[index])
        total = total + np.prod(weights[index] / np.sqrt(np.pi)) * np.cos(angles)
    return total


def prior(rule):
    return getattr(rule, "delta", 1.0)


def update(rule, w, P, phi, y, weight=1.0):
    """One step of a rule, of which only the name and the settings are used. It may be complex."""
    name, e, eye = type(rule).__name__, y - phi @ w, np.eye(len(phi))
    if name == "LMS":
        return w + weight * rule.rate * e * phi.conj(), P
    if name == "NLMS":
        rate = min(weight * rule.rate, max(rule.rate, 1))
        return w + rate * e * phi.conj() / (rule.epsilon + phi @ phi.conj()), P
    lam = rule.forgetting
    g = P @ phi.conj() / (getattr(rule, "noise", lam) / weight + phi @ P @ phi.conj())
    w, P = w + g * e, P - np.outer(g, phi @ P)
    P = np.diag(P.diagonal()) if name == "DiagonalTracker" else (P + P.T.conj()) / 2
    if name.endswith("Tracker"):
        return np.sqrt(lam) * w, lam * P + (1 - lam) * eye
    A = np.array(getattr(rule, "transition", 1.0))
    A = A * eye if A.ndim == 0 else A[: len(phi), : len(phi)]
    return A @ w, A @ P @ A.T / lam + lam * getattr(rule, "q", 0) * eye


def project(rule, w, Phi, y, weights):
    """One step of affine projection, on the last of these rows."""
    Phi, y, weights = Phi[-rule.order :], y[-rule.order :], weights[-rule.order :]
    gram = Phi @ Phi.T.conj() + rule.epsilon * np.eye(len(y))
    gram[np.diag_indices(len(y))] /= np.minimum(weights, 1)
    rate = min(max(weights[-1], 1) * rule.rate, max(rule.rate, 1))
    return w + rate * Phi.T.conj() @ np.linalg.solve(gram, y - Phi @ w)


def run(rule, Phi, y, weights=None, skip_below=0):
    """The predictions, the final weights and the final covariance."""
    w, P = np.zeros(Phi.shape[1]), prior(rule) * np.eye(Phi.shape[1])
    weights = np.ones(len(y)) if weights is None else weights
    predictions, learned, errors = [], [], RunningError()
    for t, (phi, target, weight) in enumerate(zip(Phi, y, weights, strict=True)):
        predictions.append(phi @ w)
        if weight == 0 or errors.skips(target - predictions[-1], skip_below):
            continue
        learned.append(t)
        if type(rule).__name__ == "AffineProjection":
            w = project(rule, w, Phi[learned], y[learned], weights[learned])
        else:
            w, P = update(rule, w, P, phi, target, weight)
    return np.array(predictions), w, P


class RunningError:
    """The mean absolute error that `skip_below` and `clip_above` count in."""

    def __init__(self):
        self.mean, self.rows, self.widening = 0.0, 0, 1.0

    def add(self, size):
        self.rows += 1
        self.mean += max(4 / (self.rows + 3), 1 / 500) * (size - self.mean)

    def skips(self, error, below):
        small = self.rows >= 300 and below > 0 and abs(error) <= below * self.mean
        self.add(abs(error))
        return small

    def excess(self, error, above):
        """The error over its limit, for a limit of 3 or more."""
        limit = above * self.widening * self.mean or np.inf
        self.add(min(abs(error), limit))
        self.widening = 2 * self.widening if abs(error) > limit else 1.0
        return abs(error) / limit


def run_clipped(rule, Phi, y, above):
    """The predictions of LMS, NLMS, or a rule with a covariance that does not forget."""
    w, P = np.zeros(Phi.shape[1]), prior(rule) * np.eye(Phi.shape[1])
    predictions, errors, usual = [], RunningError(), 1.0
    for t, (phi, target) in enumerate(zip(Phi, y, strict=True)):
        predictions.append(phi @ w)
        e = target - predictions[-1]
        excess = max(1, errors.excess(e, above))
        if hasattr(rule, "rate"):
            w, _ = update(rule, w, P, phi, predictions[-1] + e / excess)
            continue
        variance = getattr(rule, "noise", 1) + phi @ P @ phi
        share = min(1, np.clip(np.sqrt(variance) / usual, 1, 4) / excess)
        usual += max(2 / (t + 2), 0.01) * (np.sqrt(variance) - usual)
        u = share * P @ phi
        w, P = w + u * e / variance, P - np.outer(u, u) / variance
        P = np.diag(P.diagonal()) if type(rule).__name__ == "DiagonalTracker" else P
    return np.array(predictions)


def ridge(Phi, y, penalty):
    m = Phi.shape[1]
    stacked = np.vstack([Phi, np.sqrt(penalty) * np.eye(m)])
    return np.linalg.lstsq(stacked, np.r_[y, np.zeros(m)], rcond=None)[0]


def grow(kernel, m, rule, centers, X, y, transfer="exact", update_every=1, skip_below=0, **tests):
    """siSPEED by a fresh decomposition at each change. Returns the predictions and the centres."""
    basis, Psi = centers, psi(kernel(centers, centers), m)
    w, P = np.zeros(len(Psi)), prior(rule) * np.eye(len(Psi))
    guesses, predictions, errors = [], [], RunningError()
    Phi, learned = np.empty((0, len(w))), []
    for x, target in zip(X, y, strict=True):
        predictions.append(kernel(x[None], basis)[0] @ Psi.T @ w)
        if errors.skips(target - predictions[-1], skip_below):
            continue
        if passes(kernel, centers, x, **tests):
            guesses.append(squared_distances(centers, x[None]).argmin())
            centers = np.vstack([centers, x])
        if len(guesses) == update_every:
            old = kernel(centers, basis) @ Psi.T
            values = old @ w
            for i, nearest in enumerate(guesses, len(basis)):
                values[i] = {"exact": values[i], "zero": 0, "nearest": values[nearest]}[transfer]
            basis, Psi, guesses = centers, psi(kernel(centers, centers), m), []
            T = Psi @ old
            w, P = Psi @ values, T @ P @ T.T + prior(rule) * (np.eye(len(T)) - T @ T.T)
            Phi = Phi @ T.T
        Phi, learned = np.vstack([Phi, Psi @ kernel(basis, x[None])[:, 0]]), np.r_[learned, target]
        if type(rule).__name__ == "AffineProjection":
            w = project(rule, w, Phi, learned, np.ones(len(learned)))
        else:
            w, P = update(rule, w, P, Phi[-1], target)
    return np.array(predictions), centers


def klms(kernel, rate, novelty, X, y):
    """The predictions, the centres and their weights."""
    centers, alpha, predictions = X[:1], np.array([rate * y[0]]), [0.0]
    for x, target in zip(X[1:], y[1:], strict=True):
        predictions.append(kernel(x[None], centers)[0] @ alpha)
        change, distances = rate * (target - predictions[-1]), squared_distances(centers, x[None])
        if distances.min() < novelty:
            alpha[distances.argmin()] += change
        else:
            centers, alpha = np.vstack([centers, x]), np.r_[alpha, change]
    return np.array(predictions), centers, alpha


def sparse_krls(kernel, threshold, X, y):
    """Engel's filter from its definition: α = K⁻¹A⁺y, where A expands each row in the centres."""
    centers, A, predictions = X[:1], np.ones((1, 1)), [0.0]
    for i, x in enumerate(X[1:], 1):
        a = np.linalg.solve(kernel(centers, centers), kernel(centers, x[None])[:, 0])
        predictions.append(a @ np.linalg.lstsq(A, y[:i], rcond=None)[0])
        if unexplained(kernel, centers, x) > threshold:
            centers, A = np.vstack([centers, x]), np.pad(A, (0, 1))
            A[-1, -1] = 1
        else:
            A = np.vstack([A, a])
    return np.array(predictions), centers


def subspace_distance(kernel, a, b, m):
    cross = psi(kernel(a, a), m) @ kernel(a, b) @ psi(kernel(b, b), m).T
    return np.linalg.norm(np.arccos(np.linalg.svd(cross, compute_uv=False).clip(max=1)))
