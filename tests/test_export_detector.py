"""A Detector's header scores as Python does."""

import copy

import numpy as np
import pytest
from export_harness import build, needs_compiler, stream
from test_detector import FAULTS, START, T, cycle, plant

from speedkaf import Detector, export_c

pytestmark = needs_compiler

TESTS = ["", "stuck", "range", "spike", "drift", "noise", "level", "swing"]
DETECT = """const model_detection found = model_detect(%s, %s);
    out[0] = (model_real)found.score;
    out[1] = (model_real)found.alarm;
    out[2] = (model_real)found.test;
    out[3] = (model_real)found.column;"""


def in_c(folder, rows, dtype="float32", arguments=("in[0]", "0"), level="-O0"):
    return stream(folder, DETECT % arguments, rows, dtype, outputs=4, level=level).T


@pytest.fixture(scope="module", params=[True, False], ids=["learning", "frozen"])
def detector(request):
    return Detector(learn=request.param, retune=False).fit(cycle()[:START])


@pytest.mark.parametrize("fault", ["spike", "large shift", "stuck", "fault code"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_same_alarms_and_about_the_same_scores(detector, tmp_path, fault, dtype):
    y = FAULTS[fault](cycle())[START - 120 : START + 600]
    y[50:53] = np.nan
    export_c(detector, tmp_path / "model.h", dtype=dtype, learn=detector.learn)
    score, alarm, test, _ = in_c(tmp_path, y, dtype, level="-O2")
    wanted = copy.deepcopy(detector).run(y)
    assert np.flatnonzero(alarm).tolist() == np.flatnonzero(wanted.alarm).tolist() != []
    assert [TESTS[int(one)] for one in test[alarm == 1]] == [one.test for one in wanted.events]
    assert (score[50:53] < 0).all()
    assert (
        np.nanmedian(np.abs(score - wanted.score) / wanted.score) < (0.1, 1e-3)[not detector.learn]
    )


@pytest.mark.parametrize("learn", [True, False])
def test_a_narx_model_of_two_columns(tmp_path, learn):
    y, u = plant(1)
    y = np.column_stack([y, np.roll(y, 1) ** 2 + 0.01 * np.cos(T**1.5)])
    detector = Detector(learn=learn, joint=True, false_alarm_rate=1e-6).fit(y[:START], u[:START])
    y[START + 200, 1] += 0.3
    export_c(detector, tmp_path / "model.h", learn=learn)
    rows = np.c_[y, u][START : START + 400]
    _, alarm, _, column = in_c(tmp_path, rows, arguments=("in", "in + 2"))
    assert (np.flatnonzero(alarm).tolist(), column[200]) == ([200], 1)


def test_every_step_is_watched_and_a_restart_raises_no_alarm(detector, tmp_path):
    export_c(detector, tmp_path / "model.h")
    statement = """static int count;
    if (++count == 100) model_restart();
    if (count == 299) model_step(in[0], 0);
    if (count == 400) model_skip(0);
    out[0] = count == 299 || count == 400 ? 0 : (model_real)model_detect(in[0], 0).alarm;"""
    y = cycle()[START:]
    y[298:305] += 50  # its alarm went to model_step
    assert not stream(tmp_path, statement, y, "float32").any()


def test_the_header_names_its_tests_and_is_c_plus_plus_too(detector, tmp_path):
    export_c(detector, tmp_path / "model.h")
    names = " && ".join(f"model_{test.upper()} == {i}" for i, test in enumerate(TESTS) if test)
    (tmp_path / "main.cpp").write_text(
        f'#include "model.h"\nstatic_assert({names}, "");\n'
        "int main() { return model_detect(20, nullptr).alarm; }\n"
    )
    assert build(tmp_path, "main.cpp", compiler=("c++", "-std=c++11")).exists()


def test_a_budget_shrinks_a_detector_only_if_it_can_learn_its_errors_anew(detector, tmp_path):
    budget = {"ram": 1800, "flash": 30_000}
    if not detector.learn:
        with pytest.raises(ValueError, match="cannot learn"):
            export_c(detector, tmp_path / "model.h", learn=True)
        with pytest.raises(ValueError, match="usual errors of this model only"):
            export_c(detector, tmp_path / "model.h", ram=800)
        return
    report = export_c(detector, tmp_path / "model.h", learn=True, **budget)
    assert report.reduced
    assert report.ram_bytes + report.frame_bytes <= 1800
    y = cycle()[START:]
    y[700] += 1.5
    assert np.flatnonzero(in_c(tmp_path, y)[1]).tolist() == [700]
