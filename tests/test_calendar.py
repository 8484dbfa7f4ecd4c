"""Forecasts that go by the local clock, the day of the month and the date."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import speedkaf as sk
from speedkaf._cli import main


def rmse(a, b):
    return np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2))


def noisy(truth, index, noise, seed=0):
    return pd.Series(truth + np.random.default_rng(seed).normal(0, noise, len(index)), index)


def office(index):
    return np.asarray(10 + 40.0 * ((index.hour >= 7) & (index.hour < 16)))


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("change", ["2023-03-12", "2023-11-05"])
def test_office_hours_follow_a_change_of_the_clocks(change, step):
    day = pd.Timestamp(change)
    index = pd.date_range(
        day - pd.Timedelta(days=30), day + pd.Timedelta(days=3), freq=step, tz="America/Chicago"
    )
    y, truth = noisy(office(index), index, 1), office(index)
    cut = np.searchsorted(index.tz_localize(None), day - pd.Timedelta(days=1))
    model = sk.Forecaster().fit(y[:cut])
    assert rmse(model.forecast(len(y) - cut), truth[cut:]) < 1
    assert rmse(model.run(y[cut:]), truth[cut:]) < 1


def across_a_change(zone="Australia/Melbourne"):
    """Up to the second day of Melbourne's summer time, and the truth of the third."""
    index = pd.date_range(end="2023-10-03 23:00", periods=800, freq="h", tz=zone, name="time")
    return noisy(office(index), index, 1).rename("y")[:-24], office(index)[-24:]


@pytest.mark.parametrize("minutes", [":00", "00", "", ":00 "])
def test_a_file_follows_the_clock_that_its_offsets_show(minutes, tmp_path, capsys):
    y, truth = across_a_change()
    y.set_axis([f"{str(time)[:-3]}{minutes}" for time in y.index]).to_csv(tmp_path / "y.csv")
    path, saved = str(tmp_path / "y.csv"), str(tmp_path / "m")
    assert main(["forecast", path, "--horizon", "24", "--json", "--save", saved]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["forecast_times"][0] == "2023-10-03T00:00:00+11:00"
    assert rmse(summary["forecast"], truth) < 1
    assert summary["rmse"] < 1.5
    np.testing.assert_array_equal(sk.load(saved).forecast(24), summary["forecast"])


def test_a_stream_follows_its_offsets_at_once(monkeypatch, capsys):
    y = across_a_change()[0]
    monkeypatch.setattr("sys.stdin", io.StringIO(y.to_csv()))
    assert main(["stream"]) == 0
    assert rmse(np.array(capsys.readouterr().out.split()[-48:], float), y[-48:]) < 1.5


def test_text_in_an_index_or_a_long_table_follows_its_offsets():
    shops = {zone: across_a_change(zone) for zone in ("Australia/Melbourne", "Asia/Tokyo")}
    parts = {zone: y.set_axis(y.index.astype(str)) for zone, (y, _) in shops.items()}
    made = sk.forecast_many(pd.concat(parts, names=["id"]), 24, id="id", time="time", target="y")
    for zone, (_, truth) in shops.items():
        assert rmse(made["y"][made["id"] == zone], truth) < 1
        assert rmse(sk.Forecaster().fit(parts[zone]).forecast(24), truth) < 1


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("UTC", "Asia/Tokyo"),
        ("UTC", "Europe/Paris"),
        ("Europe/London", "UTC"),
        ("UTC", "+01:00"),
        ("+01:00", "UTC"),
    ],
)
def test_later_rows_in_another_zone_do_not_move_the_seasons(first, later):
    y, truth = across_a_change(first)
    model = sk.Forecaster().fit(y[:-40])
    for rows in (slice(-40, -20), slice(-20, None)):
        model = pickle.loads(pickle.dumps(model))
        model.run(y[rows].tz_convert(later))
    assert rmse(model.forecast(24), truth) < 1


def test_a_series_that_has_kept_to_the_sun_goes_on_doing_so():
    index = pd.date_range("2023-03-01", "2023-11-01", freq="h", tz="Europe/Rome")
    truth = office(index.tz_convert("UTC"))
    model = sk.Forecaster().fit(noisy(truth, index, 1)[:-120])
    assert rmse(model.forecast(120), truth[-120:]) < 1


DAYS = {
    "15th day of the month": lambda days: days.day == 15,
    "last day of the month": lambda days: days.is_month_end,
    "4 July": lambda days: (days.month == 7) & (days.day == 4),
    "last Monday of May": lambda days: (
        (days.month == 5) & (days.day > 24) & (days.day_of_week == 0)
    ),
}


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("name", DAYS)
def test_a_day_that_comes_back_is_learned_and_named(name, online):
    days = pd.date_range("2016-01-01", "2021-08-01")
    special = np.asarray(DAYS[name](days))
    truth = 200.0 + 30 * (days.day_of_week >= 5) - 80 * special
    y, model = noisy(truth, days, 4)[:-120], sk.Forecaster()
    model.run(y) if online else model.fit(y)
    assert model.settings["calendar"] == {name: pytest.approx(-80, abs=6)}
    assert name in repr(model)
    mean, std = model.forecast(120, return_std=True)
    assert np.abs(mean - truth[-120:]).max() < 8
    assert std.max() < 8
    np.testing.assert_allclose(model.forecast(120, past=y[-200:]), mean, atol=3)


