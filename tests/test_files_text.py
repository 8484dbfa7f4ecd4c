"""Delimited text as people save it gives the clean file's values, or an error with the fix."""

import codecs
import csv
import gzip
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from speedkaf._files import body, delimited, formats, read_table

NAN = np.nan
CLEAN = "date,site,temp,load\n2024-01-30,Köln,-1.5,1250.25\n2024-01-31,Oslo,2,985\n"
CLEAN += "2024-02-01,Köln,0.25,1000.5\n"
HEADER, _, BODY = CLEAN.partition("\n")
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    """Read some content; gives the columns and the notes as one string."""

    def read(content, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            table = read_table(path, columns or None, **options)
        return table, "\n".join(str(warning.message) for warning in caught)

    return read


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank end": CLEAN + "\n,,,\n \n\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "aligned decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "grouped by points": SEMICOLONS.replace(".", ",").replace("1250", "1.250"),
    "grouped by spaces": SEMICOLONS.replace(".", ",").replace("1250", "1\xa0250"),
    "grouped by commas": CLEAN.replace("1250.25", '"1,250.25"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "upper case": HEADER.upper().replace(",", " ,") + "\n" + BODY,
    "comments above": "# Exported, 2024\n#\n" + CLEAN,
    "names in a comment": "# " + CLEAN,
    "typographic minus": CLEAN.replace("-1.5", "−1.5"),
    "brackets": CLEAN.replace("-1.5", "(1.5)"),
    "trailing minus": CLEAN.replace("-1.5", "1.5-"),
    "fortran": CLEAN.replace("-1.5", "-0.15D+01"),
    "line break in text": CLEAN.replace("Oslo", '"Oslo,\nNorway"'),
    "nul in text": CLEAN.replace("Oslo", "Oslo\0"),
}
NOTED = {
    "title": ("Report,,,\n,,,\n" + CLEAN, "1 heading row on line 1"),
    "details": ("Station,Oslo\nRate,100\n\n" + CLEAN, "2 heading rows from line 1"),
    "units": (HEADER + "\n,,°C,kW\n" + BODY, "1 heading row on line 2"),
    "all units": (HEADER + "\nUTC,-,°C,kW\n" + BODY, "1 heading row on line 2"),
    "groups": ("Place,,Values,\n" + CLEAN, "1 heading row on line 1"),
    "total": (CLEAN + "Total,,0.75,3235.75\n", "1 closing row on line 5"),
    "remark": (CLEAN + "\nSource: the grid\n", "1 closing row on line 6"),
    "blank row": (CLEAN.replace("985\n", "985\n\n"), "1 blank row on line 4"),
    "comment": (CLEAN.replace("985\n", "985\n# restart\n"), "1 comment on line 4"),
    "cp1252": (CLEAN.encode("cp1252"), "read as cp1252"),
    "newest first": ("\n".join([HEADER, *BODY.split()[::-1]]), "newest row comes first"),
}


@pytest.mark.parametrize(
    ("content", "note"),
    [*((content, "") for content in SAME.values()), *NOTED.values()],
    ids=[*SAME, *NOTED],
)
def test_gives_the_clean_values(read, content, note):
    table, notes = read(content, "temp", "load", "date")
    assert_array_equal(table["temp"], [-1.5, 2, 0.25])
    assert_array_equal(table["load"], [1250.25, 985, 1000.5])
    assert_array_equal(table["date"], np.arange("2024-01-30", "2024-02-02", dtype="M8[D]"))
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("86\n141\n95\n", {"1": [86, 141, 95]}),
        ("Power:Site [kW](Hourly)\n1.5\n2", {"Power:Site [kW](Hourly)": [1.5, 2]}),
        ("Load, total\n1.5\n2.5\n", {"Load, total": [1.5, 2.5]}),
        ('Report\n""\nload\n1\n2\n', {"load": [1, 2]}),
        ("load\n12,5\n7\n3,25\n", {"load": [12.5, 7, 3.25]}),
        ("12,5\n7,05\n3,25\n", {"1": [12.5, 7.05, 3.25]}),
        ("u,y\n12,5\n7,6\n3,25\n", {"u": [12, 7, 3], "y": [5, 6, 25]}),
        ("Log\n0,86\n1,141\n2,95\n", {"1": [0, 1, 2], "2": [86, 141, 95]}),
        ("512,498,501\n511,499,502\n", {"1": [512, 511], "2": [498, 499], "3": [501, 502]}),
        ("1.7,0.1\n0.2,0.4\n", {"1": [1.7, 0.2], "2": [0.1, 0.4]}),
        ('"y","Ts",\n1,4,\n2,,\n3,,\n\n', {"y": [1, 2, 3], "Ts": [4, NAN, NAN]}),
        ("u,y,Ts\n1,5,4\n0,2\n3,1\n", {"u": [1, 0, 3], "y": [5, 2, 1], "Ts": [4, NAN, NAN]}),
        ("# u y\n1 2\n4 3\n", {"u": [1, 4], "y": [2, 3]}),
        ("u (V)  y [m]\n1 2\n4 3\n", {"u (V)": [1, 4], "y [m]": [2, 3]}),
        (",0\n0,1.5\n1,2.5\n", {"1": [0, 1], "0": [1.5, 2.5]}),
        ("u,1,2\n1,2,3\n7,5,6\n", {"u": [1, 7], "1": [2, 5], "2": [3, 6]}),
        ("1.5,2.5,0.5,4\n", {"1": [1.5, 2.5, 0.5, 4]}),
        ('NaN\n1\n""\nNA\n#N/A\n2\n', {"1": [NAN, 1, NAN, NAN, NAN, 2]}),
        ("y\nn/a\n1\n", {"y": [NAN, 1]}),
        ("y\n12%\n7.5%\n", {"y": [12, 7.5]}),
        ("y\n1.250\n2.500\n", {"y": [1.25, 2.5]}),
        ("u;y\n1,5;1,250\n0,5;2,500\n", {"u": [1.5, 0.5], "y": [1.25, 2.5]}),
        ("room,n\nRoom 101,3\nRoom 102,4\n", {"room": ["Room 101", "Room 102"], "n": [3, 4]}),
    ],
)
def test_layouts(read, content, expected):
    table, _ = read(content)
    assert list(table) == list(expected)
    for name, values in expected.items():
        assert_array_equal(table[name], values)


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("y\n1\nn.a.\n3\n", "text 'n.a.' on line 3.*missing=", {"missing": "n.a."}, [1, NAN, 3]),
        ("y\n1\n-inf\n3\n", "infinite value on line 3", {"missing": "inf"}, [1, NAN, 3]),
        ("y\n1\n1e999\n3\n", "infinite value on line 3", {"missing": "inf"}, [1, NAN, 3]),
        ('y\n"1,250"\n985\n', "ambiguous number '1,250' on line 2", {"decimal": "."}, [1250, 985]),
        ("y\n1.250\n985\n", "ambiguous number '1.250' on line 2", {"decimal": ","}, [1250, 985]),
        ("y\n1,250.5\n1,300.5\n985\n", "line 1 has 1 name|line 4", {"separator": "none"},
         [1250.5, 1300.5, 985]),
        ("a,b\n1,2,3\n4,5,6\n", "line 1 has 2 names for rows of 3", {"skip_rows": 1}, [1, 4]),
    ],
)  # fmt: skip
def test_the_error_names_the_setting_that_settles_it(read, content, message, options, expected):
    with pytest.raises(ValueError, match=message) as error:
        read(content, "1")
    assert f"{next(iter(options))}=" in str(error.value)
    assert_array_equal(read(content, "1", **options)[0]["1"], expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "data.csv: no data"),
        ("date,y\n", "no rows of numbers"),
        (bytes(range(256)) * 9, "neither text nor a known format"),
        ("x,y\n1,about 2\n4,3\n2,4\n", "'y' has text 'about 2' on line 2"),
        ("y\n1\n2\n3\noops\n", "text 'oops' on line 5"),
        ("y\n1\n1_0\n3\n", "text '1_0' on line 3"),
        ("y\n1\n2²\n3\n", "text '2²' on line 3"),
        ("y\n" + "1\n" * 20 + "12\0\x0034\n", "line 22"),
        ("x;y\n1;1.5\n0;2,5\n", "'2,5', though its decimal mark is '.', on line 3"),
        ("y\n12%\n0.12\n", "another unit"),
        ("x,y\n1.5,2\n3.5\n5.5,6\n7.5,8\n", "line 3 has 1 cell where 2"),
        ("x,y\n1.5,2\n3.5,4,5\n5.5,6\n7.5,8\n", "line 3 has 3 cells where 2"),
        ('y,s\n1,a\n2,"b\n3,c\n4,d"\n5,e\n', "line 3 has a quote that is not closed"),
        ('y,s\n1,a\n2,"b\n', "line 3 has a quote that is not closed"),
        ("date,y\n2024-01-01,12,5\n2024-01-02,13,5\n", "line 1 has 2 names for rows of 3"),
        ("x y\na 1 2\nb 4 3\n", "no column 'y'"),
        ("x,y,y\n1,2,3\n", "2 columns are named 'y'; give a position"),
        ("a,b\n1,2\n", "no column 'y'.*'a', 'b'"),
        (codecs.BOM_UTF16_LE + b"1\0\n", "not valid utf-16"),
    ],
)
def test_bad_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, "y")


