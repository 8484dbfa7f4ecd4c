"""`forecast_many`: a long table in, and one of the same library out."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk

NAMES = {"id": "shop", "time": "day", "target": "sales"}
DAYS = pd.date_range("2024-01-01", periods=63)


def sales(level, count=60):
    noise = np.random.default_rng(level).normal(size=count)
    return level * (10 + np.resize([0, 1, 4, 2, 0, -3, -4], count) + 0.2 * noise)


def long(times=DAYS[:60], **levels):
    parts = (
        pd.DataFrame({"shop": name, "day": times, "sales": sales(level, len(times))})
        for name, level in (levels or {"north": 1, "east": 100}).items()
    )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_each_series_gets_what_its_own_forecaster_gives(convert):
    given = convert(long())
    made = sk.forecast_many(given, 3, **NAMES)
    assert type(made) is type(given)
    made = pa.table(made).to_pandas()
    assert list(made.columns) == ["shop", "day", "sales", "lower", "upper"]
    assert made["shop"].tolist() == ["north"] * 3 + ["east"] * 3
    assert made["day"].tolist() == DAYS[60:].tolist() * 2
    model = sk.Forecaster().fit(pd.Series(sales(100), DAYS[:60]))
    assert_array_equal(made["sales"][3:], model.forecast(3))
    assert_array_equal(made[["lower", "upper"]][3:], model.quantiles(3, [0.025, 0.975]))


def test_order_gaps_and_processes():
    whole = long()
    whole.loc[55, "sales"] = np.nan
    with pytest.warns(UserWarning, match="series 'north': .*sorted; 1 gap in time"):
        made = sk.forecast_many(whole.dropna().sample(frac=1, random_state=0), 3, **NAMES, n_jobs=2)
    made = made.sort_values("shop", ascending=False, kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(made, sk.forecast_many(whole, 3, **NAMES))


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-03-29", periods=62, freq="h", tz="Europe/Paris", unit="ms"),
        pd.date_range("2020-01-31", periods=62, freq="ME", unit="ns"),
        pd.period_range("2020-01", periods=62, freq="Q"),
        pd.Index(pd.bdate_range("2024-01-01", periods=62).date),
        pd.timedelta_range(0, periods=62, freq="250ms"),
        pd.date_range("2024-01-01", periods=62).strftime("%Y%m%d").astype(int),
        pd.date_range("2015-01-01", periods=62, freq="MS").strftime("%Y%m").astype(int),
        pd.RangeIndex(5, 5 + 124, 2),
        pd.Index(np.arange(62) / 4),
    ],
)
def test_times_keep_their_type(times):
    made = sk.forecast_many(long(times[:60]), 2, **NAMES)
    assert made["day"].dtype == times.dtype
    assert made["day"].tolist() == list(times[60:]) * 2


def test_text_keeps_its_zone_and_similar_ids_stay_apart():
    frame = long(DAYS[:60].strftime("%Y-%m-%d 00:00+02:00"), **{"a": 1, "a ": 2, "1": 3, "x": 4})
    frame["shop"] = frame["shop"].astype(object).replace({"x": 1})
    made = sk.forecast_many(frame, 1, **NAMES)
    assert made["shop"].tolist() == ["a", "a ", "1", 1]
    assert made["day"][0].isoformat() == "2024-03-01T00:00:00+02:00"


def test_ids_keep_their_type_and_may_be_several_or_in_the_index():
    frame = long().assign(item=np.int8(7)).astype({"shop": "category"})
    frame = pd.concat([frame, frame.assign(item=np.int8(8), sales=-frame["sales"])])
    names = {**NAMES, "id": ["shop", "item"]}
    made = sk.forecast_many(frame.set_index(["shop", "day"]), 1, **names)
    assert made.dtypes[["shop", "item"]].equals(frame.dtypes[["shop", "item"]])
    assert made["item"].tolist() == [7, 7, 8, 8]
    assert_allclose(made["sales"][2:], -made["sales"][:2], rtol=1e-6)
    polars = pl.from_pandas(frame).with_columns(pl.col("day").cast(pl.Date))
    assert sk.forecast_many(polars, 1, **names).select(polars.columns).schema == polars.schema
    with pytest.raises(ValueError, match="repeat"):
        sk.forecast_many(frame, 1, **NAMES)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda bad: bad[:2], "too short"),
        (lambda bad: bad.assign(sales=np.nan), "no values$"),
        (lambda bad: bad.assign(sales=np.where(np.arange(60) == 9, np.inf, 1)), "infinite.*it$"),
        (lambda bad: bad.assign(day=bad["day"].where(np.arange(60) != 9)), "no time.*correct it$"),
    ],
)
def test_one_bad_series_does_not_stop_the_rest(spoil, message):
    """The messages end before the advice on settings that only the file reader has."""
    bad = spoil(long(bad=5))
    with pytest.warns(UserWarning, match=f"left out 1 series; series 'bad': .*{message}"):
        made = sk.forecast_many(pd.concat([bad, long()]), 2, **NAMES)
    pd.testing.assert_frame_equal(made, sk.forecast_many(long(), 2, **NAMES))
    with pytest.raises(ValueError, match=f"no series could be forecast.*{message}"):
        sk.forecast_many(bad, 2, **NAMES)


def test_text_among_the_values_is_named_without_the_file_readers_advice():
    frame = long(bad=5).astype({"sales": str})
    frame.loc[9, "sales"] = "closed"
    with pytest.raises(ValueError, match=r"column 'sales' has text 'closed' on row 9$"):
        sk.forecast_many(frame, 2, **NAMES)


@pytest.mark.parametrize(
    ("frame", "changes", "message"),
    [
        (long(), {"id": "store"}, "needs one column 'store'; it has 'shop'"),
        (long(), {"target": "day"}, "must all differ"),
        (long(), {"lags": -1}, "^lags"),
        (long(), {"horizon": 0}, "horizon"),
        (long()[:0], {}, "no rows"),
        (long().to_numpy(), {}, "must be a pandas, polars or Arrow table"),
        (pl.from_pandas(long()).lazy(), {}, "collect"),
    ],
)
def test_bad_arguments(frame, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sk.forecast_many(frame, **{"horizon": 1, **NAMES, **changes})


def driven(times=DAYS):
    """The past and the next three rows of two shops, whose sales follow a promotion and a price."""
    rng, table = np.random.default_rng(0), long(times)
    table["promo"], table["price"] = rng.choice(["none", "tv"], len(table)), rng.random(len(table))
    table["sales"] *= 1 + (table["promo"] == "tv") - 0.3 * table["price"]
    is_past = table["day"] < times[-3]
    return table[is_past], table[~is_past].drop(columns="sales")


DRIVEN = {**NAMES, "inputs": ["promo", "price"]}


@pytest.mark.parametrize(
    ("convert", "times"),
    [
        *((convert, DAYS) for convert in (pd.DataFrame, pl.from_pandas, pa.table)),
        (pd.DataFrame, pd.RangeIndex(63)),
        (pd.DataFrame, DAYS.tz_localize("Asia/Tokyo")),
        (pd.DataFrame, pd.period_range("2020-01", periods=63, freq="M")),
    ],
)
@pytest.mark.parametrize("kind", ["str", "category"])
def test_future_inputs_are_matched_by_id_and_time(convert, times, kind):
    past, future = (part.astype({"promo": kind}) for part in driven(times))
    mixed = pd.concat([future, past[:9]]).sample(frac=1, random_state=0)[future.columns[::-1]]
    made = sk.forecast_many(convert(past), 3, **DRIVEN, future=convert(mixed))
    own, ahead = (part[part["shop"] == "east"].set_index("day") for part in (past, future))
    model = sk.Forecaster().fit(own["sales"], own[DRIVEN["inputs"]])
    assert_array_equal(np.asarray(made["sales"])[3:], model.forecast(3, ahead[DRIVEN["inputs"]]))


def test_uneven_times_go_on_as_the_future_has_them():
    steps = np.random.default_rng(0).integers(1, 100_000, 63).cumsum()
    past, future = driven(DAYS[0] + pd.to_timedelta(steps, "s"))
    with pytest.warns(UserWarning, match="uneven"):
        made = sk.forecast_many(past, 3, **DRIVEN, future=future)
    assert made["day"].tolist() == future["day"].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:-1], "left out 1 series; series 'east': .* none for 2024-03-03"),
        (lambda rows: rows[:3], "left out 1 series; series 'east': future has no rows"),
        (lambda rows: pd.concat([rows, rows[-1:]]), "series 'east': future has several rows"),
    ],
)
def test_a_series_without_its_future_is_left_out(change, message):
    past, future = driven()
    with pytest.warns(UserWarning, match=message):
        made = sk.forecast_many(past, 3, **DRIVEN, future=change(future))
    assert set(made["shop"]) == {"north"}


def test_a_worker_passes_on_its_doubts_about_inputs():
    past, future = driven()
    future = future.assign(promo=["radio", *["tv"] * 5], price=[*[0.5] * 5, np.nan])
    message = "series 'north': input 'promo' has 'radio'.*series 'east': u has missing .* 'price'"
    with pytest.warns(sk.AccuracyWarning, match=message):
        sk.forecast_many(past, 3, **DRIVEN, future=future, n_jobs=2)


def test_inputs_and_future_must_go_together():
    past, future = driven()
    for arguments, message in (
        ({"inputs": "price"}, "need their future values"),
        ({"future": future}, "without inputs"),
        ({"inputs": "sales", "future": future}, "must differ"),
        ({"inputs": "cost", "future": future}, "frame needs one column 'cost'"),
        ({"inputs": "price", "future": future[["shop", "day"]]}, "future needs one column 'price'"),
        ({"inputs": "price", "future": future.assign(day=range(6))}, "only one of frame and"),
    ):
        with pytest.raises(ValueError, match=message):
            sk.forecast_many(past, 3, **NAMES, **arguments)
    assert len(sk.forecast_many(past, 3, **NAMES, inputs="price", input_delay=3)) == 6
