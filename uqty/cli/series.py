"""A column or a formula of columns, and the rows that have no value."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

import uqty as uq
from uqty.cli.console import quote
from uqty.cli.formula import Formula

_LISTED_ROWS = 10


class Series(NamedTuple):
    """A value for each row of a table. Rows count from 0 here, and from 1 in messages."""

    text: str
    unit: str
    values: uq.UArray
    #: The cause, by row: a cell is empty, or the formula has no finite value.
    empty: dict[int, str]
    failed: dict[int, str]
    #: What the values were worked out from.
    formula: Formula
    inputs: Mapping[str, Any]

    @property
    def label(self) -> str:
        return f"{self.text} [{self.unit}]" if self.unit else self.text


class Rows:
    """The rows in which all of some series have a value. Only an empty cell is passed over."""

    def __init__(self, *series: Series) -> None:
        empty = {row for one in series for row in one.empty}
        for one in series:
            for row, cause in one.failed.items():
                if row not in empty:
                    raise ValueError(f"row {row + 1}: {cause}")
        self._kept = np.delete(np.arange(series[0].values.size), list(empty))
        self.count = self._kept.size
        self.skipped = [row + 1 for row in sorted(empty)]
        if not self.count:
            causes = (one.empty[0] for one in series if 0 in one.empty)
            raise ValueError(f"every row has an empty cell; in row 1: {next(causes)}")

    def of(self, series: Series) -> Any:
        """The values in these rows: a `UArray`, or an ndarray if none has an uncertainty."""
        values = series.values[self._kept]
        return values if values.s.any() else values.n

    def note(self) -> list[str]:
        """The line that says which rows were skipped, if any were."""
        count = len(self.skipped)
        if not count:
            return []
        rows = listed([str(row) for row in self.skipped], _LISTED_ROWS)
        return [f"Skipped {count} row{'s' * (count > 1)} with an empty cell: {rows}."]

    @contextmanager
    def naming(self, arguments: Mapping[str, Series]) -> Iterator[None]:
        """Make an error about `y[3]` speak of the column and its row in the table."""

        def place(match: re.Match[str]) -> str:
            return f"{quote(arguments[match[1]].text)} in row {self._kept[int(match[2])] + 1}"

        try:
            yield
        except ValueError as error:
            pattern = rf"\b({'|'.join(arguments)})\[(\d+)\]"
            raise ValueError(re.sub(pattern, place, str(error))) from None


def listed(words: Sequence[str], most: int) -> str:
    """The first few words, and how many more there are."""
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
