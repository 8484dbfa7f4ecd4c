"""Open a file, and choose its reader from its first bytes, whatever its name."""

import gzip
import io
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from . import arrays
from .decoding import as_utf8
from .delimited import read_text
from .options import MAX_BYTES, ReadOptions, refuse_above
from .table import Table
from .workbook import read_workbook

STANDARD_INPUT = "-"


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{display_name(path)}: {error}") from error.__cause__


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


def load_table(path: str, options: ReadOptions) -> Table:
    if path == STANDARD_INPUT:
        return parse_table(_read_capped(sys.stdin.buffer), options)
    with open(path, "rb") as file:
        refuse_above(size := os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes")
        data = file.read(size) if size else _read_capped(file)
    return parse_table(data, options)


def is_audio(start: bytes) -> bool:
    """Whether a file that starts with these 12 bytes is WAV or FLAC."""
    return start.startswith(b"fLaC") or start[8:12] == b"WAVE"


def parse_table(data: bytes, options: ReadOptions) -> Table:
    if data.startswith(b"\x1f\x8b"):
        with arrays.reading("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            data = _read_capped(file)
    refuse_above(len(data), MAX_BYTES, "bytes")
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_npy(data, options)
    if data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI"):
        return arrays.read_mat(data, options)
    if is_audio(data):
        return arrays.read_audio(data, options)
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return arrays.read_parquet(data, options)
    if data.startswith(b"PK\x03\x04"):
        return _parse_archive(data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    notes: list[str] = []
    table = read_text(as_utf8(data, options, notes), options)
    table.notes[:0] = notes
    return table


def _read_capped(file: io.BufferedIOBase | BinaryIO) -> bytes:
    # In pieces, because a pipe has no size to check and read(n) allocates n bytes.
    content = io.BytesIO()
    while content.tell() <= MAX_BYTES and (piece := file.read(2**22)):
        content.write(piece)
    return content.getvalue()


def _parse_archive(data: bytes, options: ReadOptions) -> Table:
    with arrays.reading("workbook or .npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    refuse_above(sum(member.file_size for member in members), MAX_BYTES, "bytes once unpacked")
    if any(member.filename == "xl/workbook.xml" for member in members):
        return read_workbook(data, options)
    if all(member.filename.endswith(".npy") for member in members):
        return arrays.read_npz(data, options)
    raise ValueError("an archive that is neither .xlsx nor .npz; unpack it, or save it as CSV")
