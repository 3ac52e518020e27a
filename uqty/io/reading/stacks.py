"""Find the runs of numbers among rows, and say how each is read as a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from uqty.io.reading import header_rows
from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.headers import has_pair
from uqty.io.reading.rows import Row

#: Words that mark a row with a label as a setting, and not as a measurement of that label.
_SETTING = re.compile(
    r"(?i)[:=]$|(?<![a-z])(?:parameter|setting|property|key|date|datum|author|operator|title"
    r"|experiment|user|file|instrument|device|model|source|channels?|serial|version|temperature?"
    r"|pressure|humidity|time|rate|interval|gain|scale|offset|range|points|samples|record length)$"
)
_MARKER = re.compile(
    r"(?i)[<>*=]{2,}.*[<>*=]{2}|\$\w+:|(?-i:BEGIN|END|EOF|XYDATA|#DATA)"
    r"|\[?(?:begin|start|end)[ _]?(?:of[ _]?)?(?:\w+ )?(?:data|file|header|table|spectrum)[]:]?"
    r"|\[(?:\w* ?(?:data|header|information|comments?|settings)|begin|end|run ?\d+)\]"
)


class Run(NamedTuple):
    """Rows of numbers that follow each other, and the names above them."""

    names: Row | None
    rows: list[Row]
    #: The row directly above them, whatever it holds.
    above: Row | None

    @property
    def header(self) -> int:
        """The `header` that reads it: the line of its names, its title or a gap, or else 0."""
        if self.names:
            return self.names.line
        if self.is_apart:
            return self.rows[0].line - 1
        return self.above.line if self.above and is_title(self.above) else 0

    @property
    def is_apart(self) -> bool:
        """Whether only a gap parts it from other numbers."""
        above = self.above
        return bool(above and above.line + 1 < self.rows[0].line and is_numbers(above.cells))

    @property
    def whole_number(self) -> str:
        """Its cell, if it is a single whole number."""
        row = self.rows[0]
        return row.cells[0] if len(self.rows) == row.width == 1 and row.cells[0].isdigit() else ""


def is_numbers(cells: list[str]) -> bool:
    """Whether the cells are measurements with no label, even if they were split wrongly."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and kind_of(filled[0]) is Kind.TEXT:
        filled = re.split(r"[,;|\s]+", filled[0][:200])
    kinds = [kind for kind in map(kind_of, filled) if kind is not Kind.MISSING]
    if Kind.NUMBER not in kinds or kinds[0] is Kind.TEXT:
        return False
    return Kind.TEXT not in kinds[:2]


def runs_in(rows: list[Row]) -> list[Run]:
    """The runs that are not settings, from top to bottom."""
    rows = [row for row in rows if not row.comment]
    runs = []
    for start, end in _stretches(rows):
        # Settings may lead straight into the numbers, with no names between.
        first = next((k for k in range(start, end) if is_numbers(rows[k].cells)), end)
        top = _names_above(rows, start)
        above = rows[start - 1] if start else None
        if first < end and _is_value(rows, start, first, end):
            first = end
        if first == start or _is_labelled(rows, top, start, end):
            runs.append(Run(None if top is None else rows[top], rows[start:end], above))
        elif first < end:
            runs.append(Run(None, rows[first:end], rows[first - 1]))
    return runs


def _stretches(rows: list[Row]) -> Iterator[tuple[int, int]]:
    """The bounds of each stretch of rows with numbers."""
    start = None
    for k, row in enumerate(rows):
        plain = row.cells[-1].replace(".", "", 1).isdecimal()
        if plain or has_number(row.cells) or is_numbers(row.cells):
            if start is not None and k - start > 1 and _changes_form(rows[k - 2 : k + 2]):
                yield start, k
                start = k
            start = k if start is None else start
        elif start is not None:
            yield start, k
            start = None
    if start is not None:
        yield start, len(rows)


def _changes_form(rows: list[Row]) -> bool:
    """Whether a gap parts two rows of numbers from two of another width."""
    if len(rows) < 4 or rows[1].line + 1 == rows[2].line:
        return False
    widths = [len(row.cells) for row in rows]
    steps = widths[0] == widths[1] != widths[2] == widths[3]
    return steps and all(is_numbers(row.cells) for row in rows)


def _names_above(rows: list[Row], start: int) -> int | None:
    """The position of the names of the numbers that start here."""
    numeric = frozenset(k for k, cell in enumerate(rows[start].cells) if has_number([cell]))
    top = start
    while top > max(start - 4, 0) and not has_number(rows[top - 1].cells):
        if is_marker(rows[top - 1]):
            break
        top -= 1
    names, _ = header_rows.names_and_units(rows[top:start], numeric)
    if names is None or not numeric or not names.covers(numeric):
        return None
    return next(k for k in range(top, start) if rows[k].line == names.line)


