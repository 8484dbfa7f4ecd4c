import copy
import math
import os
import pickle
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import checks, compose, datasets, evaluate, linear_model, metrics, preprocessing

import speedkaf.sklearn
from speedkaf.river import SpeedRegressor


def stream(rows, seed=0):
    random = np.random.default_rng(seed)
    for a, b, noise in random.uniform(-2, 2, (rows, 3)).tolist():
        yield {"a": 1e4 * a + 1e6, "b": 1e-3 * b}, 500 + math.sin(2 * a) + b + 0.05 * noise


def errors(model, rows):
    """Each prediction is made before its row is learned."""
    made = []
    for x, y in rows:
        made.append(y - model.predict_one(x))
        model.learn_one(x, y)
    return np.array(made)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def _trained():
    model = SpeedRegressor()
    errors(model, stream(300))
    return model


@pytest.fixture
def model(_trained):
    return copy.deepcopy(_trained)


def test_rivers_checks():
    assert not SpeedRegressor()._unit_test_skips()
    checks.check_estimator(SpeedRegressor())


def test_defaults_reach_the_noise(model):
    assert rms(errors(model, stream(200, seed=1))) < 0.065  # the noise alone is 0.058
    assert model.settings["forgetting"] == 1
    assert list(model.settings["sigma"]) == ["a", "b"]


def test_it_equals_partial_fit():
    rows = list(stream(100))
    X, y = [[x["a"], x["b"]] for x, _ in rows], [y for _, y in rows]
    model = SpeedRegressor(forgetting=1, max_centers=40)
    errors(model, rows)
    batch = speedkaf.sklearn.SpeedRegressor(max_centers=40).partial_fit(X, y)
    made = np.transpose([model.predict_one(x, return_std=True) for x, _ in rows])
    assert_allclose(made, batch.predict(X, return_std=True), atol=1e-8, rtol=0)


def test_predicting_changes_nothing(model):
    fresh = SpeedRegressor()
    assert fresh.predict_one({"a": 1}) == 0
    assert fresh.predict_one({"a": 1}, return_std=True) == (0, math.inf)
    assert fresh.settings == {}
    assert pickle.dumps(fresh) == pickle.dumps(SpeedRegressor())
    before = pickle.dumps(model)
    for x in ({"a": 1e6, "b": 0}, {"a": 1e6}, {"new": 1}, {}):
        assert model.predict_one(x) == pytest.approx(model.predict_one(x), abs=1e-9)
    assert pickle.dumps(model) == before


def test_the_order_of_keys_changes_no_bit():
    rows = [({**x, 7: x["b"] ** 2, ("c", 1): i % 3}, y) for i, (x, y) in enumerate(stream(70))]
    backwards = [(dict(reversed(x.items())), y) for x, y in rows]
    assert errors(SpeedRegressor(), rows).tolist() == errors(SpeedRegressor(), backwards).tolist()


def test_a_pickle_continues_bit_for_bit(model):
    twin = pickle.loads(pickle.dumps(model))
    assert errors(model, stream(250, 1)).tolist() == errors(twin, stream(250, 1)).tolist()


def test_a_missing_feature_stands_for_its_mean(model):
    mean = np.mean([x["b"] for x, _ in stream(128)])  # the review of 256 is under way
    expected = model.predict_one({"a": 1e6, "b": mean})
    for x in [
        {"a": 1e6},
        {"a": 1e6, "b": None},
        {"a": 1e6, "b": math.nan},
        {"a": 1e6, "unknown": 5},
        defaultdict(float, a=1e6, unknown=5),
    ]:
        assert model.predict_one(x) == pytest.approx(expected, abs=1e-9)
    assert np.isfinite(errors(model, (({"a": x["a"]}, y) for x, y in stream(300)))).all()


@pytest.mark.parametrize("before", [{}, {"c": 0.0}], ids=["absent", "constant"])
def test_a_feature_that_comes_to_life_late_is_learned(before):
    model = SpeedRegressor(forgetting=1, max_centers=60)
    errors(model, (({**x, **before}, y) for x, y in stream(2500)))
    values = np.random.default_rng(1).uniform(-1, 1, 1000)
    rows = [({**x, "c": c}, y + 3 * c) for (x, y), c in zip(stream(1000, 2), values, strict=True)]
    made = errors(model, rows)
    assert rms(made[20:70]) < 1  # half of what the feature adds
    assert rms(made[-300:]) < 0.1


