"""Exported filters against the Python models that they came from."""

import copy
import dataclasses
import re
import shutil
import subprocess

import numpy as np
import pytest
from export_harness import build, needs_compiler, rms, stream

import speedkaf as sk

pytestmark = needs_compiler

PREDICT = "out[0] = model_predict(in);"
STEP = "out[0] = model_step(in, in[model_INPUTS]);"


def data(rows, seed=0, noise=0.05):
    random = np.random.default_rng(seed)
    X = random.uniform(-1, 1, (rows, 3))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + noise * random.normal(size=rows)


def eigenmap(kernel=None, size=20):
    return sk.Eigenmap(kernel or sk.Gaussian(1.0), size).fit(data(40)[0])


def trained(model, rows=300):
    model.run(*data(rows))
    return model


def exported(model, folder, **options):
    return sk.export_c(model, folder / "model.h", **options)


def growing(size, **options):
    features = sk.Eigenmap(sk.Gaussian(1.0), size, novelty=0.3)
    return sk.Filter(features, sk.RLS(), grow=True, **options)


SUM = 2 * sk.Gaussian([1, 2, 1]) + sk.Matern(2.0, 2.5) + 0.1 * sk.Linear()
MODELS = {
    "laplacian": lambda: sk.Filter(eigenmap(sk.Laplacian([1, 2, 3])), sk.RLS()),
    "matern": lambda: sk.Filter(eigenmap(sk.Matern(1.0, 1.5)), sk.NLMS(0.5)),
    "polynomial": lambda: sk.Filter(eigenmap(sk.Polynomial(3, 0.5)), sk.RLS()),
    "sum": lambda: sk.Filter(eigenmap(SUM), sk.Tracker(0.01)),
    "fourier": lambda: sk.Filter(sk.RandomFourier(1.0, 20, seed=0), sk.RLS()),
    "quadrature": lambda: sk.Filter(sk.Quadrature(1.0, 3, 20, seed=0), sk.LMS(0.2)),
    "taylor": lambda: sk.Filter(sk.Taylor([1, 2, 1.5], 4), sk.RLS()),
    "identity": lambda: sk.Filter(sk.Identity(), sk.ExRLS(0.99 * np.eye(3), 1e-4)),
    "cholesky basis": lambda: growing(100),
    "pending centres": lambda: growing(10, update_every=7),
    "rows' basis": lambda: sk.Filter(
        sk.Eigenmap(sk.Gaussian(1.0), 100, novelty=0.3), sk.DiagonalTracker(0.01), grow=True
    ),
    "affine, clipped": lambda: sk.Filter(eigenmap(), sk.AffineProjection(0.3, 2), clip_above=3),
    "klms": lambda: sk.KLMS(sk.Gaussian(1.0), 0.3),
    "qklms": lambda: sk.QKLMS(SUM, 0.1, 0.2),
    "krls": lambda: sk.KRLS(sk.Gaussian(1.0), 0.01),
    "sparse krls": lambda: sk.KRLS(sk.Gaussian(1.0), threshold=1e-2),
}
RULES = [
    sk.LMS(0.2),
    sk.NLMS(0.3),
    sk.RLS(),
    sk.RLS(0.98),
    sk.Tracker(0.01),
    sk.Tracker(0.01, 0.999),
    sk.Tracker(1e-3, 1 - 1e-7),
    sk.ExRLS(0.999, 1e-4, 0.99),
    sk.ExRLS(0.9999, 0),
    sk.DiagonalTracker(0.01),
    sk.DiagonalTracker(0.01, 0.999),
    sk.AffineProjection(0.2, 3),
    sk.AffineProjection(0.2, 1),
]


@pytest.mark.parametrize("kind", MODELS)
def test_predictions_agree_with_python(kind, tmp_path):
    model, X = trained(MODELS[kind]()), data(200, seed=1)[0]
    assert exported(model, tmp_path, dtype="float64").float_error is None
    assert np.abs(stream(tmp_path, PREDICT, X, "float64") - model.predict(X)).max() < 1e-9
    report = exported(model, tmp_path)
    assert not re.search(r"\bdouble\b", (tmp_path / "model.h").read_text())
    error = rms(stream(tmp_path, PREDICT, X, "float32") - model.predict(X)) / model.predict(X).std()
    assert error < 1e-4
    assert error / 5 < report.float_error < 5 * error


