"""Decide whether a point or a comma marks the decimals."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from uqty.io.reading.cells import Stored, marks_in, number_in


@dataclass
class Evidence:
    """What the cells of one column show."""

    decimal: set[str] = field(default_factory=set)
    grouping: set[str] = field(default_factory=set)
    #: For each sign, the first cell such as 1,234.
    doubtful: dict[str, str] = field(default_factory=dict)
    short_integers: bool = False


def evidence_of(cells: Iterable[str]) -> Evidence:
    """Look at one cell of each shape, since only the shape matters."""
    typed = [cell for cell in cells if type(cell) is not Stored]
    shapes = "\0".join(typed).translate(str.maketrans("23456789", "1" * 8))
    evidence = Evidence()
    first = dict(zip(reversed(shapes.split("\0")), reversed(typed), strict=False))
    for shape in dict.fromkeys(shapes.split("\0")) if typed else ():
        if number := number_in(first[shape]):
            decimal, grouping, doubtful = marks_in(number)
            evidence.decimal |= decimal
            evidence.grouping |= grouping
            evidence.short_integers |= bool(re.fullmatch(r"-?\d{1,3}", number.text))
            for sign in doubtful:
                evidence.doubtful.setdefault(sign, first[shape])
    return evidence


def doubtful_mark(own: Evidence, whole: Evidence, comma_separates: bool) -> str | None:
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
        return "." if sign == "." else None
    if sign in whole.decimal:
        return None
    counts = own.short_integers and not own.decimal
    return other if counts or sign in whole.grouping or (comma_separates and sign == ",") else None


def combined(columns: Iterable[Evidence]) -> Evidence:
    """What the whole table shows."""
    whole = Evidence()
    for column in columns:
        whole.decimal |= column.decimal
        whole.grouping |= column.grouping
    return whole