def test_a_closed_day_loses_its_office_hours_and_not_its_night():
    index = pd.date_range("2020-12-01", "2023-12-26 23:00", freq="3h")
    closed = (index.month == 12) & (index.day == 25)
    truth = np.where(closed, 10, office(index))
    model = sk.Forecaster().fit(noisy(truth, index, 1)[:-32])
    assert np.abs(model.forecast(32) - truth[-32:]).max() < 4


@pytest.mark.parametrize("seed", range(6))
def test_heavy_tails_and_one_outage_make_no_date(seed):
    days = pd.date_range("2020-01-01", periods=1200)
    y = pd.Series(100 + np.random.default_rng(seed).standard_t(2, len(days)), days)
    y["2021-03-03":"2021-03-06"] = 0
    assert sk.Forecaster(7, max_centers=4).fit(y).settings["calendar"] == {}


def payday(count=700):
    days = pd.date_range("2022-01-01", periods=count, tz="Europe/Paris")
    return pd.Series(np.random.default_rng(1).poisson(3 + 40 * (days.day == 25)), days, float)


def test_steps_without_dates_go_on_through_the_calendar_and_a_saved_file():
    y = payday(1400)
    whole = sk.Forecaster().run(y)
    model = sk.Forecaster()
    model.run(y[:600])
    made = [model.step(value) for value in y.to_numpy()[600:1000].tolist()]
    before = pickle.dumps(model)
    model.forecast(900)
    assert pickle.dumps(model) == before
    made += pickle.loads(before).run(y.to_numpy()[1000:]).tolist()
    np.testing.assert_array_equal(made, whole[600:])
    assert whole[600:][y.index[600:].day == 25].min() > 30


