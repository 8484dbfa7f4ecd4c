"""The manual's code runs, docstrings' examples give what they show, and links resolve."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from markdown_it import MarkdownIt

import speedkaf

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(speedkaf.__path__, "speedkaf.")
    if b">>>" in Path(module.module_finder.find_spec(module.name).origin).read_bytes()
    and module.name != "speedkaf._core"
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def python_blocks(page):
    """Padded with blank lines, so that a traceback gives the page's own line numbers."""
    fences = [t for t in tokens(page) if t.type == "fence" and t.info.strip() in ("python", "py")]
    return ["\n" * (fence.map[0] + 1) + fence.content for fence in fences]


def run_blocks(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


def anchors(page):
    parsed = tokens(page)
    titles = [parsed[i + 1] for i, token in enumerate(parsed) if token.type == "heading_open"]
    texts = ["".join(child.content for child in title.children) for title in titles]
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in texts}


def broken_links(page):
    children = [child for token in tokens(page) for child in token.children or ()]
    broken = []
    for link in filter(None, (child.attrGet("href") or child.attrGet("src") for child in children)):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        has_anchor = url.fragment and target.suffix == ".md"
        if not target.exists() or (has_anchor and unquote(url.fragment) not in anchors(target)):
            broken.append(link)
    return broken


@pytest.fixture
def _sandbox(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    threads = speedkaf.get_threads()
    yield
    speedkaf.set_threads(threads)


@pytest.mark.usefixtures("_sandbox")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_blocks(page) and page.stem != "tutorial"],  # has its own test
    ids=lambda page: page.name,
)
def test_code_blocks_run(page):
    run_blocks(page)


@each_page
def test_relative_links_resolve(page):
    assert broken_links(page) == []


@pytest.mark.usefixtures("_sandbox")
@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    scope = {"np": np, **{public: getattr(speedkaf, public) for public in speedkaf.__all__}}
    results = doctest.testmod(importlib.import_module(name), globs=scope, verbose=False)
    assert results.attempted > 0
    assert results.failed == 0


def test_there_is_something_to_check():
    assert any(map(python_blocks, PAGES))
    assert "speedkaf._models.filter" in MODULES


def test_a_faulty_page_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `fit` call\n\n[a](#the-fit-call) [b](page.md#gone) ![c](gone.png) `[d](code)`\n\n"
        "```python\nx = 0\n```\n\n```sh\nnot python\n```\n\n```python\n1 / x\n```\n"
    )
    assert broken_links(page) == ["page.md#gone", "gone.png"]
    with pytest.raises(ZeroDivisionError):
        run_blocks(page)
