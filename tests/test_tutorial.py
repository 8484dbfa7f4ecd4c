"""The tutorial's blocks, run in order, print what the page shows."""

import re
import subprocess
import sys

import pytest
from export_harness import needs_compiler
from test_docs import ROOT, tokens

NUMBER = r"(?<![\w:+-])\d[\d,]*\.?\d*(?![\w:-])"


def parts(line):
    numbers = [float(word.replace(",", "")) for word in re.findall(NUMBER, line)]
    return re.sub(NUMBER, "#", line).split(), numbers


@needs_compiler
def test_it_prints_what_it_shows(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [parts(line) for line in done.stdout.splitlines()]

    printed, checked = [], 0
    for block in (token for token in tokens(ROOT / "docs/tutorial.md") if token.type == "fence"):
        if block.info == "python":
            printed = run(sys.executable, "-c", f"import speedkaf\n{block.content}")
        elif block.info == "sh":
            command = f'speedkaf() {{ "$0" -m speedkaf "$@"; }}\n{block.content}'
            printed = run("sh", "-c", command, sys.executable)
        elif block.info == "c":
            (tmp_path / "main.c").write_text(block.content)
        else:
            for words, numbers in map(parts, filter(None, block.content.splitlines())):
                while printed.pop(0) != (words, pytest.approx(numbers, rel=0.1)):
                    assert printed, f"nothing like {words} with {numbers} was printed"
                checked += 1
    assert checked > 20
    assert (tmp_path / "tank.png").read_bytes().startswith(b"\x89PNG")
