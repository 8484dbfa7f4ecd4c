"""The Detector: what it finds, how often it is wrong, and that it is a Forecaster throughout."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.stats import norm

import speedkaf
from speedkaf import Detector, Forecaster

T = np.arange(3000)
START = 2000  # of each fault
LATER = T >= START


def noise(seed, count=T.size):
    return np.random.default_rng(seed).standard_normal(count)


def cycle(seed=0, count=T.size):
    angle = 2 * np.pi * np.arange(count) / 24
    return 20 + np.sin(angle) + 0.5 * np.sin(2 * angle + 1) + 0.1 * noise(seed, count)


def plant(gain):
    """(y, u) of a first-order system, whose gain may change with time."""
    u = np.repeat(noise(5, T.size // 5), 5)
    return lfilter([0.5], [1, -0.5], gain * np.tanh(u)) + 0.01 * noise(6), u


def starts(found):
    return [event.start for event in found.events]


@pytest.fixture(scope="module")
def trained():
    detector = Detector()
    assert not detector.run(cycle()[:START]).alarm.any()
    return detector


@pytest.fixture(scope="module")
def frozen():
    detector = Detector(learn=False).fit(cycle()[: START - 50])
    detector.run(cycle()[START - 50 : START])
    return detector


FAULTS = {
    "spike": lambda y: y + 0.9 * (T == START) * np.sign(20 - y),
    "small shift": lambda y: y + 0.7 * LATER,
    "large shift": lambda y: y + 100 * LATER,
    "more noise": lambda y: y + 0.4 * LATER * noise(9),
    "new unit": lambda y: np.where(LATER, 1000 * y, y),
    "small unit": lambda y: np.where(LATER, y / 1000, y),
    "stuck": lambda y: np.where(LATER & (T < START + 200), y[START], y),
    "fault code": lambda y: np.where(LATER & (T < START + 48), 65535, y),
    "huge": lambda y: np.where(T == START, 1e290, y),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_alarm_for_a_fault_and_then_it_is_as_keen_as_before(trained, fault):
    y = FAULTS[fault](cycle())
    y[2900] += 10 * np.std(y[2800:2899] - y[2776:2875])
    found = copy.deepcopy(trained).run(y[START:])
    first, second = starts(found)
    assert first < 10
    assert second == 900
    assert np.isfinite(found.score).all()


@pytest.mark.parametrize(
    ("test", "change"),
    [
        ("range", lambda y: y + 9 * (T == START)),
        ("stuck", lambda y: np.where(LATER, y[START], y)),
        ("noise", lambda y: np.where(LATER, 2.6 * (-1) ** T + 0.1 * y, y)),
        ("drift", lambda y: np.where(LATER, 1.2 + 0.7 * np.tanh(y), y)),
    ],
)
def test_it_says_which_test_fired(test, change):
    detector, y = Detector(), change(noise(1))
    detector.run(y[:START])
    found = detector.run(y[START : START + 100])
    assert [event.test for event in found.events] == [test]
    assert_array_equal(found.test != "", found.score > detector.threshold)


def test_the_score_of_a_spike_is_its_error_in_deviations():
    y = cycle()
    y[START] += 0.7
    errors = y - Detector().compare(y).prediction
    found = Detector().run(y)
    assert found.test[START] == "spike"
    assert found.score[START] == pytest.approx(errors[START] / errors[1000:START].std(), rel=0.15)


@pytest.mark.parametrize("size", [10, 40, 1e5])
def test_each_of_many_lone_glitches_raises_an_alarm(size):
    y, times = cycle(3, 6000), np.arange(1000, 6000, 401)
    y[times] += 0.1 * size
    assert starts(Detector(false_alarm_rate=1e-5).run(y)) == times.tolist()


def test_a_slight_fault_does_not_hide_a_grave_one(frozen):
    y = FAULTS["small shift"](cycle())[START:]
    y[500] += 50
    assert starts(copy.deepcopy(frozen).run(y))[1:] == [500]


def test_it_is_as_keen_as_the_model_that_it_has_by_then():
    """The first models of a chaotic series are off by many times the later ones' errors."""
    y = speedkaf.mackey_glass(5000, noise=0.002, seed=1)
    y[4800] += 0.03
    assert starts(Detector(false_alarm_rate=1e-5).run(y)) == [4800]


@pytest.mark.parametrize("learn", [True, False])
def test_a_glitch_among_its_first_samples_does_not_blind_it(learn):
    y, detector = cycle(count=4000), Detector(learn=learn, false_alarm_rate=1e-5)
    y[105 if learn else 2005] = 9999
    y[3500] += 1
    detector.run(y[:3000]) if learn else detector.fit(y[:3000])
    assert starts(detector.run(y[3000:])) == [500]


def test_a_machine_that_was_seen_on_and_off_may_switch():
    lengths = np.random.default_rng(0).integers(50, 300, 60)
    y = np.repeat(np.arange(60) % 2 * 10.0, lengths)[:8000] + 0.1 * noise(1, 8000)
    found = Detector(learn=False).fit(y[:6000]).run(y[6000:])
    assert np.mean(found.test != "") < 0.02


