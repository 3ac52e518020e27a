"""Find the header, the units and the data among titles, comments and notes."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from typing import NamedTuple

from uqty.io.reading.cells import Kind, kind_of
from uqty.io.reading.headers import is_unit_row
from uqty.io.reading.options import HEAD, Options, quoted
from uqty.io.reading.spellings import is_word
from uqty.io.reading.units import is_surely_unit, is_unit

_SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub)?totals?|totale|sum|summe|somma|somme|gesamt|mean|average|avg|median"
    r"|mittel(?:wert)?|media|moyenne|promedio|std|st(?:d|andard)?[ ._]*dev(?:iation)?)[.:]?"
)
_VALUE = re.compile(r"(?i)value|val\.?|wert|valore|valeur|valor")
_LIKE_NUMBER = re.compile(r"[-+<>~]?[.,]?\d+[.,]\d*\S{0,6}|[-+<>~]?[\dOl]*[.,]\d+\S?")


class Row(NamedTuple):
    """The cells of a row that is not empty, with no white space around them."""

    line: int
    cells: list[str]
    comment: bool = False

    @property
    def width(self) -> int:
        """The number of cells, up to the last one that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


class Layout(NamedTuple):
    """The parts of a table. `start` is the position of the first row of data."""

    names: Row | None
    units: Row | None
    start: int
    numeric: frozenset[int]
    #: Whether there is a header with a name for each column of numbers.
    fits: bool


def find_layout(rows: list[Row], options: Options) -> Layout:
    """Judge the first rows."""
    rows = rows[:HEAD]
    if len(rows) == HEAD and all(row.comment for row in rows):
        raise ValueError(f"the table must start within the limit of {HEAD:,} lines")
    kinds = [[] if row.comment else _kinds(row, options) for row in rows]
    numeric = _numeric_columns(kinds)
    if options.header:
        return _stated(rows, kinds, numeric, options.header)
    start = _first_data(rows, kinds, numeric)
    if options.header is not None:
        return Layout(None, None, start, numeric, False)
    width = max((row.width for row in rows[start : start + 20] if not row.comment), default=0)
    above = [row for row in rows[:start] if not row.comment or _is_header(row, numeric, width)]
    while len(above) > 1 and above[-1].comment and _is_header(above[-2], numeric, width):
        if above[-2].comment or _holds_units(above[-1], above[-2]):
            break
        above.pop()
    names, units = _names_and_units(above, numeric)
    fits = names is not None and _covers(names, numeric) and names.width >= width
    if names is not None and names.width == 1 and not _covers(names, numeric) and width > 1:
        names = None  # a title
    return Layout(names, units, start, numeric, fits)


def _kinds(row: Row, options: Options) -> list[Kind]:
    return [Kind.MISSING if cell in options.missing else kind_of(cell) for cell in row.cells]


