"""Bad input gets an error that names the argument, and the model stays exactly as it was."""

import itertools

import numpy as np
import pytest
import reference
from cases import assert_same, every_model, fitted, growing, state, steps, stream

import speedkaf as sk
from speedkaf import LMS, RLS, Eigenmap, Filter, Gaussian, Identity

X, Y = stream(30)
K = Gaussian(1)


def spoiled(array, value):
    array = array.astype(type(value))
    array[(-1,) * array.ndim] = value
    return array


ALWAYS_BAD = [
    ("run", (spoiled(X, np.nan), Y), "X has NaN in row 29, column 1.*drop or fill"),
    ("run", (spoiled(X, -np.inf), Y), "X has infinity in row 29"),
    ("run", (spoiled(X, 1e200), Y), "X has 1e.200.*rescale"),
    ("run", (X, spoiled(Y, np.nan)), "y has NaN in row 29"),
    ("run", (np.ma.masked_greater(X, 1), Y), "X has NaN"),
    ("run", (X, Y[:-1]), "X has 30 rows but y has 29"),
    ("run", (X[:0], Y[:0]), "X has no rows"),
    ("run", ([], []), "X has no rows"),
    ("run", (X[:, :0], Y), "X has no columns"),
    ("run", (X, X[:, :0]), "y has no columns"),
    ("run", (Y, Y), r"X must have shape.*reshape\(-1, 1\)"),
    ("run", (X[None], Y), "X must have shape"),
    ("run", (X, X[:, :, None]), "y must have shape"),
    ("run", (X, 1.0), "y must have shape"),
    ("run", ([[1, 2], [3]], [1, 2]), "X must be an array with rows of equal length"),
    ("run", (X, Y, -(Y**2)), "weight in row 0 must be zero or positive|need a Filter"),
    (
        "run",
        (X, Y, spoiled(Y**2, np.nan)),
        "weight in row 29 must be zero or positive|need a Filter",
    ),
    ("run", (X, Y, np.inf), "weight in row 0 must be between|need a Filter"),
    ("run", (X, Y, np.ones(29)), "X has 30 rows but weight has 29"),
    ("run", (X, Y, np.ones((30, 1))), "weight must have one number per row"),
    ("step", (X[0], 1.0, -1), "weight must be zero or positive|need a Filter"),
    ("step", (X[0], 1.0, np.nan), "weight must be zero or positive|need a Filter"),
    ("run", (X.astype(str), Y), "X must hold real numbers, not text"),
    ("run", (X, np.arange(30).astype("datetime64[s]")), "y must hold real numbers, not dates"),
    ("step", (np.array([0, np.nan]), 1.0), "x has NaN"),
    ("step", ([0, None], 1.0), "x has NaN"),
    ("step", (X[0], np.inf), "y has infinity"),
    ("step", (X[0], None), "y has NaN"),
    ("step", (X[0], "1"), "y must hold real numbers"),
    ("step", (X, Y), "x must be one row.*use run"),
    ("step", (np.zeros(0), 1.0), "x has no columns"),
    ("predict", (np.array([0, np.inf]),), "X has infinity"),
    ("predict", (spoiled(X, np.nan),), "X has NaN in row 29"),
    ("predict", (X[:0],), "X has no rows"),
    ("predict", (X[None],), "X must have shape"),
]
BAD_ONCE_SHAPED = [
    ("run", (spoiled(X, 1j), Y), "X must hold real numbers, not complex"),
    ("step", (X[0], 1j), "y must hold real numbers, not complex"),
    ("predict", (1j * X,), "X must hold real numbers, not complex"),
    ("step", (np.zeros(3), 1.0), "x has 3 columns, but the model takes 2"),
    ("step", (np.zeros(1), 1.0), "x has 1 columns?, but the model takes 2"),
    ("step", (X[0], [1, 2]), "y has 2 columns, but the model takes 1"),
    ("run", (np.c_[X, X], Y), "X has 4 columns, but the model takes 2"),
    ("run", (X, X), "y has 2 columns, but the model takes 1"),
    ("predict", (np.zeros(3),), "X has 3 columns"),
    ("predict", (X[:, :1],), "X has 1 column"),
]


@every_model
@pytest.mark.parametrize("seen", [0, 20])
def test_bad_rows(make, seen):
    model, untouched = make(), make()
    steps(model, X[:seen], Y[:seen])
    before = state(model)
    for method, arguments, message in ALWAYS_BAD + (BAD_ONCE_SHAPED if seen else []):
        # A first row may be checked under the name of the table that it stands for.
        with pytest.raises(ValueError, match=message if seen else f"(?i){message}"):
            getattr(model, method)(*arguments)
        assert state(model) == before
    assert_same(steps(model, X[seen:], Y[seen:]), steps(untouched, X, Y)[seen:])


