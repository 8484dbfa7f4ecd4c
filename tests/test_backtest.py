"""`backtest`: rolling origins that cannot see the future."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk


def seasonal(count, period=12, seed=0):
    noise = np.random.default_rng(seed).normal(size=count)
    return 50 + 10 * np.sin(2 * np.pi * np.arange(count) / period) + noise


def test_it_gives_what_a_loop_over_its_origins_gives():
    y, u = seasonal(400), np.random.default_rng(1).normal(size=400)
    y += 3 * u
    y[[250, 251, 330]] = np.nan
    result = sk.backtest(y, 15, u, seasons=[12])
    assert (result.origins[0], result.origins[-1], result.times) == (200, 385, None)
    model = sk.Forecaster(seasons=[12]).fit(y[:200], u[:200])
    for row, origin in enumerate(result.origins):
        if origin > model.seen:
            model.run(y[model.seen : origin], u[model.seen : origin])
        ahead = slice(origin, origin + 15)
        assert_array_equal(result.forecasts[row], model.forecast(15, u[ahead]))
        ends = model.quantiles(15, [0.025, 0.975], u[ahead])
        assert_array_equal([result.lower[row], result.upper[row]], ends.T)
        assert_array_equal(result.actual[row], y[ahead])
        last, before = y[origin - 12 : origin], y[origin - 24 : origin - 12]
        assert_array_equal(result.naive[row], np.resize(np.where(np.isnan(last), before, last), 15))
    errors, naive = result.actual - result.forecasts, result.actual - result.naive
    assert_allclose(result.mae, np.nanmean(np.abs(errors), axis=0))
    assert_allclose(result.rmse, np.sqrt(np.nanmean(errors**2, axis=0)))
    assert_allclose(result.naive_mae, np.nanmean(np.abs(naive), axis=0))
    assert_allclose(result.naive_rmse, np.sqrt(np.nanmean(naive**2, axis=0)))
    assert_array_equal(result.scored, len(result.origins) - 3)
    inside = (result.lower <= result.actual) & (result.actual <= result.upper)
    assert_allclose(result.coverage, inside.sum(axis=0) / result.scored)
    assert (result.mae < result.naive_mae / 2).all()
    assert 0.85 < result.coverage.mean() < 1


FUTURES = {
    "another season and scale": lambda count: 100 * seasonal(count, 24, seed=3),
    "below zero": lambda count: -seasonal(count),
    "mostly missing": lambda count: np.where(np.arange(count) % 9, np.nan, 7.0),
}


@pytest.mark.parametrize("which", [0, 1, 60, -1])
@pytest.mark.parametrize("future", FUTURES)
@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.filterwarnings("ignore:input 'kind' has 'new'")
def test_it_cannot_see_the_future(which, future, dated):
    def run(y, u):
        y = pd.Series(y, pd.date_range("2024", periods=len(y), freq="h")) if dated else y
        return sk.backtest(y, 6, u)

    rng = np.random.default_rng(0)
    y = np.rint(seasonal(300))  # counts, which get a floor at zero
    u = {"kind": rng.choice(["one", "two"], 300), "level": rng.normal(size=300)}
    first = run(y, u)
    origin = first.origins[which]
    y[origin:] = FUTURES[future](300 - origin)
    u["kind"][origin + 6 :], u["level"][origin + 6 :] = "new", 50
    second = run(y, u)
    assert_array_equal(second.origins, first.origins)
    assert second.season == first.season
    until = first.origins <= origin
    for name in ("forecasts", "lower", "upper", "naive"):
        ours, theirs = getattr(first, name), getattr(second, name)
        assert_array_equal(ours[until], theirs[until])
        assert until.all() or not np.array_equal(ours[~until], theirs[~until])


def test_dates_are_sorted_and_their_gaps_are_not_scored():
    days = pd.date_range("2024-01-01", periods=120, tz="Europe/Paris")
    y = pd.Series(seasonal(120, 7), days)
    u = pd.DataFrame({"kind": np.random.default_rng(0).choice(["a", "b"], 120)}, days)
    y += 5 * (u["kind"] == "b")
    with pytest.warns(UserWarning, match="sorted|gap in time"):
        result = sk.backtest(y.drop(days[90]).sample(frac=1, random_state=0), 3, u[::-1])
    assert result.season == 7
    assert list(result.times) == list(days[60:118])
    assert_array_equal(result.scored, 57)
    assert_array_equal(result.forecasts, sk.backtest(y.mask(days == days[90]), 3, u).forecasts)
    assert "58 origins, 2024-03-01" in repr(result)


def test_the_naive_forecast_repeats_the_season_that_suits_it():
    hours = pd.date_range("2024-01-01", periods=1000, freq="h")
    daily = pd.Series(seasonal(1000, 24), hours)
    assert sk.backtest(daily, 24).season == 24
    assert sk.backtest(daily - 20 * (hours.day_of_week > 4), 24).season == 168
    walk = np.random.default_rng(0).normal(size=100).cumsum()
    result = sk.backtest(walk, 2, seasons=[])
    assert result.season == 1
    assert_array_equal(result.naive.T, [walk[result.origins - 1]] * 2)


def test_the_origins_of_a_long_series_fall_on_every_phase():
    # Even steps would be 24 long.
    result = sk.backtest(seasonal(2 * (199 * 24 + 2), 24), 2, lags=2, max_centers=5)
    assert len(result.origins) == 200
    assert np.bincount(result.origins % 24, minlength=24).min() >= 4


def test_several_columns_have_a_last_axis():
    y = pd.DataFrame({"a": seasonal(200), "b<i>": 100 * seasonal(200, 5, seed=1)})
    y.loc[:19, "a"] = np.nan
    result = sk.backtest(y, 4, joint=False, seasons=[5, 12])
    assert result.origins[0] == 110
    assert result.forecasts.shape == (len(result.origins), 4, 2)
    assert result.season == [12, 5]
    assert (result.mae[:, 1] > 30 * result.mae[:, 0]).all()
    assert f"{result.mae[3, 1]:.4g}" in repr(pickle.loads(pickle.dumps(result)))
    assert "b&lt;i&gt;: the MAE is" in result._repr_html_()


@pytest.mark.parametrize(("count", "horizon", "origins"), [(7, 1, [6]), (20, 12, [8])])
def test_a_short_series_gets_the_origins_that_it_has_room_for(count, horizon, origins):
    result = sk.backtest(np.full(count, 3.0), horizon)
    assert result.origins.tolist() == origins
    assert_allclose(result.mae, 0, atol=1e-6)
    assert f"1 origin, sample {origins[0]}\n" in repr(result)


def test_a_category_that_comes_late_warns_once():
    kind = np.resize(["one", "two", "two"], 200)
    kind[150::10] = "new"
    with pytest.warns(sk.AccuracyWarning, match="'new'") as caught:
        sk.backtest(seasonal(200), 3, kind)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((seasonal(20), 15), "too short to backtest 15 steps"),
        ((seasonal(20), 50), "too short to backtest 50 steps"),
        ((np.full(50, np.nan), 2), "it has 0 values"),
        ((np.append(seasonal(30), [np.nan] * 30), 2), "no values to score"),
        ((seasonal(50), 0), "horizon"),
        ((seasonal(50) * 1j, 2), "complex"),
        ((seasonal(50), 2, np.zeros(49)), "u has 49 rows"),
        (([], 2), "no rows"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sk.backtest(*arguments)