def _numeric_columns(kinds: list[list[Kind]]) -> frozenset[int]:
    """The columns that hold numbers in the last rows with any, which are past all titles."""
    body = [row for row in kinds if Kind.NUMBER in row]
    body = body[len(body) // 2 :]
    counts = Counter((k, kind) for row in body for k, kind in enumerate(row))
    return frozenset(
        k
        for (k, kind), count in counts.items()
        if kind is Kind.NUMBER and count >= counts[k, Kind.TEXT]
    )


def _stated(rows: list[Row], kinds: list[list[Kind]], numeric: frozenset[int], line: int) -> Layout:
    at = next((k for k, row in enumerate(rows) if row.line == line), None)
    if at is None:
        raise ValueError(f"header={line}, but that line is empty or not among the first {HEAD}")
    names, below = rows[at], rows[at + 1 : at + 2]
    if below and Kind.NUMBER not in kinds[at + 1] and _holds_units(below[0], names):
        return Layout(names, below[0], at + 2, numeric, _covers(names, numeric))
    return Layout(names, None, at + 1, numeric, _covers(names, numeric))


def _covers(row: Row, numeric: frozenset[int]) -> bool:
    """Whether the row has a cell above each column of numbers. An index may go unnamed."""
    return all(k < len(row.cells) and (row.cells[k] or k == 0) for k in numeric)


def _is_header(row: Row, numeric: frozenset[int], width: int) -> bool:
    words = all(kind_of(cell) is not Kind.NUMBER for cell in row.cells)
    labelled = row.cells[0].endswith(":") or "=" in row.cells
    return words and not labelled and row.width == width and _covers(row, numeric)


def _first_data(rows: list[Row], kinds: list[list[Kind]], numeric: frozenset[int]) -> int:
    """The position of the first row of data."""
    live = [k for k, row in enumerate(rows) if not row.comment]
    if not numeric:  # Only text, or no data at all: the first of the widest rows has the names.
        widest = max(live, key=lambda k: rows[k].width, default=len(rows) - 1)
        below = rows[widest + 1 : widest + 2]
        return widest + 1 + any(all(c.startswith(("(", "[")) for c in row.cells) for row in below)
    first = None  # of the rows since the last that could be a header
    named = False
    for k in live:
        row, own = rows[k], [kinds[k][c] for c in numeric if c < len(kinds[k])]
        if _is_words(row, kinds[k], own):
            if _covers(row, numeric) or row.width > 1:
                first, named = None, _covers(row, numeric) or (named and first is None)
            continue
        opening = next((kind for kind in kinds[k] if kind is not Kind.MISSING), Kind.NUMBER)
        whole = len(own) == len(numeric) and Kind.TEXT not in own
        if Kind.NUMBER not in own and not named:
            continue
        if first is None and (named or whole or opening is Kind.NUMBER or _covers(row, numeric)):
            first = k
        # A row that opens with text may still be a setting, such as "Temperature, 21.5".
        full = whole and own.count(Kind.NUMBER) * 2 > len(own)
        if first is not None and full and (opening is not Kind.TEXT or len(numeric) > 1):
            break
        if first is not None and named and (whole or opening is not Kind.TEXT):
            break
    if first is None:
        return next(k for k in live if Kind.NUMBER in kinds[k])
    return first


def _is_words(row: Row, kinds: list[Kind], own: list[Kind]) -> bool:
    """Whether the row could be a title, names or units."""
    if row.width > 1 and set(row.cells) <= {"-", "", "\N{EN DASH}"}:
        return True
    if Kind.TEXT not in kinds or any(_LIKE_NUMBER.fullmatch(cell) for cell in row.cells):
        return False
    if Kind.NUMBER in own:
        return own.count(Kind.TEXT) > own.count(Kind.NUMBER)
    return Kind.TEXT in own or not own


def _holds_units(row: Row, above: Row) -> bool:
    filled = {k for k, cell in enumerate(row.cells) if cell}
    under = filled <= {0, *(k for k, cell in enumerate(above.cells) if cell)}
    if row.comment and not any(is_unit(cell.strip("()[]")) for cell in row.cells):
        return False
    return under and is_unit_row(row.cells, above.cells)


def _names_and_units(above: list[Row], numeric: frozenset[int]) -> tuple[Row | None, Row | None]:
    """The last rows above the data, without any remark that lies between."""
    last = max((k for k, row in enumerate(above) if _covers(row, numeric)), default=None)
    if last is None:
        return (above[-1] if above else None), None
    row = above[last]
    if last and (merged := _merged(above[last - 1], row)):
        return merged, next((r for r in above[last + 1 :] if _holds_units(r, merged)), None)
    for below in above[last + 1 :]:
        if _holds_units(below, row):
            return row, below
        if below.width > 1:
            return below, None
    if last and _covers(before := above[last - 1], numeric):
        bracketed = row.cells[row.width - 1].endswith(("]", ")"))
        together = row.line - before.line == 1 and row.comment >= before.comment
        if (together or bracketed) and _holds_units(row, before):
            return before, row
    return row, None


def _merged(groups: Row, row: Row) -> Row | None:
    """One header from two, where a name spans the columns "value" and "error" below it."""
    names = []
    for group, cell in itertools.zip_longest(groups.cells, row.cells, fillvalue=""):
        if group and _VALUE.fullmatch(cell):
            names.append(group)
        elif group and is_surely_unit(cell):
            names.append(f"{group} [{cell}]")
        elif not group and is_word(cell):
            names.append(cell)
        elif group and cell:
            return None
        else:
            names.append(group or cell)
    spans = any(
        name != cell and is_word(beside) and beside == kept
        for name, cell, beside, kept in zip(
            names, row.cells, row.cells[1:], names[1:], strict=False
        )
    )
    return (
        row._replace(cells=names)
        if spans and (groups.width > 1 or not is_unit(row.cells[0]))
        else None
    )


def data_rows(rows: list[Row], layout: Layout, options: Options, place: str) -> list[Row]:
    """The rows of data, without comments, repeated headers, and notes at the end."""
    repeated = [row.cells for row in (layout.names, layout.units) if row and layout.numeric]
    body = [row for row in rows[layout.start :] if not row.comment and row.cells not in repeated]
    del body[max(len(body) - options.footer, 0) :]
    notes = 0
    while len(body) > 1 and _is_note(body[-1], body[-2], layout):
        body.pop()
        notes += 1
    for count, row in reversed(list(enumerate(reversed(body[1:][-5:]), 1))):
        label = next((cell for cell in row.cells if cell), "")
        if layout.numeric and not options.text and _SUMMARY.fullmatch(label):
            raise ValueError(
                f"{place} {row.line}: {quoted(label)} looks like a summary, not a measurement; "
                f"leave it out with footer={options.footer + notes + count}, or keep it by naming "
                "the column of labels in text=..."
            )
    return body


def _is_note(row: Row, before: Row, layout: Layout) -> bool:
    """Whether the row is a remark alone in its first cell, below a table of several columns."""
    cell = row.cells[0]
    if row.width > 1 or max(layout.numeric, default=0) == 0 or kind_of(cell) is not Kind.TEXT:
        return False
    apart = row.line > before.line + 1 or len(row.cells) == 1 or before.width == 1
    return not _LIKE_NUMBER.match(cell) and (0 in layout.numeric or apart or cell.count(" ") > 1)
