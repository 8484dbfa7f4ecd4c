"""The default rules and the Hammerstein model, on speech and radio signals."""

import copy
import pickle

import numpy as np
import pytest
import reference
from audio import amplifier, baseband, delayed, echo, hiss, removed, speech
from cases import assert_close, assert_same, pickled, state, steps
from export_harness import needs_compiler, stream
from scipy.signal import lfilter

import speedkaf as sk
from speedkaf import NLMS, RLS, AffineProjection, Filter, Hammerstein, Identity

TAPS, SAMPLES = 200, 80_000
CANCELLERS = {
    "nlms": lambda: Filter(Identity(), NLMS(0.5), taps=TAPS),
    "affine": lambda: Filter(Identity(), AffineProjection(0.2, 2), taps=TAPS),
    "hammerstein": lambda: Hammerstein(TAPS),
}
every_canceller = pytest.mark.parametrize("make", CANCELLERS.values(), ids=CANCELLERS)


STEP = "out[0] = model_step(in, in[model_INPUTS]);"


def call(curve=lambda x: x, start=0, seed=0):
    """What the loudspeaker is sent, its echo, and the microphone with noise 40 dB down."""
    x = speech(SAMPLES, seed, start)
    heard = echo(curve(x / np.abs(x).max()), TAPS)
    return x, heard, heard + hiss(heard, 40)