def test_a_filter_that_grows_in_the_background(tmp_path):
    model, X = growing(10, background=True), data(50, seed=1)[0]
    for x, y in zip(*data(100), strict=True):
        model.step(x, y)
    exported(model, tmp_path, dtype="float64")
    assert np.abs(stream(tmp_path, PREDICT, X, "float64") - model.predict(X)).max() < 1e-9


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_ten_thousand_learning_steps(rule, tmp_path):
    model = trained(sk.Filter(eigenmap(), rule), 50)
    X, y = data(10_000, seed=1)
    y[5000:] *= -1
    expected, rows = copy.deepcopy(model).run(X, y), np.c_[X, y]
    exported(model, tmp_path, dtype="float64", learn=True)
    assert np.abs(stream(tmp_path, STEP, rows, "float64") - expected).max() < 1e-9
    exported(model, tmp_path, learn=True)
    for level in ("-O0", "-Ofast"):
        made = stream(tmp_path, STEP, rows, "float32", level=level)
        assert rms(made - y) == pytest.approx(rms(expected - y), rel=0.01)
        assert rms(made - expected) < 1e-3


@pytest.mark.parametrize("kind", ["sum", "fourier", "taylor", "cholesky basis"])
def test_learning_on_each_kind_of_basis(kind, tmp_path):
    model = trained(MODELS[kind]())
    X, y = data(300)  # rows that it has seen, so that it admits no centre
    exported(model, tmp_path, dtype="float64", learn=True)
    assert np.abs(stream(tmp_path, STEP, np.c_[X, -y], "float64") - model.run(X, -y)).max() < 1e-9


def test_nlms_outlasts_a_silence_as_in_python(tmp_path):
    model, (X, y) = trained(sk.Filter(sk.Identity(), sk.NLMS(0.5))), data(1500, seed=1)
    X[:500] *= 1e-4
    X[700:900] *= 1e-2
    y[700:900] *= 1e-2
    exported(model, tmp_path, dtype="float64", learn=True)
    assert np.abs(stream(tmp_path, STEP, np.c_[X, y], "float64") - model.run(X, y)).max() < 1e-9


GATED = [RULES[i] for i in (0, 1, 3, 5, 7, 10, 11)]


@pytest.mark.parametrize("rule", GATED, ids=repr)
@pytest.mark.parametrize("gate", [{"skip_below": 1}, {"clip_above": 3, "skip_below": 0.5}])
def test_skipping_clipping_and_weights(rule, gate, tmp_path):
    model, (X, y) = trained(sk.Filter(eigenmap(), rule, **gate), 100), data(1500, seed=1)
    random = np.random.default_rng(2)
    y[::40] += 5
    y[1000:] += 2  # a change, which the clip must let through
    weights = random.choice([0, 0.3, 1, 2], len(y))
    exported(model, tmp_path, dtype="float64", learn=True)
    statement = "out[0] = model_step_weighted(in, in[3], in[4]);"
    made = stream(tmp_path, statement, np.c_[X, y, weights], "float64")
    assert np.abs(made - model.run(X, y, weight=weights)).max() < 1e-8


@pytest.mark.parametrize("rule", [RULES[i] for i in (3, 4, 5, 7, 10)], ids=repr)
@pytest.mark.parametrize(
    ("kernel", "gate"), [(None, {}), (SUM, {"skip_below": 1, "clip_above": 3})]
)
def test_standard_deviations_are_pythons(rule, kernel, gate, tmp_path):
    model, (X, y) = trained(sk.Filter(eigenmap(kernel), rule, **gate), 50), data(500, seed=1)
    twin, expected = copy.deepcopy(model), []
    for x, target in zip(X, y, strict=True):
        expected.append(twin.predict(x, return_std=True)[1])
        twin.step(x, target)
    for dtype, tolerance in (("float64", 1e-8), ("float32", 0.02)):
        exported(model, tmp_path, dtype=dtype, learn=True)
        statement = "out[0] = model_predict_std(in); model_step(in, in[3]);"
        made = stream(tmp_path, statement, np.c_[X, y], dtype)
        assert np.abs(made / expected - 1).max() < tolerance


def test_instances_are_independent(tmp_path):
    model, (X, y) = trained(sk.Filter(eigenmap(), sk.RLS(0.99))), data(200, seed=1)
    exported(model, tmp_path, dtype="float64", learn=True)
    statement = f"""static model_memory own[2]; model_memory fresh; model_reset_at(&fresh); {STEP}
        out[1] = model_step_at(own, in, -in[3]); out[2] = model_step_at(own + 1, in, 2 * in[3]);
        out[3] = model_predict_at(&fresh, in);"""
    made = stream(tmp_path, statement, np.c_[X, y], "float64", outputs=4)
    expected = [copy.deepcopy(model).run(X, gain * y) for gain in (1, -1, 2)] + [model.predict(X)]
    assert np.abs(made - np.transpose(expected)).max() < 1e-9


