"""`speedkaf detect`, and alarms in `speedkaf stream`."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from test_cli_dates import cli  # noqa: F401
from test_detector import cycle

import speedkaf
from speedkaf._cli import plot

HOURS = pd.date_range("2024-01-01", periods=1500, freq="h", name="time")
FAULT = "2024-02-11T16:00:00"  # sample 1000


@pytest.fixture
def run(cli):  # noqa: F811
    return cli


def load(seed=0, shift=30):
    return pd.Series(cycle(seed, len(HOURS)) + shift * (HOURS >= FAULT), HOURS, name="load")


def events(run, flags):
    return json.loads(run(f"detect {flags} --json").out)["events"]


def test_it_lists_the_events_with_their_times_and_writes_every_sample(run):
    load().drop(HOURS[500:504]).to_csv("y.csv")
    shown = run("detect y.csv --output out.csv").out
    assert "2024-02-11" in shown
    assert "1 event: 1 range" in shown
    [event] = events(run, "y.csv")
    assert (event["start"], event["start_time"], event["test"]) == (1000, FAULT, "range")
    table = pd.read_csv("out.csv", keep_default_na=False, na_values=[""])
    assert list(table) == ["sample", "time", "actual", "prediction", "score", "alarm", "test"]
    with pytest.warns(UserWarning, match="gap"):
        wanted = speedkaf.Detector().run(load().drop(HOURS[500:504]))
    np.testing.assert_allclose(table.score.drop(range(500, 504)), wanted.score, rtol=1e-9)


def test_the_plot_marks_each_alarm(run, monkeypatch):
    figures = []
    monkeypatch.setattr(plot, "_save", lambda figure, _: figures.append(figure))
    load().to_csv("y.csv")
    run("detect y.csv --plot p.png")
    series, _ = figures[0].axes
    [marks] = [line for line in series.lines if line.get_label() == "alarm"]
    assert list(marks.get_xdata()) == [np.datetime64(FAULT)]
    assert [text.get_text() for text in series.texts] == ["range"]


def test_after_healthy_samples_a_fault_lasts_to_the_end(run):
    load().to_csv("y.csv")
    [event] = events(run, "y.csv --healthy 900 --save m")
    assert (event["start"], event["end"]) == (1000, 1499)
    assert not speedkaf.load("m").learn
    assert "leaves none" in run("detect y.csv --healthy 1500", 2).err
    assert "leave out --healthy" in run("detect y.csv --healthy 900 --resume m", 2).err


def test_several_columns_and_several_series(run):
    pd.concat({"a": load(1, 0), "b": load(2)}, axis=1).to_csv("wide.csv")
    flags = "--false-alarm-rate 1e-5 --plot p.png --output out.csv"
    assert [one["column"] for one in events(run, f"wide.csv --target a,b {flags}")] == ["b"]
    long = pd.concat({"a": load(1, 0), "b": load(2), "dead": load() * np.nan}, names=["sensor"])
    long.to_csv("long.csv")
    found = json.loads(run(f"detect long.csv --json {flags}").out)["series"]
    assert [len(found[name]["events"]) for name in "ab"] == [0, 1]
    assert "no values" in found["dead"]["error"]
    assert "failed" in run("detect long.csv").out


def test_the_same_command_goes_on_with_a_growing_file(run):
    command = "y.csv --resume m --save m --seasons 24"
    for rows, wanted in ((60, []), (900, []), (1500, [FAULT])):
        load()[:rows].to_csv("y.csv")
        assert [one["start_time"] for one in events(run, command)] == wanted
    assert speedkaf.load("m").seen == 1500


def test_a_file_within_the_warm_up_says_so(run):
    load()[:50].to_csv("y.csv")
    assert "warm-up of 100 is not over" in run("detect y.csv").err
    assert "up to 0.01" in run("detect y.csv --false-alarm-rate 0.5", 2).err


def test_a_stream_answers_with_its_alarms(run):
    y = load().to_numpy()
    lines, wanted = "y\n" + "\n".join(map(str, y)), speedkaf.Detector().run(y)
    header, *answers = (line.split(",") for line in run("stream --alarms", lines=lines).out.split())
    assert header == ["prediction", "score", "alarm", "test"]
    prediction, score, alarm, test = zip(*answers, strict=True)
    assert_array_equal(np.array(prediction, float), speedkaf.Detector().compare(y).prediction)
    assert_array_equal(np.array([score, alarm], float), wanted)
    assert list(test) == wanted.test.tolist()
    answer = json.loads(run("stream --alarms --json", lines=lines).out.splitlines()[1001])
    assert (answer["alarm"], answer["test"]) == (True, "range")
    assert "needs --alarms" in run("stream --false-alarm-rate 1e-5", 2).err


def test_a_saved_forecaster_gains_alarms_and_loses_nothing(run):
    y, model = load().to_numpy(), speedkaf.Forecaster()
    model.run(y[:800])
    model.save("m")
    run("stream --alarms --resume m --save m")  # which saves it before any sample
    out = run("stream --alarms --resume m --save m", lines="\n".join(map(str, y[800:]))).out
    answers = [line.split(",") for line in out.split()]
    assert_array_equal([float(one[0]) for one in answers], model.run(y[800:]))
    assert [i for i, one in enumerate(answers) if one[2] == "1"] == [200]
    assert isinstance(speedkaf.load("m"), speedkaf.Detector)
