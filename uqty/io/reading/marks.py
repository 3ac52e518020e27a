"""Decide whether a point or a comma marks the decimals."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from uqty.io.reading.cells import Stored, marks_in, number_in

_ONES = str.maketrans("23456789", "1" * 8)


@dataclass
class Evidence:
    """What the cells of one column show."""

    decimal: set[str] = field(default_factory=set)
    grouping: set[str] = field(default_factory=set)
    #: For each sign, the first cell such as 1,234.
    doubtful: dict[str, str] = field(default_factory=dict)
    short_integers: bool = False


def shapes_of(cells: list[str]) -> list[str]:
    """The cells with 1 for every digit but 0, which leaves few that differ."""
    return "\0".join(cells).translate(_ONES).split("\0") if cells else []


def evidence_of(cells: Iterable[str]) -> Evidence:
    """Look at one cell of each shape, since only the shape matters."""
    typed = [cell for cell in cells if type(cell) is not Stored]
    shapes = shapes_of(typed)
    evidence = Evidence()
    first = dict(zip(reversed(shapes), reversed(typed), strict=True))
    for shape in dict.fromkeys(shapes):
        if number := number_in(first[shape]):
            decimal, grouping, doubtful = marks_in(number)
            evidence.decimal |= decimal
            evidence.grouping |= grouping
            evidence.short_integers |= bool(re.fullmatch(r"-?\d{1,3}", number.text))
            for sign in doubtful:
                evidence.doubtful.setdefault(sign, first[shape])
    return evidence


def doubtful_mark(own: Evidence, whole: Evidence, separator: str) -> str | None:
    """The decimal mark for a column's cells such as 1,234, or None if nothing settles it."""
    if len(own.doubtful) > 1:
        return None
    (sign,) = own.doubtful
    other = "," if sign == "." else "."
    if sign in own.grouping:
        return other
    if own.decimal == {sign} or (other not in whole.decimal and sign in whole.decimal):
        return sign
    if other not in whole.decimal:
        # Semicolons suggest a locale where 1.234 is a whole number.
        return "." if sign == "." and separator != ";" else None
    if sign in whole.decimal:  # Nobody who writes decimal commas groups digits with them.
        return "," if sign == "," and sign not in whole.grouping and not own.decimal else None
    counts = own.short_integers and not own.decimal
    return other if counts or sign in whole.grouping or sign == separator else None


def combined(columns: Iterable[Evidence]) -> Evidence:
    """What the whole table shows."""
    whole = Evidence()
    for column in columns:
        whole.decimal |= column.decimal
        whole.grouping |= column.grouping
    return whole
