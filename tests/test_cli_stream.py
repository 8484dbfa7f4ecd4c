"""`speedkaf stream`: its lines in this process, and its pipes and signals in another."""

import io
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf
from speedkaf._cli import main

QUICK = "--lags 3 --warmup 50"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


@pytest.fixture
def y():
    return speedkaf.mackey_glass(120, noise=0.01, seed=2).tolist()


@pytest.fixture
def stream(tmp_path, monkeypatch, capsys):
    """Feed lines to the command; gives its answers and its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(lines, flags=QUICK, status=0, encoding="utf-8-sig"):
        data = "".join(f"{line}\r\n" for line in lines).encode(encoding)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        assert main(["stream", *flags.split()]) == status, capsys.readouterr()
        output = capsys.readouterr()
        return output.out.splitlines(), output.err

    return run


@contextmanager
def live_stream(flags):
    command = [sys.executable, "-m", "speedkaf", "stream", *QUICK.split(), *map(str, flags)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with subprocess.Popen(command, bufsize=0, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def converse(process, values):
    """Wait for each answer before sending the next line, as a controller would."""
    for value in values:
        process.stdin.write(f"{value}\n".encode())
        yield float(process.stdout.readline())


def predictions(y):
    return speedkaf.Forecaster(3, warmup=50).run(y)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_answers_equal_run(stream, y, encoding):
    lines = list(y)
    lines[70], lines[90], y[70], y[90] = "", "NA", np.nan, np.nan
    answers, notes = stream(["load", *lines], f"{QUICK} --blank-rows missing", encoding=encoding)
    assert "2 missing samples" in notes
    assert answers[0] == "prediction"
    assert_array_equal(np.array(answers[1:], float), predictions(y))


def test_blank_lines_and_comments_are_answered_but_are_no_samples(stream, y):
    answers, notes = stream([*y[:60], " ", "# restart", *y[60:]])
    assert answers[60:62] == ["", ""]
    assert_array_equal(np.array(answers[:60] + answers[62:], float), predictions(y))
    assert "skipped 1 blank line" in notes


def test_columns_by_name_with_decimal_commas(stream, y):
    u = np.cos(np.arange(len(y))).tolist()
    rows = [f"2024-01-01 10:00;{a};{b}".replace(".", ",") for a, b in zip(u, y, strict=True)]
    answers, _ = stream(["time;Pump;level", *rows], f"{QUICK} --inputs pump --decimal ,")
    expected = speedkaf.Forecaster(3, warmup=50).run(y, u)
    assert_array_equal(np.array(answers[1:], float), expected)


def test_json_and_horizon(stream, y):
    answers = [json.loads(line) for line in stream(y, f"{QUICK} --json --horizon 2")[0]]
    model = speedkaf.Forecaster(3, warmup=50)
    expected = model.compare(y)
    assert answers[0] == {"actual": y[0], "prediction": None, "std": None, "forecast": [None] * 2}
    assert_allclose([answer["std"] for answer in answers[50:]], expected.std[50:])
    assert_allclose(answers[-1]["forecast"], model.forecast(2))
    last = stream(y, f"{QUICK} --horizon 2")[0][-1]
    assert_allclose(np.array(last.split(","), float), [expected.prediction[-1], *model.forecast(2)])


@pytest.mark.parametrize("split", [20, 80])
def test_resuming_continues_exactly(stream, y, split):
    answers = stream(y[:split], f"{QUICK} --save m")[0] + stream(y[split:], "--resume m")[0]
    assert_array_equal(np.array(answers, float), predictions(y))


@pytest.mark.parametrize(
    ("line", "message"),
    [("oops", "text 'oops'"), ("inf", "infinite"), ("1 2", "2 cells"), ("1,250", "--decimal")],
)
def test_a_bad_line_saves_and_stops_unless_told_to_keep_going(stream, y, line, message):
    lines = [*y[:60], line, *y[61:]]
    answers, error = stream(lines, f"{QUICK} --save m", 2)
    assert len(answers) == speedkaf.load("m").seen == 60
    assert error.count("\n") == 1
    assert message in error
    assert "line 61" in error

    y[60] = np.nan
    answers, error = stream(lines, f"{QUICK} --keep-going")
    assert_array_equal(np.array(answers, float), predictions(y))
    assert "line 61" in error


def test_a_stream_without_samples_keeps_the_saved_model(stream, y):
    stream(y, f"{QUICK} --save m")
    stream([], "--save m")
    assert "--target, or if '12,5' is one number" in stream(["12,5"], "--save m", 2)[1]
    assert "characters" in stream(["1" * 2**21], "--save m", 2)[1]
    assert speedkaf.load("m").seen == len(y)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_model(tmp_path, y, number):
    with live_stream(["--save", tmp_path / "m"]) as process:
        assert_array_equal(list(converse(process, y[:80])), predictions(y)[:80])
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        assert process.stderr.read() == b""
    assert_array_equal(speedkaf.load(tmp_path / "m").run(y[80:]), predictions(y)[80:])


def test_a_killed_stream_leaves_its_last_checkpoint(tmp_path, y):
    with live_stream(["--save", tmp_path / "m", "--checkpoint-every", 30]) as process:
        list(converse(process, y[:80]))
    assert speedkaf.load(tmp_path / "m").seen == 60


@posix_only
def test_a_closed_pipe_is_quiet_and_saves(tmp_path, y):
    with live_stream(["--save", tmp_path / "m"]) as process:
        list(converse(process, y[:60]))
        process.stdout.close()
        process.stdin.write(b"1\n")
        assert process.wait(60) == 0
        assert process.stderr.read() == b""
    assert speedkaf.load(tmp_path / "m").seen == 61
