"""The versions that pip may choose work together."""

import ast
import re
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
# As scripts/setup reads it: Python 3.10 has no tomllib, and the list may hold no comment.
DEPENDENCIES = re.search(r'^dependencies = (\[(?:"[^"]*"|[\s,])*\])', PROJECT, re.MULTILINE)[1]


def accepts(python, **versions):
    return all(
        versions[one.name] in one.specifier
        for one in map(Requirement, ast.literal_eval(DEPENDENCIES))
        if one.name in versions
        and (not one.marker or one.marker.evaluate({"python_version": python}))
    )


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13", "3.14"])
def test_numpy_1_never_gets_an_arrow_that_refuses_it(python):
    assert not accepts(python, numpy="1.26.4", pyarrow="26.0.0")
    assert accepts(python, numpy="1.26.4", pyarrow="25.0.1") == (python in ("3.10", "3.11", "3.12"))
    assert accepts(python, numpy="2.2.0", pyarrow="25.0.1")
