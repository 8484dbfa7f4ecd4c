"""`speedkaf simulate` on several targets, and on complex columns."""

import json

import numpy as np
import pandas as pd
import pytest
from plants import amplifier, spring

from speedkaf._cli import main

SPLIT = ["--train-rows", ":500", "--test-rows", "500:"]


def simulate(capsys, path, *flags):
    status = main(["simulate", str(path), str(path), *SPLIT, *map(str, flags)])
    printed = capsys.readouterr()
    assert status == 0, printed.err
    return json.loads(printed.out) if "--json" in flags else printed.out


def test_several_targets(capsys, tmp_path):
    y, u = spring(700, 0, noise=0.01)
    table = pd.DataFrame(
        {
            "u": u,
            "a": y,
            "b, late": 100 * np.roll(spring(700, 0, 0)[0], 1)
            + np.random.default_rng(0).normal(size=700),
        }
    )
    table.to_csv(path := tmp_path / "plant.csv", index=False)
    flags = ["--inputs", "u", "--lags", 2, "--input-lags", 3]
    files = ["--output", tmp_path / "out.csv", "--plot", tmp_path / "out.png"]
    targets = simulate(capsys, path, "--target", "a,3", *flags, *files, "--json")["targets"]
    assert list(targets) == ["a", "b, late"]
    assert targets["a"]["rmse"] < 0.03
    assert 0.5 < targets["b, late"]["rmse"] < 3
    written = pd.read_csv(tmp_path / "out.csv")
    errors = written["prediction a"] - written["actual a"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(targets["a"]["rmse"])
    assert "speedkaf on b, late" in simulate(capsys, path, "--target", "a,3", *flags)
    assert simulate(capsys, path, "--target", "b, late", *flags, "--json")["target"] == "b, late"


@pytest.mark.parametrize("form", ["pairs", "python", "matlab", "npy"])
def test_complex_columns(form, capsys, tmp_path):
    y, u = amplifier(700, 0)
    path, columns = tmp_path / "radio.csv", ["--inputs", "1"]
    if form == "pairs":
        pd.DataFrame({"I": u.real, "Q": u.imag, "yi": y.real, "yq": y.imag}).to_csv(
            path, index=False
        )
        columns = ["--inputs", "I:Q", "--target", "yi:yq"]
    elif form == "python":
        pd.DataFrame({"u": u, "y": y}).to_csv(path, index=False)
    elif form == "matlab":
        path.write_text(
            "".join(f"{a:.6f},{b:.6f}\n".replace("j", "i") for a, b in zip(u, y, strict=True))
        )
    else:
        np.save(path := tmp_path / "radio.npy", np.column_stack([u, y]))
    flags = ["--lags", 0, "--input-lags", 2, "--output", tmp_path / "out.csv", "--json"]
    summary = simulate(capsys, path, *columns, *flags)
    assert (summary["train_samples"], summary["samples"]) == (500, 200)
    assert -46 < summary["nmse_db"] < -38
    written = pd.read_csv(tmp_path / "out.csv").filter(like="actual").to_numpy()
    np.testing.assert_allclose(written @ [1, 1j], y[500:], atol=1e-6)


def test_a_column_cannot_be_used_twice(capsys, tmp_path):
    (path := tmp_path / "a.csv").write_text("u,y\n" + "1,2\n" * 9)
    assert main(["simulate", str(path), str(path), "--inputs", "u", "--target", "y:u"]) != 0
    assert "chosen twice" in capsys.readouterr().err
