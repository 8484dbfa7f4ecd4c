"""The contract of docs/forecasting.md, under random sequences of a sensor's faults.

Set SPEEDKAF_EXAMPLES for a longer run.
"""

import copy
import os
import pickle

import numpy as np
import pytest
from disturbances import SERIES, Sensor, daily, faults, magnitudes, signed
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from plants import rms
from scipy.signal import lfilter

import speedkaf as sk

# Shrinking a failure would take minutes.
examples = settings(
    max_examples=int(os.environ.get("SPEEDKAF_EXAMPLES", "20")), phases=[Phase.generate]
)
kinds, seeds = st.sampled_from(sorted(SERIES)), st.integers(0, 1000)


def disturbed(sensor, events, start):
    """Applies (pause, fault) pairs one after another, and returns when the last has ended."""
    spread = sensor.samples[:, 0].std()
    for pause, (fault, length, size) in events:
        with np.errstate(all="ignore"):
            sensor.disturb(fault, start + pause, length, size, spread)
        start += pause + length
    sensor.samples[np.isinf(sensor.samples)] = np.nan
    return start


@pytest.mark.filterwarnings("ignore::speedkaf.AccuracyWarning")
@examples
@given(
    kinds,
    st.lists(st.tuples(st.integers(0, 150), faults(150, any_size=True)), min_size=1, max_size=4),
    st.booleans(),
)
def test_no_sample_is_refused_and_all_that_comes_out_is_finite(kind, events, fits):
    sensor = Sensor.of(kind, 1400)
    disturbed(sensor, events, 30)
    model = sk.Forecaster(warmup=200)
    model.fit(*sensor.part(0, 400)) if fits else model.run(*sensor.part(0, 400))
    for start in range(400, 1400, 100):
        y, u = sensor.part(start, start + 100)
        if start == 700:
            model = pickle.loads(pickle.dumps(model))
        made = [*model.forecast(100, u, return_std=True), model.quantiles(100, [0.05, 0.95], u)]
        made += model.run(y, u, return_std=True)
        assert all(np.isfinite(part).all() for part in made)


def error_after(kind, seed, events):
    """From 600 samples after the last fault, over that without faults. No error may be wild."""
    clean, sensor = Sensor.of(kind, 4000, seed), Sensor.of(kind, 4000, seed)
    end = disturbed(sensor, events, 1200)
    truth = clean.samples[end : end + 1200, 0]
    mean, std = np.array(sk.Forecaster().run(*sensor.part(0, end + 1200), return_std=True))[:, end:]
    errors, std = np.abs((mean - sensor.offset) / sensor.gain - truth), std / sensor.gain
    assert (errors < np.maximum(2 * np.ptp(truth), 8 * std))[10:].all()
    assert np.mean((errors < 1.96 * std)[600:]) > 0.85
    usual = np.abs(sk.Forecaster().run(*clean.part(0, end + 1200))[end:] - truth)
    return errors[600:].mean() / usual[600:].mean()


def test_it_stays_near_the_data_and_recovers():
    ratios = []
    events = st.lists(st.tuples(st.integers(0, 300), faults(200)), min_size=1, max_size=3)

    @examples
    @given(kinds, seeds, events)
    def collect(kind, seed, events):
        ratios.append(error_after(kind, seed, events))

    collect()
    # About one in 50 is over 1.5, for the reasons that the manual lists.
    assert np.quantile(ratios, 0.85) < 1.5
    assert np.median(ratios) < 1.1


@examples
@given(
    kinds,
    st.lists(st.tuples(st.integers(0, 200), faults(100)), max_size=2),
    magnitudes(-12, 12),
    signed(magnitudes(0, 3)),
)
def test_a_change_of_unit_or_offset_changes_nothing_else(kind, events, unit, offset):
    sensor = Sensor.of(kind, 1300)
    disturbed(sensor, events, 600)
    sensor.samples[np.abs(sensor.samples) > 1e100] = np.nan  # no unit could hold them
    y, u = sensor.part()
    # Without bounds, since a floor of zero cannot move with an offset.
    first, second = (sk.Forecaster(bounds=(None, None)) for _ in range(2))
    mean, std = first.run(y, u, return_std=True)
    moved = second.run(unit * (y + offset), u if u is None else unit * u)
    differences = np.abs(moved / unit - offset - mean) / (std + 1e-12 * np.abs(mean))
    assert np.quantile(differences[500:], 0.99) < 0.05


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize("gap", [1, 7, 60])
def test_a_prediction_after_a_gap_is_that_of_a_forecast_across_it(kind, gap):
    sensor = Sensor.of(kind, 1300)
    model = sk.Forecaster(retune=False)
    model.run(*sensor.part(0, 1200))
    u = sensor.part(1200, 1201 + gap)[1]
    mean, std = model.forecast(gap + 1, u, return_std=True)
    made, made_std = model.run(np.full(gap + 1, np.nan), u, return_std=True)
    np.testing.assert_allclose(made_std, std, rtol=0.05)
    # A gap feeds the blend back, and a forecast only the recursive part. Chaos magnifies that, up
    # to the √2 deviations by which two unrelated forecasts differ.
    apart = np.abs(made - mean) / std
    assert apart[: 16 if kind == "chaos" else None].max() < 1
    assert np.sqrt(np.mean(apart**2)) < np.sqrt(2)