def test_blank_lines_are_skipped_aloud_or_taken_as_missing(read):
    table, notes = read("1\n\n\n2\n\n")
    assert_array_equal(table["1"], [1, 2])
    assert "2 blank rows from line 2" in notes
    assert "blank_rows='missing'" in notes
    assert_array_equal(read("1\n\n\n2\n\n", blank_rows="missing")[0]["1"], [1, NAN, NAN, 2])


def test_doubtful_readings_are_reported(read):
    table, notes = read("12,5\n7,6\n3,25\n")
    assert list(table) == ["1", "2"]
    assert "if '12,5' is one number, pass decimal=','" in notes
    assert_array_equal(read("12,5\n7,6\n3,25\n", decimal=",")[0]["1"], [12.5, 7.6, 3.25])
    assert "'1.5x' on line 1 is taken for the column's name" in read("1.5x\n2.5\n")[1]


def test_a_number_can_mark_missing_samples(read):
    assert_array_equal(read("1\n-999.0\n2\n", missing=-999)[0]["1"], [1, NAN, 2])


def test_only_the_chosen_columns_must_be_clean(read):
    assert_array_equal(read("x,y\n1,2\noops,3\n0,4\n", "y")[0]["y"], [2, 3, 4])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Température °C", "cp1252"), ("Температура воздуха", "cp1251"), ("気温の測定値", "cp932")],
)
def test_names_in_legacy_code_pages(read, name, encoding):
    assert list(read(f"{name}\n1\n2\n".encode(encoding))[0]) == [name]