def test_the_exponential_is_as_exact_as_float_allows(tmp_path):
    model = sk.KLMS(sk.Gaussian(1.0), 1.0)
    model.step([0.0], 1.0)
    exported(model, tmp_path)
    x = np.r_[np.linspace(0, 13, 5000), 14, 1e10, np.inf, np.nan].astype(np.float32).astype(float)
    made = stream(tmp_path, PREDICT, x, "float32")
    exponents = x[:-4] ** 2 / 2
    assert (np.abs(made[:-4] * np.exp(exponents) - 1) < 3e-7 * (1 + exponents)).all()
    np.testing.assert_array_equal(made[-4:], [0, 0, 0, np.nan])


def test_an_untrained_filter_learns_from_scratch(tmp_path):
    model, (X, y) = sk.Filter(eigenmap(), sk.RLS()), data(500)
    exported(model, tmp_path, learn=True)
    assert rms(stream(tmp_path, STEP, np.c_[X, y], "float32") - model.run(X, y)) < 1e-4


@pytest.mark.parametrize(
    "rule", [sk.NLMS(0.3), sk.RLS(0.99), sk.DiagonalTracker(0.01, 0.99)], ids=repr
)
def test_several_outputs(rule, tmp_path):
    X, y = data(300)
    Y = np.c_[y, X[:, 0] ** 2]
    model = sk.Filter(eigenmap(), rule)
    model.run(X[:100], Y[:100])
    exported(model, tmp_path, dtype="float64")
    made = stream(tmp_path, "model_predict(in, out);", X, "float64", outputs=2)
    assert np.abs(made - model.predict(X)).max() < 1e-9
    exported(model, tmp_path, dtype="float64", learn=True)
    made = stream(tmp_path, "model_step(in, in + 3, out);", np.c_[X, Y], "float64", outputs=2)
    assert np.abs(made - model.run(X, Y)).max() < 1e-9


@pytest.mark.parametrize("rule", [sk.RLS(0.98), sk.ExRLS(1.0, 1e-6, 0.98), sk.Tracker(0.01, 0.98)])
@pytest.mark.parametrize("idle", ["zero", "constant", "two rows"])
def test_idle_input_winds_nothing_up(rule, idle, tmp_path):
    features = sk.Identity() if idle == "zero" else eigenmap(size=10)
    model = trained(sk.Filter(features, rule))
    X, y = data(50_600, seed=2)
    X[:50_000] = {"zero": 0, "constant": X[0], "two rows": np.tile(X[:2], (25_000, 1))}[idle]
    y[:50_000] = 0.05 * np.random.default_rng(3).normal(size=50_000)
    exported(model, tmp_path, learn=True)
    made, expected = stream(tmp_path, STEP, np.c_[X, y], "float32", level="-Ofast"), model.run(X, y)
    assert np.isfinite(made).all()
    for part in (slice(50_000), slice(50_100, None)):
        assert rms((made - y)[part]) == pytest.approx(rms((expected - y)[part]), rel=0.02)


def test_idle_input_takes_the_same_branches_in_double(tmp_path):
    model = trained(sk.Filter(eigenmap(size=10), sk.RLS(0.98)))
    X, y = data(3000, seed=2)
    X[:2500] = X[0]
    exported(model, tmp_path, dtype="float64", learn=True)
    assert np.abs(stream(tmp_path, STEP, np.c_[X, y], "float64") - model.run(X, y)).max() < 1e-9


@pytest.mark.parametrize("level", ["-O0", "-Ofast"])
def test_samples_that_are_not_finite_are_not_learned(level, tmp_path):
    model, rows = trained(sk.Filter(eigenmap(), sk.RLS(0.99))), np.column_stack(data(100, seed=1))
    rows[[3, 4, 5, 6], [0, 1, 3, 3]] = np.nan, np.inf, np.nan, -np.inf
    good = np.isfinite(rows).all(axis=1)
    exported(model, tmp_path, learn=True)
    made = stream(tmp_path, STEP, rows, "float32", level=level)
    assert np.abs(made[good] - model.run(rows[good, :3], rows[good, 3])).max() < 1e-4


