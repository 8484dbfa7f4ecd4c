"""Cuts the files of `cpp/device` into definitions. Their README explains the words in capitals."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from speedkaf import _core

# The build installs them beside the extension, which is compiled from the same files.
_FOLDER = Path(_core.__file__).with_name("_device")
_DEFINITION = re.compile(
    r"""^(?P<comment>/\*(?:[^*]|\*(?!/))*\*/\n)?(?:
        (?P<word>GIVEN|TABLE|FLAG)\((?:(?P<type>\w+),\ )?sk_(?P<value>\w+)\);
      | CONSTANT\(sk_(?P<constant>\w+),\ (?P<number>[\w.]+)\);
      | (?P<enum>enum\ \{.*\};)
      | typedef\ struct\ \w+\ \{\n(?P<members>(?s:.*?))^\}\ sk_(?P<struct>\w+);
      | (?P<code>(?:FUNCTION|ENTRY|SHORT)\ [^(]*sk_(?P<function>\w+)\(
                 [^{]*\{(?:.*\}$|\n(?s:.*?)^\}))
    )""",
    re.MULTILINE | re.VERBOSE,
)
_BLOCK = re.compile(r"^( +)if \(sk_(\w+)\) \{\n((?s:.*?))^\1\}\n", re.MULTILINE)
_STATEMENT = re.compile(r"^( +)if \(sk_(\w+)\)\s+([^;{]*;.*\n)", re.MULTILINE)


@dataclass(frozen=True)
class Definition:
    kind: str  # GIVEN, TABLE, FLAG, CONSTANT, enum, struct or function
    name: str
    text: str  # a value's type, a constant's value, a struct's members, or else the code
    comment: str
    file: str


def text_of(file: str) -> str:
    return (_FOLDER / f"{file}.h").read_text("ascii")


@cache
def definitions(file: str) -> dict[str, Definition]:
    """Those of a file and of all that it includes, in order, by their names without `sk_`."""
    text, found = text_of(file), dict[str, Definition]()
    for included in re.findall(r'^#include "(\w+)\.h"', text, re.MULTILINE):
        found |= definitions(included)
    for match in _DEFINITION.finditer(text):
        comment = match["comment"] or ""
        if match["word"]:
            one = Definition(match["word"], match["value"], match["type"] or "int", "", file)
        elif match["constant"]:
            one = Definition("CONSTANT", match["constant"], match["number"], comment, file)
        elif match["struct"]:
            one = Definition("struct", match["struct"], match["members"], comment, file)
        elif match["function"]:
            one = Definition("function", match["function"], match["code"], comment, file)
        else:
            names = re.findall(r"sk_(\w+)", match["enum"])
            one = Definition("enum", names[0], match["enum"], comment, file)
            found |= dict.fromkeys(names, one)
        found[one.name] = one
    return found


def pruned(code: str, is_set: Callable[[str], bool]) -> str:
    """Without what stands under a false flag, and without the test of a true one."""

    def block(match: re.Match[str]) -> str:
        indent, flag, body = match.groups()
        return f"{indent}{{\n{pruned(body, is_set)}{indent}}}\n" if is_set(flag) else ""

    def statement(match: re.Match[str]) -> str:
        return match[1] + match[3] if is_set(match[2]) else ""

    return _STATEMENT.sub(statement, _BLOCK.sub(block, code))
