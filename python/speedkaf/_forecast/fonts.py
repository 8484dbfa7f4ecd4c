"""Finds fonts for the letters of a name, so that a plot shows no empty boxes."""

import re
from contextlib import suppress
from functools import cache
from typing import Any


def legible(text: str) -> tuple[str, dict[str, Any]]:
    """The text, less any letters that no font here has, and the arguments that draw it."""
    from matplotlib import font_manager

    text = "".join(letter if letter.isprintable() else " " for letter in text)
    default = font_manager.findfont(font_manager.FontProperties())
    families, lacking = ["sans-serif"], set(text) - _letters(str(default))
    for font in font_manager.fontManager.ttflist:
        # matplotlib's last resort has every letter, as a box.
        if lacking and not font.name.startswith("Last Resort") and lacking & _letters(font.fname):
            families.append(font.name)
            lacking -= _letters(font.fname)
    if lacking:
        text = re.sub(f"[{re.escape(''.join(lacking))}]+", "…", text)
    return text, {"fontfamily": families, "parse_math": False}


@cache
def _letters(path: str) -> set[str]:
    from matplotlib import font_manager

    with suppress(RuntimeError, OSError):  # a damaged font
        return set(map(chr, font_manager.get_font(path).get_charmap()))
    return set()
