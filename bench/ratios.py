"""Each function races us against a peer on the same work, and checks that the results agree."""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import padasip
import scipy.linalg
from harness import (
    SHAPES,
    Ratio,
    call,
    check,
    decibels,
    dlib,
    fitted_task,
    mackey_glass_task,
    native,
    race,
)
from signals import Floats
from sklearn.decomposition import KernelPCA

import speedkaf
from speedkaf import LMS, RLS, DiagonalTracker, Eigenmap, Filter, Gaussian, Identity, Tracker


def stepping(step: Callable[[Floats, float], float], X: Floats, y: Floats) -> Callable[[], Floats]:
    """A Python loop over rows that are ready as separate arrays."""
    pairs = list(zip(X, y.tolist(), strict=True))
    return lambda: np.array([step(x, target) for x, target in pairs])


def numpy_lms(
    centers: Floats, psi: Floats, rate: float, *, tuned: bool = True
) -> Callable[[Floats, float], float]:
    """The same arithmetic in NumPy, at σ = 1. Tuned, it expands ‖x − c‖² so that BLAS does it."""
    half_norms, weights = -0.5 * (centers**2).sum(axis=1), np.zeros(len(psi))
    centers = np.asfortranarray(centers)

    def step(x: Floats, y: float) -> float:
        nonlocal weights
        if tuned:
            phi = psi @ np.exp(centers @ x + half_norms - 0.5 * (x @ x))
        else:
            phi = psi @ np.exp(-0.5 * ((centers - x) ** 2).sum(axis=1))
        prediction = weights @ phi
        weights += rate * (y - prediction) * phi
        return float(prediction)

    return step


def lms_matrices(features: Eigenmap) -> tuple[Floats, Floats]:
    m = features.n_components
    psi = (features.eigenvectors[:, :m] / np.sqrt(features.eigenvalues[:m])).T
    return features.centers, np.ascontiguousarray(psi)


def diagonal_against_lms() -> Iterator[Ratio]:
    X, y = mackey_glass_task(10000)
    features = Eigenmap(Gaussian(1.0), 192, max_centers=192).fit(X[:2000])
    check(features.transform(X[0]).shape == (192,), "there are 192 features")

    def learn(rule: LMS | Tracker | DiagonalTracker) -> Floats:
        return Filter(features, rule).run(X, y)

    rules = {"diagonal": DiagonalTracker(1e-3), "LMS": LMS(0.5), "Tracker": Tracker(1e-3)}
    errors = {name: f"{decibels(learn(rule), y):.1f} dB" for name, rule in rules.items()}
    times = race({name: partial(learn, rule) for name, rule in rules.items()}, 21)
    for peer in ("LMS", "Tracker"):
        work, against = "`run` with `DiagonalTracker`, n = m = 192", f"our `{peer}`, {errors[peer]}"
        ours, theirs = times["diagonal"] / len(y), times[peer] / len(y)
        yield Ratio(work, against, ours, theirs, errors["diagonal"])


def predict_in_cpp() -> Iterator[Ratio]:
    random = np.random.default_rng(0)
    centers, alpha, X = (random.normal(size=shape) for shape in ((300, 10), 300, (20000, 10)))
    expected = Gaussian(3.0)(X, centers) @ alpha
    for single, name in enumerate(("double", "float")):
        outs = np.empty((2, len(X)))
        functions = {"ours": native().predict_rows, "theirs": dlib().dlib_predict}
        times = race(
            {
                who: partial(
                    call, function, centers, alpha, len(alpha), 3.0, X, len(X), single, out
                )
                for (who, function), out in zip(functions.items(), outs, strict=True)
            }
        )
        check(np.abs(outs - expected).max() < (1e-4 if single else 1e-12), "both predict alike")
        work = f"Predict one row in C++, n = 300, d = 10, {name}"
        yield Ratio(work, "dlib", times["ours"] / len(X), times["theirs"] / len(X))


def lms_against_numpy() -> Iterator[Ratio]:
    X, y = mackey_glass_task(5000)
    features = Eigenmap(Gaussian(1.0), 50).fit(X[:400])
    contenders = {
        "step": stepping(Filter(features, LMS(0.1)).step, X, y),
        "run": partial(Filter(features, LMS(0.1)).run, X, y),
        "float32": stepping(Filter(features, LMS(0.1), dtype="float32").step, X, y),
        "plain": stepping(numpy_lms(*lms_matrices(features), 0.1, tuned=False), X, y),
        "tuned": stepping(numpy_lms(*lms_matrices(features), 0.1), X, y),
    }
    results = [work() for work in contenders.values()]
    check(np.ptp(results, axis=0).max() < 1e-4, "NumPy and we predict alike")
    times = {name: taken / len(y) for name, taken in race(contenders, 21).items()}
    for work, ours in (
        ("`step` from Python, LMS, n = 400, m = 50, d = 7", "step"),
        ("The same in float32", "float32"),
        ("`run`, the same model", "run"),
    ):
        for peer in ("plain", "tuned"):
            yield Ratio(work, f"{peer} NumPy loop", times[ours], times[peer])


