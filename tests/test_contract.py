"""What every model promises, whatever its features, rule and settings."""

import copy

import numpy as np
import pytest
from cases import MODELS, assert_close, assert_same, every_model, pickled, state, steps, stream

import speedkaf as sk

X, Y = stream(90)
NEW = stream(70, seed=1)[0]


def round_off(model):
    return 1e-4 if "float32" in repr(model) else 1e-9


def trained(make):
    model = make()
    model.run(X, Y)
    return model


@every_model
def test_learns(make):
    rows = stream(400)[0]
    y = np.sin(rows[:, 0])
    model = make()
    errors = (model.run(rows, y) - y) ** 2
    # Weights that a rotation carries off cannot settle, but they must stay in bounds.
    assert errors[200:].mean() < (2 if "transition=((" in repr(model) else 0.3) * np.var(y)


@pytest.mark.numerics
@every_model
def test_chunks_of_1_7_and_all_rows_agree_with_step(make):
    whole = make()
    expected = whole.run(X, Y)
    assert_close(steps(make(), X, Y), expected, 1e-10)
    for size in (1, 7):
        model = make()
        chunks = [model.run(X[i : i + size], Y[i : i + size]) for i in range(0, len(X), size)]
        assert_close(np.concatenate(chunks), expected, 1e-10)
        assert_close(model.predict(NEW), whole.predict(NEW), 1e-10)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = [
    lambda array: array.astype(np.int8),
    lambda array: array.astype(np.int64),
    lambda array: array.astype(np.float32),
    lambda array: array.astype(">f8"),
    lambda array: array.astype(object),
    lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    lambda array: np.flip(np.flip(array).copy()),
    np.ndarray.tolist,
    np.asfortranarray,
    np.ma.masked_invalid,
    read_only,
    unaligned,
]


@every_model
def test_every_form_of_array_gives_the_same_result(make):
    rows, y = np.round(X[:12]), np.round(3 * Y[:12])

    def use(form):
        model = make()
        learned = model.run(form(rows), form(y)), steps(model, form(rows), form(y))
        return *learned, model.predict(form(rows)), [model.predict(x) for x in form(rows)]

    expected = use(np.copy)
    for form in FORMS:
        assert_same(use(form), expected)


@every_model
def test_arrays_are_neither_changed_nor_kept(make):
    model, rows, y = make(), X.copy(), Y.copy()
    model.run(rows, y)
    assert_same(np.c_[rows, y], np.c_[X, Y])
    rows[:], y[:], model.weights[:] = 0, 0, 0
    assert state(model) == state(trained(make))


@every_model
@pytest.mark.parametrize("outputs", [1, 2])
def test_columns_of_y_are_learned_as_if_alone(make, outputs):
    targets, model = np.c_[Y, 3 - X[:, 0]][:, :outputs], make()
    predictions = np.r_[steps(model, X[:20], targets[:20]), model.run(X[20:], targets[20:])]
    assert predictions.shape == targets.shape
    assert model.predict(NEW).shape == (len(NEW), outputs)
    assert model.predict(NEW[0]).shape == pickled(model).predict(NEW[0]).shape == (outputs,)
    for j in range(outputs):
        alone = make()
        assert_close(predictions[:, j], alone.run(X, targets[:, j]), 1e-9)
        assert_close(model.predict(NEW)[:, j], alone.predict(NEW), round_off(model))
        assert_close(model.weights[:, j], alone.weights, 1e-7)


@every_model
def test_step_returns_the_prediction_from_before_it_learned(make):
    model = make()
    assert_same(model.predict(NEW), np.zeros(len(NEW)))
    for x, y in zip(X[:40], Y[:40], strict=True):
        before, returned = model.predict(x), model.step(x, y)
        assert type(before) is type(returned) is float
        assert_close(before, returned, round_off(model))


@every_model
def test_looking_changes_nothing(make):
    model, left_alone = make(), make()
    for i, (x, y) in enumerate(zip(X[:45], Y[:45], strict=True)):
        for rows in (x, NEW[i], NEW[:3])[i % 3 :]:
            assert_same(model.predict(rows), model.predict(rows))
        if i % 4 == 1:
            assert len(model.weights) > 0
            assert np.isfinite(
                model.features.transform(x) if hasattr(model, "features") else 0
            ).all()
        assert model.step(x, y) == left_alone.step(x, y)
    assert state(model) == state(left_alone)


@pytest.mark.numerics
@every_model
def test_one_row_and_many_predict_alike(make):
    model = trained(make)
    assert_close([model.predict(x) for x in NEW], model.predict(NEW), round_off(model))
    assert model.predict(NEW[:1]).shape == (1,)


@every_model
def test_return_std_works_or_names_the_rules_that_have_it(make):
    model = trained(make)
    if not isinstance(
        getattr(model, "rule", None), sk.RLS | sk.ExRLS | sk.Tracker | sk.DiagonalTracker
    ):
        with pytest.raises(ValueError, match="Tracker"):
            model.predict(NEW, return_std=True)
        return
    before = state(model)
    mean, std = model.predict(NEW, return_std=True)
    assert_close(mean, model.predict(NEW), round_off(model))
    assert np.all((std > 0) & np.isfinite(std))
    assert_close(model.predict(NEW[3], return_std=True), (mean[3], std[3]), 1e-10)
    assert state(model) == before


@every_model
def test_reset_forgets_everything(make):
    model = make()
    model.run(X + 1, np.c_[Y, Y])
    model.predict(X[0])
    model.reset()
    assert model.predict(X[0]) == 0
    fresh = make()
    assert_same(model.run(X, Y), fresh.run(X, Y))
    assert state(model) == state(fresh)


@pytest.mark.parametrize("name", ["grow", "grow-span", "klms", "krls"])
@pytest.mark.parametrize("clone", [lambda model: model, pickled], ids=["itself", "pickled"])
def test_reset_forgets_the_columns_that_the_first_rows_fixed(name, clone):
    model, (wider, y) = clone(trained(MODELS[name])), stream(20, 3)
    model.reset()
    assert_same(model.run(wider, y), MODELS[name]().run(wider, y))


@pytest.mark.parametrize("name", ["linear-rls", "fourier", "taylor", "frozen", "grow-fitted"])
def test_a_fitted_map_keeps_its_columns_through_reset(name):
    model = trained(MODELS[name])
    model.reset()
    with pytest.raises(ValueError, match="3 columns, but the model takes 2"):
        model.run(*stream(20, 3))


@every_model
@pytest.mark.parametrize("clone", [pickled, copy.deepcopy, copy.copy])
def test_a_copy_is_equal_and_independent(make, clone):
    model = trained(make)
    twin, before = clone(model), state(model)
    assert type(twin) is type(model)
    assert repr(twin) == repr(model)
    assert state(twin) == before
    predictions = twin.run(NEW, NEW[:, 0])
    assert state(model) == before
    assert_same(model.run(NEW, NEW[:, 0]), predictions)