def test_the_flicker_of_a_coarse_reading_becomes_usual():
    assert Detector().run(np.round(20 + 0.2 * noise(0, 10_000))).alarm[1000:].sum() <= 10


def test_a_missing_input_raises_no_alarm():
    y, u = plant(1)
    u[1000::400] = np.nan
    alarms = Detector().run(y, u).alarm
    assert not alarms[1000:].reshape(-1, 400)[:, :50].any()


@pytest.mark.parametrize("kept", [T % 3 == 0, noise(4) > 0], ids=["a third", "half"])
def test_a_sensor_that_mostly_drops_out_is_still_watched(kept):
    y = 20 + np.sin(T / 30) + 0.02 * noise(3)
    start = 2500 + np.flatnonzero(kept[2500:] & (np.abs(y[2500:] - 20) < 0.2))[0]
    y[start] += 0.8
    detector = Detector()
    assert detector.run(np.where(kept, y, np.nan)).score[start] > detector.threshold


def test_a_new_recording_need_not_continue_the_healthy_one():
    frozen = Detector(learn=False).fit(cycle()[:START])
    assert not np.any(frozen.run(cycle(5)[10:1000]).test != "")


def test_spikes_that_are_the_signal_become_usual():
    y = noise(2, 6000) + 30 * (np.random.default_rng(3).random(6000) < 0.02)
    assert Detector().run(y).alarm[1500:].sum() <= 12  # of some 90 spikes


@pytest.mark.parametrize("rate", [1e-2, 1e-3])
@pytest.mark.parametrize("pole", [0, 0.9, 1])
def test_false_alarms_keep_to_the_stated_rate(rate, pole):
    y = lfilter([1], [1, -pole], noise(7, 30_000))
    assert 0.4 * rate < Detector(false_alarm_rate=rate).run(y).alarm.mean() < 2 * rate


def test_the_rate_holds_for_a_whole_sample_of_several_columns():
    detector = Detector(false_alarm_rate=2e-3, joint=False)
    assert 0.8e-3 < detector.run(noise(8, 40_000).reshape(-1, 4)).alarm.mean() < 4e-3
    assert detector.threshold == pytest.approx(1.03 * norm.isf(2e-3 / 8))


def test_the_rate_can_be_changed_on_a_live_detector(trained):
    y, keen, calm = cycle(count=4000)[START:], copy.deepcopy(trained), copy.deepcopy(trained)
    keen.false_alarm_rate = 0.01
    keen = pickle.loads(pickle.dumps(keen))
    assert keen.run(y).alarm.sum() > 3 > calm.run(y).alarm.sum()


@pytest.mark.parametrize("missing", [slice(0, 300), slice(None, None, 7)])
def test_missing_samples_get_no_score_and_cause_no_alarm(trained, missing):
    y = cycle()[START:]
    y[missing] = np.nan
    found = copy.deepcopy(trained).run(y)
    assert_array_equal(np.isnan(found.score), np.isnan(y))
    assert not found.alarm.any()


@pytest.mark.parametrize("y", [np.zeros(600), T[:600] % 7.0, 3.0 * T[:600]], ids=str)
def test_an_exact_series_raises_no_alarm_until_it_breaks(y):
    y = y.copy()
    y[500] += 2 + np.ptp(y) / 4
    assert starts(Detector().run(y)) == [500]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scores_do_not_depend_on_the_unit(scale):
    y = FAULTS["spike"](cycle())[1400:2200] - 20
    assert_allclose(Detector().run(scale * y).score, Detector().run(y).score, atol=0.05)


@pytest.mark.parametrize(
    "change",
    [
        *(FAULTS[name] for name in ("small shift", "large shift", "more noise", "new unit")),
        lambda y: np.where(LATER, 20 + 0.4 * (y - 20), y),
        lambda y: y + np.maximum(T - START, 0) / 500,
    ],
)
def test_a_lasting_fault_stays_visible_only_if_it_has_stopped_learning(trained, frozen, change):
    y = change(cycle())[START:]
    lasting, accepted = (copy.deepcopy(one).run(y) for one in (frozen, trained))
    assert lasting.alarm.sum() == 1
    assert np.mean(lasting.score[-300:] > frozen.threshold) > 0.95
    assert np.mean(accepted.score[-300:] > frozen.threshold) < 0.05


def test_without_learning_it_is_calm_again_once_the_fault_is_mended(frozen):
    y = cycle(count=6000)
    y[2200:4200] += 100
    detector = copy.deepcopy(frozen)
    before = detector.settings
    [event] = detector.run(y[START:]).events
    assert (event.start, event.test) == (200, "range")
    assert 2199 <= event.end < 2300
    assert detector.settings == before


@pytest.mark.parametrize("learn", [True, False])
def test_inputs_explain_a_change_and_show_a_new_gain(learn):
    y, u = plant(np.where(T < 2500, 1, 0.8))
    found = Detector(learn=learn).fit(y[:START], u[:START]).run(y[START:], u[START:])
    assert 500 <= starts(found)[0] < 520
    assert learn or np.mean(found.test[-200:] != "") > 0.9


