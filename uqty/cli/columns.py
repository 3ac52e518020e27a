"""The columns of a table, and formulas of them."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

import uqty as uq
from uqty.cli.console import quote
from uqty.cli.formula import Formula
from uqty.cli.series import Series, listed
from uqty.cli.vocabulary import CONSTANTS

_LISTED_COLUMNS = 12
#: Finding why a row fails costs far more than working it out, so only so many are looked into.
_EXPLAINED_ROWS = 1000


class Columns:
    """The columns of a table, under the names that a formula can use."""

    def __init__(self, table: Mapping[str, Any], units: Mapping[str, str | None]) -> None:
        self._table = table
        self._units = {name: units.get(name) or "" for name in table}
        self._count = len(next(iter(table.values()), ()))
        if not self._count:
            raise ValueError("the table has no rows")
        self._by_identifier: dict[str, list[str]] = {}
        for name in table:
            self._by_identifier.setdefault(_identifier(name), []).append(name)

    def series(self, text: str, constants: Mapping[str, uq.UFloat] | None = None) -> Series:
        """The column of that name, or else a formula of columns and of constants."""
        constants = constants or {}
        for name in constants:
            if name in self._by_identifier:
                raise ValueError(f"{quote(name)} is given as a value, but is also a column")
        if whole := self._called(text.strip()):
            text, formula, used = whole, Formula("x"), {"x": whole}
        else:
            formula = self._formula(text)
            free = [name for name in formula.names if name not in constants]
            used = {name: column for name in free if (column := self._column(name))}
        columns = {name: self._numbers(column) for name, column in used.items()}
        inputs = {**constants, **columns}
        values, bad = formula.finite_rows(inputs, self._count)
        empty: dict[int, str] = {}
        for name, column in columns.items():
            for part, what in ((uq.nominal_value, "value"), (uq.std_dev, "uncertainty")):
                for row in np.flatnonzero(np.isnan(part(column))).tolist():
                    empty.setdefault(row, f"{quote(used[name])} has no {what}")
        rows = [row for row in np.flatnonzero(bad).tolist() if row not in empty]
        failed = dict.fromkeys(rows, f"{quote(text)} is not finite")
        for row in rows[:_EXPLAINED_ROWS]:
            cells = {name: column[row] for name, column in columns.items()}
            if infinite := [name for name in cells if np.isinf(uq.nominal_value(cells[name]))]:
                failed[row] = f"{quote(used[infinite[0]])} is infinite"
                continue
            try:
                formula.finite_value({**constants, **cells})
            except ValueError as error:
                failed[row] = str(error)
        units = dict.fromkeys(constants, "") | {name: self._units[used[name]] for name in used}
        return Series(text, formula.unit(units), values, empty, failed, formula, inputs)

    def _called(self, text: str) -> str | None:
        """The column that has exactly this name, with or without its unit."""
        if text in self._table:
            return text
        return next(
            (name for name, unit in self._units.items() if text == f"{name} [{unit}]"), None
        )

    def _formula(self, text: str) -> Formula:
        try:
            return Formula(text)
        except ValueError as error:
            raise ValueError(f"{error}; {self._listing()}") from None

    def _column(self, name: str) -> str | None:
        """The column that a formula means by a name, or None for a constant such as pi."""
        matches = [name] if name in self._table else self._by_identifier.get(name, [])
        if len(matches) > 1:
            choices = " or ".join(map(quote, matches))
            raise ValueError(f"{quote(name)} could be the column {choices}: rename one")
        if not matches and name not in CONSTANTS:
            raise ValueError(f"unknown name {quote(name)}: {self._listing()}")
        return matches[0] if matches else None

    def _listing(self) -> str:
        names = [
            quote(name) + (f" (in a formula, {short})" if short != name else "")
            for name, short in zip(self._table, map(_identifier, self._table), strict=True)
        ]
        return f"the columns are {listed(names, _LISTED_COLUMNS)}"

    def _numbers(self, name: str) -> Any:
        column = self._table[name]
        if isinstance(column, uq.UArray) or column.dtype.kind in "biuf":
            return column
        for row, cell in enumerate(map(str, column), 1):
            try:
                uq.parse(cell or "0")
            except ValueError:
                raise ValueError(
                    f"column {quote(name)} holds text, not numbers: {quote(cell)} in row {row}"
                ) from None
        raise ValueError(f"column {quote(name)} holds text, not numbers")


def _identifier(name: str) -> str:
    """A column's name as a formula spells it: `drop height` is `drop_height`, `2θ` is `_2θ`."""
    spelled = re.sub(r"^\W+|\W+$", "", unicodedata.normalize("NFKC", name))
    spelled = re.sub(r"\W+", "_", spelled)
    return spelled if spelled[:1] and not spelled[0].isdigit() else f"_{spelled}"
