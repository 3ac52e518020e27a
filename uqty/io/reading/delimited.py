"""Read text. Long runs of plain numbers go to numpy; everything else is read cell by cell."""

from __future__ import annotations

import io
import itertools
import re

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading import labels, splitting
from uqty.io.reading.body import TAIL, data_rows
from uqty.io.reading.columns import Column, read_columns
from uqty.io.reading.layout import find_layout
from uqty.io.reading.options import HEAD, MAX_COLUMNS, MAX_LINE, Options, quoted
from uqty.io.reading.rows import Layout, Row

_HEAD_SIZE = 4 * MAX_LINE


def read(text: str, options: Options) -> list[Column]:
    """The columns of the table in the text."""
    separator = options.separator
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        separator = declared[1] if separator is None else separator
        text = text[declared.end() :]
    head = text[:_HEAD_SIZE].split("\n", HEAD)
    for number, line in enumerate(head[:HEAD], 1):
        if len(line) > MAX_LINE or max(map(line.count, ",;\t|")) > MAX_COLUMNS:
            raise ValueError(
                f"line {number} is beyond the limit of {MAX_COLUMNS:,} columns "
                f"or {MAX_LINE:,} characters"
            )
    head.pop()
    if separator is None:
        separator = splitting.choose_separator(head, options)
    if (columns := _plain(text, head, separator, options)) is not None:
        return columns
    return _by_cell(text.split("\n"), separator, options)


def _by_cell(lines: list[str], separator: str, options: Options) -> list[Column]:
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


def _plain(text: str, head: list[str], separator: str, options: Options) -> list[Column] | None:
    """The columns, if all that follows the first lines is plain numbers."""
    rest = text[sum(map(len, head)) + len(head) :]
    if options.footer or options.missing or '"' in rest or not re.search(r"\d", rest):
        return None
    try:
        first = _by_cell(head, separator, options)
    except ValueError:  # The cause may lie in the cut. If not, it is met again.
        return None
    if not first or not all(column.is_plain and len(head) in column.lines[-1:] for column in first):
        return None
    marks = {column.mark for column in first} - {""}
    if "," in marks:
        if "." in rest or separator == "," or len(marks) > 1:
            return None
        rest = rest.replace(",", ".")
    elif not marks and separator == ";" and "." in rest:
        return None  # After 999 may come 1.000.
    if separator.strip() and head[-1].endswith(separator):
        rest = rest.replace(separator + "\n", "\n")
    numbers = _loaded(rest, separator)
    if numbers is None or np.isinf(numbers).any():
        return None
    if [column.position for column in first] != list(range(numbers.shape[1])):
        return None
    lines = np.arange(len(head) + 1, len(head) + 1 + rest.count("\n"))
    if len(lines) != len(numbers):
        lines = np.array(list(itertools.compress(lines, map(str.strip, rest.split("\n")))))
    lines = np.concatenate([first[0].lines, lines])
    for odd in (np.isnan(numbers[:, 0]), np.diff(lines) > 1):
        if odd[-TAIL:].any() and not odd[:-TAIL].any():
            return None  # A summary may stand at the end, with no label or after a gap.
    return [
        column._replace(values=np.concatenate([column.values, more]), lines=lines)
        for column, more in zip(first, numbers.T, strict=True)
    ]


def _loaded(text: str, separator: str) -> Array | None:
    """The rows as numpy reads them, with NaN for each empty cell."""
    delimiter = None if separator in (splitting.SPACE, splitting.GAP, "") else separator
    numbers = _by_numpy(text, delimiter)
    if numbers is not None or delimiter is None:
        return numbers
    text = "\n" + text
    # Twice between separators, since one pass fills every other cell of a run.
    for before, after in [(separator, separator)] * 2 + [("\n", separator), (separator, "\n")]:
        text = text.replace(before + after, f"{before}nan{after}")
    numbers = _by_numpy(text, delimiter)
    # A row of nothing but separators is no row.
    return None if numbers is None or np.isnan(numbers).all(axis=1).any() else numbers


def _by_numpy(text: str, delimiter: str | None) -> Array | None:
    try:
        return np.loadtxt(io.BytesIO(text.encode()), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