def test_reset_goes_back_and_predict_changes_nothing(tmp_path):
    exported(trained(sk.Filter(eigenmap(), sk.RLS(0.99))), tmp_path, learn=True)
    rows = np.tile(np.c_[np.column_stack(data(50, seed=1)), np.arange(50) == 49], (2, 1))
    statement = f"out[1] = model_predict(in); {STEP} if (in[4] > 0) model_reset();"
    made = stream(tmp_path, statement, rows, "float32", outputs=2)
    assert np.array_equal(made[:50], made[50:])
    assert np.array_equal(made[:, 0], made[:, 1])


def test_inputs_around_a_thousand(tmp_path):
    X, y = data(3000)
    X = (X + 1000).astype(np.float32).astype(float)
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), 30).fit(X[:60] + 1e-5), sk.RLS())
    model.run(X[:300], y[:300])
    assert not exported(model, tmp_path, learn=True).kernel_in_double
    made = stream(tmp_path, STEP, np.c_[X, y], "float32", level="-Ofast")
    assert rms(made - model.run(X, y)) < 1e-4


@pytest.mark.parametrize("learn", [False, True])
def test_a_kernel_that_cancels_in_float_runs_in_double(learn, tmp_path):
    X, y = data(600, noise=0)
    model = sk.Filter(sk.Eigenmap(sk.Gaussian(4.0), 60).fit(X[:80]), sk.Tracker(1e-10))
    model.run(X, y)
    report = exported(model, tmp_path, learn=learn)
    assert report.kernel_in_double
    assert "double" in str(report)
    assert rms(stream(tmp_path, PREDICT, X, "float32") - model.predict(X)) < 1e-3


def test_float_that_loses_accuracy_warns_or_is_refused(tmp_path):
    X, y = data(300)

    def shifted(offset):
        model = sk.Filter(sk.Eigenmap(sk.Gaussian(1.0), 20).fit(X[:40] + offset), sk.RLS())
        model.run(X + offset, y)
        return model

    with pytest.raises(ValueError, match="float32 cannot run"):
        exported(shifted(1e8), tmp_path)
    assert not list(tmp_path.iterdir())
    model = shifted(1e6)
    with pytest.warns(sk.AccuracyWarning, match="float64"):
        report = exported(model, tmp_path)
    expected = model.predict(X + 1e6)
    error = rms(stream(tmp_path, PREDICT, X + 1e6, "float32") - expected) / expected.std()
    assert report.float_error == pytest.approx(error, rel=0.5)


def test_a_linear_filter_is_probed_at_the_level_of_its_data(tmp_path):
    X = data(3000, noise=0)[0] + 1000
    model = sk.Filter(sk.Identity(), sk.RLS(0.999))
    model.run(X, X @ [1, 2, -3] + 1e-4 * np.random.default_rng(1).normal(size=3000))
    with pytest.warns(sk.AccuracyWarning):
        report = exported(model, tmp_path)
    error = rms(stream(tmp_path, PREDICT, X, "float32") - model.predict(X)) / model.predict(X).std()
    assert error / 3 < report.float_error < 3 * error


