"""Output files: never over an input, and safe to open in a spreadsheet."""

import csv
import errno
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speedkaf._replacing import is_device, replacing

from .formats import STANDARD_INPUT
from .numbers import is_number

_CHUNK_ROWS = 2**14


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy a file.

    `outputs` maps each flag to its path, or to None if it was not given.
    """
    sources = [source for source in inputs if source is not None]
    earlier: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        target = Path(os.path.realpath(path))
        if target.is_dir() or path == STANDARD_INPUT or path.endswith(("/", os.sep)):
            raise ValueError(f"{flag} needs the name of a file, not {path!r}")
        if not target.parent.is_dir():
            raise ValueError(f"{flag} {path}: its folder does not exist; create it first")
        changed = [path] if is_device(path) else [target.parent, target]
        if not all(os.access(one, os.W_OK) for one in changed if os.path.exists(one)):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        if any(_is_same_file(target, source) for source in sources):
            raise ValueError(f"{flag} {path} would overwrite an input; choose another name")
        if (other := earlier.setdefault(str(target), flag)) != flag:
            raise ValueError(f"{other} and {flag} both name {path}; give each its own file")


def _is_same_file(target: Path, source: str) -> bool:
    try:
        status = os.fstat(0) if source == STANDARD_INPUT else os.stat(source)
        return target.is_file() and os.path.samestat(target.stat(), status)
    except OSError:
        return False


def write_csv(path: str, columns: Sequence[tuple[str, NDArray[Any]]]) -> None:
    """Write named columns of one length."""
    write_lines(path, [name for name, _ in columns], csv_lines([values for _, values in columns]))


def write_lines(path: str, names: Sequence[str], pieces: Iterable[bytes]) -> None:
    with replacing(path) as file:
        file.writelines(csv_lines([np.array([name], object) for name in names]))
        file.writelines(pieces)


def csv_lines(columns: Sequence[NDArray[Any]]) -> Iterator[bytes]:
    """Many rows at a time. Numbers keep every digit, and NaN is an empty cell."""
    for start in range(0, len(columns[0]), _CHUNK_ROWS):
        chunk, text = (_cells(one[start : start + _CHUNK_ROWS]) for one in columns), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(zip(*chunk, strict=True))
        yield text.getvalue().encode()


def _cells(values: NDArray[Any]) -> list[object]:
    if values.dtype.kind in "OU":
        return [_as_text(value) for value in values.tolist()]
    return [value if value == value else "" for value in values.tolist()]


def _as_text(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = " ".join(text.split())
    is_formula = text.startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) and not is_number(
        text
    )
    return "'" + text if is_formula else text
