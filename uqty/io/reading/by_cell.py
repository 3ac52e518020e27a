"""Read lines of text cell by cell, and refuse rows whose cells may have slipped."""

from __future__ import annotations

import dataclasses
import re

from uqty.io.reading import labels, splitting
from uqty.io.reading.accounting import Reading, refuse_stacked
from uqty.io.reading.body import above_footer, parts
from uqty.io.reading.columns import read_columns
from uqty.io.reading.layout import find_layout
from uqty.io.reading.margins import without_settings
from uqty.io.reading.options import HEAD, MAX_LINE, Options, quoted
from uqty.io.reading.rows import Layout, Row

__all__ = ["Reading", "from_header", "from_rows", "reading"]


def reading(lines: list[str], separator: str, options: Options) -> Reading:
    """The table in the lines."""
    return from_rows(splitting.split(lines, separator, options), options, lines, separator)


def from_header(text: str, options: Options) -> tuple[str, Options]:
    """The text, blank above a header too far down to be judged with the first lines."""
    if not options.header or options.header <= HEAD // 2:
        return text, options
    above = min(options.header - 1, text.count("\n"))
    rest = text.split("\n", above)[-1]
    separator = options.separator
    if separator is None:
        head = [line[:MAX_LINE] for line in rest[: 4 * MAX_LINE].split("\n", HEAD)[:HEAD]]
        separator = splitting.choose_separator(head, dataclasses.replace(options, header=1))
    return "\n" * above + rest, dataclasses.replace(options, separator=separator)


def from_rows(
    rows: list[Row], options: Options, lines: list[str] | None = None, separator: str = ""
) -> Reading:
    """The table in the rows of a worksheet, or in those that were split from these lines."""
    place = "row" if lines is None else "line"
    if lines is None:
        top = options.header if options.header and options.header > HEAD // 2 else 0
        rows = without_settings([row for row in rows if row.line >= top])
    try:
        layout = find_layout(above_footer(rows, options.footer), options)
        if lines is not None and options.comment is None:
            labels.check_comments(rows, lines, layout)
        body, below, left_out = parts(rows, layout, options, place)
        # Advice on the footer counts from the end of the file.
        end = body[-1].line if body else 0
        notes = sum(row.line > end and not row.comment for row in left_out)
        options_below = dataclasses.replace(options, footer=options.footer + notes)
        if lines is not None:
            _check_rows(body, layout, separator, options_below.footer)
        if separator == "," and options.separator is None and layout.names is None:
            _check_split_numbers(body[:HEAD])
        columns = read_columns(body, below, layout, options_below, place, separator)
    except ValueError:
        refuse_stacked(rows, options, place)
        raise
    return Reading(columns, left_out, layout)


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
        if len(body) - done <= min(done, 20):
            advice += f", or give footer={footer + len(body) - done} if the table ends above it"
        raise ValueError(
            f"line {row.line} has {count} cell{'s' * (count != 1)}, but "
            f"{'the header in ' * bool(layout.names)}line {model.line} has {most}; {advice}"
        )


def _named(names: Row, body: list[Row]) -> int:
    """The width of the header. Under a trailing comma, digits are most likely a split number."""
    beyond = (cell for row in body[:HEAD] for cell in row.cells[names.width :])
    return names.width if any(map(str.isdigit, beyond)) else len(names.cells)
