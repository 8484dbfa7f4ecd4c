"""Filters on raw samples, and equalisers."""

import copy

import numpy as np
import pytest
import reference
from audio import amplifier, baseband, delayed, hiss, removed
from cases import RULES, assert_close, assert_same, every_rule, pickled, state, steps
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import speedkaf as sk
from speedkaf import NLMS, RLS, Filter, Identity

numerics = pytest.mark.numerics
QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))


def raw(samples, channels=1, kind=float, seed=0):
    random = np.random.default_rng(seed)
    x = random.standard_normal((samples, channels * (1 + (kind is complex)))).view(kind)
    y = np.tanh(lfilter([1, -0.5, 0.2], 1, x.real.sum(axis=1))) + 0.05 * random.normal(size=samples)
    return x, y.astype(kind)


@numerics
@every_rule
@pytest.mark.parametrize(
    ("taps", "channels", "kind"),
    [(1, 1, float), (5, 3, float), (70, 1, float), (33, 2, float), (35, 1, complex)],
)
def test_a_delay_line_follows_the_dense_reference(rule, taps, channels, kind):
    x, y = raw(900, channels, kind)
    x /= np.sqrt(taps * channels)
    model = Filter(Identity(), rule, taps=taps)
    made = model.run(x, y)
    expected, weights, _ = reference.run(rule, delayed(x, taps), y)
    assert_close(made, expected, 1e-7)
    assert_close(model.weights, weights, 1e-6)


@numerics
@given(
    taps=st.integers(1, 140),
    cuts=st.lists(st.integers(1, 1999), max_size=5, unique=True),
    rule=st.sampled_from([NLMS(0.5), NLMS(0.5, 1e-9), sk.LMS(1e-3)]),
)
def test_any_cut_agrees_with_single_steps_through_silence_and_a_click(taps, cuts, rule):
    x, y = raw(2000)
    x = x[:, 0]
    x[:300] *= 1e-4
    x[700:1000] *= 1e-5
    x[1200:1400] = 0
    x[1500] *= 1e6 if isinstance(rule, NLMS) else 1
    model = Filter(Identity(), rule, taps=taps)
    pieces = zip(np.split(x, sorted(cuts)), np.split(y, sorted(cuts)), strict=True)
    made = np.concatenate([model.run(*piece) for piece in pieces])
    expected = steps(Filter(Identity(), rule), delayed(x, taps), y)
    np.testing.assert_allclose(made, expected, rtol=1e-6, atol=1e-6)


def on_each_map(**options):
    X = delayed(raw(60, 2, seed=5)[0], 3)
    empty = sk.Eigenmap(sk.Gaussian(2.0), 10, max_centers=12)
    custom = sk.Eigenmap(reference.gaussian, 8).fit(X[:20])
    return {
        "eigenmap": Filter(copy.deepcopy(empty).fit(X), RLS(), **options),
        "float": Filter(copy.deepcopy(empty).fit(X), RLS(), dtype="float32", **options),
        "custom": Filter(custom, NLMS(0.5), **options),
        "growing": Filter(empty, sk.Tracker(0.01), grow=True, **options),
        "background": Filter(empty, RLS(), grow=True, background=True, **options),
        "skipping": Filter(copy.deepcopy(empty).fit(X), RLS(), skip_below=1, **options),
        "fourier": Filter(sk.RandomFourier(2.0, 10, seed=0), RLS(), **options),
        "taylor": Filter(sk.Taylor(3.0, 2), RLS(), clip_above=3, **options),
    }


@pytest.mark.parametrize("name", on_each_map())
def test_every_map_sees_the_rows_of_the_delay_line(name):
    x, y = raw(2000, 2)
    X, model, twin = delayed(x, 3), on_each_map(taps=3)[name], on_each_map()[name]
    assert_close(model.run(x[:1000], y[:1000]), twin.run(X[:1000], y[:1000]), 1e-6)
    before = state(model)
    assert_close(model.predict(x[1000:]), twin.predict(X[1000:]), 1e-5)
    assert model.predict(x[1000]) == pytest.approx(twin.predict(X[1000]), abs=1e-5)
    if name != "custom":
        assert_close(model.jacobian(x[1000]), twin.jacobian(X[1000])[:2], 1e-5)
    assert state(model) == before
    assert model.step(x[1000], y[1000]) == pytest.approx(twin.step(X[1000], y[1000]), abs=1e-5)


def test_a_filter_that_grows_in_the_background_takes_rows_as_centres():
    (x, y), model = raw(50, 2), on_each_map(taps=3)["background"]
    steps(model, x, y)
    rows = delayed(x, 3).tolist()
    assert len(model.features.centers) == 12
    assert all(center in rows for center in model.features.centers.tolist())


