"""Rows with a pandas index of dates: order, gaps, repeats, calendars, and inputs beside them."""

import copy
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk
from speedkaf import _core

WEEK = np.array([10.0, 20, 40, 25, 15, 30, 12])
HOLIDAYS = ["2024-07-04", "2024-09-02", "2024-11-28", "2024-12-25"]
OPEN_DAY = pd.offsets.CustomBusinessDay(holidays=HOLIDAYS)


def quick(*lags, **settings):
    given = {"sigma": 2, "noise": 0.01, "forgetting": 1, "max_centers": 8, "warmup": 20}
    return sk.Forecaster(*lags or [2], **{**given, **settings})


def on(index, seed=0):
    noise = 0.3 * np.random.default_rng(seed).normal(size=len(index))
    return pd.Series(np.resize(WEEK, len(index)) + noise, index, name="y")


def daily(count=140, **arguments):
    return on(pd.date_range("2024-01-01", periods=count, **arguments))


def bare(index):
    """As after reading a file: with no frequency."""
    return pd.DatetimeIndex(index, freq=None)


def driven(count=120):
    u = pd.Series(np.random.default_rng(1).normal(size=count), daily(count).index, name="price")
    return (3 * u + 0.01 * daily(count)).rename("y"), u


@pytest.mark.parametrize("shuffle", [lambda y: y[::-1], lambda y: y.sample(frac=1, random_state=0)])
def test_rows_are_sorted(shuffle):
    y = daily()
    with pytest.warns(UserWarning, match="newest row comes first|rows are sorted"):
        fitted, predicted = quick().fit(shuffle(y)), quick().run(shuffle(y))
    pd.testing.assert_series_equal(fitted.forecast(3), quick().fit(y).forecast(3))
    pd.testing.assert_series_equal(predicted, shuffle(quick().run(y)), check_freq=False)


@pytest.mark.parametrize("absent", [[137], [5, 60, 61, 62, 130]])
def test_an_absent_date_is_a_missing_sample(absent):
    y = daily().drop(daily().index[absent])
    with pytest.warns(UserWarning, match=f"about {len(absent)} samples? absent"):
        made = sk.Forecaster().fit(y).forecast(7)
    pd.testing.assert_series_equal(made, sk.Forecaster().fit(y.asfreq("D")).forecast(7))
    assert_allclose(made, WEEK, atol=1)


def test_a_repeat_is_not_learned_twice_and_a_gap_is_missing():
    y = daily()
    model, expected = quick().fit(y[:100]), quick().fit(y[:100])
    with pytest.warns(UserWarning, match="come to 2024-04-09, so it does not learn from 1 row"):
        again = model.run(y[99:110])
    assert_array_equal(again, [np.nan, *expected.run(y[100:110])])
    with pytest.warns(UserWarning, match="does not learn from 3 rows"):
        assert model.run(y[107:110]).isna().all()
    with pytest.warns(UserWarning, match="about 3 samples absent"):
        later = model.run(y[113:114])
    assert later.iloc[0] == expected.run(y[110:114].mask(y.index[110:114] < y.index[113])).iloc[3]
    with pytest.warns(UserWarning, match="repeats in 1 row"):
        twice = model.run(y.iloc[[114, 115, 115, 116]])
    assert_array_equal(twice, expected.run(y[114:117]).iloc[[0, 1, 1, 2]])
    pd.testing.assert_series_equal(model.forecast(2), expected.forecast(2))


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was():
    model = quick().fit(daily()[:100])
    before = pickle.dumps(model)
    with pytest.raises(UserWarning):
        model.run(daily()[105:])
    assert pickle.dumps(model) == before


def test_steps_without_dates_count_as_the_days_that_were_due():
    y = daily()
    model = quick().fit(y[:100])
    model.step(y.iloc[100])
    model.run(y[101:105].to_numpy())
    model.run(y[105:])
    assert (model.seen, model.forecast(1).index[0]) == (140, pd.Timestamp("2024-05-20"))


