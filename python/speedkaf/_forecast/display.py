"""Lays out the tables of a `repr`, as text and as the HTML that Jupyter shows."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

Rows = Sequence[Sequence[str]]


class Section(NamedTuple):
    rows: Rows
    heading: str = ""
    is_figures: bool = False  # under a row of headings; or else pairs of a label and its text


def as_text(title: str, sections: Sequence[Section]) -> str:
    lines = [title]
    for rows, heading, is_figures in sections:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = str.rjust if is_figures else str.ljust
        indent = "    " if heading else "  "
        lines += [f"  {heading}"] if heading else []
        lines += [(indent + "  ".join(map(align, row, widths))).rstrip() for row in rows]
    return "\n".join(map(printable, lines))


def as_html(title: str, sections: Sequence[Section]) -> str:
    parts = [f"<p><code>{escape(title)}</code></p>"]
    for rows, heading, is_figures in sections:
        style = f'style="text-align: {"right" if is_figures else "left"}"'
        parts.append(f"<table><caption>{escape(heading)}</caption>" if heading else "<table>")
        for number, row in enumerate(rows):
            tags = ("th" if not (number if is_figures else i) else "td" for i in range(len(row)))
            cells = (
                f"<{t} {style}>{escape(text)}</{t}>" for t, text in zip(tags, row, strict=True)
            )
            parts.append(f"<tr>{''.join(cells)}</tr>")
        parts.append("</table>")
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def figure(value: float) -> str:
    """Four digits, or all those before the point. NaN is blank."""
    return "" if value != value else f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def ranges(numbers: Sequence[int]) -> str:
    """1, 2, 3, 24 as "1-3, 24"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def printable(text: str) -> str:
    """Names come from files, and must not carry line ends or escape codes to the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