@pytest.mark.parametrize("kind", [float, complex])
def test_one_channel_may_be_numbers_and_flat_arrays_of_any_type(kind):
    x, y = raw(200, 1, kind)
    x = (100 * x).round()
    expected = Filter(Identity(), RLS(), taps=4).run(x, y)
    narrow = x[:, 0].astype(np.int16 if kind is float else np.complex64)
    for samples in (x[:, 0], x[:, 0].tolist(), narrow, np.repeat(x[:, 0], 2)[::2]):
        assert_same(Filter(Identity(), RLS(), taps=4).run(samples, y), expected)
        assert_close(steps(Filter(Identity(), RLS(), taps=4), samples, y), expected, 1e-7)
    model = Filter(Identity(), RLS(), taps=4)
    assert model.predict(x[:5, 0]).shape == (5,)
    model.run(x[:100], y[:100])
    assert model.predict(x[100, 0].item()) == pytest.approx(expected[100])
    assert model.predict(x[100:101, 0]).shape == (1,)
    assert model.predict(x[100:, 0], return_std=True)[1].shape == (100,)


def test_a_long_prediction_keeps_its_place_in_the_stream():
    (x, y), model = raw(1_200_000), Filter(Identity(), RLS(), taps=3)
    model.run(x[:100], y[:100])
    assert_close(model.predict(x[100:]), lfilter(model.weights, 1, x[:, 0])[100:], 1e-12)


def test_the_delay_line_is_saved_reset_and_kept_through_an_error(tmp_path):
    (x, y), model = raw(1000), Filter(Identity(), NLMS(0.5), taps=80)
    first = model.run(x[:500], y[:500])
    before = state(model)
    for bad in (
        lambda: model.run(np.r_[x, [[np.nan]]], np.r_[y, 0]),
        lambda: model.step([1, 2], 0),
    ):
        with pytest.raises(ValueError, match=r"NaN|columns"):
            bad()
    assert state(model) == before
    model.save(tmp_path / "fir.skaf")
    twins = pickled(model), sk.load(tmp_path / "fir.skaf")
    later = model.run(x[500:, 0], y[500:])
    for twin in twins:
        assert (twin.taps, repr(twin)) == (80, repr(model))
        assert_same(twin.run(x[500:, 0], y[500:]), later)
    model.reset()
    assert_same(model.run(x[:500], y[:500]), first)


def test_taps_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match="taps must be at least 1"):
        Filter(Identity(), RLS(), taps=0)
    with pytest.raises(ValueError, match="length of 4, which 3 taps cannot fill"):
        Filter(sk.Eigenmap(sk.Gaussian(1.0), 2).fit(np.eye(4)), RLS(), taps=3)
    with pytest.raises(sk.TooLargeError, match="fewer taps"):
        Filter(Identity(), NLMS(0.5), taps=2**31 - 1).run(np.ones((1, 1000)), [1])
    model = Filter(Identity(), RLS(), taps=2)
    model.run([1, 2], [1, 2])
    with pytest.raises(ValueError, match="next sample alone"):
        model.jacobian([1, 2])


def turning(X, y=None):
    features = sk.Eigenmap(sk.Gaussian(3.0), 30, max_centers=30, symmetry="phase")
    return features.fit(X, y, progress=False)


def amplified(samples):
    x = baseband(samples)
    y = lfilter([0.1j, 1, 0.2], 1, amplifier(x))
    return x, y + hiss(y, 50)


@numerics
@pytest.mark.parametrize("grow", [False, True])
def test_turning_the_input_turns_the_prediction(grow):
    x, y = amplified(600)
    X = delayed(x, 3)
    X[50, 0] = X[51] = 0
    features = sk.Eigenmap(sk.Gaussian(3.0), 20, residual=0.01, symmetry="phase")
    model = Filter(features if grow else turning(X), RLS(), grow=grow)
    phases = np.exp(1j * np.arange(600))
    twin = copy.deepcopy(model)
    assert_close(model.run(X, y) * phases, steps(twin, X * phases[:, None], y * phases), 1e-7)
    assert_close(model.predict(X * phases[:, None]), model.predict(X) * phases, 1e-9)
    assert_close(model.features.transform(X) @ model.weights, model.predict(X), 1e-8)
    assert_same(pickled(model).predict(X), model.predict(X))
    assert model.predict(X[51]) == 0


@numerics
def test_a_symmetric_filter_is_ridge_regression_on_its_complex_features():
    x, y = amplified(400)
    features = turning(delayed(x, 3))
    model = Filter(features, RLS(), taps=3)
    model.run(x, y)
    X, phase = delayed(x, 3), (x / np.abs(x))[:, None]
    Phi = phase * (
        features.kernel(X / phase, features.centers.view(complex)) @ features.coefficients
    )
    assert_close(features.transform(X), Phi, 1e-8)
    assert_close(model.weights, reference.ridge(Phi, y, 0.01), 1e-7)