@pytest.mark.parametrize(
    "features",
    [Eigenmap(K, 5), sk.RandomFourier(1, 4), sk.Taylor(1, 2), sk.Quadrature(1, 4, 4)],
    ids=lambda features: type(features).__name__,
)
def test_bad_rows_for_a_map(features):
    with pytest.raises(sk.NotFittedError, match=r"call fit\(X\)"):
        features.transform(X)
    before = state(features.fit(X))
    for method in (features.fit, features.transform):
        for rows in (spoiled(X, np.nan), X[:0], X[:, :0], X[None], X.astype(str)):
            with pytest.raises(ValueError, match=r"^X "):
                method(rows)
    with pytest.raises(ValueError, match="X has 4 columns"):
        features.transform(np.c_[X, X])
    assert state(features) == before


def test_bad_additions_and_removals():
    features = fitted()
    before = state(features)
    for x in ([1, np.nan], [1, 2, 3], X, []):
        with pytest.raises(ValueError, match=r"^x "):
            features.add(x)
    for i in (40, -41, 2**40):
        with pytest.raises(IndexError, match="40 centres"):
            features.remove(i)
    with pytest.raises(TypeError, match="whole number"):
        features.remove(1.5)
    assert state(features) == before


NOT_POSITIVE = [0, -1, np.nan, np.inf]
NEGATIVE = [-1e-3, np.nan, np.inf]
NOT_A_COUNT = [0, -1, 2.5, "3", True, 10**30]
NOT_A_SHARE = [0, 1.01, -1, np.nan, "1"]
SETTINGS = [
    (Gaussian, {}, "sigma", [*NOT_POSITIVE, [], [1, 0], [[1]], "1", None]),
    (sk.Laplacian, {}, "sigma", NOT_POSITIVE),
    (sk.Matern, {}, "nu", [1, 3.5, np.nan, "1.5"]),
    (sk.Polynomial, {}, "degree", [*NOT_A_COUNT, 1000]),
    (sk.Polynomial, {}, "coef0", NEGATIVE),
    (Eigenmap, {"n_components": 5}, "kernel", ["rbf", None, Gaussian]),
    (Eigenmap, {"kernel": K}, "n_components", [*NOT_A_COUNT, None]),
    (Eigenmap, {"kernel": K, "n_components": 5}, "novelty", NEGATIVE),
    (Eigenmap, {"kernel": K, "n_components": 5}, "residual", [*NEGATIVE, 1.5]),
    (Eigenmap, {"kernel": K, "n_components": 5}, "max_centers", NOT_A_COUNT),
    (Eigenmap, {"kernel": K, "n_components": 5}, "rank", [*NOT_A_COUNT, 4]),
    (Eigenmap, {"kernel": K, "n_components": 5}, "solver", ["qr", None]),
    (sk.RandomFourier, {"n_components": 4}, "sigma", NOT_POSITIVE),
    (sk.RandomFourier, {"sigma": 1}, "n_components", [*NOT_A_COUNT, 5]),
    (sk.RandomFourier, {"sigma": 1, "n_components": 4}, "variant", ["rff1"]),
    (sk.RandomFourier, {"sigma": 1, "n_components": 4}, "seed", [-1, 0.5]),
    (sk.Taylor, {"sigma": 1}, "degree", [-1, 2.5]),
    (sk.Quadrature, {"sigma": 1, "n_components": 4}, "degree", [*NOT_A_COUNT, 1000]),
    (sk.Quadrature, {"sigma": 1, "degree": 4}, "n_components", [*NOT_A_COUNT, 5]),
    (LMS, {}, "rate", [*NOT_POSITIVE, "0.1", None]),
    (sk.NLMS, {}, "rate", [*NOT_POSITIVE, 2]),
    (sk.NLMS, {"rate": 1}, "epsilon", NOT_POSITIVE),
    (RLS, {}, "forgetting", NOT_A_SHARE),
    (RLS, {}, "delta", NOT_POSITIVE),
    (sk.ExRLS, {"q": 0}, "transition", [np.nan, [1, 2], np.ones((2, 3)), np.ones((0, 0))]),
    (sk.ExRLS, {"transition": 1}, "q", NEGATIVE),
    (sk.Tracker, {}, "noise", NOT_POSITIVE),
    (sk.Tracker, {"noise": 1}, "forgetting", NOT_A_SHARE),
    (sk.DiagonalTracker, {}, "noise", NOT_POSITIVE),
    (sk.DiagonalTracker, {"noise": 1}, "forgetting", NOT_A_SHARE),
    (sk.AffineProjection, {"order": 2}, "rate", [*NOT_POSITIVE, 2]),
    (sk.AffineProjection, {"rate": 1}, "order", [*NOT_A_COUNT, 10**9]),
    (sk.AffineProjection, {"rate": 1, "order": 2}, "epsilon", NOT_POSITIVE),
    (Filter, {"features": Identity(), "rule": RLS()}, "skip_below", [*NEGATIVE, "1", None]),
    (Filter, {"features": Identity(), "rule": RLS()}, "clip_above", [0, -1, np.nan, "3"]),
    (Filter, {"features": Identity(), "rule": RLS(), "skip_below": 2}, "clip_above", [1, 2]),
    (Filter, {"rule": RLS()}, "features", [K, Identity, None]),
    (Filter, {"features": Identity()}, "rule", [RLS, "rls"]),
    (Filter, {"features": Identity(), "rule": RLS()}, "grow", [True, "no"]),
    (Filter, {"features": Identity(), "rule": RLS()}, "transfer", ["copy"]),
    (Filter, {"features": Identity(), "rule": RLS()}, "dtype", ["float16", int, None]),
    (Filter, {"features": Identity(), "rule": RLS()}, "background", [True]),
    (Filter, {"features": Identity(), "rule": RLS()}, "update_every", [*NOT_A_COUNT, 2]),
    (sk.KLMS, {"kernel": K}, "rate", NOT_POSITIVE),
    (sk.QKLMS, {"kernel": K, "rate": 1}, "novelty", NEGATIVE),
    (sk.KRLS, {"kernel": K}, "ridge", NOT_POSITIVE),
    (sk.KRLS, {"kernel": K}, "threshold", NEGATIVE),
    (sk.mackey_glass, {}, "n", NOT_A_COUNT),
    (sk.mackey_glass, {"n": 5}, "noise", NEGATIVE),
]


