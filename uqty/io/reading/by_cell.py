"""Read lines of text cell by cell, and refuse rows whose cells may have slipped."""

from __future__ import annotations

import re

from uqty.io.reading import labels, splitting
from uqty.io.reading.body import data_rows
from uqty.io.reading.columns import Column, read_columns
from uqty.io.reading.layout import find_layout
from uqty.io.reading.options import HEAD, Options, quoted
from uqty.io.reading.rows import Layout, Row


def read(lines: list[str], separator: str, options: Options) -> list[Column]:
    """The columns of the table in the lines."""
    rows = splitting.split(lines, separator, options)
    layout = find_layout(rows, options)
    if options.comment is None:
        labels.check_comments(rows, lines, layout)
    body, below = data_rows(rows, layout, options, "line")
    _check_rows(body, layout, separator, options.footer)
    if separator == "," and options.separator is None and layout.names is None:
        _check_split_numbers(body[:HEAD])
    return read_columns(body, below, layout, options, "line", separator)


def _check_split_numbers(body: list[Row]) -> None:
    """With no header to count against, only a leading zero gives away 0,25,1,004."""
    if all(re.fullmatch(r"[-\d]*", cell) for row in body for cell in row.cells):
        for row in body:
            if any(re.match(r"0\d", cell) for cell in row.cells[1:]):
                raise ValueError(
                    f"line {row.line}: the comma in {quoted(','.join(row.cells))} may be both "
                    'separator and decimal mark; save the file with ";" between the numbers, or '
                    'give separator="," if all are whole numbers'
                )


def _check_rows(body: list[Row], layout: Layout, separator: str, footer: int) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    if not body:
        return
    aligned = separator in (splitting.SPACE, splitting.GAP)
    model = layout.names or body[0]
    most = len(model.cells) if separator != "," or not layout.names else _named(model, body)
    least = most if aligned else min(most, max(layout.numeric, default=0) + 1)
    if separator == "\t":  # Editors trim the tabs at the end of a line.
        least = 0
    for done, row in enumerate(body):
        if least <= len(row.cells) <= most or (len(row.cells) > most >= row.width):
            continue
        if row.width <= most:
            count, advice = len(row.cells), "mark each empty cell"
            if len(body) - done <= min(done, 20):
                advice += f", or give footer={footer + len(body) - done} if the table ends above it"
        elif separator == "," and sum(cell[:1].isdigit() for cell in row.cells[1:]) >= 2:
            count, advice = (
                row.width,
                (
                    "if the comma is both separator and decimal mark, the numbers cannot be told "
                    'apart: put them in quotes, or save the file with ";" between them. Otherwise '
                    "give separator=... or header=..."
                ),
            )
        else:
            count, advice = row.width, "check the line, or give separator=... or header=..."
            if layout.names and all(len(other.cells) == most + 1 for other in body):
                advice = "add the name that is missing, or give separator=... or header=..."
        raise ValueError(
            f"line {row.line} has {count} cell{'s' * (count != 1)}, but "
            f"{'the header in ' * bool(layout.names)}line {model.line} has {most}; {advice}"
        )


def _named(names: Row, body: list[Row]) -> int:
    """The width of the header. Under a trailing comma, digits are most likely a split number."""
    beyond = (cell for row in body[:HEAD] for cell in row.cells[names.width :])
    return names.width if any(map(str.isdigit, beyond)) else len(names.cells)