@pytest.mark.parametrize("fits", [False, True])
@pytest.mark.parametrize(
    ("fault", "length", "size"),
    [
        ("code", 70, -9999),
        ("stuck", 150, 0),
        ("spikes", 400, 30),
        ("shift", 0, 50),
        ("unit", 0, 1e3),
    ],
)
def test_a_fault_leaves_no_trace_in_the_seasons(fits, fault, length, size):
    sensor, truth = Sensor.of("daily", 2100), daily(2100)
    sensor.disturb(fault, 1500, length, size, truth.std())
    model = sk.Forecaster()
    model.fit(*sensor.part(0, 2000)) if fits else model.run(*sensor.part(0, 2000))
    made = (model.forecast(100) - sensor.offset) / sensor.gain
    assert rms(made - truth[2000:]) < 0.14  # the noise is 0.1


def test_predictions_follow_a_fault_code_and_return_at_once():
    y = 20 + daily(1300)
    y[1200:1250] = 65535
    errors = np.abs(sk.Forecaster().run(y) - y)
    assert errors[1202:1250].max() == 0
    assert errors[1251:].max() < 0.5


def test_a_shift_that_moves_on_is_sized_by_where_it_ends():
    y = daily(1600)
    y[1200:] += np.interp(np.arange(400), [0, 8], [60, 20])
    assert np.abs(sk.Forecaster().run(y) - y)[1215:].max() < 2.5


def test_a_series_that_comes_alive_is_learned():
    y = np.r_[np.full(900, 3.0), 3 + 0.01 * daily(1200)]
    assert rms((sk.Forecaster().run(y) - y)[-400:]) < 0.0013


def lag(u, pole, seed=0):
    """A first-order plant of gain 1, with a little noise."""
    return lfilter([1 - pole], [1, -pole], u) + np.random.default_rng(seed).normal(0, 0.01, len(u))


@pytest.mark.parametrize("seed", range(6))
def test_a_plant_that_is_driven_harder_has_not_changed_its_unit(seed):
    u = np.random.default_rng(seed).normal(size=1600) * np.repeat([1, 100], [1000, 600])
    y = lag(u, 0.7, seed + 10)
    errors = np.abs(sk.Forecaster().run(y, u) - y)
    assert errors[1020:].max() < 0.5 * np.abs(y).max()
    assert rms(errors[1300:]) < 0.01 * y[1000:].std()


def test_a_step_test_is_no_fault_code():
    u = np.repeat([0.0, 5.0], 1000)
    assert abs(sk.Forecaster().fit(lag(u, 0.95), u).forecast(100, np.zeros(100))[-1]) < 0.1


def test_a_planned_set_point_is_forecast_with_a_warning():
    u = np.random.default_rng(1).normal(0, 0.1, 1030) + np.repeat([0, 10], [1000, 30])
    y, model = lag(u, 0.9), sk.Forecaster()
    model.run(y[:1000], u[:1000])
    with pytest.warns(sk.AccuracyWarning, match="cannot be trusted"):
        assert model.forecast(30, u[1000:])[-1] == pytest.approx(y[-1], rel=0.1)


def test_a_forecast_within_a_disturbance_has_an_interval_that_spans_it():
    y = (5 + daily(1300)) * np.repeat([1, 10], [1200, 100])
    model = sk.Forecaster()
    model.run(y[:1276])
    mean, std = model.forecast(24, return_std=True)
    assert np.mean(np.abs(mean - y[1276:]) < 1.96 * std) > 0.9


def test_growth_over_many_decades_is_no_disturbance():
    y = np.exp(np.arange(1500) / 30) * np.random.default_rng(0).normal(1, 0.01, 1500)
    assert rms((sk.Forecaster().run(y) / y - 1)[500:]) < 0.02


@pytest.mark.parametrize("retune", [True, False])
@pytest.mark.parametrize(("width", "peak"), [(30, 1100), (45, 1250), (90, 1150), (110, 1250)])
def test_after_a_pulse_of_many_decades_it_stays_near_a_signal_and_a_review_learns_that(
    width, peak, retune
):
    y = np.r_[np.exp(-(((np.arange(1500) - peak) / width) ** 2)), daily(1800, seed=width)]
    errors = sk.Forecaster(retune=retune).run(y)[1500:] - y[1500:]
    assert np.abs(errors).max() < 2 * np.ptp(y)
    if retune:
        assert rms(errors[-300:]) < 0.5 * rms(np.diff(y[-300:]))


def test_a_forecast_holds_an_input_that_is_far_from_all_before_and_says_so():
    y, u = Sensor.of("driven", 620).part()
    model = sk.Forecaster().fit(y[:600], u[:600])
    future, held = u[600:].copy(), u[600:].copy()
    future[5], held[5] = [-9999, 1], held[4]
    with pytest.warns(sk.AccuracyWarning, match="'column 0', 'column 1' that are far"):
        made = model.forecast(20, future)
    np.testing.assert_array_equal(made, model.forecast(20, held))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_series_that_keeps_rebounding_from_zero_has_a_floor_in_any_unit(unit):
    y = unit * np.abs(daily(1000))
    assert sk.Forecaster().fit(y).quantiles(48, [0.001]).min() == 0
    falling = unit * (np.linspace(50, 0.5, 1000) + 0.1 * daily(1000))
    assert sk.Forecaster().fit(falling).forecast(48).min() < 0


def test_a_saved_model_goes_on_alike_from_within_any_disturbance():
    y = daily(1500)
    y[[700, 730]] += [1.5, 40]
    y[760:790], y[820:850], y[900:], y[1000:] = np.nan, -99, y[900:] + 30, 50 * y[1000:]
    model = sk.Forecaster(retune=False).fit(y[:690])
    expected, made = copy.deepcopy(model).run(y[690:]), []
    for part in np.split(y[690:], [11, 41, 80, 131, 140, 215, 320, 400]):
        made.append(model.run(part))
        model = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(np.concatenate(made), expected)
