"""`run` and `predict` work in blocks, and read their tables in place. Single steps do neither."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from cases import RULES, assert_close, assert_same, pickled, rotation, state, steps, stream
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import speedkaf as sk
from speedkaf import LMS, NLMS, RLS, Eigenmap, Filter, Gaussian, Identity, Tracker

numerics = pytest.mark.numerics

KERNELS = [
    Gaussian(0.9),
    3 * Gaussian([0.7, 1.1, 0.9, 2.0]),
    Gaussian(0.25),  # too narrow for its distances to be expanded
    sk.Matern(1.5, 2.5) + 0.1 * sk.Linear(),
    reference.gaussian,
]
MORE_RULES = [
    *RULES,
    NLMS(1.0),
    RLS(0.95, 1.0),
    Tracker(1e-5),
    Tracker(0.1, 0.4),
    sk.ExRLS(-0.9, 0.1),
]


@st.composite
def setups(draw):
    """A function that makes a filter on four real or two complex columns, with any options."""
    rule = draw(st.sampled_from(MORE_RULES))
    options = draw(st.sampled_from([{}, {}, {"clip_above": 2}, {"skip_below": 0.7}]))
    kind = draw(st.sampled_from(["fitted", "fitted", "growing", "growing", "fixed"]))
    if kind == "fixed":
        maps = [Identity(), Identity(), sk.RandomFourier(1.0, 30, seed=0), sk.Taylor(2.0, 2)]
        features = draw(st.sampled_from(maps))
        return lambda: Filter(features, rule, **options)
    kernel, m = draw(st.sampled_from(KERNELS)), draw(st.integers(1, 70))
    options = {**options, "dtype": draw(st.sampled_from(["float64"] * 4 + ["float32"]))}
    if kind == "fitted":
        features = Eigenmap(kernel, m).fit(stream(draw(st.integers(1, 90)), 4, seed=9)[0])
    else:
        features = Eigenmap(kernel, m, residual=0.3, max_centers=draw(st.sampled_from([m, 80])))
        options |= {"grow": True, "update_every": draw(st.sampled_from([1, 1, 1, 3]))}
    return lambda: Filter(features, rule, **options)


@numerics
@pytest.mark.filterwarnings("ignore::speedkaf.AccuracyWarning")
@settings(max_examples=150)
@given(
    setups(),
    st.integers(0, 999),
    st.sampled_from(["real", "real", "two outputs", "complex targets", "complex"]),
    st.booleans(),
    st.lists(st.integers(1, 359), max_size=3, unique=True),
)
def test_blocks_agree_with_single_steps_for_every_rule_and_option(
    make, seed, signal, weighted, cuts
):
    X, y = stream(400, 4, seed)
    X[100:120] = X[99]  # a stuck input
    X[200:210] *= 1e-3  # a silence
    y[::37] += 3  # outliers
    if signal != "real":
        y = np.c_[y, X[:, 1]] if signal == "two outputs" else y + 1j * X[:, 1]
    if signal == "complex":
        X = X.view(complex)
    X, new, y = X[:360], X[360:], y[:360]
    weights = np.random.default_rng(seed).choice([0, 0.2, 1, 3] if weighted else [1.0], len(y))
    stepped, blocked = make(), make()
    expected = np.array(list(map(stepped.step, X, y, weights)))
    pieces = (np.split(values, sorted(cuts)) for values in (X, y, weights))
    tolerance = 1e-9 * max(y.std(), np.abs(expected).std())
    assert_close(np.concatenate(list(map(blocked.run, *pieces))), expected, tolerance)
    if hasattr(stepped.rule, "forgetting"):
        singly = np.moveaxis([stepped.predict(x, return_std=True) for x in new], 1, 0)
        assert_close(blocked.predict(new, return_std=True), singly, 1e-8 * np.abs(singly).max())
    assert_close(steps(blocked, new, y[:40]), steps(stepped, new, y[:40]), tolerance)


@numerics
@pytest.mark.parametrize(
    "make",
    [
        lambda X: Filter(Eigenmap(Gaussian(0.9), 67).fit(X[:80]), RLS(0.8)),
        lambda X: Filter(Eigenmap(Gaussian(6), 200, residual=1e-7), Tracker(1e-9), grow=True),
    ],
    ids=["wound up", "nearly singular"],
)
def test_where_steps_magnify_round_off_blocks_do_so_no_more(make):
    X, y = stream(500, 4)
    expected = steps(make(X), X, y)
    # What changing the last bit of each input does to single steps.
    sensitivity = np.abs(steps(make(X), np.nextafter(X, 9), y) - expected).max()
    assert sensitivity > 1e-10
    assert_close(make(X).run(X, y), expected, 30 * sensitivity)


@numerics
@pytest.mark.parametrize("rule", [LMS(0.1), Tracker(0.01, 0.99), RLS(), RLS(0.99)], ids=repr)
@pytest.mark.parametrize(("n", "m"), [(16, 16), (61, 61), (130, 53)])
def test_a_trapezoidal_map_shows_the_weights_of_the_eigenfunctions(rule, n, m):
    X, y = stream(300, 4)
    model = Filter(Eigenmap(Gaussian(1), m).fit(X[:n]), rule)
    phi = reference.eigenfeatures(reference.gaussian, X[:n], m, X)
    expected, weights, _ = reference.run(rule, phi, y)
    assert_close(model.run(X, y), expected, 1e-9)
    assert_close(model.weights, weights, 1e-8)
    assert_close(model.features.transform(X) @ model.weights, model.predict(X), 1e-10)
    assert_same(pickled(model).run(X, y), model.run(X, y))


@numerics
def test_a_nearly_singular_map_keeps_its_digits():
    X, y = stream(300, 1)
    model = Filter(Eigenmap(Gaussian(0.5), 40).fit(X[:60]), Tracker(1e-4))
    assert_close(
        model.run(X, y), reference.run(model.rule, model.features.transform(X), y)[0], 1e-9
    )


@numerics
@pytest.mark.parametrize("rule", [RLS(delta=1e4), Tracker(1e-9)], ids=repr)
def test_a_block_that_would_cancel_is_as_exact_as_single_steps(rule):
    X, y = stream(60, 3)
    X *= 100
    exact = [
        X[t] @ reference.ridge(X[:t], y[:t], 1e-4 if isinstance(rule, RLS) else 1e-9)
        for t in range(5, 60)
    ]
    by_steps = np.abs(steps(Filter(Identity(), rule), X, y)[5:] - exact).max()
    assert_close(Filter(Identity(), rule).run(X, y)[5:], exact, 10 * by_steps + 1e-12)


@numerics
@pytest.mark.parametrize("apart", [0, 2**20], ids=["one cluster", "two clusters"])
def test_a_large_offset_costs_no_digits(apart):
    X, y = stream(300, 3)
    X = np.round(X * 1024) / 1024  # so that moving the rows is exact
    odd = np.arange(300)[:, None] % 2

    def results(rows):
        model = Filter(Eigenmap(Gaussian(1), 30).fit(rows[:40]), Tracker(0.01))
        return model.run(rows, y), model.predict(rows), *model.predict(rows, return_std=True)

    assert_close(results(X + 2**30 + apart * odd), results(X + min(apart, 64) * odd), 1e-11)


@numerics
@pytest.mark.parametrize(("offset", "scale"), [(100, 1), (1e4, 1), (0, 1e4)])
def test_unscaled_columns_cost_blocks_no_more_digits_than_steps(offset, scale):
    normal = np.random.default_rng(0).normal(size=(300, 9))
    X, y = offset + scale * normal[:, :8], normal @ np.linspace(1, 0.1, 9)
    # RLS() is ridge regression on the rows so far, which an orthogonal solver does accurately.
    rows, targets = np.r_[0.1 * np.eye(8), X], np.r_[np.zeros(8), y]
    exact = [x @ np.linalg.lstsq(rows[: 8 + t], targets[: 8 + t], 0)[0] for t, x in enumerate(X)]
    of_steps = np.abs(steps(Filter(Identity(), RLS()), X, y) - exact).max()
    assert_close(Filter(Identity(), RLS()).run(X, y), exact, 1.2 * of_steps)


def test_any_byte_of_a_bool_but_zero_is_one():
    X, y = np.array([[2], [255], [0], [1]], np.uint8), np.arange(4.0)
    made = [Filter(Identity(), RLS()).run(rows, y) for rows in (X.view(bool), np.sign(1.0 * X))]
    assert_same(*made)


def test_a_matrix_transition_stays_in_the_eigenbasis():
    (X, y), rule = stream(100, 4), sk.ExRLS(0.9 * rotation(20), 1e-3)
    model = Filter(Eigenmap(Gaussian(1), 20).fit(X[:25]), rule)
    assert_close(model.run(X, y), reference.run(rule, model.features.transform(X), y)[0], 1e-9)


@pytest.mark.parametrize("rule", [LMS(0.1), Tracker(0.01)], ids=repr)
def test_threads_change_no_bit_of_a_run(rule):
    (X, y), before, made = stream(5000, 6), sk.get_threads(), []
    features = Eigenmap(Gaussian(2), 40).fit(X[:300])
    try:
        for threads in (1, 3):
            sk.set_threads(threads)
            model = Filter(features, rule)
            made.append((model.run(X, y).tobytes(), model.predict(X).tobytes(), state(model)))
    finally:
        sk.set_threads(before)
    assert made[0] == made[1]


VIEWS = {
    "windows": lambda x: sliding_window_view(x, 40),
    "newest first": lambda x: sliding_window_view(x, 40)[:, ::-1],
    "backwards": lambda x: sliding_window_view(x, 40)[::-3],
    "by columns": lambda x: np.asfortranarray(sliding_window_view(x, 40)),
    "one row": lambda x: np.broadcast_to(x[:40], (3000, 40)),
}


@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8", "i2", "u1", "?"])
def test_a_view_gives_the_bits_of_its_copy(view, dtype):
    x = np.random.default_rng(0).integers(0, 3, (6000, 2)) @ ([1, 1j] if "c" in dtype else [1, 0])
    X = view(x.astype(dtype))
    y, weights = X[:, 7], view(np.arange(6000.0) % 3)[:, 0]
    copy = np.ascontiguousarray(X, complex if "c" in dtype else float)
    a, b = Filter(Identity(), NLMS(0.5)), Filter(Identity(), NLMS(0.5))
    assert_same(a.run(X, y, weights), b.run(copy, copy[:, 7].copy(), weights.copy()))
    assert_same(a.predict(X), b.predict(copy))


@pytest.mark.parametrize("features", [Identity(), sk.RandomFourier(9.0, 4, seed=0)], ids=repr)
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_bad_value_late_in_a_view_is_named_and_changes_nothing(features, unit):
    x = unit * stream(9000)[1]
    X, model = sliding_window_view(x, 50)[:, ::-1], Filter(features, NLMS(0.5))
    model.run(X[:100], x[:100])
    before, x[8049] = state(model), np.nan
    for call in (lambda: model.run(X, np.ones(len(X))), lambda: model.predict(X)):
        with pytest.raises(ValueError, match="X has NaN in row 8000, column 0;"):
            call()
    assert state(model) == before


_PEAK_MEMORY = """
import numpy as np, speedkaf as sk

