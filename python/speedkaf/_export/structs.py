"""The structs of the device code, as the compiler described them to the extension."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from speedkaf import _core

from .part import INT16, Part, Type, Values, Wide, Work

_NUMBERS: dict[str, Type] = {"int": np.dtype(np.intc), "int16": INT16, "uint8": np.dtype(np.uint8)}


class Member(NamedTuple):
    name: str
    type: str  # "real", "int", "int16", "uint8", or a struct's name
    points: bool
    length: int  # of an array within the struct, or 0

    @property
    def is_struct(self) -> bool:
        return self.type.startswith("sk_")


@cache
def members(struct: str, real: Type) -> list[Member]:
    structs = _core.fixed_point_structs() if real == INT16 else _core.floating_point_structs()
    return [Member(*one) for one in structs[struct]]


@cache
def layout(name: str, real: Type) -> Type:
    """Of a number or a struct here. One without pointers is the same on a 32-bit processor."""
    if not name.startswith("sk_"):
        return _NUMBERS.get(name, real)
    fields = [
        (one.name, np.uintp if one.points else layout(one.type, real), (one.length or ()))
        for one in members(name, real)
    ]
    return np.dtype(fields, align=True)


@dataclass(frozen=True)
class Array:
    """What a pointer in a struct points to. A *link* is another struct of pointers."""

    path: tuple[str, ...]
    member: Member
    given: Any
    real: Type
    access: str  # the pointer as C names it, from the outermost struct

    @property
    def name(self) -> str:
        return "_".join(self.path)

    @property
    def is_link(self) -> bool:
        return isinstance(self.given, dict)

    @property
    def is_work(self) -> bool:
        return isinstance(self.given, Work | dict)

    @property
    def dtype(self) -> Type:
        return layout(self.member.type, self.real)

    @property
    def count(self) -> int:
        if isinstance(self.given, Work):
            return self.given.count
        if self.is_link:
            return int(bool(self.given))
        return len(self.given) if self.member.is_struct else int(np.size(self._plain))

    @property
    def bytes(self) -> int:
        return self.count * self.dtype.itemsize

    @property
    def _plain(self) -> Any:
        return self.given.values if isinstance(self.given, Wide) else self.given

    def entries(self) -> list[Any]:
        """Numbers, or a dict for each struct."""
        if not self.member.is_struct:
            return list(np.ravel(self._plain).tolist())
        names = [one.name for one in members(self.member.type, self.real)]
        return [
            one if isinstance(one, dict) else dict(zip(names, one, strict=True))
            for one in self.given
        ]

    def in_memory(self) -> NDArray[Any]:
        memory = np.zeros(self.count, self.dtype)
        if self.member.is_struct and not self.is_work:
            for i, entry in enumerate(self.entries()):
                _fill(memory[i : i + 1], self.member.type, entry, self.real)
        elif not self.is_work:
            with np.errstate(over="ignore"):
                memory[:] = np.ravel(self._plain)
        return memory


def arrays(
    struct: str, values: Values, real: Type, path: tuple[str, ...] = (), access: str = ""
) -> Iterator[Array]:
    """All that a struct points to. C has no empty arrays, so such a pointer stays null."""
    known = members(struct, real)
    assert values.keys() <= {one.name for one in known}, (struct, list(values))
    for member in known:
        if (given := values.get(member.name)) is None:
            continue
        place, name = (*path, member.name), access + member.name
        if member.points and (array := Array(place, member, given, real, name)).count:
            yield array
        if isinstance(given, dict):
            yield from arrays(
                member.type, given, real, place, name + ("->" if member.points else ".")
            )


def tables(part: Part) -> list[Array]:
    return list(arrays(f"sk_{part.kind}", part.model, part.real))


def state_arrays(part: Part) -> list[Array]:
    """The most strictly aligned come first, so that a struct of them has no gaps."""
    found = arrays(f"sk_{part.kind}_state", part.state, part.real)
    return sorted(found, key=lambda one: -one.dtype.alignment)


def state_pointers(part: Part) -> list[str]:
    """All of them as C names them, null ones too. A link comes before the pointers in it."""

    def within(struct: str, values: Values, access: str) -> Iterator[str]:
        for member in members(struct, part.real):
            given, name = values.get(member.name), access + member.name
            if member.points:
                yield name
            if not member.points or (isinstance(given, dict) and given):
                yield from within(member.type, given or {}, name + ("->" if member.points else "."))

    return list(within(f"sk_{part.kind}_state", part.state, ""))


class Image:
    """A part's two structs in this computer's memory. It keeps alive what they point to."""

    def __init__(self, part: Part, real: Type) -> None:
        self._kept: list[NDArray[Any]] = []
        self.model = self._struct(f"sk_{part.kind}", part.model, real)
        self.state = self._struct(f"sk_{part.kind}_state", part.state, real)

    def _struct(self, name: str, values: Values, real: Type) -> NDArray[Any]:
        struct = np.zeros(1, layout(name, real))
        _fill(struct, name, values, real)
        links: dict[tuple[str, ...], NDArray[Any]] = {(): struct}
        for array in arrays(name, values, real):
            start = max(i for i in range(len(array.path)) if array.path[:i] in links)
            pointer = links[array.path[:start]]
            for member in array.path[start:]:
                pointer = pointer[member]
            self._kept.append(memory := array.in_memory())
            pointer[0] = memory.ctypes.data
            if array.is_link:
                links[array.path] = memory
        return struct


def _fill(struct: NDArray[Any], name: str, values: Values, real: Type) -> None:
    """All but its pointers."""
    for member in members(name, real):
        if member.points or member.name not in values:
            continue
        if member.is_struct:
            _fill(struct[member.name], member.type, values[member.name], real)
        else:
            with np.errstate(over="ignore"):
                struct[member.name] = values[member.name]
