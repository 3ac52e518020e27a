"""Set aside the settings that instruments write beside the data."""

from __future__ import annotations

from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.options import HEAD
from uqty.io.reading.rows import Row
from uqty.io.reading.stacks import is_setting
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
        beside = [row for row in rows if any(row.cells[:edge])]
        if len(beside) < 2 or not has_number([rows[-1].at(edge)]):
            continue
        gap = not any(row.at(edge - 1) for row in beside)
        ended = beside[-1] is not rows[-1] and rows[0].width > edge
        block = [row._replace(cells=row.cells[:edge]) for row in beside]
        if (gap or ended) and _are_settings(block, _is_words(rows[0].cells[edge:])):
            return edge
    return 0


def _right_edge(rows: list[Row]) -> int | None:
    """Where the data end, if settings stand behind an empty column."""
    widths = [row.width for row in rows]
    for edge in range(max(2, max(widths) - _LEFT), max(widths) - 1):
        beside = [row for row, width in zip(rows, widths, strict=True) if width > edge]
        block = [row._replace(cells=row.cells[edge:]) for row in beside]
        gap = not any(row.at(edge - 1) for row in rows)
        if gap and _are_settings(block, _is_words(beside[0].cells[:edge])):
            return edge
    return None


def _is_words(cells: list[str]) -> bool:
    return any(cells) and not has_number(cells)


def _are_settings(block: list[Row], by_names: bool) -> bool:
    """Whether the rows are settings and no columns. `by_names`: they start beside the header."""
    names = [row.cells[0] for row in block]
    if len(set(names)) < len(names) or any(kind_of(name) is not Kind.TEXT for name in names):
        return False
    if any(has_number([row.at(1)]) and has_number([row.at(2)]) for row in block):
        return False
    kinds = [kind_of(row.at(1)) for row in block]
    numbers = [kind is Kind.NUMBER for kind in kinds if kind is not Kind.MISSING]
    # A column has a name above its numbers, or nothing but numbers.
    if numbers[:1] == [True]:
        return by_names or not all(numbers) or any(map(is_setting, block))
    return numbers != sorted(numbers) and any(map(is_setting, block))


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