def test_a_long_outage_keeps_the_phase_of_the_week():
    y = daily(7 * 600)
    with pytest.warns(UserWarning, match="too many to fill, so they count as 3 missing"):
        model = sk.Forecaster().fit(pd.concat([y[:70], y[-67:]]))
    assert model.seen == 140
    assert_allclose(model.forecast(7), WEEK, atol=1)


def test_rows_from_before_the_model_began_start_time_anew():
    model = quick().fit(daily()[70:])
    with pytest.warns(UserWarning, match="older than all"):
        assert model.run(daily()[:70]).notna().all()
    assert model.forecast(1).index[0] == daily().index[70]


def test_a_row_between_two_steps_does_not_shift_the_rest():
    y = daily()
    stray = pd.Series([99.0], [y.index[50] + pd.Timedelta(hours=15)], name="y")
    with pytest.warns(UserWarning, match="left out 1 row between the usual steps of 1 day"):
        model = quick().fit(pd.concat([y, stray]).sort_index())
    assert_array_equal(model.forecast(2), quick().fit(y).forecast(2))


def test_a_logger_that_jitters_and_drifts_loses_no_row():
    steps = np.random.default_rng(0).normal(60.3, 2, 400)
    index = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(steps), "s")
    model = quick().fit(on(index)[:300])
    for row in range(300, 400):
        model.run(on(index)[row : row + 1])
    assert model.seen == 400
    assert abs(model.forecast(1).index[0] - index[-1] - pd.Timedelta(60, "s")).total_seconds() < 1


def test_small_chunks_with_many_gaps_keep_the_calendar():
    y = daily(400)
    rest = y[100:-1].sample(frac=0.6, random_state=0).sort_index()
    model = quick().fit(y[:100])
    with pytest.warns(UserWarning, match="absent"):
        [model.run(rest[start : start + 3]) for start in range(0, len(rest), 3)]
    assert (
        y.index[model.seen] == model.forecast(1).index[0] == rest.index[-1] + pd.Timedelta(days=1)
    )


@pytest.mark.filterwarnings("ignore:y. .* gaps? in time")
@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (("2024-01-01", "h"), ("2024-01-21 20:30", "h", 20)),
        (("2024-01-01", "h"), ("2024-01-22", "D", 100)),
        (("2022-01-03", "B"), ("2023-12-02", "D", 30)),
    ],
)
def test_the_latest_schedule_wins_and_no_row_is_lost(earlier, later):
    new = pd.date_range(later[0], periods=later[2] + 7, freq=later[1])
    y = on(pd.date_range(earlier[0], periods=500, freq=earlier[1]).append(new[:-7]))
    model = quick()
    assert model.run(y)[20:].notna().all()
    assert model.forecast(7).index.equals(new[-7:])


@pytest.mark.parametrize(
    "is_open",
    [lambda t: (t.hour == 0) & t.day_of_week.isin([0, 2, 4]), lambda t: t.hour.isin([8, 12, 18])],
)
def test_a_timetable_is_a_calendar(is_open):
    hours = pd.date_range("2024-01-01", periods=6000, freq="h")
    index = hours[is_open(hours)]
    assert quick().fit(on(index[:80])).forecast(9).index.equals(index[80:89])


@pytest.mark.parametrize(
    ("frequency", "start"),
    [
        (pd.offsets.CustomBusinessMonthBegin(holidays=["2024-01-01"]), "2021-06-01"),
        (pd.offsets.CustomBusinessHour(holidays=["2024-01-09"]), "2024-01-02"),
        (pd.offsets.BusinessHour(start="08:00", end="20:00"), "2024-01-03"),
    ],
)
def test_the_index_knows_closed_days_that_its_rows_do_not_show(frequency, start):
    index = pd.date_range(start, periods=60, freq=frequency)
    assert copy.deepcopy(quick().fit(on(index[:30]))).forecast(30).index.equals(index[30:])


