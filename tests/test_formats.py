"""Files and pickles that released versions wrote still open, and go on as they would have."""

import json
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from fixtures.write import continuation, deviations, indexes, stream, values

import speedkaf
from speedkaf._cli import main

FIXTURES = Path(__file__).parent / "fixtures"
each_format = pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("format-*")), ids=lambda folder: folder.name
)


def assert_continues(model, folder, name):
    expected = json.loads((folder / "expected.json").read_text())[name]
    assert type(model).__name__ == expected["class"]
    tolerance = 1e-5 if "float" in name else 1e-9
    np.testing.assert_allclose(deviations(model), expected["std"], rtol=tolerance)
    made, wanted = continuation(model), expected["next"]
    if name == "forecaster-warming" and folder.name in ("format-1", "format-2"):
        # Its first model is chosen after loading, by today's search, and ends the same warm-up.
        np.testing.assert_array_equal(made == 0, np.equal(wanted, 0))
        y = stream(60, 30)[1]
        assert np.std((made - y)[10:]) < 1.1 * np.std((wanted - y)[10:])
    elif name == "forecaster-searching" and folder.name != "format-6":
        # Its direct forecast starts as it was, and goes on learning by today's method.
        assert made[0] == pytest.approx(wanted[0], abs=tolerance)
        y = stream(60, 30)[1]
        assert np.std(made - y) < 1.05 * np.std(wanted - y)
    elif name == "forecaster-searching":
        # Today's search repeats the review that was under way. Its model answers the last three.
        np.testing.assert_allclose(made[:-3], wanted[:-3], rtol=0, atol=tolerance)
        np.testing.assert_allclose(made[-3:], wanted[-3:], rtol=0, atol=0.01)
    else:
        np.testing.assert_allclose(made, wanted, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("format-*/*.skaf")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_released_file_opens_and_continues_also_when_saved_again(path):
    model = speedkaf.load(path)
    for each in (pickle.loads(pickle.dumps(model)), model):
        assert_continues(each, path.parent, path.stem)


@each_format
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_released_pickles_open_and_continue(folder):
    models = pickle.loads((folder / "models.pickle").read_bytes())
    assert models.keys() == json.loads((folder / "expected.json").read_text()).keys()
    for name, model in models.items():
        assert_continues(model, folder, name)


@each_format
def test_released_pickles_of_kernels_rules_and_results(folder):
    assert repr(pickle.loads((folder / "values.pickle").read_bytes())) == repr(values())


@pytest.mark.parametrize("version", [1, 3])
def test_an_older_file_of_several_columns_keeps_each(version):
    path, t = FIXTURES / "columns" / f"format-{version}.skaf", np.arange(60, 90)
    made = speedkaf.load(path).run(np.column_stack([np.sin(0.7 * t), np.cos(0.3 * t) ** 3]))
    np.testing.assert_allclose(made, np.loadtxt(path.with_suffix(".txt")), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["growing", "driven"])
def test_a_released_direct_forecast_keeps_every_step(name):
    """Commit 9fc9f92 fitted these with seasons=[6, 18], and had a model for each step."""
    path, t = FIXTURES / "seasons" / f"format-5-{name}.skaf", np.arange(300, 500)
    u = np.cos(t**1.5) if name == "driven" else None
    model = speedkaf.load(path)
    mean, std = model.forecast(200, u, return_std=True)
    wanted = np.loadtxt(path.with_suffix(".txt"))
    np.testing.assert_allclose(mean, wanted[:, 0], rtol=1e-9)
    np.testing.assert_allclose(std[1:], wanted[1:, 1], rtol=1e-9)
    y = wanted[:, 2]
    assert np.std(model.run(y, u) - y) < 1.05 * np.std(wanted[:, 3] - y)


@pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("format-*/dates")), ids=lambda p: p.parent.name
)
def test_released_calendars_go_on_in_python_and_as_a_folder(folder, tmp_path, capsys):
    for name, index in indexes().items():
        # As lists, since the unit of a time differs between releases of pandas.
        made = speedkaf.load(folder / f"{name}.skaf").forecast(5).index
        assert (made.tolist(), type(made)) == (index[30:].tolist(), type(index))
    (tmp_path / "next.csv").write_text(f"kind,time,y\ndays,{indexes()['days'][30].isoformat()},0.5")
    command = ["forecast", str(tmp_path / "next.csv"), "--resume", str(folder), "--horizon", "1"]
    assert main([*command, "--json"]) == 0
    made = json.loads(capsys.readouterr().out)["series"]["days"]
    assert made["forecast_times"] == [indexes()["days"][31].isoformat()]


def test_every_version_up_to_the_present_has_fixtures(tmp_path):
    speedkaf.Identity().save(tmp_path / "map")
    (version,) = struct.unpack_from("<I", (tmp_path / "map").read_bytes(), 8)
    assert all(list(FIXTURES.glob(f"format-{v}/*.skaf")) for v in range(1, version + 1))
