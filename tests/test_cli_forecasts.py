"""The command line's forecasts: their errors at the horizon, their inputs, and `backtest`."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import speedkaf as sk
from speedkaf._cli import main

INPUTS = "--target sales --inputs promo,open"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, stdin=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        assert main(command.split()) == status, capsys.readouterr()
        output = capsys.readouterr()
        return json.loads(output.out) if "--json" in command and not status else output

    return run


def shop(seed=0, count=150):
    rng = np.random.default_rng(seed)
    promo, is_open = rng.choice(["none", "mail", "tv"], count), rng.random(count) < 0.7
    truth = 20.0 + 5 * (promo == "mail") + 15 * (promo == "tv") + 8 * is_open
    table = {"day": pd.date_range("2024-01-01", periods=count), "promo": promo, "open": is_open}
    return pd.DataFrame({**table, "sales": truth + rng.normal(0, 0.5, count)}), truth


def with_future(table, steps=5):
    return table.assign(sales=table["sales"][:-steps])


def test_the_summary_has_the_error_at_the_horizon(cli):
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    np.savetxt("walk.dat", y)
    summary = cli("forecast walk.dat --lags 2 --horizon 25 --json")
    ahead = summary["backtest"]
    assert summary["rmse"] == pytest.approx(1, abs=0.1)
    assert ahead["rmse"][-1] == pytest.approx(5, rel=0.4)  # a random walk's grows as √steps
    assert summary["rmse"] == cli("forecast walk.dat --lags 2 --json")["rmse"]
    text = cli("forecast walk.dat --lags 2 --horizon 25").out
    assert text.index("25 steps ahead") < text.index(f"{ahead['rmse'][-1]:.4g}")
    assert text.index(f"{ahead['rmse'][-1]:.4g}") < text.index("one step ahead")


def test_that_error_is_of_forecasts_made_before_their_samples(cli):
    y = sk.mackey_glass(110, noise=0.01, seed=0)
    np.savetxt("y.dat", y)
    ahead = cli("forecast y.dat --lags 4 --warmup 100 --horizon 6 --json")["backtest"]
    errors = []
    for origin in range(100, 105):
        model = sk.Forecaster(4, warmup=100)
        model.run(y[:origin])
        errors.append(y[origin : origin + 6] - model.forecast(6))
    assert ahead["origins"] == 5
    assert_allclose(ahead["mae"], np.abs(errors).mean(axis=0))
    assert cli("forecast y.dat --warmup 100 --horizon 11 --json")["backtest"] is None
    assert "not scored" in cli("forecast y.dat --warmup 100 --horizon 11").out


def test_no_interval_goes_below_a_series_that_rests_at_zero(cli):
    sun = np.sin(2 * np.pi * np.arange(240) / 24).clip(0).round(9)
    np.savetxt("sun.dat", sun * np.random.default_rng(0).uniform(10, 25, 240))
    summary = cli("forecast sun.dat --horizon 24 --output out.csv --json")
    assert min(summary["forecast_lower"]) == 0
    assert pd.read_csv("out.csv")["lower"].min() == 0


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--seasons 7,14 --bounds 0:100", {"seasons": [7, 14], "bounds": (0, 100)}),
        ("--seasons none --bounds -1.5:", {"seasons": [], "bounds": (-1.5, None)}),
        ("--max-centers 9 --bounds none", {"max_centers": 9, "bounds": (None, None)}),
        ("--bounds -inf,30", {"bounds": (None, 30)}),
    ],
)
@pytest.mark.parametrize("command", ["forecast s.csv", "simulate s.csv s.csv", "stream"])
def test_the_flags_of_the_model_reach_it(cli, command, flags, settings):
    shop(count=70)[0].to_csv("s.csv", index=False)
    warmup = {} if "simulate" in command else {"warmup": 50}
    flags += " --warmup 50" * len(warmup)
    cli(f"{command} {INPUTS} --lags 1 {flags} --save m", stdin=Path("s.csv").read_text())
    assert repr(sk.load("m")).split("\n")[0] == repr(sk.Forecaster(1, **warmup, **settings))


@pytest.mark.parametrize("name", ["s.csv", "undated.csv", "s.xlsx", "s.parquet", "s.jsonl"])
def test_words_in_the_inputs_are_read(cli, name):
    table, truth = shop()
    table = with_future(table)
    words = table.assign(open=np.where(table["open"], "TRUE", "FALSE"))
    words.to_csv("s.csv", index=False)
    words.drop(columns="day").to_csv("undated.csv", index=False)
    table.to_excel("s.xlsx", index=False)
    table.astype({"promo": "category"}).to_parquet("s.parquet")
    table.to_json("s.jsonl", orient="records", lines=True, date_format="iso")
    summary = cli(f"forecast {name} {INPUTS} --horizon 5 --save m --json")
    assert_allclose(summary["forecast"], truth[-5:], atol=2)
    assert "column 'promo' is read as the categories 'mail', 'none', 'tv'" in summary["notes"]
    assert "promo (mail, none, tv), open\n" in repr(sk.load("m"))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2.5", "n.a."], "text 'n.a.' on line 4"),
        ([f"{10 + i} kW" for i in range(20)], "carry units"),
        ([f"order {i}" for i in range(150)], "150 different texts"),
    ],
)
def test_text_that_is_no_category_is_refused(cli, cells, message):
    shop()[0].assign(promo=np.resize(cells, 150)).to_csv("s.csv", index=False)
    assert message in cli(f"forecast s.csv {INPUTS}", 2).err


def test_spellings_that_look_alike_are_one_category(cli):
    cells = ["café", "cafe\u0301", " café ", "TV", "tv", "NA", "", "unknown"]
    shop()[0].assign(promo=np.resize(cells, 150)).to_csv("s.csv", index=False)
    notes = cli(f"forecast s.csv {INPUTS}").err
    assert "the categories 'TV', 'café', 'tv', 'unknown'\n" in notes
    assert "'TV', 'tv' differ only in case" in notes
    assert "'promo' has 37 missing samples" in notes


def test_a_resumed_model_finds_its_inputs_by_name_and_warns_of_a_new_category(cli):
    table, truth = shop()
    table[:140].to_csv("first.csv", index=False)
    with_future(table[140:]).to_csv("next.csv", index=False)
    cli(f"forecast first.csv {INPUTS} --save m")
    command = "forecast next.csv --target sales --inputs open,promo --resume m --horizon 5"
    assert_allclose(cli(f"{command} --json")["forecast"], truth[-5:], atol=2)
    with_future(table[140:]).assign(promo="radio").to_csv("next.csv", index=False)
    assert cli(command).err.count("warning: input 'promo' has 'radio'") == 1


def test_a_stream_reads_words_and_resumes(cli):
    table, truth = shop()
    table.loc[[0, 120], "promo"], table.loc[120, "open"] = ["tv", "none"], True
    first, second = table[:120].to_csv(index=False), table[120:].to_csv(index=False)
    cli(f"stream {INPUTS} --warmup 60 --save m", stdin=first)
    answers = cli("stream --target sales --inputs open,promo --resume m", stdin=second).out
    made = np.array(answers.split()[1:], float)
    assert made[0] == pytest.approx(28, abs=2)
    assert np.abs(made - truth[120:])[3:].mean() < 3


def test_a_word_in_a_resumed_input_of_numbers_is_a_bad_line(cli):
    table = shop()[0]
    sk.Forecaster(1, 1).fit(table["sales"], table["open"]).save("m")
    command = "stream --target 1 --inputs 2 --resume m --keep-going"
    assert "taken as missing" in cli(command, stdin="20.5,ERR\n28.5,1\n").err


@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
def test_a_saved_model_takes_inputs_of_other_names_in_order(cli, names):
    u = np.random.default_rng(0).normal(size=(80, len(names)))
    pd.DataFrame(u, columns=names).assign(y=u[:, 0]).to_csv("s.csv", index=False)
    cli(f"forecast s.csv --target y --inputs {','.join(names)} --lags 1 --save m")
    model, renamed = sk.load("m"), pd.DataFrame(u, columns=names).add_prefix("new ")
    assert_array_equal(model.forecast(80, renamed), model.forecast(80, u))
    renamed.assign(y=u[:, 0]).to_csv("s.csv", index=False, header=[*"cd"[: len(names)], "y"])
    assert not cli(
        f"forecast s.csv --target y --inputs {'c,d'[: 2 * len(names) - 1]} --resume m"
    ).err


@pytest.mark.parametrize("flag", ["--keep-going", "--id shop"])
def test_a_stream_of_numbers_may_begin_with_a_word_for_a_fault(cli, flag):
    lines = "".join(f"Oslo,{2 * u},{u}\n" for u in np.random.default_rng(0).normal(size=40))
    command = f"stream --target y --inputs u --lags 1 --warmup 30 {flag}"
    expected = cli(command, stdin=f"shop,y,u\n{lines}").out.split()
    output = cli(command, stdin=f"shop,y,u\nOslo,1,ERR\nOslo,1,ERR\n{lines}")
    assert output.out.split()[3:] == expected[1:]
    assert "lines with 'ERR' before it were bad" in output.err


def test_a_last_row_with_a_label_and_no_date_is_a_remark(cli):
    Path("s.csv").write_text(shop(count=30)[0].to_csv(index=False) + ",tv,,\n")
    assert cli("forecast s.csv --target sales --json")["samples"] == 30


def test_simulate_reads_words(cli):
    shop(0)[0].to_csv("train.csv", index=False)
    shop(1)[0].to_csv("test.csv", index=False)
    assert cli(f"simulate train.csv test.csv {INPUTS} --json")["rmse"] < 1.5


def test_each_series_of_a_long_file_has_its_own_future_inputs(cli):
    shops = {name: shop(seed) for seed, name in enumerate(["north", "east", "west"])}
    parts = [with_future(table).assign(shop=name) for name, (table, _) in shops.items()]
    parts[2] = parts[2][:-2]
    pd.concat(parts).sort_values("day", kind="stable").to_csv("long.csv", index=False)
    each = cli(f"forecast long.csv --id shop {INPUTS} --horizon 5 --json")["series"]
    for name in ("north", "east"):
        assert_allclose(each[name]["forecast"], shops[name][1][-5:], atol=2)
    assert "needs future inputs" in each["west"]["error"]
    text = cli(f"forecast long.csv {INPUTS} --horizon 5").out
    assert "RMSE at +5" in text
    assert f"{each['east']['backtest']['rmse'][-1]:.4g}" in text


def test_backtest_gives_what_python_gives(cli):
    table = shop()[0]
    with_future(table).to_csv("s.csv", index=False)
    table = table[:-5].set_index("day")
    expected = sk.backtest(table["sales"], 4, table[["promo", "open"]], max_centers=20)
    command = f"backtest s.csv {INPUTS} --horizon 4 --max-centers 20"
    summary = cli(f"{command} --json --output out.csv --plot p.png")
    for name in ("mae", "rmse", "coverage", "naive_mae", "naive_rmse", "scored", "season"):
        assert_allclose(summary[name], getattr(expected, name))
    assert summary["overall"]["mae"] == pytest.approx(expected.mae.mean())
    written = pd.read_csv("out.csv", parse_dates=["time"])
    assert_allclose(written["forecast"], expected.forecasts.ravel())
    assert_allclose(written["actual"], table["sales"][written["time"]])
    assert_array_equal(written["origin"][::4], expected.origins)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert f"{expected.mae[-1]:.4g}" in cli(command).out


def test_backtest_of_a_long_file(cli):
    parts = [shop(n, count)[0].assign(shop=f"s{n}") for n, count in enumerate([80, 90, 7])]
    pd.concat(parts).to_csv("long.csv", index=False)
    command = "backtest long.csv --target sales --id shop --horizon 3"
    each = cli(f"{command} --json --output out.csv --plot p.svg")["series"]
    assert each["s1"]["mae"] == cli(f"{command} --where shop=s1 --json")["mae"]
    assert "too short" in each["s2"]["error"]
    counts = pd.read_csv("out.csv")["shop"].value_counts().to_dict()
    assert counts == {name: 3 * each[name]["origins"] for name in ("s0", "s1")}
    output = cli(command)
    assert f"{each['s0']['overall']['mae']:.4g}" in output.out
    assert "no backtest for 's2'" in output.err
