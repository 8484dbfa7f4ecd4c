"""Writes a file, or several in a folder, whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

# The folders within a folder that hold its new files: while they are written, and once all are.
_UNFINISHED, _FINISHED = ".speedkaf-unfinished", ".speedkaf-finished"


def is_device(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """Write beside `path`, and put the file in its place only once it is complete.

    As `open` would, it follows links, keeps the mode, and fails on a file that is read-only.
    """
    if is_device(path):  # a pipe or a terminal must not be replaced by a file
        with open(path, "wb") as file:
            yield file
        return
    old = _status_if_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".speedkaf-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb", opener=_opener(old)) as file:
            if old:
                _copy_access(old, draft)
            yield file
            _sync(file)
        os.replace(draft, target)
    except OSError as error:
        if error.filename in (draft, str(draft)):  # the user knows only their own name for it
            raise OSError(error.errno, error.strerror, path) from None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def replace_together(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write files by their names. After a crash and `finish_replacing`, all are new or none is.

    They are written to a folder of their own, and count from the moment that it is renamed.
    """
    finish_replacing(folder)
    drafts = folder / _UNFINISHED
    shutil.rmtree(drafts, ignore_errors=True)
    drafts.mkdir()
    try:
        for name, data in files:
            old = _status_if_writable(str(folder / name))
            with open(drafts / name, "wb", opener=_opener(old)) as file:
                if old:
                    _copy_access(old, drafts / name)
                file.write(data)
                _sync(file)
        _sync_folder(drafts)
        drafts.rename(folder / _FINISHED)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
    _sync_folder(folder)
    finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    """Move into place any files that `replace_together` has written in full."""
    finished = folder / _FINISHED
    # A reader and the writer may both be at it, and then one finds a file gone.
    with suppress(FileNotFoundError):
        for draft in list(finished.iterdir()):
            with suppress(FileNotFoundError):
                os.replace(draft, folder / draft.name)
        _sync_folder(folder)
        finished.rmdir()


def _opener(old: os.stat_result | None) -> Callable[[str, int], int]:
    """The draft of an old file is private until it has that file's mode."""
    return partial(os.open, mode=0o600 if old else 0o666)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _status_if_writable(path: str) -> os.stat_result | None:
    """None for a new file. Opening an old one asks the system whether we may change it."""
    try:
        os.close(os.open(path, os.O_WRONLY))
    except FileNotFoundError:
        return None
    return os.stat(path)


def _copy_access(old: os.stat_result, draft: Path) -> None:
    """Only root may give a file away, and some file systems have neither owners nor modes."""
    if hasattr(os, "chown"):
        for owner in (-1, old.st_uid):
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
    with suppress(OSError):
        os.chmod(draft, old.st_mode & 0o777)


def _sync_folder(folder: Path) -> None:
    """Makes the rename survive a power cut, where the system can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
