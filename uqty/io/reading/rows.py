"""A row of cells, and the parts that the rows of a table play."""

from __future__ import annotations

from typing import NamedTuple


class Row(NamedTuple):
    """The cells of a row that is not empty, with no white space around them."""

    line: int
    cells: list[str]
    comment: bool = False
    #: How many rows of ± were set aside directly above it.
    skipped: int = 0
    #: What made it a comment.
    sign: str = ""

    @property
    def width(self) -> int:
        """The number of cells, up to the last one that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    def at(self, position: int) -> str:
        """A cell, which is empty beyond the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""

    def covers(self, numeric: frozenset[int]) -> bool:
        """Whether there is a cell above each column of numbers. An index may go unnamed."""
        return all(k < len(self.cells) and (self.cells[k] or k == 0) for k in numeric)


class Layout(NamedTuple):
    """The parts of a table. `start` is the position of the first row of data."""

    names: Row | None
    units: Row | None
    start: int
    numeric: frozenset[int]
    #: Whether there is a header with a name for each column of numbers.
    fits: bool
    #: The columns of numbers that have no ± before them.
    bare: frozenset[int] = frozenset()
    #: The lines with numbers that belong to the header: rows of ±, and the numbers of trials.
    tiers: frozenset[int] = frozenset()