@pytest.mark.parametrize(
    "index",
    [
        bare(pd.date_range("2020-01-01", periods=80, freq="SMS")),
        pd.Timestamp("2024") + pd.to_timedelta(np.round(np.arange(300) / 0.75), "ms"),
        pd.MultiIndex.from_product([daily(4).index, range(24)], names=["date", "hour"]),
    ],
)
def test_times_that_we_cannot_continue_give_neither_gaps_nor_wrong_dates(index):
    made = quick().fit(on(index)).forecast(2)
    assert isinstance(made, np.ndarray)
    assert_array_equal(made, quick().fit(on(index).to_numpy()).forecast(2))


@pytest.mark.parametrize(
    ("frequency", "shift"), [("MS", pd.offsets.MonthEnd()), ("D", pd.Timedelta(hours=23))]
)
def test_an_input_may_be_stamped_at_the_end_of_its_period(frequency, shift):
    index = pd.date_range("2010-01-01", periods=120, freq=frequency)
    y, u = driven()[0].set_axis(index), driven()[1].set_axis(index + shift)
    model = quick(1, 1).fit(y[:100], u[:100])
    assert_allclose(model.forecast(5, u[100:105]), y[100:105], atol=1)
    with pytest.raises(ValueError, match="u needs a row"):
        model.forecast(5, u[101:106])


def test_a_change_of_step_is_followed():
    model = quick().fit(on(pd.date_range("2024-01-01", periods=100, freq="h")))
    with pytest.warns(UserWarning, match="changed from 1:00:00 to 0:10:00"):
        model.run(on(pd.date_range("2024-01-05 03:10", periods=100, freq="10min")))
    assert (model.seen, model.forecast(1).index[0]) == (200, pd.Timestamp("2024-01-05 19:50"))