@pytest.mark.parametrize(
    ("make", "others", "name", "values"),
    SETTINGS,
    ids=[f"{make.__name__}-{name}" for make, _, name, _ in SETTINGS],
)
def test_a_bad_or_unknown_setting_is_named(make, others, name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
            make(**others, **{name: value})
    with pytest.raises(TypeError, match="unexpected keyword argument 'gamma'"):
        make(**others, **{name: values[0]}, gamma=1)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: sk.KRLS(K, ridge=1, threshold=0.1), "ridge.*threshold|threshold.*ridge"),
        (lambda: -1 * K, "weight must be positive"),
        (lambda: Gaussian([1, 2]) + Gaussian([1, 2, 3]), "different numbers of widths"),
        (lambda: K(X, np.c_[X, X]), "B has 4 columns"),
        (lambda: Eigenmap(Gaussian([1, 2, 3]), 5).fit(X), "X has 2 columns"),
        (lambda: sk.Taylor([1, 2, 3], 2).fit(X), "sigma has 3 widths"),
        (lambda: Filter(Eigenmap(K, 5), RLS()), r"not fitted; call fit\(X\).*grow=True"),
        (lambda: Filter(fitted(), sk.ExRLS(np.eye(3), 0)), "transition is 3 x 3.*12 features"),
        (lambda: Filter(Identity(), sk.ExRLS(np.eye(3), 0)).run(X, Y), "transition is 3 x 3"),
        (lambda: Eigenmap(sk.Linear(), 5).fit(0 * X), "no positive direction"),
        (lambda: Eigenmap(sk.Polynomial(40), 5).fit(1e9 * X), "overflows.*scale the input"),
        (lambda: fitted(sk.Polynomial(4)).transform(1e90 * X), "overflow.*scale the input"),
        (lambda: fitted(lambda A, B: A[:, 0]), "must return shape"),
        (lambda: fitted(lambda A, B: np.ones((2, 3))), "one value per pair"),
        (lambda: fitted(lambda A, B: np.nan * A @ B.T), "NaN or infinity"),
        (lambda: fitted(lambda A, B: reference.gaussian(A, B + 1)), "not symmetric"),
    ],
)
def test_settings_that_do_not_go_together(use, message):
    with pytest.raises(ValueError, match=message):
        use()