@every_canceller
@pytest.mark.parametrize(("seed", "start"), list(enumerate([500, 2000, 10_000])))
def test_echo_is_removed_through_pauses_after_a_quiet_start(make, seed, start):
    x, _, y = call(start=start, seed=seed)
    assert removed(y, make().run(x, y), SAMPLES // 2) > 33


@every_canceller
@pytest.mark.parametrize("loudness", [1, 10])
def test_a_second_talker_does_not_blow_it_up_and_is_recovered_from(make, loudness):
    x, heard, y = call(start=10_000)
    near = speech(SAMPLES, 7)
    y += loudness * heard.std() / near.std() * near * (np.arange(SAMPLES) < 50_000)
    made = make().run(x, y)
    assert min(map(removed, np.split(y, 8), np.split(made, 8))) > -1.5
    assert removed(y, made) > (0 if loudness == 1 else -0.5)  # no filter could remove 0.1 dB
    assert removed(heard, made, 70_000) > 20


@every_canceller
@pytest.mark.parametrize("quiet", [0, 1e-12, 1e-6, 1e-3])
def test_a_sudden_start_makes_no_click(make, quiet):
    x = np.random.default_rng(0).standard_normal(12_000)
    x[:6000] *= quiet
    y = echo(x, TAPS) + hiss(x, 30)
    made = make().run(x, y)
    assert np.abs(y - made).max() < 1.5 * np.abs(y).max()
    assert removed(y, made, 11_000) > 28


@every_canceller
@pytest.mark.parametrize("units", [(1e-4, 1e-4), (1e4, 1e4), (32768, 1), (1e-30, 1e20)])
def test_the_units_do_not_matter(make, units):
    x, _, y = (signal[:30_000] for signal in call(np.tanh, 3000))
    made = make().run(units[0] * x, units[1] * y) / units[1]
    assert_close(made, make().run(x, y), 1e-6)


@every_canceller
@pytest.mark.parametrize("where", ["reference", "microphone"])
def test_a_click_does_no_lasting_harm(make, where):
    x, _, y = call()
    (x if where == "reference" else y)[20_000] = 1e6
    assert removed(y, make().run(x, y), 60_000) > 30


@pytest.mark.numerics
@pytest.mark.parametrize("rule", [NLMS(0.5), AffineProjection(0.5, 2)], ids=repr)
@pytest.mark.parametrize("noise", [0.01, 1])
def test_a_steady_signal_takes_the_textbook_steps(rule, noise):
    random = np.random.default_rng(0)
    X = random.standard_normal((3000, 32))
    y = X @ random.normal(size=32) / 6 + noise * random.standard_normal(3000)
    assert_close(Filter(Identity(), rule).run(X, y), reference.run(rule, X, y)[0], 1e-9)


def test_an_epsilon_is_kept_apart_from_the_default():
    for rule in (
        NLMS(0.5),
        NLMS(0.5, 1e-9),
        AffineProjection(0.5, 2),
        AffineProjection(0.5, 2, 1e-9),
    ):
        assert pickle.loads(pickle.dumps(rule)) == pickled(Filter(Identity(), rule)).rule == rule
    assert (
        NLMS(0.5) == NLMS(0.5, None) == NLMS(0.5, float(str(NLMS(0.1).epsilon))) != NLMS(0.5, 1e-9)
    )
    assert Filter(Identity(), NLMS(0.5, 3.0)).run([[1], [1]], [8, 0])[1] == 1


def regression(rows=5000, noise=0.5):
    random = np.random.default_rng(0)
    X = random.standard_normal((rows, 8))
    return X, X.sum(axis=1) / np.sqrt(8) + noise * random.standard_normal(rows)


@pytest.mark.parametrize("rule", [NLMS(0.01), NLMS(0.5), AffineProjection(0.02, 2)], ids=repr)
def test_one_large_row_is_predicted_and_keeps_the_weights(rule):
    model, x = Filter(Identity(), rule), np.full(8, 12.0)
    model.run(*regression())
    assert model.predict(x) == pytest.approx(model.step(x, x.sum() / np.sqrt(8)))
    model.step(np.ones(8), np.sqrt(8))
    assert model.weights.mean() > 0.25


@pytest.mark.parametrize("taps", [None, 32])
def test_one_bad_input_does_not_erase_a_slow_filter(taps):
    X, y = regression(30_000, 0.01)
    X[25_000, 0] = 100
    made, plain = (Filter(Identity(), NLMS(0.05, e), taps=taps).run(X, y) for e in (None, 1e-9))
    assert removed(y, made, 25_100) > removed(y, plain, 25_100) - 1


@pytest.mark.parametrize("rule", [NLMS(0.5), AffineProjection(0.5, 2), RLS(0.98)], ids=repr)
@pytest.mark.parametrize("fault", ["wild start", "wild passage", "new gain", "new system"])
def test_a_quiet_input_that_explains_the_target_is_learned(rule, fault):
    X, y = regression(8000, 0.01)
    rows = {"wild start": slice(20), "wild passage": slice(2000, 2500)}.get(fault, slice(2000))
    X[rows] *= 100
    if fault == "new system":
        y[2000:] = X[2000:, 0] - X[2000:, 1]
    assert removed(y, Filter(Identity(), rule).run(X, y), 6000) > 30


def test_pulses_with_tails_of_almost_nothing_make_no_blast():
    t = np.arange(5000) / 250
    x, wanted = (np.exp(-((((t * pulse) % 1 - 0.5) / 0.02) ** 2)) for pulse in (1.2, 2.3))
    y = 0.8 * np.roll(x, 2) + 0.1 * wanted
    assert removed(y, Filter(Identity(), NLMS(0.5), taps=4).run(x, y)) > 3


def fading(quiet, fade=1, length=8000):
    """Rows that fall to `quiet` over `fade` samples, and return at once. The noise stays."""
    random = np.random.default_rng(0)
    level = np.r_[np.ones(3000), np.geomspace(1, quiet, fade), np.full(length, quiet), np.ones(300)]
    X = delayed(level * random.standard_normal(len(level)), 32)
    return X, X @ (0.1 * random.normal(size=32)) + random.normal(0, 0.01, len(X))


@pytest.mark.parametrize("quiet", [1e-9, 1e-4, 1e-3, 3e-3])
@pytest.mark.parametrize("fade", [1, 1000])
@pytest.mark.parametrize(
    "rule", [RLS(0.995), RLS(0.97), sk.ExRLS(1, 1e-9, 0.995), sk.ExRLS(np.eye(32), 0, 0.995)]
)
def test_rls_keeps_its_weights_through_a_quiet_passage(rule, quiet, fade):
    X, y = fading(quiet, fade)
    assert np.abs(Filter(Identity(), rule).run(X, y) - y)[-300:].max() < 1


def test_rls_goes_on_forgetting_when_the_noise_falls_with_the_input():
    X, y = fading(1)
    X[3000:] *= 1e-3
    y[3000:] *= 1e-3
    y[6000:] *= -1
    assert removed(y, Filter(Identity(), RLS(0.99)).run(X, y), 8000) > 30


@needs_compiler
@pytest.mark.parametrize("rule", [NLMS(0.5), AffineProjection(0.5, 2), RLS(0.99)], ids=repr)
def test_steps_blocks_arrays_and_exports_guard_alike(rule, tmp_path):
    X = fading(1e-4, length=1500)[0][2000:, :6].copy()
    X = np.r_[X, 1e-2 * X[:900]]  # it ends with a change of gain
    X[:400] *= 1e-5
    y = X @ np.arange(6.0)
    y[-900:] *= 100
    y += hiss(y, 30)
    expected = steps(Filter(Identity(), rule), X, y)
    assert (expected[400] == 0) != isinstance(rule, RLS)
    assert_close(Filter(Identity(), rule).run(X, y), expected, 1e-6)
    array = sk.FilterArray(Identity(), rule, 2)
    assert_close(array.run(np.stack([X[::-1], X], 1), np.c_[y[::-1], y])[:, 1], expected, 1e-6)
    model = Filter(Identity(), rule)
    model.run(X[:50], y[:50])
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    assert_close(stream(tmp_path, STEP, np.c_[X, y][50:], "float64"), expected[50:], 1e-6)


@needs_compiler
def test_a_long_filter_is_exported_with_the_same_guards(tmp_path):
    x, _, y = (signal[:14_000] for signal in call())
    x[11_000:] *= 0.01
    X, model = delayed(x, 256), Filter(Identity(), NLMS(0.5))
    model.run(X[:7000], y[:7000])
    sk.export_c(model, tmp_path / "model.h", dtype="float64", learn=True)
    made = stream(tmp_path, STEP, np.c_[X, y][7000:], "float64")
    assert_close(made, model.run(X[7000:], y[7000:]), 1e-8)


@pytest.mark.parametrize(
    ("curve", "gain"),
    [
        (lambda x: x, -0.5),
        (lambda x: np.clip(x, -0.3, 0.3), 8),
        (lambda x: np.tanh(3 * x) + 0.3 * x**2, 10),
    ],
    ids=["linear", "clipping", "smooth"],
)
def test_the_curve_gains_where_a_loudspeaker_distorts_and_costs_nothing_elsewhere(curve, gain):
    x, _, y = call(curve, 5000)
    linear, whole = (removed(y, CANCELLERS[k]().run(x, y), 40_000) for k in ("nlms", "hammerstein"))
    assert whole > linear + gain


def radio(samples=20_000):
    x = baseband(samples)
    y = lfilter([0.1j, 1, -0.3, 0.1], 1, amplifier(x) + 0.03 * x.conj() + 0.02)
    return x, y + hiss(y, 50)


def typically_removed(y, made):
    """A peak beyond all earlier ones cannot be predicted, so this is a median over pieces."""
    return np.median(list(map(removed, np.split(y, 20), np.split(made, 20)))[10:])


def test_a_transmitter_is_learned_down_to_the_noise():
    x, y = radio()
    model = Hammerstein(6)
    assert typically_removed(y, model.run(x, y)) > 47
    points = np.array([0.5, 1j, -1.5])
    shape = model.curve(points) / (amplifier(points) + 0.03 * points.conj() + 0.02)
    assert_close(shape / shape[0], np.ones(3), 0.01)
    assert_close(model.weights[:4] / model.weights[1], [0.1j, 1, -0.3, 0.1], 0.05)


@pytest.mark.parametrize("taps", [1, 6, 70, 300])
@pytest.mark.parametrize("is_complex", [False, True])
def test_hammerstein_is_causal_in_any_cut_and_after_saving(taps, is_complex, tmp_path):
    x, y = (signal if is_complex else signal.real for signal in radio(1500))
    expected = Hammerstein(taps).run(x, y)
    assert_close(steps(Hammerstein(taps), x, y), expected, 1e-8)
    changed = Hammerstein(taps).run(np.r_[x[:701], 9 * x[701:]], np.r_[y[:700], -y[700:]])
    assert_close(changed[:701], expected[:701], 1e-8)

    model = Hammerstein(taps)
    model.run(x[:777], y[:777])
    before = state(model)
    assert model.predict(x[777]) == pytest.approx(expected[777])
    with pytest.raises(ValueError, match="NaN"):
        model.run(x, np.r_[y[:-1], np.nan])
    assert state(model) == before
    model.save(tmp_path / "model.skaf")
    twins = pickled(model), sk.load(tmp_path / "model.skaf"), copy.deepcopy(model)
    rest = model.run(x[777:], y[777:])
    assert_close(rest, expected[777:], 1e-8)
    for twin in twins:
        assert repr(twin) == f"Hammerstein({taps})"
        assert_same(twin.run(x[777:], y[777:]), rest)
    model.reset()
    assert_same(model.run(x, y), expected)


def test_a_sample_of_weight_0_teaches_neither_part():
    x, y = radio(3000)
    model = Hammerstein(6)
    model.run(x[:2000], y[:2000])
    weights, curve = model.weights, model.curve(x[:9])
    model.run(x[2000:], -y[2000:], 0)
    assert_same(model.weights, weights)
    assert_same(model.curve(x[:9]), curve)


@pytest.mark.parametrize(
    "features",
    [
        sk.Eigenmap(sk.Matern(0.5, 2.5), 12),
        sk.Eigenmap(reference.gaussian, 6),
        sk.Eigenmap(sk.Gaussian(1.0), 10).fit(np.linspace(-4, 4, 30)[:, None]),
        sk.RandomFourier(0.4, 20, seed=0),
    ],
    ids=["matern", "custom", "fitted", "fourier"],
)
def test_other_features_and_rules(features):
    x = baseband(8000).real
    y = lfilter([1, -0.5], 1, x + 0.2 * x**2)
    y += hiss(y, 40)
    model = pickled(Hammerstein(2, features, RLS(0.999)))
    assert (model.rule, repr(model)) == (RLS(0.999), repr(Hammerstein(2, features, RLS(0.999))))
    assert removed(y, model.run(x, y), 7000) > 28
    assert_same(pickled(model).predict(x, return_std=True), model.predict(x, return_std=True))


@pytest.mark.parametrize("symmetry", [None, "phase"])
@pytest.mark.parametrize("fitted", [False, True])
def test_features_of_a_complex_sample(symmetry, fitted):
    x, y = radio()
    features = sk.Eigenmap(
        sk.Gaussian(1.5 if fitted else 0.3), 20, max_centers=30, symmetry=symmetry
    )
    model = Hammerstein(6, features.fit(x[:, None]) if fitted else features)
    assert typically_removed(y, model.run(x, y)) > 35


def test_hammerstein_names_what_it_cannot_do(tmp_path):
    for bad, cause in (
        (lambda: Hammerstein(0), "taps must be at least 1"),
        (lambda: Hammerstein(4).run(np.ones((5, 2)), np.ones(5)), "one channel"),
        (lambda: Hammerstein(4).run(np.ones(5), np.ones((5, 2))), "one output"),
        (lambda: Hammerstein(4, Identity().fit(np.eye(3))), "a single column"),
        (lambda: sk.export_c(Hammerstein(4), tmp_path / "a.h"), "learned nothing yet"),
    ):
        with pytest.raises(ValueError, match=cause):
            bad()
    assert_same(Hammerstein(4).predict([1j, 2]), [0, 0])
    assert not Hammerstein(4).run(np.zeros(500), np.ones(500)).any()