def test_uneven_times_are_consecutive_samples():
    seconds = np.cumsum(np.random.default_rng(0).exponential(100, 80))
    y = on(pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"))
    assert_array_equal(quick().fit(y).forecast(2), quick().fit(y.to_numpy()).forecast(2))


@pytest.mark.parametrize("labels", [lambda days: days.date, lambda days: days.strftime("%Y-%m-%d")])
def test_dates_as_objects_or_text_are_sorted_too(labels):
    y = daily()
    with pytest.warns(UserWarning, match="newest row"):
        model = quick().fit(y.set_axis(pd.Index(labels(y.index)))[::-1])
    assert_array_equal(model.forecast(2), quick().fit(y).forecast(2))


def test_row_numbers_are_no_dates():
    y = daily().reset_index(drop=True)
    model = quick()
    for part in (y[::-1], y, y.drop([5, 6])):
        model.run(part)
    assert model.seen == 3 * 140 - 2


FREQUENCIES = "250us s 7min h 6h D 2D B W W-WED 2W MS ME BMS BME 2MS QS QE QE-NOV YS YE bh"


def skip_beyond_pytz(index):
    if "pytz" in type(index.tz).__module__ and index[-1].year > 2037:
        pytest.skip("the zones of pandas 2 have no summer time after 2037")


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    "frequency", [*FREQUENCIES.split(), "SMS", "SME", "WOM-3FRI", "2B", "250ns"]
)
def test_each_frequency_is_continued_also_after_saving(frequency, zone):
    index = pd.date_range("2021-02-26 10:00", periods=90, freq=frequency, tz=zone, name="when")
    skip_beyond_pytz(index)
    model = pickle.loads(pickle.dumps(quick().fit(on(index[:60]))))
    pd.testing.assert_index_equal(model.forecast(30).index, index[60:])
    assert model.forecast(30).index.freq == index.freq
    if frequency != "250ns":
        model.run(on(index[60:61]))
        pd.testing.assert_index_equal(model.forecast(29).index, index[61:])


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("frequency", FREQUENCIES.split())
def test_each_frequency_is_found_without_a_name_and_despite_a_gap(frequency, zone):
    index = bare(pd.date_range("2021-02-26 10:00", periods=150, freq=frequency, tz=zone))
    skip_beyond_pytz(index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = quick().fit(on(index[:120].delete(117)))
    assert model.seen == 120
    assert model.forecast(30).index.equals(index[120:])


@pytest.mark.parametrize("frequency", ["h", "D", "W", "M", "Q", "Y", "15min"])
def test_periods(frequency):
    index = pd.period_range("1990-01", periods=65, freq=frequency, name="period")
    with pytest.warns(UserWarning, match="1 sample absent"):
        model = quick().fit(on(index[:60].delete(50)))
    pd.testing.assert_index_equal(copy.deepcopy(model).forecast(5).index, index[60:])


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_an_index_keeps_its_unit(unit):
    model = quick().fit(daily(unit=unit))
    assert model.forecast(2).index.unit == model.quantiles(2, [0.5]).index.unit == unit


def test_listed_holidays_are_skipped_and_one_week_changes_nothing():
    index = pd.date_range("2024-06-03", "2024-12-31", freq=OPEN_DAY)
    y = on(index)
    model = copy.deepcopy(quick().fit(y[:"2024-11-15"]))
    model.run(y["2024-11-18":"2024-11-22"].set_axis(pd.date_range("2024-11-18", periods=5)))
    assert model.forecast(25).index.equals(y["2024-11-23":].index[:25])
    assert model.forecast(25).index.freq == OPEN_DAY


def test_trading_days_go_on_without_remark_and_future_inputs_may_skip_a_holiday():
    index = bare(pd.date_range("2024-06-03", "2024-12-31", freq=OPEN_DAY))
    y, u = (one.set_axis(index) for one in driven(len(index)))
    model = quick(1, 1).fit(y[:"2024-11-26"], u[:"2024-11-26"])
    with pytest.warns(UserWarning, match="u skips 1 step, first 2024-11-28"):
        made = model.forecast(4, u["2024-11-27":][:4])
    assert made.index.equals(y["2024-11-27":].index[:4])
    assert_allclose(made, y[made.index], atol=1)


def test_weekdays_show_in_a_stream_of_single_weeks():
    y, model = on(bare(pd.bdate_range("2024-01-01", periods=40))), quick()
    for start in range(0, 40, 5):
        model.run(y[start : start + 5])
    assert (model.seen, model.forecast(1).index[0]) == (40, pd.Timestamp("2024-02-26"))


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("2024-03-30", ["2024-03-31T03:30:00+02:00", "2024-04-01T02:30:00+02:00"]),
        ("2024-10-26", ["2024-10-27T02:30:00+02:00", "2024-10-28T02:30:00+01:00"]),
    ],
)
def test_a_forecast_crosses_a_change_of_the_clocks_at_its_hour(last, expected):
    index = pd.date_range(end=f"{last} 02:30", periods=60, tz="Europe/Berlin")
    model = quick().fit(on(index))
    made = model.forecast(2)
    assert [stamp.isoformat() for stamp in made.index] == expected
    model.run(made[:1])
    assert model.forecast(1).index[0].isoformat() == expected[1]


def test_new_rows_may_come_in_another_zone_but_not_in_none():
    y = on(pd.date_range("2024-01-01", periods=100, freq="h", tz="UTC"))
    model = quick().fit(y[:80])
    with pytest.raises(ValueError, match="time zone"):
        model.run(y[80:].tz_localize(None))
    model.run(y[80:].tz_convert("Asia/Tokyo"))
    assert model.forecast(1).index[0].isoformat() == "2024-01-05T13:00:00+09:00"


