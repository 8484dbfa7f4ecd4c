"""A Forecaster's inputs as people have them: categories, true and false, frames and dicts."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk
from speedkaf import _core

KINDS = ["mail", "none", "tv"]
RNG = np.random.default_rng(0)
PROMO, OPEN, PRICE = RNG.choice(KINDS, 200), RNG.random(200) < 0.7, RNG.uniform(1, 2, 200)
TRUTH = 20.0 + 5 * (PROMO == "mail") + 15 * (PROMO == "tv") + 6 * OPEN - 4 * PRICE
Y = TRUTH + RNG.normal(0, 0.5, 200)
COLUMNS = {"promo": PROMO, "open": OPEN, "price": PRICE}
FRAME = pd.DataFrame(COLUMNS)
ONE_HOT = np.column_stack([*(kind == PROMO for kind in KINDS), OPEN, PRICE])

quick = partial(sk.Forecaster, 1, 1, sigma=3, noise=0.01, forgetting=1, max_centers=30, warmup=60)

FORMS = {
    "pandas text": lambda rows: FRAME[rows],
    "pandas objects": lambda rows: FRAME.astype(object)[rows],
    "pandas types": lambda rows: FRAME.astype({"promo": "category", "open": "boolean"})[rows],
    "pandas strings": lambda rows: FRAME.astype({"promo": "string", "open": "string"})[rows],
    "polars text": lambda rows: pl.DataFrame(COLUMNS)[rows],
    "polars categorical": lambda rows: pl.DataFrame(COLUMNS).cast({"promo": pl.Categorical})[rows],
    "polars enum": lambda rows: pl.DataFrame(COLUMNS).cast({"promo": pl.Enum(KINDS[::-1])})[rows],
    "arrow": lambda rows: pa.table(COLUMNS | {"promo": pa.array(PROMO).dictionary_encode()})[rows],
    "dict of arrays": lambda rows: {name: one[rows] for name, one in COLUMNS.items()},
    "dict of lists": lambda rows: {name: one[rows].tolist() for name, one in COLUMNS.items()},
    "dict of series": lambda rows: dict(FRAME[rows].items()),
    "array of objects": lambda rows: FRAME.to_numpy()[rows],
    "list of rows": lambda rows: FRAME.to_numpy()[rows].tolist(),
}


def results(form):
    """Of every method that takes inputs."""
    model = quick().fit(Y[:150], form(slice(150)))
    ahead = form(slice(180, 185))
    return [
        *model.compare(Y[150:180], form(slice(150, 180))),
        *model.forecast(5, ahead, return_std=True),
        model.quantiles(5, [0.1, 0.9], ahead),
        model.forecast(5, form(slice(25)), past=Y[:20]),
        model.forecast(5, ahead, past=(Y[:20], form(slice(20)))),
        model.simulate(form(slice(30)), Y[:2]),
    ]


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_what_columns_of_0_and_1_give(name):
    for made, expected in zip(results(FORMS[name]), results(ONE_HOT.__getitem__), strict=True):
        assert_array_equal(made, expected)


@pytest.mark.parametrize("convert", [pd.Series, pd.Categorical, pl.Series, np.array, list])
def test_the_effect_of_a_single_category_is_learned(convert):
    truth = 20.0 + 5 * (PROMO == "mail") + 15 * (PROMO == "tv")
    model = sk.Forecaster().fit((truth + Y - TRUTH)[:190], convert(PROMO[:190]))
    assert model.n_inputs == 1
    assert_allclose(model.forecast(10, convert(PROMO[190:])), truth[190:], atol=2)
    assert model.forecast(1, "tv") == pytest.approx(35, abs=2)
    assert model.step(20.0, "none") == pytest.approx(20, abs=2)


@pytest.mark.parametrize("numbers_only", [False, True])
def test_columns_are_matched_by_name(numbers_only):
    frame = FRAME[["open", "price"]].astype(float) if numbers_only else FRAME
    other = frame[frame.columns[::-1]]
    model = quick().fit([Y[:70], Y[70:150]], [frame[:70], other[70:150]])
    twin = quick().fit([Y[:70], Y[70:150]], [frame[:70], frame[70:150]])
    assert_array_equal(model.run(Y[150:180], other[150:180]), twin.run(Y[150:180], frame[150:180]))
    expected = twin.forecast(1, frame[180:181])
    for row in (other.iloc[180], other.iloc[180].to_dict(), frame.iloc[180].tolist()):
        assert_array_equal(model.forecast(1, row), expected)
        assert pickle.loads(pickle.dumps(model)).step(Y[180], row) == pytest.approx(expected[0])


def test_a_single_value_in_a_dict_holds_in_every_row():
    model = quick().fit(Y, FRAME)
    whole = model.forecast(2, {"promo": ["tv", "tv"], "open": [True, True], "price": [1, 2]})
    assert_array_equal(model.forecast(2, {"promo": "tv", "open": True, "price": [1, 2]}), whole)


def test_dated_categories_are_matched_by_date():
    days = pd.date_range("2024-01-01", periods=200)
    y, u = pd.Series(Y, days), FRAME.set_axis(days)
    expected = quick().fit(y[:190], u[:190]).forecast(10, u[190:])
    shuffled = dict(u.sample(frac=1, random_state=0).items())
    assert quick().fit(y[:190], shuffled).forecast(10, shuffled).equals(expected)


@pytest.mark.parametrize("columns", [1, 2])
def test_a_stream_gathers_its_categories_during_the_warm_up(columns):
    y = Y if columns == 1 else np.column_stack([Y, Y[::-1]])
    rows = FRAME.to_dict("records")
    rows[0]["promo"] = None  # which does not yet show that it is a category
    whole, model, made = quick().run(y, pd.DataFrame(rows)), quick(), []
    for number, (value, row) in enumerate(zip(y, rows, strict=True)):
        made.append(model.step(value, row))
        model = pickle.loads(pickle.dumps(model)) if number < 5 else model
    assert_array_equal(made, whole)
    assert np.isfinite(whole[60:]).all()


def test_a_late_category_warns_and_is_learned_as_one_more():
    model = quick().fit(Y, FRAME)
    row = {"promo": "radio", "open": True, "price": 1.5}
    before = pickle.dumps(model)
    with pytest.raises(sk.AccuracyWarning):  # warnings are errors here
        model.step(30.0, row)
    assert pickle.dumps(model) == before
    unknown = "input 'promo' has 'radio', but the model knows only .* 'mail', 'none', 'tv'"
    with pytest.warns(sk.AccuracyWarning, match=unknown):
        assert 19 < model.forecast(1, row)[0] < 36  # among the others' 20, 25 and 35
    later = FRAME.replace("mail", "radio")
    with pytest.warns(sk.AccuracyWarning, match=unknown):
        made = model.run(Y + 6 * (PROMO == "mail"), later)
    assert np.abs(made - TRUTH - 6)[100:][PROMO[100:] == "mail"].mean() < 1.5


def test_a_declared_category_has_its_column_before_it_occurs():
    declared = FRAME.astype({"promo": "category"})
    early, model = PROMO[:100] != "tv", quick()
    model.run(Y[:100][early][:1], declared[:100][early][:1])
    model.run(np.tile(Y[:100][early], 2), pd.concat([FRAME[:100][early]] * 2, ignore_index=True))
    with pytest.warns(sk.AccuracyWarning, match="'promo=tv', which the model has not learned"):
        model.forecast(1, {"promo": "tv", "open": True, "price": 1.5})
    made = model.run(Y, FRAME)
    assert np.abs(made - TRUTH)[100:][PROMO[100:] == "tv"].mean() < 2


def test_categories_that_spell_numbers_may_come_as_plain_numbers():
    codes = np.searchsorted(KINDS, PROMO) + 9  # whose text sorts in another order
    model = quick().fit(Y, {"kind": pd.Series(codes).astype(str).astype("category")})
    expected = model.forecast(3, {"kind": pd.Categorical(["11", "9", "10"])})
    assert_array_equal(model.forecast(3, [11.0, 9.0, 10.0]), expected)
    assert expected[0] > expected[1] > expected[2]


NUMBERS = np.column_stack([np.searchsorted(KINDS, PROMO), PRICE])
STORED_NUMBERS = {
    "categorical frame": pd.DataFrame(NUMBERS).astype({0: int}).astype("category"),
    "categorical arrays": {i: pd.Categorical(one) for i, one in enumerate(NUMBERS.T)},
    "arrow dictionaries": pa.table(
        [pa.array(c).dictionary_encode() for c in NUMBERS.T], ["a", "a"]
    ),
    "polars rows": pl.Series(NUMBERS),
}


@pytest.mark.parametrize("name", STORED_NUMBERS)
def test_numbers_are_numbers_however_they_are_stored(name):
    unseen = [[0.5, 1.2], [1.5, 1.7]]
    expected = quick().fit(Y, NUMBERS).forecast(2, unseen)
    assert_array_equal(quick().fit(Y, STORED_NUMBERS[name]).forecast(2, unseen), expected)


def test_the_names_in_an_arrow_table_bind_nothing():
    def table(make, names):
        return make(dict(zip(names, NUMBERS.T, strict=True)))

    expected = quick().fit(Y, NUMBERS).forecast(200, NUMBERS)
    for first, later in [(pa.table, pa.table), (pa.table, pd.DataFrame), (pd.DataFrame, pa.table)]:
        model = pickle.loads(pickle.dumps(quick().fit(Y, table(first, "ab"))))
        assert_array_equal(model.forecast(200, table(later, "ax")), expected)
        with pytest.warns(UserWarning, match="taken in order"):
            assert_array_equal(model.forecast(200, table(later, "bx")), expected)


@pytest.mark.parametrize(
    "index", [pd.date_range("2024", periods=200), np.arange(200), [f"t{i}" for i in range(200)]]
)
@pytest.mark.filterwarnings("ignore:u has the columns ..t")
def test_a_row_may_be_a_window_that_slides_over_a_series(index):
    series, model, twin = pd.Series(PRICE, index), quick(), quick()
    made = [model.step(Y[t], series.iloc[t : t + 2]) for t in range(70)]
    assert_array_equal(made, [twin.step(Y[t], PRICE[t : t + 2]) for t in range(70)])


def test_another_past_may_rename_a_single_input():
    model = sk.Forecaster(1, 2).fit(Y, FRAME["price"])
    expected = model.forecast(2, PRICE[:12], past=Y[:10])
    assert_array_equal(model.forecast(2, FRAME["price"][:12].rename("x"), past=Y[:10]), expected)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, ""])
def test_a_missing_category_or_truth_is_a_missing_input(missing):
    frame, expected = FRAME.astype({"promo": object, "open": "boolean"}), ONE_HOT.copy()
    frame.loc[[5, 100], "promo"], expected[[5, 100], :3] = missing, np.nan
    frame.loc[120, "open"], expected[120, 3] = pd.NA, np.nan
    assert_array_equal(quick().run(Y, frame), quick().run(Y, expected))
    if missing is None:
        assert_array_equal(quick().run(Y, pl.from_pandas(frame)), quick().run(Y, expected))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (PRICE.astype(str), r"text such as '1\.\d+'; convert it to numbers"),
        (np.resize(["1,5", "2,5", "n.a."], 200), "text such as '1,5'"),
        ([*PRICE[:-1], "n.a."], "convert it to numbers"),
        ([f"{i % 20} kW" for i in range(200)], "text such as '0 kW'"),
        ([f"order {i}" for i in range(200)], "200 categories, more than 64"),
        (pd.Categorical([f"order {i}" for i in range(200)]), "200 categories, more than 64"),
        (pd.date_range("2024", periods=200), "not dates"),
        (pl.Series(np.arange(200).astype("M8[D]")), "not Date"),
        (np.ones((200, 2)), "one column"),
        (PRICE[:50], "'price' has 200 rows, 'odd' has 50 rows"),
    ],
)
def test_a_column_that_would_be_misread_is_refused_by_name(column, message):
    with pytest.raises(ValueError, match=message) as error:
        quick().fit(Y, {"price": PRICE, "odd": column})
    assert "'odd'" in str(error.value)


def test_labels_that_never_recur_are_refused():
    with pytest.raises(ValueError, match="40 categories in 40 rows"):
        quick().fit(Y[:40], [f"order {i}" for i in range(40)])


def test_declared_categories_need_not_recur_beside_a_column_of_text():
    shops = pd.Categorical(["a"] * 40, ["a", *(f"shop {i}" for i in range(30))])
    assert quick().fit(Y[:40], {"shop": shops, "promo": PROMO[:40]}).ready


@pytest.mark.parametrize("samples", [10, 200])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"promo": "tv", "open": True}, r"the model has \['promo', 'open', 'price'\]"),
        ({"promo": "tv", "open": True, "cost": 1}, "has the columns"),
        ({"promo": "new", "open": True, "price": "1.5"}, "'price' must hold real numbers"),
        ({"promo": 2, "open": True, "price": 1}, "'promo' has the number 2"),
        ({"promo": ["tv", "tv"], "open": True, "price": 1}, "one row"),
        ({"promo": "tv", "open": True, "price": np.inf}, "infinity"),
        (ONE_HOT[0], "u has 5 columns, but the model has 3 inputs"),
        (None, "the model has 3 input"),
        ({}, "empty dict"),
    ],
)
@pytest.mark.filterwarnings("ignore:input 'promo' has 'new'")
def test_a_bad_row_is_named_and_changes_nothing(row, message, samples):
    model = quick()
    model.run(Y[:samples], FRAME[:samples])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.step(1.0, row)
    assert pickle.dumps(model) == before


def test_a_dict_needs_names_to_go_by():
    with pytest.raises(ValueError, match="no names"):
        quick().fit(Y, ONE_HOT[:, 3:]).step(1.0, {"price": 1.0, "open": 1.0})
    with pytest.raises(ValueError, match="has the columns"):
        quick().fit(Y, {"price": PRICE}).step(1.0, {"prize": 1.0})
    with pytest.raises(ValueError, match="different indexes"):
        quick().fit(Y, {"a": FRAME["price"], "b": FRAME["price"][::-1]})


def test_the_categories_are_saved(tmp_path):
    model = quick().fit(Y, FRAME)
    model.save(tmp_path / "model")
    loaded, ahead = sk.load(tmp_path / "model"), FRAME[FRAME.columns[::-1]][:5]
    assert loaded.n_inputs == 3
    assert_array_equal(loaded.forecast(5, ahead), model.forecast(5, ahead))
    names = ["promo=mail", "promo=none", "promo=tv", "open", "price"]
    assert loaded._signals.encoding.column_names() == names

    archive = _core.Archive((tmp_path / "model").read_bytes())
    notes = json.loads(archive.text("python"))
    archive.set_text("python", json.dumps(notes | {"categories": [["tv"], None, None]}))
    (tmp_path / "model").write_bytes(archive.encode())
    with pytest.raises(ValueError, match="corrupt"):
        sk.load(tmp_path / "model")


def test_a_missing_future_input_warns_unless_it_goes_unused():
    ahead = FRAME[:3].assign(price=[1, 1, np.nan])
    model, delayed = quick().fit(Y, FRAME), quick(input_delay=1).fit(Y, FRAME)
    for call in (lambda: model.forecast(3, ahead), lambda: model.quantiles(3, [0.5], ahead)):
        with pytest.warns(sk.AccuracyWarning, match="missing values in 'price', so"):
            call()
    delayed.forecast(3, ahead)
    delayed.forecast(1)
    model.forecast(2, FRAME[:2], past=Y[:10])


def test_a_far_input_is_named_though_a_category_comes_before_it():
    with pytest.warns(sk.AccuracyWarning, match="values in 'price' that are far"):
        quick().fit(Y, FRAME).forecast(1, {"promo": "tv", "open": True, "price": 1e4})


def test_categories_go_with_complex_inputs():
    wave = np.exp(1j * PRICE * 20)
    model, twin = quick(), quick()
    for rows in (slice(1), slice(1, None)):
        made = model.run(Y[rows] * wave[rows], {"wave": wave[rows], "promo": PROMO[rows]})
    assert_array_equal(made, twin.run(Y * wave, np.column_stack([wave, ONE_HOT[:, :3]]))[1:])


def test_numbers_stand_for_the_categories_that_were_made_of_them():
    codes = np.random.default_rng(0).integers(0, 3, 400)
    u = pd.Series(codes, dtype=float).astype(str).astype("category")
    model = sk.Forecaster().fit(np.array([0, 10, 3])[codes] + 0.1 * np.sin(np.arange(400)), u)
    np.testing.assert_allclose(model.forecast(2, [1.0, 2.0]), [10, 3], atol=0.5)