@pytest.mark.parametrize("taps", [None, 3])
def test_the_slopes_of_a_symmetric_filter(taps):
    x, y = amplified(500)
    X = delayed(x, 3)
    model, rows = Filter(turning(X, y), RLS(), taps=taps), x[:, None] if taps else X
    model.run(rows, y)
    moves = 1e-6 * np.eye(2 * rows.shape[1]).view(complex)
    ahead, behind = (np.ravel([model.predict(rows[9] + s * m) for m in moves]) for s in (1, -1))
    assert_close(np.ravel(model.jacobian(rows[9])), (ahead - behind) / 2e-6, 1e-5)


def test_symmetry_models_an_amplifier_better_and_finds_its_main_tap():
    x, y = amplified(4000)
    X = delayed(x, 3)
    plain = sk.Eigenmap(sk.Gaussian(3.0), 30).fit(X[:2000], y[:2000], progress=False)
    symmetric = turning(X[:2000], y[:2000])
    with_it, without = (
        removed(y, Filter(one, RLS(delta=1e6), taps=3).run(x, y), 2000)
        for one in (symmetric, plain)
    )
    assert with_it > max(35, without + 8)
    assert_close((symmetric.transform(X[9]) / X[9, 1]).imag, np.zeros(30), 1e-9)


def test_symmetry_needs_complex_signals_and_a_filter():
    with pytest.raises(ValueError, match="X is real"):
        turning(np.eye(4))
    with pytest.raises(ValueError, match="symmetry must be one of 'phase'"):
        sk.Eigenmap(sk.Gaussian(1.0), 2, symmetry="odd")
    with pytest.raises(ValueError, match="no symmetry"):
        sk.FilterArray(turning(1j * np.eye(4)), RLS(), 2)


CONSTELLATIONS = {
    "binary": np.array([1.0, -1.0]),
    "QPSK": QPSK,
    "8PSK": np.exp(0.25j * np.pi * np.arange(8)),
    "16QAM": (np.arange(-3, 4, 2)[:, None] + 1j * np.arange(-3, 4, 2)).ravel() / 3,
}


def transmitted(symbols, samples=1200):
    sent = np.random.default_rng(0).choice(symbols, samples)
    received = lfilter([0.7, 0.2, -0.05], 1, sent)
    return received + hiss(received, 14), sent


def assert_equalizes_as_a_loop(model, symbols):
    x, sent = transmitted(symbols)
    model.run(x[:300], sent[:300])
    twin, expected = copy.deepcopy(model), []
    for sample in x[300:]:
        expected.append(symbols[np.abs(symbols - twin.predict(sample)).argmin()])
        twin.step(sample, expected[-1])
    assert_same(model.equalize(x[300:], symbols), expected)
    assert_close(model.predict(x[:20]), twin.predict(x[:20]), 1e-6)


@numerics
@pytest.mark.parametrize("rule", [*RULES, NLMS(0.1), sk.AffineProjection(0.1, 2)], ids=repr)
@pytest.mark.parametrize("symbols", CONSTELLATIONS.values(), ids=CONSTELLATIONS)
def test_equalize_is_a_loop_of_predict_decide_and_step(rule, symbols):
    assert_equalizes_as_a_loop(Filter(Identity(), rule, taps=5), symbols)


@pytest.mark.parametrize("rule", [NLMS(0.1), RLS(0.999)], ids=repr)
@pytest.mark.parametrize("kind", ["long", "fixed", "growing", "symmetric", "clipping"])
def test_equalize_on_other_filters(kind, rule):
    symbols = CONSTELLATIONS["binary"] if kind == "long" else QPSK
    symmetry = "phase" if kind == "symmetric" else None
    features = sk.Eigenmap(sk.Gaussian(2.0), 20, max_centers=20, symmetry=symmetry)
    if kind != "growing":
        features.fit(delayed(transmitted(QPSK)[0], 2))
    options = {"grow": kind == "growing", "clip_above": 2 if kind == "clipping" else None}
    model = Filter(features, rule, taps=2, **options)
    assert_equalizes_as_a_loop(
        Filter(Identity(), rule, taps=70) if kind == "long" else model, symbols
    )


def test_equalize_follows_a_channel_that_turns():
    sent = np.random.default_rng(0).choice(QPSK, 5000)
    x = lfilter([1, 0.4j], 1, sent) * np.exp(1e-3j * np.arange(5000))
    model = Filter(Identity(), NLMS(0.3), taps=8)
    model.run(x[:300], sent[:300])
    assert_same(model.equalize(x[300:], QPSK), sent[300:])


def test_equalize_names_what_it_lacks():
    model = Filter(Identity(), RLS(), taps=2)
    with pytest.raises(ValueError, match="known preamble"):
        model.equalize([1.0], [1, -1])
    model.run([1, -1], [1, -1])
    before = state(model)
    for x, symbols, cause in (
        ([1.0], QPSK, "symbols are complex"),
        ([1.0], [], "list of numbers"),
        ([1.0], [1, np.nan], "symbols"),
        (np.r_[np.ones(2000), np.inf], [1, -1], "2000"),
    ):
        with pytest.raises(ValueError, match=cause):
            model.equalize(x, symbols)
    assert state(model) == before