@pytest.mark.parametrize("kind", ["summers only", "a change of step"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_samples_keep_their_dates_where_counting_back_would_not_find_them(kind, tmp_path, capsys):
    days = pd.date_range("2015-01-01", "2023-08-10", name="day")
    if kind == "summers only":  # whose gaps are too long to fill
        days = days[days.month.isin([7, 8])]
    else:
        days = pd.date_range(end=days[-101], periods=1400, freq="12h").append(days[-100:])
    y = noisy(10 + 40.0 * (days.day == 25), days.rename("day"), 1).rename("y")
    truth = 10 + 40.0 * (np.arange(11, 31) == 25)
    many = sk.forecast_many(y.reset_index().assign(id=1), 20, id="id", time="day", target="y")
    assert np.abs(many["y"] - truth).max() < 3
    y.to_csv(tmp_path / "y.csv")
    assert main(["forecast", str(tmp_path / "y.csv"), "--horizon", "20", "--json"]) == 0
    assert np.abs(json.loads(capsys.readouterr().out)["forecast"] - truth).max() < 3
    if kind == "summers only":
        assert sk.backtest(y, 1).rmse < 2


def test_counts_stay_whole_and_positive_beside_a_date():
    table = sk.Forecaster().fit(payday()).quantiles(40, [0.01, 0.5]).to_numpy()
    np.testing.assert_array_equal(table, table.round())
    assert table.min() == 0
    assert table[:, 1].max() > 35


def test_an_export_says_that_it_leaves_the_calendar_behind(tmp_path):
    with pytest.warns(sk.AccuracyWarning, match="25th day of the month"):
        sk.export_c(sk.Forecaster().fit(payday()), tmp_path / "model.h")
    assert "25th day of the month" in (tmp_path / "model.h").read_text()
    index = pd.date_range("2024-01-01", periods=400, freq="h", tz="Europe/Paris")
    y = noisy(office(index), index, 1)
    with pytest.warns(sk.AccuracyWarning, match="summer time"):
        sk.export_c(sk.Forecaster().fit(y), tmp_path / "model.h")
    assert not sk.export_c(
        sk.Forecaster().fit(y.tz_convert("UTC")), tmp_path / "model.h"
    ).left_behind


@pytest.mark.parametrize(("period", "cycles"), [(52, 3), (12, 3), (30, 5)])
@pytest.mark.parametrize("size", [50, -50])
def test_one_peak_in_each_cycle_is_a_season_without_any_dates(period, cycles, size):
    y = np.random.default_rng(2).normal(70, 1, period * cycles)
    y[9::period] += size
    forecast = sk.Forecaster().fit(y).forecast(period) - 70
    assert forecast[9] / size > 0.7
    assert np.abs(np.delete(forecast, 9)).max() < 8


def test_an_offer_that_has_always_been_on_one_day_can_be_moved():
    days = pd.date_range("2022-01-01", "2024-06-07")
    offer = (days.day == 10) * 1.0
    model = sk.Forecaster(horizon=4).fit(noisy(60 + 30 * offer, days, 1), offer)
    assert model.settings["calendar"] == {}
    np.testing.assert_allclose(model.forecast(4, [1, 0, 0, 0]), [90, 60, 60, 60], atol=2)


@pytest.mark.parametrize("days_long", [5, 10, 15, 20, 31])
def test_a_yearly_spell_gets_no_spikes_or_holes(days_long):
    days = pd.date_range("2017-01-01", "2023-08-10")
    truth = 100 + 50.0 * ((days.month == 7) & (days.day <= days_long))
    made = sk.Forecaster().fit(noisy(truth, days, 1)[:-50]).forecast(50)
    assert np.abs(made - truth[-50:]).max() < 20


def test_a_smooth_year_makes_no_date():
    days = pd.date_range("2018-01-01", periods=2200)
    y = noisy(50 * np.sin(2 * np.pi * np.arange(2200) / 365.25), days, 0.3)
    assert sk.Forecaster(7, max_centers=4).fit(y).settings["calendar"] == {}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("step", "day"), [("B", "working day"), ("D", "day")])
def test_the_end_of_the_month_is_one_rule(step, day, seed):
    days = pd.date_range("2019-01-01", "2023-12-29", freq=step)
    model = sk.Forecaster(7, max_centers=4).fit(noisy(50.0 * days.is_month_end, days, 1, seed))
    found = {name: size for name, size in model.settings["calendar"].items() if abs(size) > 4}
    assert found == {f"last {day} of the month": pytest.approx(50, abs=2)}


def test_recordings_that_follow_each_other_share_their_calendar():
    y = payday()
    assert list(sk.Forecaster().fit([y[:-30], y[-30:]]).settings["calendar"]) == [
        "25th day of the month"
    ]


def test_a_column_of_a_joint_model_keeps_its_date():
    days = pd.date_range("2022-01-01", "2024-03-20")
    leader = noisy(0, days, 5).ewm(alpha=0.3).mean() * 3
    y = pd.DataFrame(
        {
            "a": leader,
            "b": noisy(leader.shift(1, fill_value=0) + 15 * (days.day == 15), days, 0.3, 1),
        }
    )
    model = sk.Forecaster(joint=True).fit(y[:-70])
    assert model.settings[1]["dynamics"]["forecasts"]
    made = model.forecast(70).b
    assert made[made.index.day == 15].min() > 10
    errors = (model.run(y[-70:]) - y[-70:]).b.abs()
    assert errors.median() < 1
    assert errors[errors.index.day == 15].mean() < 8


@pytest.mark.parametrize("frequency", ["W-SUN", "W-WED"])
@pytest.mark.parametrize("first_year", range(2008, 2014))
def test_a_busy_week_keeps_its_date_in_years_of_53_weeks(first_year, frequency):
    index = pd.date_range(f"{first_year}-03-01", periods=8 * 52, freq=frequency)
    truth = 40 + 60 * np.asarray((index.month == 12) & (index.day >= 19) & (index.day <= 25))
    model = sk.Forecaster().fit(noisy(truth, index, 1)[:-52])
    assert rmse(model.forecast(52), truth[-52:]) < 1
    assert [name[:10] for name in model.settings["calendar"]] == ["week up to"]


@pytest.mark.parametrize("day", ["7th", "last"])
def test_a_weekly_series_follows_the_start_or_the_end_of_the_month(day):
    index = pd.date_range("2020-01-06", periods=130, freq="W-MON")
    truth = 40 + 20 * np.asarray(
        index.day <= 7 if day == "7th" else index.days_in_month - index.day < 7
    )
    model = pickle.loads(pickle.dumps(sk.Forecaster().fit(noisy(truth, index, 1)[:-26])))
    assert list(model.settings["calendar"]) == [f"week up to the {day} day of the month"]
    assert rmse(model.forecast(26), truth[-26:]) < 1


@pytest.mark.parametrize("weeks", [4, 13, 26, 52])
@pytest.mark.parametrize("first_year", [2009, 2011, 2012])
def test_a_fixed_cycle_of_weeks_is_not_taken_for_dates(weeks, first_year):
    index = pd.date_range(f"{first_year}-03-01", periods=312, freq="W")
    truth = 100 + 30 * (np.arange(312) % weeks == 1)
    model = sk.Forecaster().fit(noisy(truth, index, 1)[:-52])
    assert model.settings["calendar"] == {}
    assert np.abs(model.forecast(52) - truth[-52:]).max() < 5


def test_dates_without_a_frequency_may_come_one_at_a_time():
    index = pd.period_range("2015-01-04", periods=700, freq="W")
    y = noisy(
        40 * np.asarray((index.month == 12) & (index.day >= 19) & (index.day <= 25)), index, 1
    )
    model = sk.Forecaster(warmup=170)
    singly = pd.concat([model.run(y[t : t + 1]) for t in range(len(y))])
    assert model.settings["calendar"]
    np.testing.assert_array_equal(singly, sk.Forecaster(warmup=170).run(y))