@given(
    zone=st.sampled_from([None, "Europe/London", "Australia/Lord_Howe", "America/Sao_Paulo"]),
    frequency=st.sampled_from(["30min", "h", "D", "W", "MS", "ME"]),
    start=st.dates(pd.Timestamp("1960").date(), pd.Timestamp("2020").date()),
    absent=st.sets(st.integers(1, 78), max_size=8),
    cut=st.integers(30, 79),
)
def test_any_gaps_and_chunks_give_what_a_full_index_gives(zone, frequency, start, absent, cut):
    index = pd.date_range(f"{start} 12:00", periods=83, freq=frequency, tz=zone)
    full = on(index[:80]).mask(np.isin(np.arange(80), list(absent)))
    y = full.set_axis(bare(full.index)).dropna()
    model, expected = quick(), quick()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        made = pd.concat([model.run(part) for part in (y[:cut], y[cut:]) if len(part)])
    assert_array_equal(made, expected.run(full.to_numpy())[full.notna()])
    assert model.forecast(3).index.equals(index[80:])


def test_the_calendar_finds_a_weak_season_more_often():
    dated = plain = false = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=40)
        y = np.resize([1.0, 0.3, 0, -0.2, -1], 40) + noise
        index = pd.bdate_range("2024-01-01", periods=40)
        dated += sk.Forecaster().fit(pd.Series(y, index)).settings["seasons"] == [5]
        plain += sk.Forecaster().fit(y).settings["seasons"] == [5]
        false += sk.Forecaster().fit(pd.Series(noise, index)).settings["seasons"] != []
    assert dated >= plain + 5
    assert false <= 3


def test_inputs_are_lined_up_by_date():
    y, u = driven()
    expected = quick(1, 1).fit(y[10:100], u[10:100])
    model = quick(1, 1).fit(y[10:100], u.sample(frac=1, random_state=0))
    wanted = expected.forecast(5, u[100:105].to_numpy())
    for future in (u[100:105], u[100:105][::-1], u, u.to_frame()):
        pd.testing.assert_series_equal(model.forecast(5, future), wanted)
    assert model.forecast(1, u).iloc[0] == wanted.iloc[0]
    pd.testing.assert_series_equal(model.run(y[100:110], u), expected.run(y[100:110], u[100:110]))
    with pytest.warns(UserWarning, match="u lacks 1 date of y, first 2024-01-01"):
        shifted = quick(1, 1).fit(y[:100], u[1:101])
    assert_allclose(shifted.forecast(5, u), y[100:105], atol=1)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (lambda u: u[:5], "none for 2024-04-10"),
        (lambda u: u[101:106], "none for 2024-04-10"),
        (lambda u: u[99:104], "none for 2024-04-14"),
        (lambda u: u[100:105].rename("volume"), "named 'volume', but the model's input is 'price'"),
        (lambda u: u[100:105].to_frame("volume"), "named 'volume'"),
    ],
)
def test_future_inputs_that_do_not_fit_are_refused(future, message):
    y, u = driven()
    model = copy.deepcopy(quick(1, 1).fit(y[:100], u[:100]))
    with pytest.raises(ValueError, match=message):
        model.forecast(5, future(u))
    with pytest.raises(ValueError, match=message):
        model.quantiles(5, [0.5], future(u))
    with pytest.raises(ValueError, match="u lacks 10 dates"):
        model.run(y[100:110], u[:10])


def test_past_and_simulate_take_dates_too():
    y, u = driven()
    model = quick(2, 2).fit(y, u)
    expected = model.forecast(3, u[:53].to_numpy(), past=y[:50].to_numpy())
    simulated = model.simulate(u, y[:5])
    with pytest.warns(UserWarning, match="newest row"):
        made, backward = model.forecast(3, u, past=y[:50][::-1]), model.simulate(u[::-1], y[:5])
    assert_array_equal(made, expected)
    assert made.index.equals(y.index[50:53])
    assert_array_equal(backward, simulated[::-1])
    gappy = y[:6].drop(y.index[2])
    assert_array_equal(model.simulate(u, gappy), model.simulate(u, gappy.asfreq("D")))


