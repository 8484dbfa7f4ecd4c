"""Fuzz the reading of tables: any bytes must give a result, or a ValueError of one line.

    pip install atheris
    python fuzz/fuzz_tables.py -max_total_time=600 [CORPUS_FOLDER]

Other libFuzzer flags work too. An input that takes 10 s or 1 GB counts as a finding. Text files,
streams and NumPy arrays are fuzzed; the other formats are parsed by their own libraries.
"""

import io
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["speedkaf"]):
    from speedkaf._cli.spelling import time_labels
    from speedkaf._files import time_column
    from speedkaf._files.columns import select_columns
    from speedkaf._files.dates import parse_time
    from speedkaf._files.formats import parse_table
    from speedkaf._files.lines import LineParser
    from speedkaf._files.options import ReadOptions
    from speedkaf._files.series import select_series

CAPS = [
    "-max_total_time=60",
    "-timeout=10",
    "-rss_limit_mb=1024",
    "-max_len=1024",
    "-len_control=0",
]
# The first byte of an input chooses among these.
OPTIONS = [
    ReadOptions(command_line=True),
    ReadOptions(decimal=",", missing=("-999", "?", "inf")),
    ReadOptions(separator="space", skip_rows=1),
    ReadOptions(separator=";", blank_rows="missing"),
    ReadOptions(time="1", date_order="mdy"),
    ReadOptions(time="none", encoding="utf-16"),
    ReadOptions(fill_gaps=True),
]
TEXTS = [
    "1.5\n\n-2e3\nNaN\n4\n",
    "load\n12,5\n13,05\n7\n",
    'Report\n\ndate,site,y\n,,kW\n2024-01-01,"a, b",1\n2024-01-02,ü,"1,200.5"\nTotal,,3\n',
    "sep=;\nDatum;Zeit;y\n03.01.2024;10:00;1.200,5\n02.01.2024;10:00;(3)\n01.01.2024;10:00;4-\n",
    "# t u y\n0 1 2\n1 3 4\n2 5 6\n3 1 1\n9 7 8\n",
    "time\ty\n1/2/24 1:00 PM\t5%\n1/3/24 1:00 PM\t6%\n1/7/24 1:00 PM\t#N/A\n",
    "t|y\n2024-03-01T00:00:00.5+01:00|1\n2 Mar 2024 00:00Z|2\n",
    "date,y\n20240101,1\n20240102,2\n20240103,3\n20240109,4\n",
    ",0,1\n0,1,2\n1,3,4\n2,5,6\n",
    '{"t": "2024-01-01", "y": 1.5, "m": {"a": null}}\n{"t": "2024-01-02", "y": "NA"}\n{"y": 2}\n',
    "T: 1.5, rel hum = 4\nT: 2, rel hum = 5\n",
    '[{"t": "2024-10-26 00:00+02:00", "y": 1},\n{"t": "2024-10-28 00:00+01:00", "y": 2}]',
    "#YY MM DD y\n#yr mo dy m\n2024 1 2 5\n2024 1 1 6\n",
    "temp:1.5,hum=4\ntemp:2,hum=nan\ntemp:3\n",
    "id,ds,y\n"
    + "".join(f"{n},2024-01-0{day},{day}\n" for day in (1, 2, 3, 4, 5, 8) for n in "ab"),
    "ds,y\n2024-01-31,1\n2024-02-29,2\n2024-03-31,3\n2024-05-31,-999\n2024-04-30,5\n",
    "year,month,y\n2023,11,1\n2023,12,2\n2024,1,3\n2024,3,4\n",
    "time,y\n1700000000,1\n1700000060,2\n1700000121,3\n1700000300,4\n",
    '"#","Date Time",a,\n1,13/03/2024,00.00.00,2\n2,13/03/2024,01.00.00,3\n;;,,\n',
    "#   sea level  t\n  1   2.5    3\n  2   3.5    4\n",
]


def seeds() -> list[bytes]:
    files = [text.encode() for text in TEXTS]
    files += [TEXTS[2].encode("utf-16"), "нагрузка\n1\n2\n".encode("cp1251")]
    for array in (np.eye(3, 2), np.zeros(3, [("t", "M8[s]"), ("y", "f4"), ("s", "U2")])):
        stream = io.BytesIO()
        np.save(stream, array)
        files.append(stream.getvalue())
    return [bytes([choice]) + file for file in files for choice in range(len(OPTIONS))]


def read_file(content: bytes, options: ReadOptions, target: str | None) -> None:
    table = parse_table(content, options)
    assert {len(column.cells) for column in table.columns} == {len(table.lines)}
    columns = select_columns(table, None)
    assert len({len(values) for values in columns.values()}) <= 1
    assert all(len(values) >= len(table.lines) > 0 for values in columns.values())
    selection = select_series(table, target)
    assert sum(map(len, selection.groups.values())) == len(table.lines)
    for rows in selection.groups.values():
        [series] = selection.series(rows)
        assert series.y.size > 0
        assert not np.isinf(series.y).any()
        if series.timeline and series.source:
            assert len(time_labels(series)) == series.y.size
            assert len(series.source.iso(series.future(3))) == 3
            selection.series(rows, series.timeline, series.y.size)


def read_stream(content: bytes, options: ReadOptions, target: str | None) -> None:
    parser = LineParser(options, target, ())
    for number, line in enumerate(content.decode(errors="replace").splitlines(), 1):
        if sample := parser.parse(line, number):
            if sample.problem:
                raise sample.problem
            assert len(sample.values) <= 1
            assert not np.isinf(sample.values).any()
            parse_time(sample.time, options.date_order)


def read_one(data: bytes) -> None:
    if not data:
        return
    for read in (read_file, read_stream):
        try:
            read(data[1:], OPTIONS[data[0] % len(OPTIONS)], None if data[0] < 128 else "2")
        except ValueError as error:
            # Each message of ours gives a fix after a semicolon; those of NumPy or int() do not.
            if ";" not in str(error) or not str(error).isprintable():
                raise


def main() -> None:
    warnings.simplefilter("error")
    time_column.MAX_CELLS = 20_000  # millions of filled gaps are allowed, and would only take time
    with tempfile.TemporaryDirectory() as folder:
        for number, seed in enumerate(seeds()):
            Path(folder, str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], *CAPS, *sys.argv[1:], folder], read_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
