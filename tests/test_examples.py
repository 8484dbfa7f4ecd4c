"""Each example runs as a script in an empty folder, and prints what it promises."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def printed(capsys, monkeypatch, tmp_path):
    """Runs an example, and gives the numbers after the colon of each line."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert not list(tmp_path.iterdir())
        lines = capsys.readouterr().out.splitlines()
        return [[float(n) for n in re.findall(r"-?[\d.]+", line.split(":")[1])] for line in lines]

    return run


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())


def test_live_sensor(printed):
    [error], [persistence], forecast = printed("live_sensor")
    assert 2 <= error < persistence / 8  # the noise alone is 2 Pa
    assert len(forecast) == 3
    assert all(101_325 < value < 102_000 for value in forecast)


def test_plant_identification(printed):
    [error], [spread] = printed("plant_identification")
    assert 0.01 <= error < 0.02 * spread  # the noise alone is 0.01


def test_channel_equalisation(printed):
    [kernel], [linear] = printed("channel_equalisation")
    assert kernel < 0.5
    assert linear > 5


def test_anomaly_alarms(printed):
    faults, alarms = printed("anomaly_alarms")
    assert len(faults) == 3
    assert alarms == faults


def test_chaotic_system(printed):
    [columns], [lasted] = printed("chaotic_system")
    assert columns == 3
    assert lasted > 7


def test_power_amplifier(printed):
    [error], [constant] = printed("power_amplifier")
    assert -51 < error < -44  # the noise alone is -50.5
    assert constant > -20


def test_predictive_control(printed):
    [fixed], [learning] = printed("predictive_control")
    assert 0.001 <= learning < min(0.005, fixed / 10)  # the noise alone is 0.001
