"""Files as loggers, scopes, databases and dashboards write them."""

import io
import json
import struct
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from speedkaf._files.columns import select_columns
from speedkaf._files.formats import parse_table
from speedkaf._files.options import ReadOptions
from speedkaf._files.series import select_series

Y = np.round(5 + np.sin(np.arange(600.0)), 2)
HOURS = np.arange("2024-05-13T00", 600, dtype="M8[h]").astype("M8[us]")


def rows(form, count=30):
    each = enumerate(zip(HOURS[:count].tolist(), Y.tolist(), strict=False), 1)
    return "".join(form.format(n=n, t=t, y=y) + "\n" for n, (t, y) in each)


def table_of(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return parse_table(data, ReadOptions(**options, command_line=True))


def series_of(content, target=None, **options):
    selection = select_series(table_of(content, **options), target)
    return {name: selection.series(one)[0] for name, one in selection.groups.items()}


EVENTS = '"Title: pond"\n"#","Time, GMT+01:00","Depth, m","Opened","Closed"\n'
DATED = {
    "a header that starts with #": (EVENTS + rows("{n},{t:%m/%d/%y %I:%M:%S %p},{y},,"), None),
    "one name over a date and its time": (
        "Site ,3\n\nNo ,Date and Time, Depth, ,\n , ,RAW ,TRUE,\n\n"
        + rows("{n},{t:%d/%m/%Y} , {t:%H:%M:%S},{y},0"),
        "raw",
    ),
    "dotted clock": ("d;t;y\n" + rows("{t:%d.%m.%Y};{t:%H.%M.%S};{y}"), None),
    "dotted clock in one cell": ("t;y\n" + rows("{t:%d.%m.%Y %H.%M.%S};{y}"), None),
    "intervals": ("t,y\n" + rows('"{t:%d.%m.%Y %H:00} - {t:%d.%m.%Y %H:59} (CET)",{y}'), None),
    "weekday and zone names": ("t;y\n" + rows("{t:%a, %d %b %Y %H:%M} CEST;{y}"), None),
    "bare separators below": ("t;y;;,\n" + rows("{t};{y};;") + ";;;,\n" * 40, None),
    "a constant time first": ("from,t,y\n" + rows("2024-05-01,{t},{y}"), None),
    "the header again": (
        "t,y\n" + rows("{t},{y}").replace("\n2024-05-14 00", "\nt,y\n2024-05-14 00"),
        None,
    ),
    "parts": ("year,month,day,hour,y\n" + rows("{t.year},{t.month},{t.day},{t.hour},{y}"), None),
    "day of the year": ("YEAR,DOY,HR,y\n" + rows("{t:%Y,%j,%H},{y}"), None),
    "names over units in comments": (
        "#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s\n" + rows("{t:%Y %m %d %H %M} {y}"),
        "wspd",
    ),
    "colons in names": ('"#","Time","Temp (S/N: 7)"\n' + rows("{n},{t},{y}"), "temp (s/n: 7)"),
    "a date and an hour": ("date,hour,y\n" + rows("{t:%Y-%m-%d},{t.hour},{y}"), None),
    "seconds since 1970": (
        "timestamp,y\n"
        + "".join(f"{t // 10**6},{y}\n" for t, y in zip(HOURS[:30].view(int), Y, strict=False)),
        None,
    ),
    "json lines": (rows('{{"at": "{t:%Y-%m-%dT%H:%M}Z", "m": {{"y": {y}}}, "ok": "yes"}}'), None),
    "days of a sheet": (
        "Date,y\n" + "".join(f"{45425 + i / 24},{Y[i]}\n" for i in range(30)),
        None,
    ),
    "a json list": ("[\n" + rows('{{"at": "{t}",\n"y": {y}}},')[:-2] + "]", None),
}
UNDATED = {
    "details as wide as the data": (
        "Maker\t\nChannels\t2\t\t\nCount\t30\t30\t\nStep\t0.1\t0.1\t\nX\tp\tq\tNote\n"
        + rows("\t{y}\t0"),
        "p",
    ),
    "numbered channels over units": ("x,1,2\nsecond,Volt,Volt\n" + rows("{n}E-6,{y},0"), "1"),
    "one numbered channel": ("x-axis,1\ns,V\n" + rows("{n}E-6,{y}"), "1"),
    "a detail above short names": ("Station,Oslo\nt,y\n" + rows("{n},{y}"), "y"),
    "labels": ("ready\n" + rows("depth:{y},flow:{n}"), "depth"),
    "labels after a time": (rows("{t:%H:%M:%S}.000 -> depth:{y}"), None),
    "labels with spaces": (rows("n = {n} depth = {y}"), None),
    "labels with spaces, by name": (rows("sea depth: {y}, flow: {n}"), "sea depth"),
    "labels with spaces, by position": (rows("depth: {y} flow: {n}"), "2"),
    "padded names": ("# n    depth  flow\n" + rows("{n:3} {y:8} {n:5}"), "depth"),
}


@pytest.mark.parametrize("kind", [*DATED, *UNDATED])
def test_gives_the_series(kind):
    [series] = series_of(*{**DATED, **UNDATED}[kind]).values()
    assert_array_equal(series.y, Y[:30])
    if kind in DATED:
        assert_array_equal(series.times.ticks, HOURS[:30].view(np.int64))


def test_events_may_first_come_far_down():
    [series] = series_of(
        EVENTS + rows("{n},{t},{y},,", 599) + f"600,{HOURS[-1]},,,Logged\n"
    ).values()
    assert_array_equal(series.y, [*Y[:599], np.nan])


@pytest.mark.parametrize(
    "header", ["#           sea level    flow", "             sea level    flow"]
)
def test_names_that_do_not_line_up_are_no_names(header):
    text = f"{header}\n" + rows("{n:3} {y:16}       3.5")
    assert not any(column.name for column in table_of(text).columns)


@pytest.mark.parametrize("mark", [".", "unavailable", "Unknown"])
def test_more_marks_of_a_missing_sample(mark):
    assert_array_equal(series_of(f"y\n1\n{mark}\n3\n")[""].y, [1, np.nan, 3])


@pytest.mark.parametrize("mark", [-200, -9999, 999.9, 65535])
def test_a_sentinel_is_pointed_out(mark):
    text = rows("{y}").replace(f"{Y[3]}\n", f"{mark}\n{mark}\n", 1)
    assert f"pass --missing {mark}" in series_of(text)[""].notes[0]
    assert np.isnan(series_of(text, missing=(str(mark),))[""].y).sum() == 2
    assert series_of("\n".join(map(str, [-3, -3, -2, -1, 0, 4, 9])))[""].notes == ()


@pytest.mark.parametrize("form", ["{t},{y} ms", "{t},{y}°C,{n} %rh"])
def test_units_are_named_as_the_cause(form):
    with pytest.raises(ValueError, match="cells carry units"):
        series_of("t,a,b\n"[: 2 * form.count(",") + 1] + "\n" + rows(form))


def test_json_lines_with_gaps_text_and_three_decimals():
    lines = [{"y": 1.125}, {"y": None, "z": 2}, {"z": 3}, {"y": "unavailable"}, {"y": 985}]
    text = "\n".join(map(json.dumps, lines))
    columns = select_columns(table_of(text), None)
    assert_array_equal(columns["y"], [1.125, np.nan, np.nan, np.nan, 985])
    assert_array_equal(columns["z"], [np.nan, 2, 3, np.nan, np.nan])
    with pytest.raises(ValueError, match=r"line 6 is .*not named values"):
        table_of(text + '\n{"y": 1.')


def test_lines_keep_their_numbers_past_odd_rows_and_line_breaks():
    text = "y,s\n" + "1,a\n" * 500 + '2,"b\nc"\n\n# d\n3,e,\noops,f\n4,g\n'
    with pytest.raises(ValueError, match="'oops' on line 507"):
        series_of(text, "y")
    assert_array_equal(series_of(text, "y", missing=("oops",))[""].y[-4:], [2, 3, np.nan, 4])
    for ending in ('5,"h\n', '"5,h\n', '5,"h\n6,i\n7,j"\n'):
        with pytest.raises(ValueError, match="line 509 has a quote that is not closed"):
            table_of(text + ending)


LONG = {
    "stacked": "id,t,y\n" + rows("a,{t},{y}") + rows("b,{t},-{y}"),
    "interleaved": "t,what,y\n" + rows("{t},a,{y}\n{t},b,-{y}"),
    "numbered": "shop,t,y\n" + rows("1,{t},{y}\n2,{t},-{y}"),
    "numbered times": "step,time,key,y\n" + rows("7,{n},a,{y}\n7,{n},b,-{y}"),
    "at their own times": "entity_id,y,t\n" + rows("a,{y},{t}\nb,-{y},{t:%Y-%m-%d %H}:07:00"),
    "taking turns far apart": "t,what,y\n" + rows("{t},a,{y}\n{t:%Y-%m-%d %H}:07:00,b,-{y}"),
    "without times": "sensor,y\n" + rows("a,{y}\nb,-{y}"),
    "in blocks far apart": "place,y\n" + rows("a,{y}") + rows("b,-{y}"),
    "beside a table number": ",table,t,_value,_field\n"
    + rows(",0,{t},{y},a")
    + rows(",1,{t},-{y},b"),
    "json lines": rows(
        '{{"t": "{t}", "dev": "a", "y": {y}}}\n{{"t": "{t}", "dev": "b", "y": -{y}}}'
    ),
}


@pytest.mark.parametrize("kind", LONG)
def test_several_series_are_told_apart(kind):
    found = series_of(LONG[kind])
    assert list(found) == (["1", "2"] if kind == "numbered" else ["a", "b"])
    assert_array_equal([series.y for series in found.values()], [Y[:30], -Y[:30]])


def test_numbered_units_without_times():
    assert list(series_of("unit,y\n" + rows("1,{y}") + rows("2,{y}"))) == ["1", "2"]


@pytest.mark.parametrize(
    ("header", "form", "step"),
    [
        ("Year,Month", "{t:%Y,%B}", 1),
        ("year,quarter", "{t.year},Q{q}", 3),
        ("t", "{t:%m/%d/%y}", 1),
    ],
)
def test_months_in_parts_and_years_in_two_digits(header, form, step):
    months = np.arange("1965-01", "1975-01", step, dtype="M8[M]").astype("M8[us]")
    lines = (
        form.format(t=t, q=t.month // 3 + 1) + f",{y}\n"
        for t, y in zip(months.tolist(), Y, strict=False)
    )
    assert_array_equal(
        series_of(f"{header},y\n" + "".join(lines))[""].times.ticks, months.view(np.int64)
    )


def test_ids_in_two_columns():
    text = "t,shop,item,y\n" + rows("{t},a,1,{y}\n{t},a,2,0\n{t},b/c,1,0\n{t},b/c,2,0")
    assert list(series_of(text)) == ["a/1", "a/2", "b\\/c/1", "b\\/c/2"]


@pytest.mark.parametrize(
    "text",
    [
        "t,day,y\n" + rows("{t},{t:%a},{y}"),
        "t,phase,y\n" + rows("{t},{t:%p},{y}"),
        "t,crew,y\n" + rows("{t},{t:%A},{y}"),
        "t,site,y\n" + rows("{t},Oslo,{y}").replace("Oslo", "Olso", 1),
        "t,ms,y\n" + rows("{t:%Y-%m-%d},{n},{y}"),
    ],
)
def test_one_series_stays_one(text):
    assert_array_equal(series_of(text, "y")[""].y, Y[:30])


def test_series_without_ids_are_not_sorted_into_one():
    with pytest.raises(ValueError, match=r"repeats in 30 rows.*--id.*--time none"):
        series_of("t,y\n" + rows("{t},{y}") + rows("{t},-{y}"))


def test_a_null_among_categories():
    file = io.BytesIO()
    values = pa.array(["1", None, "5", "7"]).dictionary_encode()
    pyarrow.parquet.write_table(pa.table({"y": values, "on": [True, None, False, True]}), file)
    columns = select_columns(table_of(file.getvalue()), None)
    assert_array_equal(list(columns.values()), [[1, np.nan, 5, 7], [1, np.nan, 0, 1]])


def test_a_sheet_with_errors_and_a_far_styled_cell():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cell in ("y", 1.125, "#DIV/0!", 985, "#N/A"):
        book.active.append([cell])
    book.active["XFD5000"].font = openpyxl.styles.Font(bold=True)
    book.save(file)
    assert b't="e"' in zipfile.ZipFile(file).read("xl/worksheets/sheet1.xml")
    assert_array_equal(series_of(file.getvalue())[""].y, [1.125, np.nan, 985, np.nan])


def mat(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=False)
    return file.getvalue()


def test_the_fields_of_a_struct_are_columns():
    content = mat(rec={"y": Y, "rate": 10.0, "unit": "m", "in": {"u": -Y}}, window=np.ones(9))
    assert list(select_columns(table_of(content), None)) == ["rec.y", "rec.in.u"]
    assert_array_equal(series_of(content, "u")[""].y, -Y)
    log = np.array([(y, "ok") for y in Y[:9]], [("y", "O"), ("state", "O")])
    assert_array_equal(series_of(mat(log=log))[""].y, Y[:9])


def test_other_things_in_a_mat_file_are_passed_over():
    def matrix(kind, name, rest):
        sizes = struct.pack("<IIii", 5, 8, 1, 4000) * (kind != 17)
        content = struct.pack("<IIII", 6, 8, kind, 0) + sizes + name + rest
        return struct.pack("<II", 14, len(content)) + content

    # A `string` or a table is an opaque object, whose content follows as nameless bytes.
    opaque = matrix(17, struct.pack("<HH4s", 1, 1, b"s"), struct.pack("<HH4s", 1, 4, b"MCOS"))
    workspace = matrix(9, struct.pack("<II", 1, 0), struct.pack("<II", 2, 4000) + bytes(4000))
    content = mat(y=Y, mask=scipy.sparse.csc_matrix(np.eye(700, dtype=bool))) + opaque + workspace
    assert_array_equal(series_of(content)[""].y, Y)
