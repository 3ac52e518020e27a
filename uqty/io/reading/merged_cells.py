"""A cell that is merged down a column of data holds for each of its rows."""

from __future__ import annotations

import bisect

import numpy as np

from uqty.io.reading import spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.rows import Row
from uqty.io.reading.workbook_archive import Merge


def fill(rows: list[Row], merges: list[Merge]) -> dict[int, list[int]]:
    """Copy each merged cell that starts in these rows. Return the lines of copies, by column."""
    lines = [row.line for row in rows]
    copies: dict[int, list[int]] = {}
    for column, top, bottom in merges:
        covered = rows[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]
        if not covered or covered[0].line != top or column < 0 or not covered[0].at(column):
            continue
        for row in covered[1:]:
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            row.cells[column] = covered[0].cells[column]
            copies.setdefault(column, []).append(row.line)
    return copies


def measured_once(columns: list[Column], copies: dict[int, list[int]]) -> list[Column]:
    """The columns, with NaN for the copies of a value that has an uncertainty.

    They would count as independent measurements, and make a mean seem more certain than it is.
    """
    if not copies:
        return columns
    owners = [{found.name for found in spellings.references(c.heading.name)} for c in columns]
    named = {name.casefold() for names in owners for name in names if name}
    result = list(columns)
    for k, column in enumerate(columns):
        if column.is_text or column.position not in copies:
            continue
        after = columns[k + 1 : k + 2]
        beside = any("" in owners[k + 1] or other.is_signed for other in after)
        stated = column.std is not None or column.heading.spread
        if stated or beside or column.heading.name.casefold() in named:
            copied = np.isin(column.lines, copies[column.position])
            result[k] = column._replace(values=np.where(copied, np.nan, column.values))
    return result
