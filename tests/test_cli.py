"""The commands that read files, checked against the Python interface and plain NumPy."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf
from speedkaf._cli import main

QUICK = "--lags 4 --warmup 100"


@pytest.fixture
def y():
    return speedkaf.mackey_glass(400, noise=0.01, seed=1)


@pytest.fixture
def plant():
    u = np.random.default_rng(0).uniform(-1, 1, 1200)
    y = np.zeros_like(u)
    for t in range(1, u.size):
        y[t] = 0.6 * y[t - 1] + np.tanh(2 * u[t - 1])
    return u, y


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, y, plant):
    """Run a command in a folder with y.dat and plant.csv; gives its output and its errors."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("y.dat", y)
    save_csv("plant.csv", "u,y", *plant)

    def run(command, status=0):
        assert main(command.split()) == status, capsys.readouterr()
        return capsys.readouterr()

    return run


def save_csv(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_json_and_output_agree_with_python(cli, y):
    output = cli(f"forecast y.dat {QUICK} --horizon 5 --json --output out.csv --save m")
    summary = json.loads(output.out)
    model = speedkaf.Forecaster(4, warmup=100)
    expected = model.compare(y)
    errors = (y - expected.prediction)[100:]
    assert output.err == ""
    assert summary["scored"] == 300
    assert summary["rmse"] == pytest.approx(rmse(errors))
    assert summary["baselines"] == pytest.approx(
        {"persistence": rmse(np.diff(y)[99:]), "linear": rmse((y - expected.linear)[100:])}
    )
    gain = 10 * np.log10(np.mean(np.diff(y)[99:] ** 2) / np.mean(errors**2))
    assert summary["gain_db"]["persistence"] == pytest.approx(gain)
    assert summary["coverage"] == np.mean(np.abs(errors) <= 1.96 * expected.std[100:])
    assert_allclose(summary["forecast"], model.forecast(5))
    assert_allclose(speedkaf.load("m").forecast(5), summary["forecast"])
    written = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert_array_equal(written["actual"], [*y, *[np.nan] * 5])
    assert_allclose(written["prediction"], [*expected.prediction, *summary["forecast"]])
    ends = np.column_stack([written["lower"], written["upper"]])
    assert_allclose(ends[:-5, 1] - ends[:-5, 0], 3.92 * written["std"][:-5], rtol=1e-4)
    assert_allclose(ends[-5:], model.quantiles(5, [0.025, 0.975]))
    assert_allclose(ends[-5:].T, [summary["forecast_lower"], summary["forecast_upper"]])


def test_the_readable_summary_shows_the_same_figures(cli):
    summary = json.loads(cli(f"forecast y.dat {QUICK} --horizon 20 --json").out)
    text = cli(f"forecast y.dat {QUICK} --horizon 20").out
    for figure in (summary["rmse"], *summary["baselines"].values()):
        assert f"{figure:.4g}" in text
    assert f"{summary['gain_db']['persistence']:.2f} dB better" in text
    assert f"{summary['coverage']:.1%}" in text
    assert f"{summary['forecast'][0]:.6g}" in text
    assert "1-4" in text


def test_demo_beats_both_baselines(cli):
    assert min(json.loads(cli("demo --json").out)["gain_db"].values()) > 3


def test_a_spreadsheet_export_gives_the_clean_result(cli, y):
    days = np.datetime64("2020-01-01") + np.arange(y.size)
    rows = [f"{d};Köln;{v!r}".replace(".", ",") for d, v in zip(days, y.tolist(), strict=True)]
    Path("de.csv").write_text("\r".join(["Bericht", "Tag;Ort;Last", *rows[::-1]]), "utf-16")
    output = cli(f"forecast de.csv {QUICK} --json --horizon 1 --output out.csv")
    clean = json.loads(cli(f"forecast y.dat {QUICK} --json").out)
    assert json.loads(output.out)["rmse"] == clean["rmse"]
    assert "note: the newest row comes first" in output.err
    assert Path("out.csv").read_text().splitlines()[1].startswith("0,2020-01-01,")


def test_missing_samples_are_counted_and_not_scored(cli, y):
    y[[50, 200, 201]] = np.nan
    np.savetxt("y.dat", y)
    output = cli(f"forecast y.dat {QUICK} --json")
    summary = json.loads(output.out)
    assert (summary["missing"], summary["scored"]) == (3, 298)
    assert "3 missing samples, first on line 51" in output.err


def test_a_constant_series_gives_valid_json_and_a_plot(cli):
    np.savetxt("flat.dat", np.full(200, 3.0))
    summary = json.loads(cli(f"forecast flat.dat {QUICK} --json --plot p.png").out)
    assert summary["rmse"] == pytest.approx(0, abs=1e-9)
    assert summary["gain_db"]["persistence"] is None
    assert "persistence" in cli(f"forecast flat.dat {QUICK}").out


def test_future_inputs_come_from_rows_without_a_target(cli, plant):
    u, y = plant
    save_csv("ahead.csv", "u,y", u, [*y[:-4], *[np.nan] * 4])
    flags = "--inputs U --lags 2 --input-lags 2 --input-delay 1 --horizon 3 --json"
    summary = json.loads(cli(f"forecast ahead.csv {flags}").out)
    model = speedkaf.Forecaster(2, 2, input_delay=1)
    model.run(y[:-4], u[:-4])
    assert_allclose(summary["forecast"], model.forecast(3, u[-4:-1]))


@pytest.mark.parametrize("split", [150, 399])
def test_resuming_continues_exactly(cli, y, split):
    np.savetxt("first.dat", y[:split])
    np.savetxt("second.dat", y[split:])
    cli(f"forecast first.dat {QUICK} --save m")
    resumed = json.loads(cli("forecast second.dat --resume m --save m --horizon 3 --json").out)
    whole = json.loads(cli(f"forecast y.dat {QUICK} --horizon 3 --json").out)
    assert resumed["scored"] == 400 - split
    assert resumed["forecast"] == whole["forecast"]
    assert speedkaf.load("m").seen == 400


@pytest.mark.parametrize("length", [30, 400])
def test_the_suggested_warmup_works(cli, y, length):
    np.savetxt("short.dat", y[:length])
    error = cli("forecast short.dat --warmup 500", 2).err
    assert f"has {length} samples" in error
    summary = json.loads(cli("forecast short.dat --json " + error.partition("try ")[2]).out)
    assert summary["scored"] == length // 2


def test_simulation_uses_only_the_first_samples_of_the_test_target(cli, plant):
    u, y = plant
    flags = "--inputs u --lags 2 --input-lags 2 --train-rows :800 --json"
    summary = json.loads(cli(f"simulate plant.csv plant.csv {flags} --test-rows 800:").out)
    expected = speedkaf.Forecaster(2, 2).fit(y[:800], u[:800]).simulate(u[800:], y[800:850])
    assert summary["scored"] == 350
    assert summary["rmse"] == pytest.approx(rmse((y[800:] - expected)[50:]))
    assert summary["baselines"]["mean"] == pytest.approx(rmse(y[850:] - y[:800].mean()))
    assert summary["gain_db"]["mean"] > 20

    save_csv("blind.csv", "level,pump", [*y[800:850], *[np.nan] * 350], u[800:])
    files = "--test-inputs pump --test-target level --output out.csv --plot p.png"
    assert json.loads(cli(f"simulate plant.csv blind.csv {flags} {files}").out)["rmse"] is None
    written = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert_allclose(written["prediction"][50:], expected[50:])


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml")])
def test_plot(cli, y, name, start):
    Path("named.csv").write_text("$\\frac$ 負荷\n" + Path("y.dat").read_text(), "utf-8")
    assert cli(f"forecast named.csv {QUICK} --horizon 10 --plot {name}").err == ""
    assert Path(name).read_bytes().startswith(start)


def test_a_missing_extra_is_one_line(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in cli(f"forecast y.dat {QUICK} --plot p.png", 2).err


def test_escape_codes_in_names_do_not_reach_the_terminal(cli):
    Path("named.csv").write_text("\x1b[2J[/bold]\n" + Path("y.dat").read_text())
    text = cli(f"forecast named.csv {QUICK}").out
    assert "\x1b" not in text
    assert "[/bold]" in text


def test_export_writes_what_python_writes(cli):
    cli(f"forecast y.dat {QUICK} --save m")
    printed = cli("export m out.h --name sensor --dtype float64 --learn").out
    header = Path("out.h").read_text()
    model = speedkaf.load("m")
    report = speedkaf.export_c(model, "out.h", name="sensor", dtype="float64", learn=True)
    assert header == Path("out.h").read_text()
    assert printed.strip() == str(report).strip()


def test_version_help_and_experiments(cli):
    assert cli("--version").out.startswith(f"speedkaf {speedkaf.__version__}")
    assert "forecast" in cli("").out
    for command in ("demo", "forecast", "backtest", "simulate", "stream", "export", "experiments"):
        assert f"usage: speedkaf {command}" in cli(f"{command} --help").out


@pytest.mark.parametrize(
    ("command", "status"), [("--version", 0), ("--help", 0), ("forecast --help", 0), ("demo", 2)]
)
def test_only_running_a_command_needs_arrow(command, status):
    script = "import sys; sys.modules['pyarrow'] = None; import speedkaf._cli as c; exit(c.main())"
    words = [sys.executable, "-c", script, *command.split()]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    if status:
        assert "pyarrow" in done.stderr
        assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict y.dat", "invalid choice"),
        ("forecast", "FILE"),
        ("forecast y.dat --lag 3", "unrecognized"),
        ("forecast y.dat --lags -1", "--lags"),
        ("forecast y.dat --horizon 1e99", "--horizon"),
        ("forecast y.dat --decimal x", "--decimal must be"),
        ("forecast y.dat --input-lags 2", "need --inputs"),
        ("forecast absent.csv", "absent.csv: No such file"),
        ("forecast .", "check the path"),
        ("forecast empty.csv", "empty.csv: no data"),
        ("forecast y.dat --warmup 400", "try --warmup 200"),
        ("forecast y.dat --output y.dat", "would overwrite an input"),
        ("forecast y.dat --save y.dat", "would overwrite an input"),
        ("forecast y.dat --plot p.bmp", ".png"),
        ("forecast y.dat --resume plant.csv", "plant.csv"),
        ("forecast y.dat --resume m --lags 3", "--lags cannot change a saved model"),
        ("forecast y.dat --resume m --output m", "would overwrite an input"),
        ("forecast plant.csv --resume m --inputs u", "trained with 0 inputs"),
        ("forecast plant.csv --output out.csv", "'u', 'y' all hold numbers"),
        ("forecast plant.csv --target z", "no column 'z'"),
        ("forecast plant.csv --target y --inputs y", "chosen twice"),
        ("forecast plant.csv --inputs u --horizon 2", "needs future inputs"),
        ("forecast y.dat --seasons 24,1", "--seasons"),
        ("forecast y.dat --bounds 5", "--bounds"),
        ("forecast y.dat --bounds 2:1", "--bounds"),
        ("forecast y.dat --bounds nan:1", "--bounds"),
        ("forecast y.dat --resume m --max-centers 9", "--max-centers cannot change a saved model"),
        ("backtest y.dat --horizon 0", "--horizon"),
        ("backtest y.dat --horizon 398 --output out.csv", "too short to backtest 398 steps"),
        ("backtest y.dat --output y.dat", "would overwrite an input"),
        ("simulate plant.csv plant.csv", "--inputs"),
        ("simulate plant.csv plant.csv --inputs u --test-rows 5:9999", "--test-rows"),
        ("simulate plant.csv plant.csv --inputs u --test-inputs u,y", "as many columns"),
        (
            "simulate plant.csv plant.csv --inputs u --lags 5 --input-lags 2 --initial 2",
            "--initial 2",
        ),
        ("stream --checkpoint-every 5", "needs --save"),
        ("export m m", "would overwrite an input"),
        ("export m out.h --name 2x", "2x"),
    ],
)
def test_bad_input_gives_status_2_one_line_and_no_file(cli, y, command, message):
    Path("empty.csv").touch()
    if "m" in command.split():
        speedkaf.Forecaster(4, warmup=100).fit(y).save("m")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    output = cli(command, 2)
    assert output.out == ""
    assert output.err.count("\n") == 1
    assert message in output.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_laser_series_is_far_better_than_linear(data_dir, capsys):
    assert main(["forecast", str(data_dir / "santafe.dat"), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["scored"] == 9593
    assert summary["gain_db"]["linear"] >= 15  # 17.5; 16.1 to 17.9 without the first rows
