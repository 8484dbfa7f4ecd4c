"""The reader, for Python users."""

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from speedkaf._errors import warn


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    skip_rows: int = 0,
    blank_rows: str = "skip",
    sheet: str | None = None,
    time: str | None = None,
    date_order: str | None = None,
    fill_gaps: bool = False,
) -> dict[str, NDArray[Any]]:
    """Read a file of measurements into one array per column, oldest row first.

    Reads delimited text, JSON Lines, .xlsx, .npy, .npz, .mat, .wav, .flac and Parquet, as the
    command line does. Numbers come as float64 with NaN for a missing sample, the time column as
    datetime64, and text as objects. Rows that were skipped or sorted, and gaps in time, each give a
    UserWarning. What cannot be read, or is ambiguous, raises a ValueError that names the fix.

    Args:
        path: The file, or "-" for standard input.
        columns: Names in any letter case, or positions such as "1", of columns that must hold
            numbers or the times. They become the keys of the result. By default, all columns.
        separator: One character, "tab", "space" (any white space) or "none" (a single column).
        decimal: "." or ",".
        encoding: The name of a text encoding.
        missing: More words or numbers that mark a missing sample, such as -999.
        skip_rows: The number of lines to ignore at the top.
        blank_rows: "skip", or "missing" to take blank rows between data as missing samples.
        sheet: The sheet of a workbook, or a variable of a .mat or .npz file.
        time: The time column, or "none" to take the rows in the file's order.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        fill_gaps: Whether to insert missing samples where the times have gaps.
    """
    # The readers load on first use, which keeps `import speedkaf` quick.
    from .columns import select_columns
    from .formats import load_table, naming
    from .options import ReadOptions

    if isinstance(columns, str):
        raise TypeError(f"columns must be a list of names, such as [{columns!r}]")
    markers = [missing] if isinstance(missing, str | int | float) else missing
    options = ReadOptions(
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        missing=tuple(str(marker).strip() for marker in markers),
        skip_rows=skip_rows,
        blank_rows=blank_rows,
        sheet=sheet,
        time=None if time is None else str(time),
        date_order=date_order,
        fill_gaps=fill_gaps,
    )
    path = os.fspath(path)
    with naming(path):
        table = load_table(path, options)
        result = select_columns(table, None if columns is None else [str(key) for key in columns])
    for note in table.notes:
        warn(f"{path}: {note}", UserWarning)
    return result
