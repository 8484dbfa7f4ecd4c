"""Binary formats that hold arrays: NumPy, MATLAB, audio and Parquet."""

import io
import math
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from speedkaf._errors import import_extra, listing, quote

from .cells import as_numpy, as_text
from .options import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_VALUES,
    ReadOptions,
    over_limit,
    refuse_above,
)
from .table import Column, Table

_RUN = (
    "import runpy, sys; sys.path[:] = sys.argv[3:]; runpy.run_path(sys.argv[2], None, '__main__')"
)


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one ValueError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except BaseException as error:
        # A panic in a Rust library is not an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:100] or "damaged"
        raise ValueError(f"not a readable {kind} ({cause!a}); save it again") from error


def read_npy(data: bytes, options: ReadOptions) -> Table:
    return _from_variables({"": _load_npy(data)}, options)


def read_npz(data: bytes, options: ReadOptions) -> Table:
    with reading(".npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    return _from_variables({name: _load_npy(member) for name, member in members.items()}, options)


def read_mat(data: bytes, options: ReadOptions) -> Table:
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("a MATLAB 7.3 file is not supported; save it with save(..., '-v7')")
    import_extra("scipy.io", "files", "reading .mat")
    program = str(Path(__file__).with_name("matlab.py"))
    command = [sys.executable, "-c", _RUN, str(2 * MAX_BYTES), program, *sys.path]
    child = subprocess.run(command, input=data, capture_output=True, check=False)
    cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    if "size limit" in cause:
        raise over_limit(2 * MAX_BYTES, "bytes once unpacked")
    with reading(".mat file"):
        if child.returncode:
            raise OSError(cause)
        stream = io.BytesIO(child.stdout)
        variables = {str(name): np.load(stream) for name in np.load(stream)}
    refuse_above(sum(array.size for array in variables.values()), MAX_VALUES, "values")
    return _from_variables(variables, options)


def read_audio(data: bytes, options: ReadOptions) -> Table:
    soundfile = import_extra("soundfile", "files", "reading audio")
    with reading("audio file"):
        info = soundfile.info(io.BytesIO(data))
    refuse_above(info.frames * info.channels, MAX_VALUES, "values")
    with reading("audio file"):
        samples, _ = soundfile.read(io.BytesIO(data), always_2d=True)
    return _from_columns([Column("", channel) for channel in samples.T], options, [])


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    from pyarrow import parquet

    with reading("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        metadata = file.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
    refuse_above(metadata.num_columns, MAX_COLUMNS, "columns")
    refuse_above(metadata.num_rows * metadata.num_columns, MAX_VALUES, "values")
    refuse_above(unpacked, 2 * MAX_BYTES, "bytes once unpacked")
    with reading("Parquet file"):
        content = file.read(use_threads=False)
        columns = list(map(arrow_column, content.column_names, content.columns))
    return _from_columns(columns, options, [])


def without_views(values: Any) -> Any:
    """Arrow can do little with the string views that polars hands it."""
    kind = values.type
    if pa.types.is_dictionary(kind) and str(kind.value_type) == "string_view":
        return values.cast(pa.dictionary(kind.index_type, pa.large_string(), kind.ordered))
    return values.cast(pa.large_string()) if str(kind) == "string_view" else values


def arrow_column(name: str, values: Any) -> Column:
    values = without_views(values)
    if pa.types.is_dictionary(values.type):  # NumPy would get another category for a null
        values = values.cast(values.type.value_type)
    if str(values.type) in ("string", "large_string"):
        values.validate(full=True)
        return Column(name, values.cast(pa.string()).fill_null(""))
    if pa.types.is_boolean(values.type) or pa.types.is_decimal(values.type):
        values = values.cast(pa.float64())
    return replace(_column(name, as_numpy(values)), zone=getattr(values.type, "tz", None))


def _load_npy(data: bytes) -> NDArray[Any]:
    stream = io.BytesIO(data)
    with reading(".npy file"):
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise ValueError("holds Python objects, which are unsafe to load; save an array of numbers")
    # NumPy allocates what the header claims before it reads.
    refuse_above(math.prod(max(size, 1) for size in shape), MAX_VALUES, "values")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data):
        raise ValueError("the array is cut short; save it again")
    with reading(".npy file"):
        array: NDArray[Any] = np.load(io.BytesIO(data), allow_pickle=False)
    return array


def _column(name: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind == "m":
        return Column(name, values / np.timedelta64(1, "s"))
    if values.dtype.kind in "biufcM":
        return Column(name, values)
    if values.dtype.kind == "O":
        return Column(name, as_text("" if cell is None else str(cell) for cell in values.tolist()))
    # Decoded from bytes, because NumPy passes invalid code points on into a broken str.
    encoding = "utf-32-le" if values.dtype.kind == "U" else "utf-8"
    raw, size = values.astype(values.dtype.newbyteorder("<")).tobytes(), values.itemsize
    cells = (raw[row * size : (row + 1) * size] for row in range(len(values)))
    return Column(name, as_text(cell.decode(encoding, "replace").rstrip("\0") for cell in cells))


def _split_array(name: str, array: NDArray[Any]) -> list[Column]:
    """The columns of a vector, a matrix or a record array. Time runs along the longer side."""
    array = np.atleast_1d(array.squeeze())
    if array.dtype.names and array.ndim == 1:
        return [_column(key, array[key]) for key in array.dtype.names if array[key].ndim == 1]
    if array.ndim == 1:
        return [_column(name, array)]
    if array.ndim > 2 or not array.size:
        return []
    series = array if array.shape[0] < array.shape[1] else array.T
    refuse_above(len(series), MAX_COLUMNS, "columns")
    return [_column(name and f"{name}_{i}", values) for i, values in enumerate(series, 1)]


def _from_variables(variables: dict[str, NDArray[Any]], options: ReadOptions) -> Table:
    """A table of the variables that are as long as the chosen one, or as the longest."""
    with reading("array"):
        split = {name: _split_array(name, array) for name, array in variables.items()}
    lengths = {name: len(columns[0].cells) for name, columns in split.items() if columns}
    if not lengths:
        raise ValueError("no vector or matrix with values; save the series as one")
    if options.sheet is not None and options.sheet not in lengths:
        raise ValueError(f"no variable {quote(options.sheet)}; it has {listing(list(lengths))}")
    length = max(lengths.values()) if options.sheet is None else lengths[options.sheet]
    notes = []
    if others := [name for name, size in lengths.items() if size not in (1, length)]:
        notes.append(
            f"left out {listing(others)}, of another length; choose with {options.flag('sheet')}"
        )
    kept = [column for name, size in lengths.items() if size == length for column in split[name]]
    # A struct's field also goes by its own name.
    kept = [replace(column, aliases=(column.name.rpartition(".")[2],)) for column in kept]
    return _from_columns(kept, options, notes)


def _from_columns(columns: list[Column], options: ReadOptions, notes: list[str]) -> Table:
    refuse_above(len(columns), MAX_COLUMNS, "columns")
    columns = [replace(column, cells=column.cells[options.skip_rows :]) for column in columns]
    if not columns or not len(columns[0].cells):
        raise ValueError("no data; it has no rows")
    rows = options.skip_rows + 1 + np.arange(len(columns[0].cells))
    return Table(columns, rows, "row", options, notes)
