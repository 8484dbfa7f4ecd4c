"""FilterArray: many filters that step together."""

import copy

import numpy as np
import pytest
import reference
from cases import (
    RULES,
    assert_close,
    assert_same,
    every_rule,
    fitted,
    pickled,
    rotation,
    state,
    stream,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import speedkaf as sk
from speedkaf import LMS, NLMS, RLS, Filter, FilterArray, Identity, Tracker

numerics = pytest.mark.numerics


def fleet(times, count, seed=0):
    X, y = stream(times * count, seed=seed)
    return X.reshape(times, count, 2), y.reshape(times, count) * np.linspace(1, 2, count)


X, Y = fleet(40, 11)
MAPS = [
    Identity(),
    sk.RandomFourier(1.0, 10, seed=1),
    fitted(),
    fitted(sk.Gaussian(0.6), 20),
    fitted(reference.gaussian, 5),
]


def trained(features=MAPS[2], rule=RULES[5]):
    array = FilterArray(features, rule, 11)
    array.run(X, Y)
    return array


@numerics
@pytest.mark.parametrize(
    "rule", [*RULES, sk.ExRLS(0.9 * rotation(12), 1e-3)], ids=lambda r: repr(r)[:40]
)
def test_each_filter_follows_the_dense_recursion(rule):
    array = FilterArray(fitted(), rule, 11)
    made = array.run(X, Y)
    for i in (0, 7, 10):
        expected, weights, _ = reference.run(rule, fitted().transform(X[:, i]), Y[:, i])
        assert_close(made[:, i], expected, 1e-9)
        assert_close(array.weights[i], weights, 1e-8)


@numerics
@settings(max_examples=80)
@given(
    st.sampled_from(MAPS),
    st.sampled_from([*RULES, RLS(0.9), NLMS(1.0)]),
    st.integers(1, 20),
    st.sampled_from(["real", "complex targets", "complex"]),
    st.integers(0, 999),
)
def test_each_filter_is_the_filter_that_it_would_be_alone(features, rule, count, signal, seed):
    rows, y = fleet(260, count, seed)
    rows[60:200, 0] = rows[59, 0]  # a stuck input, which winds RLS up
    rows[100:130, -1] *= 1e-3  # a silence
    y[np.random.default_rng(seed).random(y.shape) < 0.1] = np.nan
    if signal != "real":
        y = y + 1j * rows[..., 1]
    if signal == "complex":
        rows = rows.view(complex)
    array = FilterArray(features, rule, count)
    made = np.r_[array.run(rows[:200], y[:200]), list(map(array.step, rows[200:], y[200:]))]
    for i in {0, count // 2, count - 1}:
        alone, own, known = Filter(features, rule), array[i], ~np.isnan(y[:, i])
        expected = np.array(list(map(alone.step, rows[:, i], np.nan_to_num(y[:, i]), 1.0 * known)))
        size = max(1, np.abs(expected).max())
        assert_close(made[:, i], expected, 1e-9 * size)
        assert_close(array.weights[i], own.weights, 1e-12 * size)
        if hasattr(rule, "forgetting"):
            intervals = np.array(alone.predict(rows[:9, i], return_std=True))
            tolerance = 1e-8 * np.abs(intervals).max()
            assert_close(
                np.array(array.predict(rows[:9], return_std=True))[..., i], intervals, tolerance
            )
            assert_close(own.predict(rows[:9, i], return_std=True), intervals, tolerance)
        more = rows[:30, i], np.nan_to_num(y[:30, i])
        assert_close(own.run(*more), alone.run(*more), 1e-8 * size)


@every_rule
def test_run_steps_files_and_copies_all_give_the_same_bits(rule, tmp_path):
    whole, array = FilterArray(MAPS[3], rule, 11), pickled(FilterArray(MAPS[3], rule, 11))
    expected = whole.run(X, Y)
    assert_same(list(map(array.step, X[:20], Y[:20])), expected[:20])
    array.save(tmp_path / "array.skaf")
    for again in (sk.load(tmp_path / "array.skaf"), pickled(array), copy.deepcopy(array), array):
        assert_same(again.run(X[20:], Y[20:]), expected[20:])
        assert (repr(again), state(again)) == (repr(whole), state(whole))


def test_a_python_kernel_is_given_again_on_loading(tmp_path):
    array = trained(MAPS[4])
    array.save(tmp_path / "array.skaf")
    with pytest.raises(ValueError, match="custom kernel"):
        sk.load(tmp_path / "array.skaf")
    loaded = sk.load(tmp_path / "array.skaf", kernel=reference.gaussian)
    assert_same(loaded.step(X[0], Y[0]), array.step(X[0], Y[0]))


def test_threads_change_no_bit():
    (rows, y), before, made = fleet(3, 5000), sk.get_threads(), []
    try:
        for threads in (1, 3):
            sk.set_threads(threads)
            array = FilterArray(MAPS[3], Tracker(0.01), 5000)
            results = array.run(rows, y), array.step(rows[0], y[0]), *array.predict(rows, True)
            made.append([*(one.tobytes() for one in results), state(array)])
    finally:
        sk.set_threads(before)
    assert made[0] == made[1]


def test_views_and_other_number_types_give_the_bits_of_their_copies():
    rows, y = np.round(3 * X), np.round(3 * Y)
    expected = FilterArray(Identity(), RLS(), 11).run(rows, y)
    by_filter = np.ascontiguousarray(rows.swapaxes(0, 1)).swapaxes(0, 1)
    for form in (
        by_filter,
        np.asfortranarray(rows),
        rows.astype("i2"),
        rows.astype("f4"),
        rows.tolist(),
    ):
        assert_same(FilterArray(Identity(), RLS(), 11).run(form, np.asfortranarray(y)), expected)


def test_a_filter_without_a_target_stays_as_it_was():
    array = trained(rule=Tracker(0.01, 0.9))
    before, y = [state(one) for one in array], Y[0].copy()
    y[[2, 9]] = np.nan
    assert_same(array.predict(X[0]), array.step(X[0], y))
    assert [i for i in range(11) if state(array[i]) == before[i]] == [2, 9]


def test_a_filter_taken_out_is_a_copy_that_can_be_exported(tmp_path):
    array = trained(MAPS[3])
    before, one = state(array), array[-1]
    assert (len(array), type(one), one.rule) == (11, Filter, array.rule)
    assert_close(one.features.transform(X[0]) @ one.weights, one.predict(X[0]), 1e-12)
    one.run(X[0], Y[0])
    sk.export_c(one, tmp_path / "one.h")
    assert state(array) == before
    with pytest.raises(IndexError, match="no filter 11; the array has 11"):
        array[11]


def test_before_it_has_learned_and_after_a_reset():
    array = FilterArray(fitted(), RLS(), 11)
    assert_same(array.predict(X[0]), np.zeros(11))
    assert_same(array.weights, np.zeros((11, 12)))
    assert array[3].predict(X[0, 0]) == 0
    expected = array.run(X, 1j * Y)  # predicting did not make it real
    array.reset()
    assert_same(array.run(X, 1j * Y), expected)


def changed(values, place, value):
    values = values.astype(np.result_type(values, value))
    values[place] = value
    return values


BAD_CALLS = {
    r"X must have shape \(11, columns\)": lambda a: a.step(X[0, :10], Y[0, :10]),
    r"X must have shape \(11, columns\).*not \(40, 11, 2\)": lambda a: a.step(X, Y),
    r"X must have shape \(times, 11, columns\)": lambda a: a.run(X.swapaxes(0, 1), Y.T),
    r"y must have shape \(11,\)": lambda a: a.step(X[0], Y[0, :, None]),
    r"y must have shape \(40, 11\)": lambda a: a.run(X, Y[:39]),
    "X has 1 columns, but the model takes 2": lambda a: a.step(X[0, :, :1], Y[0]),
    "X is empty": lambda a: a.run(X[:0], Y[:0]),
    "X has NaN in step 0, filter 10, column 1": lambda a: a.step(
        changed(X[0], (10, 1), np.nan), Y[0]
    ),
    "y has infinity in step 39, filter 4.*a target of NaN": lambda a: a.run(
        X, changed(Y, (39, 4), np.inf)
    ),
    "y must hold real numbers, not text": lambda a: a.step(X[0], ["a"] * 11),
}


@pytest.mark.parametrize(("message", "call"), BAD_CALLS.items())
@pytest.mark.parametrize("make", [trained, lambda: FilterArray(fitted(), RLS(), 11)])
def test_bad_input_is_named_and_changes_nothing(make, message, call):
    array = make()
    before = state(array)
    with pytest.raises(ValueError, match=message):
        call(array)
    assert state(array) == before


def test_a_filter_that_diverges_is_named_and_changes_no_other():
    array, rows = (
        FilterArray(Identity(), LMS(0.05), 11),
        X * np.where(np.arange(11) == 9, 30, 1)[:, None],
    )
    array.step(rows[0], Y[0])
    for learn in (array.run, lambda *tables: list(map(array.step, *tables))):
        with pytest.raises(sk.DivergenceError, match="filter 9 has diverged"):
            learn(rows, Y)
    before = state(array)
    with pytest.raises(sk.DivergenceError):
        array.step(1e3 * rows[0], Y[0])
    assert state(array) == before


def test_the_others_go_on_once_a_diverged_filter_sits_out_or_is_reset():
    ninth = np.arange(11) == 9
    array, sound = FilterArray(Identity(), LMS(0.05), 11), FilterArray(Identity(), LMS(0.05), 11)
    rows = X * np.where(ninth, 1e5, 1)[:, None]
    array.step(rows[0], Y[0])
    with pytest.raises(sk.DivergenceError, match=r"filter 9.*reset\(9\)"):
        array.step(rows[1], Y[1])
    made = array.run(rows[1:], np.where(ninth, np.nan, Y[1:]))
    assert_same(made[:, ~ninth], sound.run(X, Y)[1:, ~ninth])

    array.reset(-2)
    assert_same(array.weights, np.where(ninth[:, None], 0, sound.weights))
    assert_close(array.run(X, Y)[:, 9], Filter(Identity(), LMS(0.05)).run(X[:, 9], Y[:, 9]), 1e-12)
    with pytest.raises(IndexError, match="no filter 11"):
        array.reset(11)


def test_bad_arguments():
    with pytest.raises(ValueError, match="count must be at least 1"):
        FilterArray(Identity(), RLS(), 0)
    with pytest.raises(sk.NotFittedError, match="call fit"):
        FilterArray(sk.Eigenmap(sk.Gaussian(1), 5), RLS(), 3)
    with pytest.raises(ValueError, match="must hold real numbers"):
        trained().step(X[0], 1j * Y[0])
    with pytest.raises(ValueError, match="needs a covariance"):
        trained(rule=LMS(0.1)).predict(X[0], return_std=True)
    with pytest.raises(sk.TooLargeError, match="fewer filters"):
        FilterArray(Identity(), RLS(), 10**9).step(
            np.broadcast_to(1.0, (10**9, 99)), np.broadcast_to(1.0, 10**9)
        )
