"""Set aside the settings that instruments write beside the data."""

from __future__ import annotations

from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.options import HEAD
from uqty.io.reading.rows import Row
from uqty.io.reading.units import is_unit

#: Settings take up at most this many columns on the left: name, value and unit.
_LEFT = 3


def without_settings(rows: list[Row]) -> list[Row]:
    """The rows, with blanks in place of the settings to the left and to the right."""
    rows = _without_overhang(rows)
    head = [row for row in rows[:HEAD] if not row.comment]
    if len(head) < 2 or max(len(row.cells) for row in head) < 3:
        return rows
    left, right = _left_edge(head), _right_edge(head)
    if not left and right is None:
        return rows
    kept = []
    for row in rows:
        beside = (left and kind_of(row.cells[0]) is Kind.TEXT) or (right and row.width > right)
        if beside and not row.comment:
            stop = right if right and kind_of(row.at(right)) is not Kind.NUMBER else None
            row = row._replace(cells=[""] * left + row.cells[left:stop])
        if row.width:
            kept.append(row)
    return kept


def _left_edge(rows: list[Row]) -> int:
    """Where the data start, if names and values of settings stand before them."""
    for edge in range(2, _LEFT + 1):
        block = [row.cells[:edge] for row in rows if any(row.cells[:edge])]
        if len(block) < 2 or not _are_settings(block) or not has_number([rows[-1].at(edge)]):
            continue
        gap = not any(cells[edge - 1 :] and cells[edge - 1] for cells in block)
        ended = not any(rows[-1].cells[:edge])
        unnamed = has_number([rows[0].at(edge)])
        if (gap or ended) and (_is_mixed(block) or (unnamed and gap)):
            free = [row for row in rows if row.width > edge]
            # Above a labelled table, settings would stand alone in their rows.
            if free[0].line == rows[0].line or not any(free[0].cells[:edge]) or gap:
                return edge
    return 0


def _right_edge(rows: list[Row]) -> int | None:
    """Where the data end, if settings stand behind an empty column."""
    for edge in range(2, min(max(row.width for row in rows) - 1, 100)):
        beyond = [row for row in rows if row.width > edge]
        if any(row.at(edge - 1) for row in beyond) or not any(row.at(edge) for row in beyond):
            continue
        block = [row.cells[edge:] for row in beyond]
        narrow = all(row.width <= edge + _LEFT for row in beyond)
        if narrow and _are_settings(block) and (_is_mixed(block) or has_number(block[0])):
            return edge
    return None


def _are_settings(block: list[list[str]]) -> bool:
    """Whether each row has a name of its own, and at most one number."""
    names = [cells[0] for cells in block]
    return len(set(names)) == len(names) and all(
        kind_of(cells[0]) is Kind.TEXT and not (has_number(cells[1:2]) and has_number(cells[2:]))
        for cells in block
    )


def _is_mixed(block: list[list[str]]) -> bool:
    """Whether the values are unlike a column, which has a name above numbers or only text."""
    values = [has_number(cells[1:2]) for cells in block if any(cells[1:2])]
    return (any(values) and values != sorted(values)) or values[:1] == [True]


def _without_overhang(rows: list[Row]) -> list[Row]:
    """The rows, without names beyond the data whose values stand in the row of units."""
    head = rows[:HEAD]
    for k, (names, units, first) in enumerate(zip(head, head[1:], head[2:], strict=False)):
        width = first.width
        if not names.width == units.width > width > 0 or has_number(names.cells):
            continue
        settings = has_number(units.cells[width:]) and all(units.cells[:width])
        if not settings or has_number(units.cells[:width]) or not has_number(first.cells[:1]):
            continue
        if all(row.width <= width for row in head[k + 2 :]):
            stated = [f"[{cell}]" * is_unit(cell) for cell in units.cells[:width]]
            cut = [names._replace(cells=names.cells[:width])]
            cut += [units._replace(cells=stated)] * any(stated)
            return [*rows[:k], *cut, *rows[k + 2 :]]
    return rows
