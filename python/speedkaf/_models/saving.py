"""What every saved object shares: one format for files, pickles and copies."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

from speedkaf import _core
from speedkaf._models.kernels import KernelFunction
from speedkaf._replacing import replacing

PathLike: TypeAlias = str | os.PathLike[str]
Notes: TypeAlias = dict[str, Any]
S = TypeVar("S", bound="Saved")


class Saved(ABC):
    """Its state is plain arrays, so it moves between processes and instruction sets."""

    @abstractmethod
    def _write(self, archive: _core.Archive) -> Notes:
        """Writes the core's state, and returns what only Python needs, as JSON values."""

    @abstractmethod
    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        """Sets up a blank instance from what `_write` wrote."""

    def _functions(self) -> list[KernelFunction]:
        """The Python functions in its kernel, which no file can hold."""
        return []

    def save(self, path: PathLike) -> None:
        """Write it to a file for `speedkaf.load`, by convention named *.skaf.

        A crash leaves the old file or the new one. As a plain write would, it follows links, keeps
        the file's mode, and fails on a read-only file.
        """
        data = self._encode()
        with replacing(os.fspath(path)) as file:
            file.write(data)

    def _public_class(self) -> str:
        """The name of its class, or of ours that a user's subclass derives from."""
        return next(c for c in type(self).__mro__ if c.__module__.startswith("speedkaf.")).__name__

    def _encode(self) -> bytes:
        archive = _core.Archive()
        notes = {"class": self._public_class(), **self._write(archive)}
        archive.set_text("python", json.dumps(notes, sort_keys=True))
        return archive.encode()

    def __getstate__(self) -> tuple[bytes, list[KernelFunction]]:
        return self._encode(), self._functions()

    def __setstate__(self, state: tuple[bytes, list[KernelFunction]]) -> None:
        archive = _core.Archive(state[0])
        self._read(archive, json.loads(archive.text("python")), state[1])
