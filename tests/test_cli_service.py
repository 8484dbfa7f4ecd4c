"""A stream as a service: wrong times, restarts, checkpoints and bad lines."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from test_cli_stream import converse, live_stream, posix_only, stream  # noqa: F401
from test_detector import cycle

import speedkaf
from speedkaf import _replacing
from speedkaf._cli import main
from speedkaf._cli import stream as command

FLAGS = "--lags 3 --seasons 24 --warmup 50"
SERVICE = f"{FLAGS} --resume m --save m"
HOURS = pd.date_range("2024-01-01", periods=400, freq="h")
Y = cycle(0, len(HOURS))


@pytest.fixture
def answers(stream):  # noqa: F811
    def run(lines, flags=FLAGS):
        made, run.errors = stream(lines, flags)
        return np.array(made, float)

    return run


def dated(shift=None, rows=()):
    times = [t + pd.Timedelta(shift) if i in rows else t for i, t in enumerate(HOURS)]
    return [f"{t.isoformat()},{y}" for t, y in zip(times, Y, strict=True)]


def error(made):
    return np.abs(made - Y[-len(made) :]).mean()


@pytest.mark.parametrize("shift", ["6570D", "-7300D", "31D", "10h"])
@pytest.mark.parametrize("rows", [[200], [200, 201], [30]])
def test_a_jump_that_later_lines_refute_leaves_no_trace(answers, shift, rows):
    made = answers(dated(shift, rows))
    assert "does not count" in answers.errors
    assert_array_equal(np.delete(made, rows), np.delete(answers(dated()), rows))


@pytest.mark.parametrize("row", [0, 7, 15])
def test_a_wrong_year_among_the_first_lines_silences_nothing(answers, row):
    lines = dated("6570D", [row])
    del lines[300:305]
    assert np.isnan(answers(lines)[60:]).sum() == 0
    assert "5 samples absent" in answers.errors


def test_a_clock_that_is_wrong_for_long_silences_nothing(answers):
    made = answers(dated("6573D5h", range(150, 250)))
    assert not np.isnan(made[50:]).any()
    assert error(made[-100:]) < 1.5 * error(answers(dated())[-100:])


def test_a_wrong_year_just_before_a_restart_silences_nothing(answers):
    lines = dated("6573D5h", [249])
    answers(lines[:250], SERVICE)
    made = answers(lines[250:], SERVICE)
    assert "taken for a wrong time" in answers.errors
    assert error(made[30:]) < 1.2 * error(answers(dated())[280:])


def test_a_real_outage_is_a_gap_and_old_lines_are_not_learned_again(answers):
    lines = dated()
    del lines[200:240]
    y = np.where((np.arange(400) < 200) | (np.arange(400) >= 240), Y, np.nan)
    wanted = speedkaf.Forecaster(3, seasons=24, warmup=50).run(y)[~np.isnan(y)]
    assert_array_equal(answers(lines[:300], SERVICE), wanted[:300])
    again = answers(lines[150:], SERVICE)
    assert np.isnan(again[:150]).all()
    assert_array_equal(again[150:], wanted[300:])


@pytest.mark.filterwarnings("ignore:y. ")
@pytest.mark.parametrize("size", [1, 50, 400])
def test_in_python_too_a_wrong_year_costs_only_its_row(size):
    y = pd.Series(Y, HOURS.where(np.arange(400) != 220, HOURS[220] + pd.Timedelta("6573D")))
    model = speedkaf.Forecaster(3, seasons=24, warmup=50)
    made = pd.concat([model.run(y.iloc[i : i + size]) for i in range(0, 400, size)])
    assert error(made.to_numpy()[260:]) < 0.15
    assert model.forecast(1).index[0] == HOURS[-1] + pd.Timedelta("1h")


@pytest.mark.filterwarnings("ignore:y. ")
@pytest.mark.parametrize("days", [10, 30, 280, 3000])
def test_an_outage_is_filled_alike_however_the_rows_are_cut(days):
    y = pd.Series(Y, HOURS[:230].append(HOURS[230:] + pd.Timedelta(days=days)))
    whole, cut = (speedkaf.Forecaster(3, seasons=24, warmup=50) for _ in range(2))
    pieces = [cut.run(y.iloc[i : i + 70]) for i in range(0, 400, 70)]
    assert_array_equal(pd.concat(pieces), whole.run(y))
    assert (whole.seen - 400) % 168 == 24 * days % 168


@pytest.mark.parametrize("ids", ["", "--id 1"])
def test_the_same_command_starts_and_restarts(answers, stream, ids):  # noqa: F811
    lines = [f"a,{y}" if ids else y for y in Y[:120]]
    if ids:
        os.mkdir("m")  # as a service manager makes it
    made = np.r_[answers(lines[:70], f"{SERVICE} {ids}"), answers(lines[70:], f"{SERVICE} {ids}")]
    assert_array_equal(made, speedkaf.Forecaster(3, seasons=24, warmup=50).run(Y[:120]))
    assert "--lags cannot change" in stream(lines, f"{SERVICE} {ids} --lags 4", 2)[1]
    assert "typo" in stream(lines, f"--resume typo --save m {ids}", 2)[1]


def test_no_bad_line_or_saved_file_stops_the_other_series(stream):  # noqa: F811
    flags = f"{SERVICE} --id 1"
    stream(["a,1", "b,1", "c,1"], flags)
    Path("m/b.skaf").write_bytes(b"damaged")
    lines = ["a,2", "garbage", "b,2", "c," + "9" * 2_000_000, "c,1,2,3", "\0\0", "c,oops", "a,3"]
    made, errors = stream(lines, flags)
    assert len(made) == len(lines)
    assert errors.count("warning") == 5
    assert (speedkaf.load("m/a.skaf").seen, Path("m/b.skaf").read_bytes()) == (3, b"damaged")


@pytest.mark.parametrize("calls", range(14))
def test_a_checkpoint_of_several_series_is_all_or_nothing(stream, monkeypatch, calls):  # noqa: F811
    """The process dies at each of its calls to the disk in turn, with no chance to tidy up."""
    flags, lines = f"{SERVICE} --id 1", ["a,1", "b,1", "c,1"]
    stream(lines, flags)
    left = [calls]

    def dying(call):
        def wrapped(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise SystemExit
            return call(*arguments, **options)

        return wrapped

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "rename", "rmdir"):
            patch.setattr(os, name, dying(getattr(os, name)))
        patch.setattr(_replacing.shutil, "rmtree", lambda *_, **__: None)
        with pytest.raises(SystemExit) if calls < 13 else patch.context():
            stream(lines, flags)
    stream(lines, flags)
    assert {speedkaf.load(path).seen for path in Path("m").glob("*.skaf")} == {2 + (calls > 5)}
    assert sorted(os.listdir("m")) == ["a.skaf", "b.skaf", "c.skaf", "series.json"]


@posix_only
def test_a_hang_up_saves_the_model(tmp_path):
    with live_stream(["--save", tmp_path / "m"]) as process:
        list(converse(process, Y[:60]))
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 128 + signal.SIGHUP
    assert speedkaf.load(tmp_path / "m").seen == 60


@posix_only
def test_under_nohup_a_hang_up_is_ignored():
    arguments = ["nohup", sys.executable, "-m", "speedkaf", "stream"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(arguments, bufsize=0, **pipes) as process:
        list(converse(process, Y[:2]))
        process.send_signal(signal.SIGHUP)
        list(converse(process, Y[:2]))
        process.stdin.close()
        assert process.wait(60) == 0


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_windows_reports_a_closed_pipe_as_an_invalid_argument(monkeypatch, capfd, platform, status):
    def closed(_):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(command, "run", closed)
    assert main(["stream"]) == status
    assert bool(capfd.readouterr().err) == bool(status)


def test_one_line_after_an_outage_does_not_close_the_days_that_it_skipped(answers):
    made = answers(dated("31D", range(200, 400)))
    assert answers.errors.count("warning") == 1
    assert error(made[220:]) < 0.15


def test_an_outage_while_the_clock_is_wrong_silences_nothing(answers):
    lines = dated("3650D", range(150, 190))
    del lines[155:180]
    assert not np.isnan(answers(lines)[50:]).any()


def test_a_replay_gets_one_warning(answers):
    answers(dated()[:100], SERVICE)
    answers(dated()[50:150], SERVICE)
    assert answers.errors.count("warning") == 1


def test_a_late_number_among_an_inputs_words_loses_nothing(stream):  # noqa: F811
    lines = [f"{name},{y},auto" for y in Y[:80] for name in "ab"]
    stream([*lines, "b,20,0", *lines[:20]], f"{SERVICE} --id 1 --target 2 --inputs 3")
    assert [speedkaf.load(f"m/{name}.skaf").seen for name in "ab"] == [90, 91]


@pytest.mark.parametrize(
    ("form", "first"),
    [
        ('{{"id": "a", "time": "{}", "v": {}}}', '{"id": "a", "battery": 3.1}'),
        ('{{"id": "a", "time": "{}", "v": {}}}', '{"id": "a", "v": 20.1}'),
        ("a,{},{}", "0:00,20.1"),
    ],
)
def test_an_odd_first_line_after_a_restart_does_not_set_the_layout(answers, form, first):
    lines, flags = [form.format(*line.split(",")) for line in dated()], f"{SERVICE} --id 1"
    answers(lines[:200], flags)
    made = answers([first, *lines[190:]], flags)
    assert "lacks a column" in answers.errors
    assert_array_equal(made[11:], speedkaf.Forecaster(3, seasons=24, warmup=50).run(Y)[200:])