@pytest.mark.parametrize(
    ("use", "remedy"),
    [
        (lambda: Eigenmap(K, 5).fit(np.zeros((2_000_000, 1))), "max_centers"),
        (lambda: sk.Taylor(1, 30).fit(np.zeros((1, 100))), "lower the degree"),
        (lambda: sk.RandomFourier(1, 10**12).fit(X), "lower n_components"),
        (lambda: sk.Quadrature(1, 8, 10**12).fit(X), "lower n_components"),
        (lambda: Filter(Identity(), RLS()).step(np.zeros(1_000_000), 0), "fewer features, or LMS"),
        (lambda: K(np.zeros((1_000_000, 1)), np.zeros((1_000_000, 1))), "fewer rows"),
    ],
)
def test_work_too_large_for_memory_is_refused_with_its_remedy(use, remedy):
    with pytest.raises(sk.TooLargeError, match=remedy):
        use()


def test_a_row_that_overflows_late_undoes_the_whole_run():
    model = growing(RLS(), kernel=sk.Polynomial(4))
    before = state(model)
    with pytest.raises(ValueError, match="overflow"):
        model.run(spoiled(X, 1e90), Y)
    assert state(model) == before


class Fragile:
    """A Gaussian kernel that raises once, after `calls_left` more calls."""

    def __init__(self, error):
        self.error, self.calls_left = error, -1

    def __call__(self, A, B):
        self.calls_left -= 1
        if self.calls_left == -1:
            raise self.error
        return reference.gaussian(A, B)

    def fail_at_every_call(self, action, observe):
        """Makes `action` fail at each of its calls in turn, and returns its result at last."""
        before = observe()
        for position in itertools.count():
            self.calls_left = position
            try:
                result = action()
            except self.error:
                assert observe() == before
            else:
                assert self.calls_left >= 0, "the error was swallowed"
                self.calls_left = -1
                return result


ON_A_KERNEL = {
    "frozen": lambda k: Filter(fitted(k), sk.Tracker(0.1)),
    "span": lambda k: growing(sk.Tracker(0.1), 30, kernel=k, residual=0.1),
    "budget": lambda k: growing(RLS(), 3, kernel=k, novelty=0, max_centers=5),
    "rank": lambda k: growing(LMS(0.1), 3, kernel=k, rank=5, transfer="nearest", update_every=2),
    "klms": lambda k: sk.QKLMS(k, 0.1, 0.5),
    "krls": lambda k: sk.KRLS(k),
    "krls-sparse": lambda k: sk.KRLS(k, threshold=0.3),
}


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("make", ON_A_KERNEL.values(), ids=ON_A_KERNEL)
def test_a_kernel_that_raises_at_any_call_leaves_a_model_as_it_was(make, error):
    kernel = Fragile(error)
    model, untouched = make(kernel), make(reference.gaussian)
    calls = [("step", X[0], Y[0]), ("run", X[1:9], Y[1:9]), ("predict", X[0]), ("predict", X)]
    calls += [("step", x, y) for x, y in zip(X[9:], Y[9:], strict=True)]
    for method, *arguments in [*calls, ("reset",), ("run", X[:4], Y[:4])]:
        result = kernel.fail_at_every_call(
            lambda: getattr(model, method)(*arguments),  # noqa: B023
            lambda: state(model),
        )
        assert np.array_equal(result, getattr(untouched, method)(*arguments))


@pytest.mark.parametrize("settings", [{}, {"residual": 0.1}, {"max_centers": 5}, {"rank": 4}])
def test_a_kernel_that_raises_at_any_call_leaves_a_map_as_it_was(settings):
    kernel = Fragile(ZeroDivisionError)
    features, untouched = fitted(kernel, 4, **settings), fitted(reference.gaussian, 4, **settings)

    def observe():
        return features.centers.tobytes(), features.transform(X).tobytes()

    for method, argument in [("add", X[0]), ("fit", X[:9]), ("remove", 2), ("add", X[20])]:
        kernel.fail_at_every_call(lambda: getattr(features, method)(argument), observe)  # noqa: B023
        getattr(untouched, method)(argument)
        assert_same(features.centers, untouched.centers)
        assert_same(features.transform(X), untouched.transform(X))


def test_a_kernel_that_calls_its_own_model_gets_an_error_and_no_deadlock():
    model = sk.KLMS(lambda A, B: model.predict(B), 0.1)
    with pytest.raises(ValueError, match="model is in use"):
        model.run(X, Y)
