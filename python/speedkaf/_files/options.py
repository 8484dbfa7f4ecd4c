"""The settings that settle an ambiguous file, the size limits, and helpers for messages."""

import codecs
from dataclasses import dataclass

from speedkaf._time.timeline import Timeline

MAX_BYTES = 2**30  # of a file, and of what it unpacks to
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000  # of text or a sheet
MAX_VALUES = 250_000_000  # of a binary array
MAX_LINE = 2**20  # characters
MAX_PREAMBLE = 100_000  # lines above the first number

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": ""}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. What is None is worked out from the content."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    skip_rows: int = 0
    blank_rows: str = "skip"
    sheet: str | None = None
    time: str | None = None
    date_order: str | None = None
    fill_gaps: bool = False
    command_line: bool = False
    adjustable: bool = True  # False where the user has no way to give these settings
    follows: Timeline | None = None  # of a model that the rows continue

    def __post_init__(self) -> None:
        for name, allowed in (
            ("decimal", (None, ".", ",")),
            ("blank_rows", ("skip", "missing")),
            ("date_order", (None, "dmy", "mdy")),
        ):
            if getattr(self, name) not in allowed:
                choices = " or ".join(repr(choice) for choice in allowed if choice)
                raise ValueError(
                    f"{self.flag(name)} must be {choices}, not {getattr(self, name)!r}"
                )
        if self.delimiter and (len(self.delimiter) > 1 or self.delimiter in '"\r\n\0'):
            raise ValueError(
                f"{self.flag('separator')} must be one character, 'tab', 'space' or 'none', "
                f"not {self.separator!r}"
            )
        if not isinstance(self.skip_rows, int) or self.skip_rows < 0:
            raise ValueError(f"{self.flag('skip_rows')} must be a whole number, 0 or more")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(
                    f"{self.flag('encoding')} {self.encoding!r} is unknown; "
                    "use a name such as utf-8, utf-16 or cp1252"
                ) from None

    @property
    def delimiter(self) -> str | None:
        """The separator as a character: " " for any white space, "" for a single column."""
        if self.separator is None:
            return None
        return SEPARATOR_NAMES.get(self.separator, self.separator)

    def advice(self, text: str) -> str:
        """The part of a message that suggests another setting, if the user can give one."""
        return text if self.adjustable else ""

    def flag(self, name: str, value: str | None = None) -> str:
        """Spell a setting as its user would type it, for a message."""
        if not self.command_line:
            return f"{name}=" if value is None else f"{name}={value!r}"
        flag = "--" + name.replace("_", "-")
        if value is None:
            return flag
        return f"{flag} {value if value.isalnum() else repr(value)}"


def refuse_above(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise over_limit(limit, what)


def over_limit(limit: int, what: str) -> ValueError:
    return ValueError(f"more than the limit of {limit:,} {what}; split the file or trim it")
