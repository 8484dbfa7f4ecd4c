"""Imports and includes point one way, in the order of the tables in docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "python/speedkaf"
HEADERS = ROOT / "cpp/include/speedkaf"
SOURCES = ROOT / "cpp/src"


def rows_by_part(folder):
    """The row of each part, in the table under the heading that names this folder."""
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    name = f"`{folder.relative_to(ROOT).as_posix()}/`"
    [section] = [text for text in page.split("\n## ") if name in text.splitlines()[0]]
    cells = re.findall(r"^\| (`[^|]*)\|", section, re.MULTILINE)
    return {part: row for row, cell in enumerate(cells) for part in re.findall("`(.+?)`", cell)}


def part_of(path):
    """As the tables spell it: `_files/`, `_arrays` or `forecaster`."""
    top, *below = path.parts
    return f"{top}/" if below else re.sub(r"\.\w+$", "", top)


def module_file(name):
    """The file of a dotted name, relative to the package; None if it is not one of our modules."""
    top, *rest = name.split(".")
    stem = PACKAGE.joinpath(*rest)
    files = (stem / "__init__.py", stem.with_suffix(".py"), stem.with_suffix(".pyi"))
    found = (file.relative_to(PACKAGE) for file in files if file.is_file())
    return next(found, None) if top == "speedkaf" else None


def imports(file):
    """Those inside functions and under TYPE_CHECKING count too."""
    package = ".".join(file.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (module_file(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield module_file(f"{module}.{alias.name}") or module_file(module)


def in_library(file):
    """The two folders have the same layout, so a file is named by its place in either."""
    return file.relative_to(HEADERS if file.is_relative_to(HEADERS) else SOURCES)


def includes(file):
    """Without the last line by which a header reaches the bodies, in a program that links none."""
    if file.name == "header_only.hpp":
        return
    for name in re.findall(r'^\s*#\s*include "(.+?)"', file.read_text("utf-8"), re.MULTILINE):
        if name.startswith("speedkaf/"):
            yield Path(name.removeprefix("speedkaf/").removeprefix("src/"))
        elif "/device/" not in name:  # C that includes nothing
            assert file.is_relative_to(SOURCES) or file.name == "speedkaf.hpp", file
            yield in_library((file.parent / name).resolve())


@pytest.fixture(scope="module", params=["python", "cpp"])
def tree(request):
    """The rows of its table, and the files that each file uses."""
    if request.param == "python":
        folder, files = PACKAGE, [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyi")]
        uses = {file.relative_to(PACKAGE): set(filter(None, imports(file))) for file in files}
    else:
        folder, files = SOURCES, [*HEADERS.rglob("*.hpp"), *SOURCES.rglob("*.[ch]pp")]
        uses = {in_library(file): set(includes(file)) for file in files}
    assert sum(map(len, uses.values())) > len(files)  # or the parsing has missed them
    return rows_by_part(folder), uses


def test_the_table_names_every_part_and_no_other(tree):
    rows, uses = tree
    assert set(rows) == set(map(part_of, uses))


def test_no_part_uses_one_below_it(tree):
    rows, uses = tree
    backwards = [
        f"{file} uses {other}"
        for file, others in uses.items()
        for other in others
        if rows[part_of(other)] > rows[part_of(file)]
    ]
    assert not backwards, "\n".join(sorted(backwards))


def test_no_files_use_each_other(tree):
    """The tables do not order the files of one folder, or the parts of one row."""
    TopologicalSorter(tree[1]).prepare()  # a CycleError names the files


def test_a_program_that_links_nothing_gets_every_body():
    bodies = {in_library(file) for file in SOURCES.rglob("*.cpp") if file.parent.name != "simd"}
    assert set(includes(SOURCES / "bodies.hpp")) == bodies