def test_names_match_across_unicode_forms_and_stray_bytes(read):
    assert_array_equal(read("Zu\u0308rich\n1\n", "ZÜRICH")[0]["ZÜRICH"], [1])
    assert list(read("Köln,Süd,".encode() + b"\xb5m\n1,2,3\n")[0]) == ["Köln", "Süd", "µm"]


@pytest.mark.parametrize(
    "options",
    [
        {"separator": "ab"},
        {"decimal": ";"},
        {"encoding": "nope"},
        {"encoding": "hex"},
        {"skip_rows": -1},
        {"blank_rows": "keep"},
        {"date_order": "ymd"},
    ],
)
def test_bad_settings_are_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read("1\n", **options)


def test_limits(read, monkeypatch):
    with pytest.raises(ValueError, match="limit of 20,000 columns"):
        read("1," * 30_000)
    with pytest.raises(ValueError, match="characters in a line"):
        read("1" * 2**21)
    monkeypatch.setattr(delimited, "MAX_CELLS", 100)
    monkeypatch.setattr(body, "MAX_CELLS", 100)
    for row in ("1\n", "1,2.5,3\n", "1 2 3\n"):
        with pytest.raises(ValueError, match="limit of 100"):
            read(row * (100 // len(row.replace(",", " ").split()) + 1))
    monkeypatch.setattr(formats, "MAX_BYTES", 100)
    for content in (b"1\n" * 51, gzip.compress(b"1\n" * 51)):
        with pytest.raises(ValueError, match="csv: more than the limit of 100 bytes"):
            read(content)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(
                st.floats(allow_nan=False, allow_infinity=False), min_size=width, max_size=width
            ),
            min_size=2,
            max_size=8,
        )
    ),
    separator=st.sampled_from(",;\t| "),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    has_header=st.booleans(),
)
def test_what_the_csv_module_writes_comes_back_exactly(rows, separator, quoting, has_header):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows(["abcd"[: len(rows[0])]] * has_header + rows)
    table = formats.parse_table(text.getvalue().encode(), formats.ReadOptions())
    assert_array_equal([table.numbers(i) for i in range(len(table.columns))], np.transpose(rows))


@pytest.mark.parametrize(
    ("name", "columns", "reference"),
    [
        ("santafe.dat", ["1"], {}),
        ("mg30.dat", ["1"], {}),
        ("mimotestbed8K.dat", ["1", "2"], {}),
        ("SanFrancisco_Hospital.csv", ["1"], {"skiprows": 1}),
        ("SNLS80mV.csv", ["V1", "V2"], {"skiprows": 1}),
        ("dataBenchmark.csv", ["uEst", "uVal", "yEst", "yVal"], {"skiprows": 1}),
    ],
)
def test_public_data_reads_as_it_is(data_dir, name, columns, reference):
    expected = np.loadtxt(
        data_dir / name, delimiter=",", usecols=range(len(columns)), ndmin=2, **reference
    )
    assert_array_equal(list(read_table(data_dir / name, columns).values()), expected.T)
