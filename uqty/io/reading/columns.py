"""From rows of cells to columns of numbers or text."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading import marks
from uqty.io.reading.cells import (
    Kind,
    Number,
    Share,
    Stored,
    has_number,
    kind_of,
    marks_in,
    number_in,
    unguarded,
)
from uqty.io.reading.headers import Heading, headings
from uqty.io.reading.options import MAX_CELLS, MAX_COLUMNS, Options, quoted
from uqty.io.reading.rows import Layout, Row
from uqty.io.reading.units import RELATIVE, power_between, step_between
from uqty.notation import parse_pair

_SIMPLE = re.compile(r"[-+0-9.,eE\0]*")
_SLIP = re.compile(r"[-+<>~≈]? ?\d+[.,]\d")
_WORDS = (Kind.TEXT, Kind.DATE)
#: How a cell starts that is surely neither a number nor a mark for a missing one.
_WORD = re.compile(r"(?i)(?!inf|na|n[./]|null|none|missing|k\.a|ufloat)[^\W\d]")
_OPENS_WORD = np.array([chr(k).isalpha() and chr(k) not in "iIkKmMnNU" for k in range(128)])
_DIGITS = str.maketrans("023456789", "1" * 9)
_CHUNK = 2**16


class Column(NamedTuple):
    """One column of the file, before any is paired."""

    heading: Heading
    position: int
    values: Array
    lines: Array
    #: What messages call a line: "line" or "row".
    place: str
    std: Array | None = None
    #: The decimal mark, if the column has shown one.
    mark: str = ""
    #: The rows whose number has a ± before it.
    signed: tuple[int, ...] = ()
    #: "shown" if its cells end in %, and "stored" if a workbook holds them as fractions.
    percent: str = ""
    #: The unit of each row, if the next column lists them.
    row_units: Array | None = None

    @property
    def is_text(self) -> bool:
        """Whether the column holds text."""
        return bool(self.values.dtype != float)

    @property
    def is_signed(self) -> bool:
        """Whether each of its numbers has a ± before it."""
        return bool(self.signed) and len(self.signed) >= int((~np.isnan(self.values)).sum())

    def at(self, row: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.place} {self.lines[row]}, column {quoted(self.heading.name)}"


def scaled(values: Array, power: int) -> Array:
    """The values times a power of ten. Division keeps 2 mm at exactly 0.002 m."""
    return values * 10.0**power if power >= 0 else values / 10.0**-power


def read_columns(
    body: list[Row],
    below: list[Row],
    layout: Layout,
    options: Options,
    place: str,
    separator: str = "",
) -> list[Column]:
    """Every column that has a name or a value. `below` are the rows of units and of ±."""
    names = layout.names.cells if layout.names else []
    if not body and not names:
        raise ValueError("the file holds no table")
    width = max([len(names), *(len(row.cells) for row in body)])
    if width > MAX_COLUMNS + 1 or width * len(body) > MAX_CELLS:
        raise ValueError(f"the limit is {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells")
    if wide := [row for row in below if row.width > width]:
        raise ValueError(f"{place} {wide[0].line} has more cells than the table has columns")
    titles = headings(names + [""] * (width - len(names)), below)
    lines = np.array([row.line for row in body], int)
    found = []
    for position, heading in enumerate(titles):
        cells = [row.cells[position] if position < len(row.cells) else "" for row in body]
        if heading.name or any(cells):
            heading = heading._replace(name=heading.name or f"col{position + 1}")
            found.append((Column(heading, position, np.empty(0), lines, place), cells))
    known = {name for column, _ in found for name in (column.heading.name, column.heading.written)}
    if unknown := options.text - known:
        listed = ", ".join(quoted(column.heading.name) for column, _ in found)
        raise ValueError(f"text names {min(unknown)!r}, but the columns are {listed}")
    numeric = {
        column.position: kept
        for column, cells in found
        if (kept := _numeric_cells(column, cells, options)) is not None
    }
    evidence = {position: marks.evidence_of(cells) for position, cells in numeric.items()}
    whole = marks.combined(evidence.values())
    columns = []
    for column, cells in found:
        if column.position not in numeric:
            columns.append(column._replace(values=_texts(cells)))
            continue
        own, mark = evidence[column.position], options.decimal
        if mark is None and own.doubtful:
            mark = marks.doubtful_mark(own, whole, separator)
            if mark is None:
                cell = own.doubtful[min(own.doubtful)]
                raise ValueError(
                    f"{column.at(cells.index(cell))}: {quoted(cell)} is ambiguous, since "
                    f"{min(own.doubtful)!r} could mark decimals or thousands; give the decimal "
                    'mark, as decimal="," or decimal="."'
                )
        mark = mark or min(own.decimal, default="")
        columns.append(_numbers(column._replace(mark=mark), numeric[column.position], options))
    return columns


def _texts(cells: list[str]) -> Array:
    texts = [unguarded(cell) if cell[:1] == "'" else str(cell) for cell in cells]
    return np.array(texts, text_type(max(map(len, texts), default=0), len(texts)))


def text_type(longest: int, count: int) -> str:
    """The dtype for a column of text. One long remark must not widen a million cells."""
    return "O" if longest * count > MAX_CELLS else f"U{max(longest, 1)}"


def is_text(cells: Array, options: Options) -> bool:
    """Whether a long column has too few numbers to be one of numbers with slips."""
    initials = cells.astype("U1").view(np.uint32)
    words = int(_OPENS_WORD.take(initials, mode="clip").sum())
    if not options.missing and _are_words(len(cells) - words, len(cells) - words, words):
        return True
    counts = Counter[Kind | None]()
    for start in range(0, len(cells), _CHUNK):
        part = cells[start : start + _CHUNK].tolist()
        if options.missing:
            part = [cell for cell in part if cell not in options.missing]
        for shape, count in Counter("\0".join(part).translate(_DIGITS).split("\0")).items():
            kind = Kind.TEXT if _WORD.match(shape) else kind_of(shape)
            counts[kind] += count
            counts[None] += count * (kind in _WORDS and bool(_SLIP.match(shape)))
        others, unseen = sum(counts[kind] for kind in _WORDS), max(len(cells) - start - _CHUNK, 0)
        if _are_words(counts[Kind.NUMBER] + unseen, counts[None], others):
            return True
    return False


def _are_words(numbers: int, slips: int, others: int) -> bool:
    """Numbers with a slip, or that a spreadsheet took for dates, do not make a column of text."""
    return bool(others) and (not numbers or numbers + slips < others - slips)


def _simple(cells: list[str], mark: str) -> Array | None:
    """The cells as floats, if they have nothing but digits, signs and this mark."""
    joined = "\0".join(cells)
    if not _SIMPLE.fullmatch(joined) or ("." if mark == "," else ",") in joined:
        return None
    try:
        return np.array([float(c or "nan") for c in joined.replace(",", ".").split("\0")])
    except ValueError:
        return None


def _numeric_cells(column: Column, cells: list[str], options: Options) -> list[str] | None:
    """The cells with the missing ones blank, or None for a column of text."""
    if options.text & {column.heading.name, column.heading.written}:
        return None
    if options.missing:
        cells = ["" if cell in options.missing else cell for cell in cells]
    if _simple(cells, ".") is not None or _simple(cells, ",") is not None:
        return cells
    if not has_number(set(marks.shapes_of(cells))):
        return [""] * len(cells) if all(kind_of(c) is Kind.MISSING for c in cells) else None
    kind = {cell: kind_of(cell) for cell in set(cells)}
    kinds = [kind[cell] for cell in cells]
    numbers = kinds.count(Kind.NUMBER)
    others = [k for k, found in enumerate(kinds) if found in _WORDS]
    if not others:
        return ["" if kind[cell] is Kind.MISSING else cell for cell in cells]
    if _are_words(numbers, sum(bool(_SLIP.match(cells[k])) for k in others), len(others)):
        return None
    cell = cells[others[0]]
    left = len(cells) - others[0]
    footer = f", footer={options.footer + left} if the table ends above it" * (
        left <= min(5, others[0])
    )
    if others[0] < (not re.search(r"\d", cell) if column.heading.written else 10):
        footer += f", header={column.lines[others[0]]} if this is the header"
    raise ValueError(
        f"{column.at(others[0])}: {quoted(cell)} is not a number; correct it, or give "
        f"missing={quoted(cell)} if it marks an empty cell{footer}, or "
        f"text={quoted(column.heading.name)} if the column is text"
    )


def _numbers(column: Column, cells: list[str], options: Options) -> Column:
    values = _simple(cells, column.mark) if cells else np.empty(0)
    if values is not None and not np.isinf(values).any():
        return column._replace(values=values)
    values, std = np.full((2, len(cells)), np.nan)
    numbers = {row: number for row, cell in enumerate(cells) if (number := number_in(cell))}
    unit = column.heading.unit or next((n.unit for n in numbers.values() if n.unit), "")
    uncertain = any(number.uncertain for number in numbers.values())
    for row, number in numbers.items():
        try:
            if uncertain and not number.uncertain:
                raise ValueError(
                    f"{quoted(cells[row])} has no uncertainty, unlike other cells of its column; "
                    "add one, or ± 0 if it is exact"
                )
            stored = type(cells[row]) is Stored
            mark = "." if stored else options.decimal or _own_mark(number) or column.mark or "."
            if unit == "%" and number.text.endswith("%"):  # percentage points
                number = number._replace(text=number.text[:-1], unit=unit)
            pair = _pair(number, mark)
            if number.second_unit:
                pair = pair[0], _converted(pair, number, cells[row])
            if number.unit != unit:
                pair = tuple(scaled(np.array(pair), _power(number, unit, column, cells[row])))
            values[row], std[row] = pair
        except ValueError as error:
            raise ValueError(f"{column.at(row)}: {error}") from None
    return column._replace(
        heading=column.heading._replace(unit=unit),
        values=values,
        std=std if uncertain else None,
        signed=tuple(row for row, number in numbers.items() if number.signed),
        percent=("stored" if Share in map(type, cells) else "shown")
        * any(number.unit == "%" for number in numbers.values()),
    )


def _converted(pair: tuple[float, ...], number: Number, cell: str) -> float:
    """The uncertainty of a cell such as 1.0 m ± 2 mm, in the unit of its value."""
    if number.second_unit in RELATIVE:
        return float(scaled(np.array(pair[1] * abs(pair[0])), RELATIVE[number.second_unit]))
    power = step_between(number.second_unit, number.unit)
    if power is None:
        raise ValueError(f"the units in {quoted(cell)} differ by more than an SI prefix; use one")
    return float(scaled(np.array(pair[1]), power))


def _own_mark(number: Number) -> str:
    return min(marks_in(number)[0], default="")


def _power(number: Number, unit: str, column: Column, cell: str) -> int:
    """The power of ten from a cell's unit to its column's."""
    if not number.unit and column.heading.unit:
        return 0
    power = power_between(number.unit, unit)
    if power is None:
        raise ValueError(f"{quoted(cell)} is not in {unit!r}, the unit of its column")
    return power


def _pair(number: Number, mark: str) -> tuple[float, ...]:
    """The value and the uncertainty of a cell."""
    text, other = number.text, "," if mark == "." else "."
    if other in text:
        if other in marks_in(number)[0]:
            raise ValueError(f"{quoted(text)} does not have the decimal mark {mark!r}")
        text = re.sub(rf"(?<=\d)[{other}](?=\d)", "", text)
    text = re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text.replace(mark, "."))
    if not number.uncertain:
        try:
            if math.isfinite(value := float(text)):
                return value, 0.0
        except ValueError:
            pass  # It has grouped digits or a power of ten.
    return parse_pair(text)