def test_several_series_are_never_fitted_as_one():
    both = pd.concat({"a": daily(), "b": 100 * daily()}, names=["id", "date"])
    long = both.reset_index("id")
    for call in (
        lambda: quick().fit(both),
        lambda: quick().run(both.swaplevel().sort_index()),
        lambda: quick().fit(long["y"]),
        lambda: quick().fit(long["y"].sort_index()),
        lambda: quick().fit(pd.concat({"a": daily()[:70], "b": daily()[70:]})),
        lambda: sk.fit_many(long.groupby("id")),
        lambda: sk.fit_many(pl.DataFrame({"id": [1] * 9, "y": np.ones(9)}).group_by("id")),
    ):
        with pytest.raises(ValueError, match="forecast_many"):
            call()
    for groups in (both.groupby("id"), long.groupby("id")["y"]):
        made = sk.fit_many(groups, lags=7)["b"].forecast(1)
        assert made.index[0] == pd.Timestamp("2024-05-20")
        assert made.iloc[0] == pytest.approx(1000, abs=100)


def test_rows_that_were_exported_twice_are_one_series():
    with pytest.warns(UserWarning, match="repeats in 70 rows|sorted"):
        assert quick().fit(pd.concat([daily()[:100], daily()[30:]])).seen == 140


def test_subclasses_and_polars_dates_are_checked():
    class Frame(pd.DataFrame):
        pass

    y, u = driven()
    model = quick(1, 1).fit(y, Frame({"a": u, "b": u**2}))
    with pytest.raises(ValueError, match="columns"):
        model.simulate(Frame({"b": u**2, "c": u}), y[:3])
    X = pl.DataFrame({"when": y.index.to_numpy(), "u": u.to_numpy()})
    with pytest.raises(ValueError, match="X must hold real numbers, not Datetime"):
        sk.Filter(sk.Identity(), sk.RLS()).run(X, y.to_numpy())


def with_old_index(tmp_path, pattern):
    """A file of format 1, with the index that an older pandas would have given it."""
    archive = _core.Archive((Path(__file__).parent / "fixtures/columns/format-1.skaf").read_bytes())
    notes = json.loads(archive.text("python"))
    notes["index"] = {"seen": 60, "names": ["a", "b"], **pattern}
    archive.set_text("python", json.dumps(notes))
    (tmp_path / "old").write_bytes(archive.encode())
    return tmp_path / "old"


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ({"time": "2024-01-31T10:00:00", "step": "H"}, "2024-01-31 11:00:00"),
        ({"time": "2024-01-31T10:00:00", "step": "15T"}, "2024-01-31 10:15:00"),
        ({"time": "2024-01-31T00:00:00", "step": "M"}, "2024-02-29 00:00:00"),
        ({"time": "2024-01-31T00:00:00", "step": "ME"}, "2024-02-29 00:00:00"),
        ({"time": "2024-01-31T00:00:00", "step": "SM-15"}, "2024-02-15 00:00:00"),
        ({"time": "2023-12-31T00:00:00", "step": "A-DEC"}, "2024-12-31 00:00:00"),
        ({"time": "2024-02-02T00:00:00", "step": "B"}, "2024-02-05 00:00:00"),
        (
            {"time": "2024-03-30T02:30:00+01:00", "step": "D", "zone": "Europe/Paris"},
            "2024-03-31 03:30:00+02:00",
        ),
        ({"period": "2024-01", "step": "M"}, "2024-02"),
        ({"period": "2024", "step": "A-DEC"}, "2025"),
        ({"period": "2024-01-31 10:00", "step": "H"}, "2024-01-31 11:00"),
        ({"number": 118, "step": 2}, "120"),
    ],
)
def test_an_older_model_goes_on_under_any_pandas(tmp_path, monkeypatch, pattern, expected):
    path = with_old_index(tmp_path, {"zone": None, **pattern})
    with monkeypatch.context() as without_pandas:
        without_pandas.setitem(sys.modules, "pandas", None)
        assert isinstance(sk.load(path).forecast(1), np.ndarray)
        sk.load(path).save(path)
    made = copy.deepcopy(sk.load(path)).forecast(1)
    assert (str(made.index[0]), list(made.columns)) == (expected, ["a", "b"])
