"""Gathers the definitions that some C calls for, in order, and counts what they take."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .definitions import Definition, definitions, pruned
from .literals import braced, c_type, literal
from .part import FLOAT, Part, Type, precision_flags

_TYPES = {"int": "int32", "int32_t": "int32", "uint8_t": "uint8", "double": "float64"}
_COMMENT = r"/\*(?s:.*?)\*/"
_WORD = re.compile(
    _COMMENT + r"|PART\((?P<part>\w+), sk_(?P<its>\w+)\)|\bsk_(?P<name>\w+)"
    r"|\b(?P<type>real|sample)\b|\b(?P<libm>cos|exp|fabs|floor|log|sqrt)(?=\()"
)
_LOCAL = re.compile(r"LOCAL\((\w+), (\w+), (.+)\);")
_MEMBER = re.compile(r"(STATES?|PART_STATE)\((?:(\w+), )?(\w+)\);(.*)")


@dataclass(frozen=True)
class Symbol:
    name: str
    size: int = 0  # of a state; of a function, the arrays on the stack at its deepest
    alignment: int = 1
    initial: Callable[[], str] = str


class Linker:
    """Text is made last, since a search for a size needs only the counts."""

    def __init__(self, name: str, sample: Type) -> None:
        self.name, self.sample = name, sample
        self.table_bytes = 0
        self.code: list[str] = []  # of each function, without comments
        self.texts: list[Callable[[], str]] = []
        self._numbers: dict[Type, Scope] = {}

    def numbers(self, real: Type) -> Scope:
        """All parts of one precision share these functions."""
        if real not in self._numbers:
            prefix = f"{self.name}_sk_{'' if real == self.sample else 'precise_'}"
            self._numbers[real] = Scope(self, Part("numbers", real, precision_flags(real)), prefix)
        return self._numbers[real]


class Scope:
    """The names of one part. Asking for one adds it to the header, after all that it uses."""

    def __init__(self, linker: Linker, part: Part, prefix: str) -> None:
        self._linker, self._part, self._prefix = linker, part, prefix
        self._symbols: dict[str, Symbol] = {}
        self._parts = {
            member: Scope(linker, one, f"{prefix}{member}_part_")
            for member, one in part.parts.items()
        }

    def symbol(self, name: str) -> Symbol:
        one = definitions(self._part.file)[name]
        if one.file == "numbers" and self._part.file != "numbers":
            return self._linker.numbers(self._part.real).symbol(name)
        if name not in self._symbols:
            add = {"function": self._function, "struct": self._struct, "enum": self._enum}
            add["CONSTANT"] = self._constant
            self._symbols[name] = Symbol(self._prefix + name)
            self._symbols[name] = add.get(one.kind, self._value)(one) or self._symbols[name]
        return self._symbols[name]

    def translated(self, code: str, used: list[Symbol] | None = None) -> str:
        """With the header's own names."""

        def word(match: re.Match[str]) -> str:
            if match["type"]:
                return c_type(self._type(match["type"]))
            if match["libm"]:
                return match["libm"] + ("f" if self._part.real == FLOAT else "")
            if not match["part"] and not match["name"]:
                return match[0]
            scope = self._parts[match["part"]] if match["part"] else self
            symbol = scope.symbol(name := match["its"] or match["name"])
            if used is not None and definitions(scope._part.file)[name].kind == "function":
                used.append(symbol)
            return symbol.name

        return _WORD.sub(word, code)

    def _type(self, word: str) -> Type:
        reals = {"real": self._part.real, "sample": self._linker.sample}
        return reals[word] if word in reals else np.dtype(_TYPES[word])

    def _value(self, one: Definition) -> None:
        name, kind, values = self._prefix + one.name, self._type(one.text), self._part.values
        value = values.get(one.name, False) if one.kind == "FLAG" else values[one.name]
        if one.kind != "TABLE":
            self._linker.texts.append(lambda: f"#define {name} ({literal(value, kind)})")
            return
        table = np.ravel(value) if np.size(value) else np.zeros(1)  # C has no empty arrays
        head = f"static const {self.translated(one.text)} {name}[{table.size}] SPEEDKAF_FLASH = "
        self._linker.table_bytes += table.size * kind.itemsize
        self._linker.texts.append(lambda: f"{head}{braced(table, kind)};\n")

    def _constant(self, one: Definition) -> None:
        number = literal(float(one.text), self._part.real)
        self._linker.texts.append(
            lambda: f"\n{one.comment}#define {self._prefix}{one.name} ({number})"
        )

    def _enum(self, one: Definition) -> None:
        names = re.findall(r"sk_(\w+)", one.text)
        self._symbols |= {name: Symbol(self._prefix + name) for name in names}
        text = one.text.replace("sk_", self._prefix)
        self._linker.texts.append(lambda: f"\n{text}\n")

    def _function(self, one: Definition) -> Symbol:
        code = pruned(one.text, lambda flag: bool(self._part.values.get(flag)))
        self._linker.code.append(re.sub(_COMMENT, "", code))
        arrays = sum(
            self._count(count) * self._type(kind).itemsize
            for kind, _, count in _LOCAL.findall(code)
        )
        called: list[Symbol] = []
        text = self.translated(_LOCAL.sub(r"\1 \2[\3];", code), called)
        copies = sum(self.symbol(kind).size for kind in re.findall(r"sk_(\w+) \w+ = self->", code))
        text = re.sub(r"\b(ENTRY|SHORT|UNROLL)\b", r"SPEEDKAF_\1", text)
        text = text.replace("FUNCTION", "static inline")
        self._linker.texts.append(lambda: f"\n{one.comment}{text}\n")
        deepest = max((symbol.size for symbol in called), default=0)
        return Symbol(self._prefix + one.name, arrays + copies + deepest)

    def _count(self, expression: str) -> int:
        """Of a sum of products."""
        terms = (term.split(" * ") for term in expression.replace(" - ", " + -1 * ").split(" + "))
        values = self._part.values
        return sum(math.prod(int(values.get(word[3:], word)) for word in term) for term in terms)

    def _struct(self, one: Definition) -> Symbol:
        name, lines, members = self._prefix + one.name, "", []
        for word, kind, member, comment in _MEMBER.findall(one.text):
            if self._is_given(word, kind, member):
                members.append(symbol := self._member(word, kind, member))
                count = len if kind.startswith("sk_") else np.size
                extent = f"[{count(self._part.values[member])}]" if word == "STATES" else ""
                lines += f"  {symbol.name} {member}{extent};{re.sub('^ +', ' ', comment)}\n"
        if "STATE" not in one.text:
            lines = self.translated(one.text)
        elif not members:
            lines, members = "  uint8_t unused;\n", [Symbol("uint8_t", 1, 1, lambda: "0")]
        self._linker.texts.append(lambda: f"\n{one.comment}typedef struct {{\n{lines}}} {name};\n")
        size, alignment = 0, max((symbol.alignment for symbol in members), default=1)
        for symbol in members:
            size = round_up(size, symbol.alignment) + symbol.size
        return Symbol(name, round_up(size, alignment), alignment, partial(_initial, members))

    def _is_given(self, word: str, kind: str, member: str) -> bool:
        if word == "STATE" and kind.startswith("sk_"):
            inner = _MEMBER.findall(definitions(self._part.file)[kind[3:]].text)
            return any(self._is_given(word, kind, member) for word, kind, member, _ in inner)
        return member in (self._part.values if kind else self._parts)

    def _member(self, word: str, kind: str, member: str) -> Symbol:
        if word == "PART_STATE":
            return self._parts[member].symbol("state")
        if word == "STATE" and kind.startswith("sk_"):
            return self.symbol(kind[3:])
        value: Any = self._part.values[member]
        if kind.startswith("sk_"):  # an array of structs of reals, from a table with a row for each
            real = self._part.real
            rows = [Symbol("", initial=partial(braced, row, real)) for row in value]
            name, size = self.symbol(kind[3:]).name, np.size(value) * real.itemsize
            return Symbol(name, size, real.itemsize, partial(_initial, rows))
        dtype = self._type(kind)
        initial = partial(braced if word == "STATES" else literal, value, dtype)
        return Symbol(
            self.translated(kind), np.size(value) * dtype.itemsize, dtype.itemsize, initial
        )


def _initial(members: list[Symbol]) -> str:
    return "{\n" + "".join(textwrap.indent(f"{one.initial()},\n", "  ") for one in members) + "}"


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