def padasip_step(size: int) -> Callable[[Floats, float], float]:
    peer = padasip.filters.FilterRLS(size, mu=1.0, eps=0.01, w="zeros")

    def step(x: Floats, y: float) -> float:
        prediction = peer.predict(x)
        peer.adapt(y, x)
        return float(prediction)

    return step


def linear_rls() -> Iterator[Ratio]:
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 50))
    y = X @ random.normal(size=50) + random.normal(size=len(X))
    ours, theirs = stepping(Filter(Identity(), RLS()).step, X, y), stepping(padasip_step(50), X, y)
    check(np.allclose(ours(), theirs(), atol=1e-6), "padasip and we predict alike")
    times = race({"ours": ours, "theirs": theirs})
    yield Ratio(
        "`step`, `Identity` + RLS, m = 50", "padasip", *(t / len(y) for t in times.values())
    )


def batch_fit() -> Iterator[Ratio]:
    X, _ = mackey_glass_task(2000)
    ours = Eigenmap(Gaussian(1.0), 50)
    theirs = KernelPCA(50, kernel="rbf", gamma=0.5, eigen_solver="arpack", random_state=0)
    times = race({"ours": partial(ours.fit, X), "theirs": partial(theirs.fit, X)}, 5)
    energies = (ours.transform(X) ** 2).sum(axis=0)
    exact = np.linalg.eigvalsh(Gaussian(1.0)(X, X))[:-51:-1]
    check(np.allclose(energies, exact, rtol=1e-9), "our eigenvalues are LAPACK's")
    # KernelPCA centres the Gram matrix, which leaves its eigenvalues between ours.
    check(np.all(theirs.eigenvalues_[:-1] >= exact[1:] - 1e-9), "KernelPCA's interlace them")
    yield Ratio("Exact `fit`, n = 2000, m = 50", "`KernelPCA`, ARPACK", *times.values())


def one_addition() -> Iterator[Ratio]:
    """The mean of 64 additions around n = 400, so that checks and repairs count."""
    X, _ = mackey_glass_task(2000)
    centers = Eigenmap(Gaussian(1.0), 1, novelty=0.04).fit(X).centers[:432]
    check(len(centers) == 432, "there are enough distinct centres")
    gram = Gaussian(1.0)(centers, centers)

    def add_all(maps: list[Eigenmap], done: list[Eigenmap]) -> None:
        done.append(maps.pop())
        for x in centers[368:]:
            done[-1].add(x)

    def recompute() -> None:
        for n in range(372, 432, 8):
            scipy.linalg.eigh(gram[:n, :n], driver="evd", check_finite=False)

    for rank in (None, 100):
        start = Eigenmap(Gaussian(1.0), 50, rank=rank).fit(centers[:300])
        for x in centers[300:368]:
            start.add(x)
        done: list[Eigenmap] = []
        ours = partial(add_all, [copy.deepcopy(start) for _ in range(5)], done)
        times = race({"ours": ours, "theirs": recompute}, 5)
        error = np.abs(done[0].eigenvalues[:50] / np.linalg.eigvalsh(gram)[:-51:-1] - 1).max()
        check(error < (1e-2 if rank else 1e-9), "the updated eigenvalues are LAPACK's")
        work, note = f"One addition at n = 400, `rank={rank}`", f"eigenvalues within {error:.0e}"
        yield Ratio(work, "LAPACK's `syevd`", times["ours"] / 64, times["theirs"] / 8, note)


def two_threads() -> Iterator[Ratio]:
    features, X, y = fitted_task(SHAPES[-1])
    X, y = np.tile(X, (5, 1)), np.tile(y, 5)
    models = {"LMS": Filter(features, LMS(0.1)), "Tracker": Filter(features, Tracker(1e-3))}
    models["LMS"].run(X, y)

    def on(threads: int, work: Callable[[], Floats]) -> Floats:
        speedkaf.set_threads(threads)
        return work()

    many = np.tile(X, (5, 1))
    predict = partial(models["LMS"].predict, many)
    check(np.array_equal(on(2, predict), on(1, predict)), "the threads change no result")
    few = X[:2000]
    works = [("`predict`", many, predict), ("`predict`", few, partial(models["LMS"].predict, few))]
    works += [(f"`run`, {name}", X, partial(model.run, X, y)) for name, model in models.items()]
    for name, rows, work in works:
        times = race({"two": partial(on, 2, work), "one": partial(on, 1, work)}, 15)
        what = f"{name}, {SHAPES[-1]}, {len(rows):,} rows, two threads"
        yield Ratio(what, "one thread", *times.values())
