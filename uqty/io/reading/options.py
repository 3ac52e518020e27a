"""What the caller says about a file, and the limits of what is read."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from uqty.core.numerics.aliases import Array

MAX_BYTES = 2**30
"""The largest file, and the most that a workbook may unpack to."""
MAX_COLUMNS = 16_384
MAX_LINE = 2**20
"""The most characters in one of the lines from which the form of a file is judged."""
MAX_CELLS = 50_000_000
"""The most cells in a worksheet, empty ones included."""
HEAD = 1000
"""The header and the first data must come within this many rows."""

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", r"\s+": " "}


@dataclass
class Options:
    """The arguments of `read_table` that describe rows and cells."""

    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int = 0
    comment: str | None = None
    text: frozenset[str] = frozenset()
    missing: frozenset[str] = frozenset()
    #: By the position of their cell, the numbers of rows that are not among those being judged.
    unseen: Mapping[int, list[Array]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.separator is not None:
            mark = self.separator = _SEPARATORS.get(self.separator, self.separator)
            if not isinstance(mark, str) or len(mark) > 1 or mark in ('"', "\n", "\r"):
                raise ValueError(f'separator must be one character, such as ";", not {mark!r}')
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}')
        if self.header is True or not _is_count(self.header or 0):
            raise ValueError(f"header must be a line number, or 0 for none, not {self.header!r}")
        if not _is_count(self.footer):
            raise ValueError(f"footer must be a number of rows, not {self.footer!r}")


def _is_count(value: object) -> bool:
    return isinstance(value, numbers.Integral) and int(value) >= 0


def names_of(given: str | Iterable[str]) -> frozenset[str]:
    """One word or several, as a set."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return frozenset(map(str, given if several else [given]))


def quoted(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
