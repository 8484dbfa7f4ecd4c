"""Workbooks, arrays, audio and Parquet, each written by another library than reads it."""

import io
import sys
import wave
from datetime import datetime

import numpy as np
import openpyxl
import polars as pl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from speedkaf._files import arrays, read_table

U, Y = np.array([[0.5, -0.25, 0.125, 0.0], [0.25, 0.75, -0.5, 0.5]])
DAYS = [datetime(2024, 1, day) for day in (1, 2, 3, 4)]


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_wave(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes((np.column_stack([U, Y]) * 32768).astype("<i2").tobytes())


WRITERS = {
    "a.xlsx": lambda path: write_workbook(path, data=[("u", "y"), *zip(U, Y, strict=True)]),
    "columns.npy": lambda path: np.save(path, np.column_stack([U, Y]).astype(">f4")),
    "rows.npy": lambda path: np.save(path, [U, Y]),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays([U, Y], names="u,y")),
    "a.npz": lambda path: np.savez_compressed(path, u=U, y=Y, rate=8000),
    "a.mat": lambda path: scipy.io.savemat(path, {"u": U, "y": Y[:, None], "fs": 8, "s": "text"}),
    "a.wav": write_wave,
    "a.parquet": lambda path: pl.DataFrame({"u": U, "y": Y}).write_parquet(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_format_is_known_by_content(tmp_path, name):
    WRITERS[name](tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / "misnamed.csv")
    assert_array_equal(list(read_table(path).values()), [U, Y])


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    content = path.read_bytes()
    path.write_bytes(content[: 30 if name == "a.wav" else len(content) * 3 // 4])
    with pytest.raises(ValueError, match="save it again"):
        read_table(path)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("a.xlsx", "python_calamine"),
        ("a.mat", "scipy.io"),
        ("a.wav", "soundfile"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "\.\[files\]"'):
        read_table(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.xlsx"])
def test_too_many_values_are_refused(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(arrays, "MAX_VALUES", 3)
    with pytest.raises(ValueError, match="limit of 3 values"):
        read_table(tmp_path / name)


def test_workbook_with_a_cover_a_title_and_numbers_typed_as_text(tmp_path):
    rows = [(None, day, y) for day, y in zip(DAYS, [1.125, "2,5", None, 985], strict=True)]
    data = [(), (None, "Report"), (None, "Date", "Load"), *rows, (None, "Total", 988.625)]
    write_workbook(tmp_path / "a.xlsx", cover=[("Notes",)], data=data)
    with pytest.warns(UserWarning, match="heading row on row 2|closing row on row 8|sheet 'data'"):
        table = read_table(tmp_path / "a.xlsx")
    assert table["Date"].tolist() == DAYS
    assert_array_equal(table["Load"], [1.125, 2.5, np.nan, 985])


def test_two_sheets_of_data_must_be_settled(tmp_path):
    path = tmp_path / "a.xlsx"
    write_workbook(path, Train=U[:, None].tolist(), Test=Y[:, None].tolist())
    with pytest.raises(ValueError, match="'Train', 'Test' have data; choose with sheet="):
        read_table(path)
    assert_array_equal(read_table(path, sheet="test")["1"], Y)
    with pytest.raises(ValueError, match="no sheet 'other'"):
        read_table(path, sheet="other")


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="used range"):
        read_table(tmp_path / "a.xlsx")


def test_variables_of_different_lengths(tmp_path):
    np.savez(tmp_path / "a.npz", train=U, test=Y[:3])
    with pytest.warns(UserWarning, match="left out 'test'"):
        assert list(read_table(tmp_path / "a.npz")) == ["train"]
    with pytest.warns(UserWarning, match="left out 'train'"):
        assert_array_equal(read_table(tmp_path / "a.npz", sheet="test")["test"], Y[:3])


def test_parquet_times_nulls_and_text(tmp_path):
    frame = pl.DataFrame({"at": DAYS[::-1], "site": list("abcd"), "y": [4, None, 2, 1]})
    frame.with_columns(pl.col("at").dt.replace_time_zone("UTC")).write_parquet(tmp_path / "a")
    with pytest.warns(UserWarning, match="newest row comes first"):
        table = read_table(tmp_path / "a")
    assert table["at"].tolist() == DAYS
    assert table["site"].tolist() == list("dcba")
    assert_array_equal(table["y"], [1, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([1, None]), "Python objects"),
        (np.array([1j, 2]), "complex128 value"),
        (np.array([1, np.inf]), "infinite value on row 2"),
        (np.zeros((2, 2, 2)), "no vector or matrix"),
        (np.zeros(0), "no rows"),
    ],
)
def test_unusable_arrays(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "a.npy")


def test_a_header_that_claims_more_than_the_file_holds(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (200_000_000,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="cut short"):
        read_table(tmp_path / "a.npy")


def test_standard_input_takes_any_format(monkeypatch):
    stream = io.BytesIO()
    np.save(stream, Y)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.getvalue())))
    assert_array_equal(read_table("-")["1"], Y)


def test_invalid_code_points_in_an_array_are_replaced(tmp_path):
    records = np.array([(1, "ab")], [("y", "<f4"), ("s", "<U2")])
    np.save(tmp_path / "a.npy", np.frombuffer(records.tobytes()[:-4] + b"\xff" * 4, records.dtype))
    assert read_table(tmp_path / "a.npy")["s"].tolist() == ["a\ufffd"]


def test_a_mat_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "a.mat", {"y": np.zeros(1000)}, do_compression=True)
    monkeypatch.setattr(arrays, "MAX_BYTES", 500)
    with pytest.raises(ValueError, match="limit of 1,000 bytes once unpacked"):
        read_table(tmp_path / "a.mat")


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"y": Y})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-Y.nbytes - 8] = 255  # the type of the values, which SciPy uses as an index unchecked
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(ValueError, match=r"not a readable \.mat file"):
        read_table(tmp_path / "a.mat")
