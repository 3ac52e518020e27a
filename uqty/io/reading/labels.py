"""First columns of text files that are easily mistaken: labels such as #1, and row names."""

from __future__ import annotations

import re

from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.options import HEAD, quoted
from uqty.io.reading.rows import Layout, Row


def with_numbered(rows: list[Row], lines: list[str]) -> list[Row]:
    """The rows, where #1 is a label unless the other rows open with a number."""
    numbered = {
        k: row
        for k, row in enumerate(rows)
        if row.comment and row.cells[0].isdigit() and re.match(r" *#\d", lines[row.line - 1])
    }
    widths = [len(row.cells) for row in numbered.values() if has_number(row.cells[1:])]
    if not widths:
        return rows
    data = [row for row in rows[:HEAD] if not row.comment and has_number(row.cells)]
    if any(kind_of(row.cells[0]) in (Kind.NUMBER, Kind.DATE) for row in data):
        return rows
    width = len(data[-1].cells) if data and data[-1].line > rows[min(numbered)].line else widths[-1]
    return [
        Row(row.line, ["#" + row.cells[0], *row.cells[1:]])
        if k in numbered and len(row.cells) == width
        else row
        for k, row in enumerate(rows)
    ]


def check_comments(rows: list[Row], lines: list[str], layout: Layout) -> None:
    """Refuse comments that may be rows with a label such as #A1."""
    if rows and all(re.match(r"#\d", lines[row.line - 1]) and row.comment for row in rows):
        raise ValueError(f'line {rows[0].line}: if # opens a label here, give comment=""')
    top = layout.names.line if layout.names else 0
    below = [row for row in rows if row.line > top]
    live = [row for row in below if not row.comment]
    # With a space after its sign it is plainly a comment, unless that leaves no data.
    opening = r" *[#%/]+[^#%/\s]" if live or not layout.names else r" *[#%/]"
    hidden = [
        row
        for row in below
        if row.comment
        and re.match(opening, lines[row.line - 1])
        and has_number(row.cells[1:])
        and all(kind_of(row.at(k)) is Kind.NUMBER for k in layout.numeric)
    ]
    if not hidden or 0 in layout.numeric:
        return
    # A row that was commented out has a label like those that remain.
    shapes = {_shape(row.cells[0]) for row in live} if len(hidden) <= len(live) else set()
    for row in hidden:
        if _shape(row.cells[0]) not in shapes and (layout.numeric or not live):
            sign = re.split(r"[^#%/]", lines[row.line - 1].lstrip(), maxsplit=1)[0]
            raise ValueError(
                f"line {row.line}: {quoted(sign + row.cells[0])} could be a label or open a "
                f'comment; give comment="" for a label, or comment="{sign}" for a comment'
            )


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+(?: [^\W\d]+)*", "a", label))


def with_row_names(rows: list[Row], lines: list[str], separator: str) -> list[Row]:
    """The rows, with an empty name above the quoted row names that R writes."""
    live = [row for row in rows[:HEAD] if not row.comment]
    if len(live) < 2 or not all(lines[row.line - 1].startswith('"') for row in live):
        return rows
    names, *data = live
    if any(len(row.cells) != len(names.cells) + 1 for row in data) or not has_number(data[0].cells):
        return rows
    if separator == "," and not any(row.cells[0].isdigit() or "." in row.at(1) for row in data):
        return rows  # The further cell may come from a decimal comma.
    return [row._replace(cells=["", *row.cells]) if row is names else row for row in rows]
