"""A table named on the command line: the reader's flags, and formulas of its columns."""

import argparse
import ast
import re
import shlex
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

import uqty as uq
from uqty.cli.arguments import whole_number
from uqty.cli.console import quote
from uqty.cli.formula import Formula
from uqty.cli.series import Series, listed
from uqty.cli.vocabulary import CONSTANTS

#: The keywords of `read_table` that have a flag of the same name.
_KEYWORDS = (
    "separator",
    "decimal",
    "encoding",
    "sheet",
    "header",
    "footer",
    "comment",
    "missing",
    "text",
)
FLAGS = (*_KEYWORDS, "pair")

_MOST_ROWS = 10**9
_LISTED_COLUMNS = 12
#: Finding why a row fails costs far more than working it out, so only so many are looked into.
_EXPLAINED_ROWS = 1000

_STRING = r"""(?:"[^"]*"|'[^']*')"""
_KEYWORD = re.compile(rf"""(?<![\w'"])({"|".join(_KEYWORDS)})=({_STRING}|\d+|\.\.\.)""")
_PAIRS = re.compile(r"\bpairs=(\{[^{}]*\})")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the table (each is detected unless it is given)")
    group.add_argument("--separator", metavar="SIGN", help="between cells: a sign, tab or space")
    group.add_argument("--decimal", metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", metavar="NAME", help="for example utf-8 or cp1252")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    count = whole_number(0, _MOST_ROWS)
    group.add_argument("--header", metavar="LINE", type=count, help="where the names are; 0: none")
    group.add_argument("--footer", metavar="N", type=count, help="rows to leave out at the end")
    group.add_argument("--comment", metavar="SIGN", help="what starts a comment line")
    group.add_argument(
        "--missing", metavar="TEXT", action="append", help="marks an empty cell; can be repeated"
    )
    group.add_argument(
        "--text", metavar="COLUMN", action="append", help="a column of text; can be repeated"
    )
    group.add_argument(
        "--pair",
        metavar="COLUMN=ERROR",
        action="append",
        help="the column that holds another's uncertainty; can be repeated",
    )


def read(path: str, options: argparse.Namespace) -> "Columns":
    """The table in that file, read as the flags say."""
    pairs = _pairs(options.pair)
    given = {name: value for name in _KEYWORDS if (value := getattr(options, name)) is not None}
    try:
        table = uq.read_table(path, pairs, **given)
    except (ValueError, LookupError) as error:
        raise ValueError(with_flags(str(error))) from None
    return Columns(table, table.units)


def with_flags(message: str) -> str:
    """A message of the reader, with each keyword that it advises spelled as a flag."""
    return _PAIRS.sub(_pair_flags, _KEYWORD.sub(_flag, message))


def _flag(match: re.Match[str]) -> str:
    value = match[2][1:-1] if match[2][0] in "\"'" else match[2]
    if value == "...":
        return f"--{match[1]}"
    names = {r"\t": "tab", " ": "space"}
    return f"--{match[1]} {names.get(value) or shlex.quote(value)}"


def _pair_flags(match: re.Match[str]) -> str:
    try:
        pairs = ast.literal_eval(match[1]).items()
    except (ValueError, SyntaxError, AttributeError, TypeError):
        return "--pair COLUMN=ERROR"
    words = [f"{name}={error or ''}" for name, error in pairs]
    return " ".join(f"--pair {shlex.quote(word)}" for word in words)


def _pairs(words: list[str] | None) -> dict[str, Any] | None:
    if words is None:
        return None
    pairs: dict[str, Any] = {}
    for word in words:
        name, equals, error = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise ValueError(f"--pair takes COLUMN=ERROR, as in U=dU, not {quote(word)}")
        if name in pairs:
            raise ValueError(f"--pair names {quote(name)} twice")
        pairs[name] = error or None
    return pairs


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
        values, bad = formula.finite_rows({**constants, **columns}, self._count)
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
        return Series(text, formula.unit(units), values, empty, failed)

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