def _is_labelled(rows: list[Row], top: int | None, start: int, end: int) -> bool:
    """Whether rows that open with text are a table, and not settings."""
    run = rows[start : min(end, start + 20)]
    counts = [sum(has_number([cell]) for cell in row.cells) for row in run]
    if top is None:
        regular = len(run) > 1 and len({row.width for row in run}) == 1 and min(counts) > 1
        return regular and not any(map(is_setting, run))
    names = rows[top]
    # In a list of settings, rows whose value is text stand among those with numbers.
    before = rows[top - 1] if top else None
    listed = before and before.line + 1 == names.line and before.width == names.width
    if before and listed and (not has_number(before.cells) or is_setting(before)):
        return False
    filled = [cell for cell in names.cells if cell]
    if len(set(filled)) < len(filled) or any(row.width > names.width for row in run):
        return False
    if has_pair(names.cells):
        return True
    # Below a header of its own, a row is a measurement whatever its label.
    if any(map(_is_keyed, run)) or (max(counts) < 2 and is_setting(names)):
        return False
    return sum(counts) > 1 or header_rows.names_values(names)


def is_setting(row: Row) -> bool:
    """Whether the row opens with the name of a setting."""
    label = re.sub(r" ?[(\[].*[)\]]$", "", row.cells[0][:100])
    return bool(_SETTING.search(label)) or _is_keyed(row)


def _is_keyed(row: Row) -> bool:
    return any(cell.endswith((":", "=")) for cell in row.cells)


def _is_value(rows: list[Row], start: int, first: int, end: int) -> bool:
    """Whether the numbers are a count among settings, or the value of the one above them."""
    row, above = rows[first], rows[first - 1]
    named = first > 0 and above.width == 1 and above.cells[0].endswith((":", "="))
    if named and end - first <= 1 + is_marker(above):
        return True
    alone = not any(is_numbers(rows[k].cells) for k in range(first + 1, end))
    return alone and end - start > 1 and row.width == 1 and row.cells[0].isdigit()


def is_marker(row: Row) -> bool:
    """Whether the row opens or closes a section, as <<END>>, [Data] and $ROI: do."""
    text = row.sign + " ".join(row.cells[: row.width]) if row.width < 8 else ""
    return len(text) < 100 and bool(_MARKER.fullmatch(text))


def _announces_pairs(marker: Row, below: Row) -> bool:
    """Whether the marker opens data of several columns, however these were split."""
    text = " ".join(marker.cells).lower()
    return "data" in text and "end" not in text and len(" ".join(below.cells).split()) > 1


def is_title(row: Row) -> bool:
    """Whether the row is too narrow to name several columns."""
    return row.width == 1 or is_marker(row)


def section(rows: list[Row], header: int | None) -> tuple[int, int]:
    """The bounds of the rows that hold the data, if markers set them apart from settings."""
    edges = [k for k, row in enumerate(rows) if is_marker(row) and row.line > (header or 0)]
    if not edges:
        return 0, len(rows)
    bounds = list(itertools.pairwise([-1, *edges, len(rows)]))
    counts = [
        sum(
            row.width
            for row in rows[start + 1 : end]
            if not row.comment and row.line > (header or 0) and is_numbers(row.cells)
        )
        for start, end in bounds
    ]
    # Above a marker that announces the data, single numbers are settings, however many.
    for k, edge in enumerate(edges):
        if counts[k + 1] and not header and _announces_pairs(*rows[edge : edge + 2]):
            counts[k] *= any(
                r.width > 1 and is_numbers(r.cells) for r in rows[bounds[k][0] + 1 : edge]
            )
    # A short section, such as a calibration, may stand above the data.
    least = 1 if header else max(0.9 * max(counts), 1)
    found = (pair for pair, count in zip(bounds, counts, strict=True) if count >= least)
    start, end = next(found, (-1, len(rows)))
    return start + 1, end


def advice(run: Run, footer: int) -> str:
    """The options that read this run alone."""
    return f"header={run.header}" + f", footer={footer}" * bool(footer)


def rows_below(run: Run, rows: list[Row]) -> int:
    """How many of the rows `footer` must count to end the table with this run."""
    top = run.names.line if run.names else run.rows[0].line
    repeated = [row.cells for row in rows if top <= row.line < run.rows[0].line]
    last = run.rows[-1].line
    return sum(row.line > last and not row.comment and row.cells not in repeated for row in rows)


def lines_of(rows: list[Row], place: str) -> str:
    """Where the rows are, for a message."""
    first, last = rows[0].line, rows[-1].line
    return f"{place} {first}" if first == last else f"{place}s {first} to {last}"
