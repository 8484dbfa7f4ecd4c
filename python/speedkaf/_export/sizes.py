"""The bytes of a model's data, as a 32-bit processor lays them out. An AVR needs no more."""

from __future__ import annotations

from .part import Part
from .structs import Array, state_arrays, tables

_IDENTITY = 4  # bytes of the checksum with which NAME_memory begins


def table_bytes(part: Part) -> int:
    """The tables, and the state at the export."""
    kept = [one for one in state_arrays(part) if not one.is_work]
    return sum(one.bytes for one in tables(part)) + _struct_bytes(kept)


def ram_bytes(part: Part) -> int:
    """The memory, and the work space on the stack."""
    state = [one for one in state_arrays(part) if not one.is_link]  # those count as call frames
    kept, work = ([one for one in state if one.is_work == is_work] for is_work in (False, True))
    return _struct_bytes(kept, _IDENTITY) * bool(kept) + _struct_bytes(work)


def _struct_bytes(arrays: list[Array], before: int = 0) -> int:
    alignment = max([1, before, *(one.dtype.alignment for one in arrays)])
    return round_up(before, alignment) + round_up(sum(one.bytes for one in arrays), alignment)


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