@pytest.mark.parametrize("dense", [False, True], ids=["sparse", "with zeros"])
@pytest.mark.parametrize("first", [530, 2400])
def test_a_new_one_hot_key_is_learned_within_a_few_rows(first, dense):
    levels, random = {"red": 1.0, "green": 5.0, "blue": -3.0, "new": 50.0}, np.random.default_rng(0)
    rows = []
    for i, (x, y) in enumerate(stream(first + 100)):
        known = list(levels)[: 3 if i < first else 4]
        colour = "new" if i == first else random.choice(known)
        zeros = dict.fromkeys(known, 0) if dense else {}
        rows.append(({**x, **zeros, colour: 1}, y + levels[colour]))
    made = np.abs(errors(SpeedRegressor(max_centers=50), rows))
    assert made[first] > 40
    assert made[first + 10 :].mean() < 1


def test_an_open_vocabulary_does_not_tune_at_every_row(model):
    sizes = set()
    for i, (x, y) in enumerate(stream(40)):
        model.learn_one({**x, i: 1}, y + 100 * (-1) ** i)
        sizes.add(len(model.settings["sigma"]))  # each tuning takes up the new features
    assert 2 <= len(sizes) <= 6


def test_weights_reach_the_model_also_through_rivers_evaluation():
    """Two targets alternate on the same inputs, and one counts three times."""
    rows = [({"a": i // 2 % 5}, 4.0 * (i % 2), {"w": 1 + 2 * (i % 2)}) for i in range(300)]
    model = SpeedRegressor(forgetting=1)
    evaluate.progressive_val_score(rows, model, metrics.MAE())
    assert model.predict_one({"a": 2}) == pytest.approx(3, abs=0.05)
    before = pickle.dumps(model)
    model.learn_one({"a": 2, "new": 1}, 1e6, w=0)
    for bad in (-1, math.nan, math.inf, None, "2"):
        with pytest.raises((TypeError, ValueError), match="weight 'w'"):
            model.learn_one({"a": 2}, 1.0, w=bad)
    assert pickle.dumps(model) == before


def test_a_changed_setting_takes_effect(model):
    model.max_centers = 7
    before = pickle.dumps(model)
    with pytest.raises(TypeError):
        model.learn_one({"a": "text"}, 1.0)
    assert pickle.dumps(model) == before
    errors(model, stream(1))
    assert model.settings["centers"] == 7


def test_sparse_one_hot_rows_and_empty_rows():
    levels = {"red": 1.0, "green": 5.0, "blue": -3.0}
    colours = np.random.default_rng(0).choice(list(levels), 100).tolist()
    model = SpeedRegressor()
    model.learn_one({}, 0)
    errors(model, (({colour: True}, levels[colour]) for colour in colours))
    assert_allclose(
        [model.predict_one({c: True}) for c in levels], list(levels.values()), atol=0.01
    )


def test_it_follows_inputs_that_move_away():
    model = SpeedRegressor(0.1, 0.01, forgetting=1, max_centers=60)
    errors(model, (({"t": t}, math.sin(t)) for t in np.random.default_rng(0).uniform(0, 6, 2100)))
    later = np.random.default_rng(1).uniform(20, 26, 800)
    assert rms(errors(model, (({"t": t}, math.sin(t)) for t in later))[-200:]) < 0.005


def test_it_starts_to_forget_when_the_function_changes():
    model = SpeedRegressor(1.0, 0.003, max_centers=50)
    errors(model, stream(2500))
    assert model.settings["forgetting"] == 1
    assert rms(errors(model, ((x, 1000 - y) for x, y in stream(1000, 1)))[-300:]) < 0.13
    assert model.settings["forgetting"] < 1


@pytest.mark.parametrize("unit", [0.2, 2000])
def test_intervals_cover(unit):
    model, covered = SpeedRegressor(), []
    noise = np.random.default_rng(1).normal(0, 0.2, 500)
    for (x, y), extra in zip(stream(500), noise, strict=True):
        mean, std = model.predict_one(x, return_std=True)
        covered.append(abs(unit * (y + extra) - mean) < 1.96 * std)
        model.learn_one(x, unit * (y + extra))
    assert np.mean(covered[100:]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ({"a": "1.5", "b": 0}, 1, "feature 'a' must be a number"),
        ({"a": 1, "b": 0, "new": "red"}, 1, "feature 'new' must be a number"),
        ({"a": 1, "b": math.inf}, 1, "feature 'b' must be finite"),
        ({"a": 10**400, "b": 0}, 1, "feature 'a' must be finite"),
        ({"a": 1, "b": 1e99, "new": 1}, 1, "rescale"),
        ({"a": 1, "b": 0}, math.nan, "no target"),
        ({"a": 1, "b": 0}, None, "no target"),
        ({"a": 1, "b": 0}, "2", "'y' must be a number"),
    ],
)
def test_a_bad_row_is_named_and_changes_nothing(model, x, y, message):
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        model.learn_one(x, y)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("name", SpeedRegressor()._get_params())
def test_a_bad_setting_is_named(name):
    with pytest.raises(ValueError, match=name):
        SpeedRegressor(**{name: -1})


def test_in_a_pipeline():
    rows = [({**x, "day": "ab"[i % 2]}, y + 9 * (i % 2)) for i, (x, y) in enumerate(stream(250))]
    encoded = compose.SelectType(str) | preprocessing.OneHotEncoder()
    assert rms(errors(encoded + compose.SelectType(float) | SpeedRegressor(), rows)[-100:]) < 0.12


def hours(rows):
    return (({"hour": x["Time"].hour, "day": x["Time"].toordinal()}, y) for x, y in rows)


def one_hot(rows):
    for x, y in rows:
        yield dict((f"{k}={v}", 1) if isinstance(v, str) else (k, v) for k, v in x.items()), y


BUNDLED = {
    "TrumpApproval": datasets.TrumpApproval,
    "ChickWeights": datasets.ChickWeights,
    "WaterFlow": lambda: hours(datasets.WaterFlow()),
    "SolarFlare": lambda: one_hot((x, y["c-class-flares"]) for x, y in datasets.SolarFlare()),
    "Friedman": lambda: datasets.synth.Friedman(seed=0).take(2000),
    "FriedmanDrift": lambda: datasets.synth.FriedmanDrift("gra", (2500, 4000), seed=0).take(5000),
    "Planes2D": lambda: datasets.synth.Planes2D(seed=0).take(2000),
}


QUICK = ["TrumpApproval", "ChickWeights"]


@pytest.mark.parametrize("name", BUNDLED if os.environ.get("SPEEDKAF_TABLES") else QUICK)
def test_defaults_against_linear_models(name):
    """With -s and SPEEDKAF_TABLES=1, this prints the scores that docs/integrations.md sums up."""
    rows = list(BUNDLED[name]())
    ours, sgd, bayes = (
        rms(errors(model, rows)[100:])
        for model in (
            SpeedRegressor(),
            preprocessing.StandardScaler() | linear_model.LinearRegression(),
            preprocessing.StandardScaler()
            | compose.FuncTransformer(lambda x: {**x, "intercept": 1.0})
            | linear_model.BayesianLinearRegression(),
        )
    )
    print(f"\n| {name} | {len(rows)} | {ours:.3g} | {sgd:.3g} | {bayes:.3g} |")
    assert ours < 1.1 * min(sgd, bayes)


def test_a_pickle_at_any_row_continues_alike_even_during_a_review():
    rows, model, restored = list(stream(700)), SpeedRegressor(), SpeedRegressor()
    for first in range(0, 700, 20):
        restored = pickle.loads(pickle.dumps(restored))
        part = rows[first : first + 20]
        assert_allclose(errors(restored, part), errors(model, part), atol=1e-9, rtol=0)


def test_an_interrupt_just_after_a_new_feature_leaves_it_usable(monkeypatch):
    model, learn = SpeedRegressor(), speedkaf._core.TunedTable.learn_one
    errors(model, stream(40))

    def interrupted(*arguments):
        learn(*arguments)
        raise KeyboardInterrupt

    x, y = next(stream(1, 1))
    with monkeypatch.context() as patch:
        patch.setattr(speedkaf._core.TunedTable, "learn_one", interrupted)
        with pytest.raises(KeyboardInterrupt):
            model.learn_one({**x, "new": 1.0}, y)
    assert rms(errors(model, stream(50, 2))) < 0.3


def test_the_interval_is_wider_without_a_feature_that_matters():
    model, random = SpeedRegressor(), np.random.default_rng(0)
    for x, y in stream(1500):
        model.learn_one({"b": x["b"]} if random.random() < 0.15 else x, y)
    rows = [x for x, _ in stream(50, 1)]
    whole = np.mean([model.predict_one(x, return_std=True)[1] for x in rows])
    assert np.mean([model.predict_one({"b": x["b"]}, return_std=True)[1] for x in rows]) > 2 * whole