def test_several_columns_get_one_verdict_that_names_the_column():
    index = pd.date_range("2024", periods=T.size, freq="h")
    frame = pd.DataFrame({"a": cycle(1), "b": cycle(2), "dead": np.nan}, index)
    frame.iloc[1000, 1] += 5
    frame.iloc[START, 0] += 5  # one event, which reaches b a little later
    frame.iloc[START + 3, 1] += 5
    found = Detector(false_alarm_rate=1e-5).run(frame)
    assert found.score.index.equals(index)
    assert [(one.start, one.column) for one in found.events] == [
        (index[1000], "b"),
        (index[START], "a"),
    ]
    assert found.column.iloc[1000] == 1


def test_a_fault_in_one_column_does_not_hide_one_in_another():
    y = np.column_stack([cycle(1), cycle(2)])
    y[1000:, 0] = y[1000, 0]
    y[START, 1] += 1.5
    assert [one.column for one in Detector(false_alarm_rate=1e-5).run(y).events] == [0, 1]


def test_a_complex_signal_is_one_column():
    z = np.exp(0.3j * T[:900]) + 0.02 * (noise(1, 900) + 1j * noise(2, 900))
    z[800] += 0.5j
    [event] = Detector(false_alarm_rate=1e-5).run(z).events
    assert (event.start, event.column) == (800, 0)


def test_dated_rows_may_be_out_of_order_and_have_gaps():
    y = pd.Series(FAULTS["spike"](cycle()), pd.date_range("2024", periods=T.size, freq="h"))
    rows = y.drop(y.index[900:950])[::-1]
    with pytest.warns(UserWarning, match="gap|newest row"):
        found = Detector().run(rows)
    assert starts(found) == [y.index[START]] == list(rows.index[found.alarm])


def test_a_category_that_comes_in_the_warm_up_keeps_the_alarms():
    detector, y = Detector(), FAULTS["spike"](cycle())
    detector.run(y[:50], {"shift": ["day"] * 50})
    found = detector.run(y[50:], {"shift": np.where(T[50:] % 5, "day", "night")})
    assert START - 50 in starts(found)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 700), max_size=4), st.booleans())
def test_steps_chunks_and_files_all_give_the_same_bits(cuts, two_columns):
    y = np.column_stack([cycle(1, 700), np.roll(cycle(1, 700), 1) + 0.01 * noise(2, 700)])
    y[400:] += 50
    y = y if two_columns else y[:, 0]
    whole, detector, parts = Detector().run(y), Detector(), []
    for number, rows in enumerate(np.split(y, sorted(cuts))):
        detector = pickle.loads(pickle.dumps(detector))
        if number % 2:
            parts += [(one.score, one.alarm, one.test) for one in map(detector.step, rows)]
        elif len(rows):
            found = detector.run(rows)
            parts += zip(found.score, found.alarm, found.test, strict=True)
    for made, wanted in zip(zip(*parts, strict=True), (*whole, whole.test), strict=True):
        assert_array_equal(made, wanted)


def test_it_forecasts_as_a_forecaster_does():
    models = Detector(warmup=300), Forecaster(warmup=300)
    for model in models:
        model.run(cycle(count=800))
    assert_array_equal(*(model.forecast(24) for model in models))


def test_a_file_keeps_its_kind_and_its_settings(frozen, tmp_path):
    frozen.save(tmp_path / "d.skaf")
    loaded, y = speedkaf.load(tmp_path / "d.skaf"), FAULTS["small shift"](cycle())[START:]
    assert repr(loaded).startswith("Detector(false_alarm_rate=0.0001, learn=False, ")
    assert_array_equal(loaded.run(y).score, copy.deepcopy(frozen).run(y).score)


def test_the_result_is_a_named_pair():
    detector = Detector(warmup=20)
    score, alarm = found = detector.step(1.0)
    assert (np.isnan(score), alarm, found._fields) == (True, False, ("score", "alarm"))
    found = detector.run(np.r_[noise(1, 300), 50])
    assert np.isnan(found.score).sum() == 19
    assert pickle.loads(pickle.dumps(found)).events == found.events


@pytest.mark.parametrize("rate", [0, -1, 0.5, np.nan])
def test_a_bad_rate_is_refused_and_changes_nothing(rate):
    with pytest.raises(ValueError, match="false_alarm_rate"):
        Detector(false_alarm_rate=rate)
    detector = Detector()
    with pytest.raises(ValueError, match="false_alarm_rate"):
        detector.false_alarm_rate = rate
    assert detector.false_alarm_rate == 1e-4


def test_without_learning_it_needs_enough_healthy_samples():
    detector = Detector(learn=False)
    with pytest.raises(speedkaf.NotFittedError, match="fit it on healthy"):
        detector.step(1.0)
    with pytest.raises(ValueError, match="more healthy samples"):
        detector.fit(cycle(count=100))
    assert detector.seen == 0