def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

for dtype in ("f8", "i2", "c8"):
    x = np.resize(np.arange(7), 300_000).astype(dtype)
    for order in (1, -1):
        X = np.lib.stride_tricks.sliding_window_view(x, 256)[:, ::order]
        model, before = sk.Filter(sk.Identity(), sk.NLMS(0.5)), peak()
        returned = model.run(X, x[255:], 0.5).nbytes
        model.predict(X)
        print(peak() - before - returned)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_view_is_never_copied_whole():
    """A copy would take 600 MB or more."""
    grown = subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY]).split()
    assert len(grown) == 6
    assert max(map(int, grown)) < 10e6


@pytest.mark.parametrize("signal", ["real", "complex targets", "complex"])
def test_the_fast_calls_on_one_row_give_what_the_general_ones_do(signal):
    X, y = stream(30, 4)
    X, y = X.view(complex) if signal == "complex" else X, y if signal == "real" else y * (1 + 2j)
    fast, general = pickled(Filter(Identity(), RLS())), Filter(Identity(), RLS())
    for x, target in zip(X, y.tolist(), strict=True):
        assert fast.step(x, target) == general.step(x.tolist(), np.array(target))
        fast = pickled(fast)
        assert fast._fast_deviation(x) is not None
        made, expected = (
            fast.predict(x, return_std=True),
            general.predict(x.tolist(), return_std=True),
        )
        assert made == pytest.approx(expected, rel=1e-15)
        assert list(map(type, made)) == list(map(type, expected))
        assert fast.predict(x) == expected[0]
