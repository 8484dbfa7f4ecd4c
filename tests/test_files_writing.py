"""Output files are whole, never replace an input, and hold no formulas."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from speedkaf._files import read_table
from speedkaf._files.writing import check_outputs, write_csv
from speedkaf._replacing import replacing


def test_numbers_come_back_exactly(tmp_path):
    values = np.random.default_rng(0).standard_normal(20_000) * 1e-7
    values[3] = np.nan
    write_csv(str(tmp_path / "a.csv"), [("sample", np.arange(values.size)), ("y", values)])
    assert_array_equal(read_table(tmp_path / "a.csv")["y"], values)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    cells = np.array(["=1+1", "\t@SUM(A1)", "-2+3", "+A1", "-2.5", "a,b", "2024-01-01"], object)
    write_csv(str(tmp_path / "a.csv"), [("=name", cells)])
    expected = ["'=name", "'=1+1", "'@SUM(A1)", "'-2+3", "'+A1", "-2.5", '"a,b"', "2024-01-01"]
    assert (tmp_path / "a.csv").read_text().splitlines() == expected


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")

    def fail_halfway():
        with replacing(str(path)) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")
def test_links_modes_and_pipes_survive(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(0o600)
    link.symlink_to(real)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        for path in (link, pipe):
            with replacing(str(path)) as file:
                file.write(b"new")
        assert reader.read() == real.read_bytes() == b"new"
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_a_private_file_has_a_private_draft_and_reaches_the_disk(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    path = tmp_path / "private"
    path.touch(0o600)
    with replacing(str(path)) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == 0o600
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"--output": "./in.csv"}, "would overwrite an input"),
        ({"--output": "twin.csv"}, "would overwrite an input"),
        ({"--output": "a", "--save": "./a"}, "--output and --save both name"),
        ({"--output": "nowhere/a.csv"}, "folder does not exist"),
        ({"--output": "."}, "needs the name of a file"),
    ],
)
def test_harmful_outputs_are_refused(tmp_path, monkeypatch, outputs, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").touch()
    os.link("in.csv", "twin.csv")
    with pytest.raises(ValueError, match=message):
        check_outputs(outputs, ["in.csv"])