@pytest.mark.parametrize(
    "compiler",
    [("cc", "-std=c99"), ("clang", "-std=c99"), ("c++", "-xc++", "-std=c++11")],
    ids=lambda compiler: compiler[0],
)
def test_models_link_together_and_files_share_their_state(compiler, tmp_path):
    if not shutil.which(compiler[0]):
        pytest.skip(f"needs {compiler[0]}")
    model = trained(sk.Filter(eigenmap(SUM), sk.RLS(0.99)))
    series = sk.Forecaster(2, 1, sigma=2, noise=0.01, forgetting=0.999).fit(*data(80)[::-1])
    sk.export_c(model, tmp_path / "a.h", name="a", dtype="float64", learn=True)
    sk.export_c(series, tmp_path / "b.h", name="A", learn=True)
    sk.export_c(trained(MODELS["taylor"]()), tmp_path / "c.h", name="a_filter")
    includes = "".join(f'#include "{header}.h"\n' for header in "aabc")
    shared = includes + "static const double x[3] = {0.1, 0.2, 0.3};\nvoid teach(void);\n"
    (tmp_path / "unused.c").write_text(includes)
    (tmp_path / "teach.c").write_text(shared + "void teach(void) { a_step(x, 5); }\n")
    main = 'int main(void) { teach(); printf("%.17g", a_predict(x)); return 0; }\n'
    (tmp_path / "main.c").write_text("#include <stdio.h>\n" + shared + main)
    program = build(tmp_path, "-O2", "main.c", "teach.c", "unused.c", compiler=compiler)
    model.step([0.1, 0.2, 0.3], 5.0)
    printed = subprocess.run([program], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(model.predict([0.1, 0.2, 0.3]), abs=1e-9)


def test_the_report_counts_what_the_compiler_lays_out(tmp_path):
    model = trained(sk.Filter(eigenmap(), sk.RLS()))
    before = copy.deepcopy(model)
    frozen, report = exported(model, tmp_path), exported(model, tmp_path, learn=True)
    tables = re.findall(
        r"(\w+)(?:\[\d+\])? SPEEDKAF_IN_FLASH =", (tmp_path / "model.h").read_text()
    )
    statement = f"out[0] = sizeof {' + sizeof '.join(tables)}; out[1] = sizeof(model_memory);"
    flash, state = stream(tmp_path, statement, [0], "float32", outputs=2)[0]
    assert report.flash_bytes == flash
    assert report.ram_bytes == state + 4 * (20 + 2 + 29)  # φ, the output and its error, and slopes
    assert frozen.flash_bytes == 4 * (3 + 3 + 40 * 3 + 48)  # origin, scales, centres and padded α
    assert frozen.operations < report.operations / 3
    assert f"{report.flash_bytes:,} bytes" in str(report)
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.flash_bytes = 0
    assert np.array_equal(model.run(*data(20)), before.run(*data(20)))


@pytest.mark.parametrize("kind", ["filter", "forecaster", "int16"])
def test_each_value_lands_in_the_member_that_it_names(kind, tmp_path):
    model = trained(MODELS["affine, clipped"]())
    if kind != "filter":
        model = sk.Forecaster(2, seasons=[7], retune=False).fit(
            np.resize(data(7)[1], 200) + data(200)[1] / 9
        )
    exported(model, tmp_path, learn=True, dtype="int16" if kind == "int16" else "float32")
    (tmp_path / "main.c").write_text(
        '#include "model.h"\nint main(void) { return !model_state(); }\n'
        "const void* kept = &model_sk_model;\n"
    )
    plain = build(tmp_path, "-Wl,--build-id=none", "main.c").read_bytes()
    named, count = re.subn(
        r"^( +)/\* (\w+) \*/ ", r"\1.\2 = ", (tmp_path / "model.h").read_text(), flags=re.M
    )
    (tmp_path / "model.h").write_text(named)
    assert count > 50
    assert build(tmp_path, "-Wl,--build-id=none", "main.c").read_bytes() == plain


@pytest.mark.parametrize("name", ["", "2x", "a-b", "a b", "é", "int", "_a", "a\n", "a;/*"])
def test_the_name_must_be_an_identifier(name, tmp_path):
    with pytest.raises(ValueError, match="C identifier"):
        exported(trained(MODELS["klms"]()), tmp_path, name=name)


def huge():
    model = sk.Filter(sk.Identity(), sk.RLS())
    model.run(data(50)[0], 1e45 * data(50)[1])
    return model


@pytest.mark.parametrize(
    ("make", "options", "error", "message"),
    [
        (eigenmap, {}, TypeError, "must be a Filter"),
        (MODELS["klms"], {}, sk.NotFittedError, "learned nothing"),
        (MODELS["sum"], {}, sk.NotFittedError, "learned nothing"),
        (MODELS["fourier"], {"learn": True}, sk.NotFittedError, "no features"),
        (MODELS["cholesky basis"], {"learn": True}, sk.NotFittedError, "no features"),
        (lambda: trained(MODELS["krls"](), 20), {"learn": True}, ValueError, "needs a heap"),
        (lambda: trained(MODELS["identity"]()), {"learn": True}, ValueError, "transition matrix"),
        (lambda: trained(sk.KLMS(lambda a, b: a @ b.T, 0.1)), {}, ValueError, "Python function"),
        (MODELS["sum"], {"dtype": "float16"}, ValueError, "dtype"),
        (MODELS["sum"], {"learn": "yes"}, TypeError, "learn"),
        (huge, {}, ValueError, "float64"),
        (sk.Forecaster, {}, sk.NotFittedError, "warm-up"),
    ],
)
def test_a_refusal_says_why_and_keeps_the_old_file(make, options, error, message, tmp_path):
    (tmp_path / "model.h").write_text("old")
    with pytest.raises(error, match=message):
        exported(make(), tmp_path, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
