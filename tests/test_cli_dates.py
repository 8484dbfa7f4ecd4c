"""The command line on dated files, short files, and files of several series."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf
from speedkaf._cli import main, plot

QUICK = "--lags 7 --warmup 30"
DAYS = pd.date_range("2024-01-01", periods=84, name="day")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, lines=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(lines))
        assert main(command.split()) == status, capsys.readouterr()
        return capsys.readouterr()

    return run


def weekly(level=1, index=DAYS):
    noise = 0.2 * np.random.default_rng(level).normal(size=len(index))
    return pd.Series(
        level * (np.resize([9, 10, 14, 12, 9, 6, 5], len(index)) + noise), index, name="y"
    )


def long(**levels):
    return pd.concat({name: weekly(level) for name, level in levels.items()}, names=["shop"])


def summary(cli, command):
    return json.loads(cli(f"forecast {command} --json").out)


def test_a_short_file_needs_no_flag_and_agrees_with_python(cli):
    y = weekly().drop(DAYS[80])
    y.to_csv("y.csv")
    with pytest.warns(UserWarning, match="1 sample absent"):
        expected = speedkaf.Forecaster().fit(y).forecast(3)
    made = summary(cli, "y.csv --horizon 3 --output out.csv")
    assert made["forecast"] == expected.tolist()
    assert made["forecast_times"] == ["2024-03-25", "2024-03-26", "2024-03-27"]
    assert (made["warmup"], made["missing"]) == (41, 1)
    assert pd.read_csv("out.csv", parse_dates=["time"])["time"].tolist() == [*DAYS, *expected.index]
    text = cli("forecast y.csv --horizon 3").out
    assert "2024-03-27" in text
    assert "a weekly cycle" in text
    assert "no better" not in text


@pytest.mark.parametrize(
    ("form", "frequency"),
    [
        ("%Y-%m", "MS"),
        ("%b %Y", "MS"),
        ("%d.%m.%Y %H:%M", "h"),
        ("%m/%d/%y %I:%M %p", "h"),
        ("%H:%M", "h"),
        ("%Y%m%d", "B"),
        ("%Y-%m-%dT%H:%M:%S+02:00", "h"),
    ],
)
def test_the_output_writes_new_times_as_the_file_does(cli, form, frequency):
    labels = pd.date_range("2024-01-15", periods=70, freq=frequency).strftime(form).rename("date")
    weekly(1, labels[:40]).to_csv("y.csv")
    cli("forecast y.csv --horizon 30 --output out.csv")
    assert pd.read_csv("out.csv", dtype=str)["time"].tolist() == labels.tolist()


def test_it_says_what_is_nonlinear_and_what_is_no_better(cli):
    chaos = [0.3]
    for _ in range(399):
        chaos.append(3.9 * chaos[-1] * (1 - chaos[-1]))
    np.savetxt("chaos.txt", chaos)
    assert summary(cli, "chaos.txt")["found"].startswith("no fixed cycle; nonlinear")
    np.savetxt("walk.txt", np.cumsum(np.random.default_rng(0).normal(size=400)))
    assert "no better than repeating the last value" in cli("forecast walk.txt").out


def test_resuming_skips_what_was_had_and_leaves_gaps_missing(cli):
    y = weekly()
    y[:60].to_csv("first.csv")
    y[58:70].to_csv("overlap.csv")
    y[73:].to_csv("later.csv")
    y.mask((y.index >= DAYS[70]) & (y.index < DAYS[73])).to_csv("whole.csv")
    cli(f"forecast first.csv {QUICK} --save m")
    assert "does not learn from 2 rows" in cli("forecast overlap.csv --resume m --save m").err
    expected = summary(cli, f"whole.csv {QUICK} --horizon 2")
    for _ in range(2):  # the second time, no row is new
        made = summary(cli, "later.csv --resume m --save m --horizon 2 --plot p.png --output o.csv")
        assert made["forecast"] == expected["forecast"]
        assert made["forecast_times"] == ["2024-03-25", "2024-03-26"]


def test_days_whose_offset_changes_keep_their_clock(cli):
    days = pd.date_range("2024-08-01", periods=110, tz="America/New_York", name="day")
    y = weekly(1, days)
    y[:100].to_csv("both.csv")
    assert summary(cli, "both.csv --horizon 1")["forecast_times"] == [days[100].isoformat()]
    y[:90].to_csv("summer.csv")
    y[96:100].to_csv("winter.csv")
    cli("forecast summer.csv --save m")
    made = summary(cli, "winter.csv --resume m --horizon 1")
    assert (made["samples"], made["forecast_times"]) == (10, [days[100].isoformat()])


def test_a_resumed_model_settles_day_or_month_first(cli):
    weekly()[:63].to_csv("first.csv")
    Path("next.csv").write_text("day,y\n03/04/2024,9\n")
    cli("forecast first.csv --save m")
    assert summary(cli, "next.csv --resume m --horizon 1")["forecast_times"] == ["2024-03-05"]


def test_times_that_repeat_give_no_dates(cli):
    weekly(1, DAYS[:7].repeat(12)).to_csv("y.csv")
    assert "forecast_times" not in summary(cli, "y.csv --horizon 2 --output o.csv --plot p.png")
    assert pd.read_csv("o.csv")["time"].isna().tolist() == [False] * 84 + [True] * 2


def test_rows_of_future_inputs_may_come_again(cli):
    table = weekly().to_frame().assign(u=np.cos(np.arange(84)))
    table[:63].assign(y=table["y"][:60]).to_csv("first.csv")
    table[60:].to_csv("second.csv")
    made = summary(cli, f"first.csv {QUICK} --inputs u --horizon 3 --save m")
    assert made["forecast_times"][0] == "2024-03-01"
    assert cli("forecast second.csv --inputs u --resume m --save m").err == ""
    assert speedkaf.load("m").seen == 84


def test_each_series_of_a_long_file_is_forecast_as_in_python(cli):
    table = long(north=1, east=100).reset_index()
    table.sort_values("day", kind="stable").to_csv("long.csv", index=False)
    made = summary(cli, "long.csv --horizon 2 --output out.csv --plot p.png")["series"]
    expected = speedkaf.forecast_many(table, 2, id="shop", time="day", target="y")
    assert [*made["north"]["forecast"], *made["east"]["forecast"]] == expected["y"].tolist()
    assert (
        summary(cli, "long.csv --horizon 2 --where shop=east")["forecast"]
        == made["east"]["forecast"]
    )
    assert summary(cli, "long.csv --id none")["samples"] == 168
    written = pd.read_csv("out.csv")
    assert_allclose(written[written["actual"].isna()]["prediction"], expected["y"])
    assert written["shop"].tolist() == ["north"] * 86 + ["east"] * 86
    assert f"{expected['y'][2]:.6g}" in cli("forecast long.csv --horizon 2").out
    assert "has 'north', 'east'" in cli("forecast long.csv --where shop=west", 2).err


@pytest.mark.parametrize("line", ["bad,2024-01-01,1", "bad,2024-01-01,oops", "bad,2024-02-31,1"])
def test_one_bad_series_does_not_stop_the_rest(cli, line):
    Path("long.csv").write_text(long(a=1, b=2).to_csv() + line)
    output = cli("forecast long.csv --json")
    made = json.loads(output.out)["series"]
    assert ["error" in one for one in made.values()] == [False, False, True]
    assert "no forecast for 'bad'" in output.err
    assert "none of the series" in cli("forecast long.csv --warmup 99", 2).err


def test_ids_stay_text_and_inside_the_folder(cli):
    long(**{"=1+1": 1, "../up": 2}).to_csv("long.csv")
    cli("forecast long.csv --output out.csv --save models")
    assert set(pd.read_csv("out.csv")["shop"]) == {"'=1+1", "../up"}
    assert sorted(path.name for path in Path().iterdir()) == ["long.csv", "models", "out.csv"]
    assert len(list(Path("models").iterdir())) == 3


def test_a_folder_of_models_resumes_on_a_single_new_day(cli):
    table = long(a=1, b=2)
    is_last = table.index.get_level_values("day") == DAYS[-1]
    table.to_csv("whole.csv")
    table[~is_last].to_csv("first.csv")
    table[is_last].to_csv("last.csv")
    cli(f"forecast first.csv {QUICK} --save models")
    made = summary(cli, "last.csv --resume models --save models --horizon 1")["series"]
    whole = summary(cli, f"whole.csv {QUICK} --horizon 1")["series"]
    assert [made[name]["forecast"] for name in "ab"] == [whole[name]["forecast"] for name in "ab"]
    assert speedkaf.load("models/b.skaf").seen == 84
    cli("forecast last.csv --where shop=a --resume models --save new")
    assert speedkaf.load("new/b.skaf").seen == 84
    assert "is one model" in cli("forecast whole.csv --resume models/a.skaf", 2).err
    assert "need a folder" in cli("forecast whole.csv --save first.csv", 2).err


@pytest.mark.parametrize("as_json", [False, True])
def test_a_stream_keeps_a_model_for_each_id(cli, as_json):
    table = long(a=1, b=2).reset_index().sort_values("day", kind="stable")
    table["day"] = table["day"].astype(str)

    def answers(rows, flags):
        records = "\n".join(map(json.dumps, rows.to_dict("records")))
        lines = records if as_json else rows.to_csv(index=False)
        return cli(f"stream {flags}", lines=lines).out.split()[not as_json :]

    made = answers(table[:100], f"{QUICK} --id shop --save m") + answers(table[100:], "--resume m")
    for start, level in enumerate((1, 2)):
        expected = speedkaf.Forecaster(7, warmup=30).run(weekly(level).to_numpy())
        assert_array_equal(np.array(made[start::2], float), expected)


def test_a_stream_goes_on_past_a_bad_series_and_points_out_likely_ids(cli):
    lines = "sensor,y\na,1\nb,oops\na,2\n"
    output = cli("stream --id sensor --json", lines=lines)
    assert [json.loads(line).get("id") for line in output.out.splitlines()] == [None, *"aba"]
    assert "'oops' on line 3" in output.err
    assert "pass --id 'sensor'" in cli("stream", lines=lines.replace("oops", "3")).err


def test_a_stream_follows_its_times(cli):
    y = weekly()
    rows = [*range(50), 49, *range(50, 60), *range(63, 84)]
    output = cli(f"stream {QUICK}", lines=y.iloc[rows].to_csv(header=False))
    expected = speedkaf.Forecaster(7, warmup=30).run(np.where(np.isin(range(84), rows), y, np.nan))[
        rows
    ]
    expected[50] = np.nan
    assert_array_equal(np.array(output.out.split(), float), expected)
    assert "line 51" in output.err
    assert "3 samples absent" in output.err
    unchecked = cli(f"stream {QUICK} --time none", lines=y.iloc[rows].to_csv(header=False))
    expected = speedkaf.Forecaster(7, warmup=30).run(y.to_numpy()[rows])
    assert_array_equal(np.array(unchecked.out.split(), float), expected)


@pytest.mark.parametrize(
    ("form", "target"), [("temp:{},hum:3", "temp"), ("T: {} H: 3", "t"), ("T: {} H: 3", "2")]
)
def test_a_stream_of_labelled_values(cli, form, target):
    lines = "".join(form.format(y) + "\n" for y in weekly())
    made = np.array(cli(f"stream {QUICK} --target {target}", lines=lines).out.split(), float)
    assert_array_equal(made, speedkaf.Forecaster(7, warmup=30).run(weekly().to_numpy()))


def test_the_plot_has_dates_a_band_and_our_line_on_top(cli, monkeypatch):
    figures = []
    monkeypatch.setattr(plot, "_save", lambda figure, _: figures.append(figure))
    weekly().rename("温度 \U0010fffd°C").to_csv("y.csv")
    cli("forecast y.csv --horizon 7 --plot p.png")
    signal, errors = figures[0].axes  # a close-up would repeat the whole
    [forecast] = [line for line in signal.lines if line.get_label() == "forecast"]
    assert forecast.get_xdata()[0] == np.datetime64("2024-03-25")
    assert len(signal.collections) == 2
    assert max(errors.lines, key=lambda line: line.zorder).get_label() == "speedkaf"
    figures[0].savefig(io.BytesIO())  # a missing letter would warn
