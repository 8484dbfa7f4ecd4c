"""Bytes to text."""

import codecs
import re

from .options import ReadOptions

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Numbers read the same in all of these, so a wrong guess can only misspell a name.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 2**16
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def as_utf8(data: bytes, options: ReadOptions, notes: list[str]) -> bytes:
    """The file's text, with a line feed at the end of each line."""
    encoding = options.encoding or wide_encoding(data)
    if encoding or not data.isascii():
        data = _decode(data, encoding, options, notes).lstrip("\ufeff").encode(errors="replace")
    _refuse_binary(data[:_SAMPLE_BYTES].decode(errors="ignore"))
    # DOS ends a file with Ctrl-Z, and fixed-width exports pad with NUL.
    data = data.rstrip(b"\x1a")
    for old, new in ((b"\0", b" "), (b"\r\n", b"\n"), (b"\r", b"\n")):
        data = data.replace(old, new) if old[:1] in data else data
    return data if data.endswith(b"\n") else data + b"\n"


def _decode(data: bytes, encoding: str | None, options: ReadOptions, notes: list[str]) -> str:
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"not valid {encoding} text ({error}); name the encoding with "
                f"{options.flag('encoding')}"
            ) from None
        _refuse_binary(data[:_SAMPLE_BYTES].decode("latin-1"))
        text, encoding = _decode_legacy(data)
        notes.append(
            f"not UTF-8, so read as {encoding}; if names look wrong, set {options.flag('encoding')}"
        )
    return text


def wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that the first bytes show, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every second byte.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _refuse_binary(sample: str) -> None:
    if len(_CONTROL.findall(sample)) > 0.05 * len(sample):
        raise ValueError(
            "neither text nor a known format; save it as CSV, .xlsx, .npy, .mat, .wav or Parquet"
        )


def _decode_legacy(data: bytes) -> tuple[str, str]:
    escaped = data.decode("utf-8", "surrogateescape")
    # Digits say nothing about a code page, so the guess rests on the other words alone.
    words = re.findall(r"[^\d\s,;]+", escaped[: 16 * _SAMPLE_BYTES])
    sample = " ".join(dict.fromkeys(word for word in words if not word.isascii()))[:_SAMPLE_BYTES]
    stray = len(_ESCAPED_BYTE.findall(sample))
    if sum(not letter.isascii() for letter in sample) >= 2 * stray:
        repairs = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return escaped.translate(repairs), "UTF-8 with stray cp1252 bytes"
    encoding = _guess_code_page(sample.encode("utf-8", "surrogateescape"))
    return data.decode(encoding, "replace"), encoding


def _guess_code_page(sample: bytes) -> str:
    # A few accents or signs among Latin letters (°C, µm, Zürich) are too little for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
