"""Read a worksheet of an xlsx workbook."""

from __future__ import annotations

import contextlib
import datetime
import functools
import io
import re
from collections.abc import Iterator
from typing import Any

from uqty.integrations.extras import require
from uqty.io.reading import by_cell, merged_cells, workbook_archive
from uqty.io.reading.cells import Share, Stored
from uqty.io.reading.layout import find_layout
from uqty.io.reading.options import MAX_CELLS, Options
from uqty.io.reading.rows import Row
from uqty.io.reading.splitting import comment_pattern
from uqty.io.reading.units import is_unit
from uqty.io.reading.workbook_archive import MAX_ROWS, RefusalError
from uqty.io.reading.workbook_extras import without_extras

#: By row and column: None for a cell that is stored with no value, and 0 for a zero.
_Results = dict[tuple[int, int], int | None]
#: Nothing, and a zero as a number, a time or a duration.
_PLACEHOLDERS = (None, 0, datetime.time(), datetime.timedelta())


def is_workbook(content: bytes) -> bool:
    """Whether the file is a zip archive, as every workbook is."""
    return content.startswith(b"PK\x03\x04")


def read(content: bytes, sheet: str | int | None, options: Options) -> by_cell.Reading:
    """The table on one sheet."""
    with _readable():
        workbook_archive.check(content)
        content = without_extras(content)
    openpyxl = require("openpyxl", "xlsx")
    load = functools.partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    with _readable():
        with contextlib.closing(load(io.BytesIO(content), data_only=True)) as book:
            chosen = _choose(book.worksheets, sheet)
            rows, results = _rows(chosen, options)
        facts = workbook_archive.facts_of(content, chosen.title)
        if facts.has_formulas and (facts.uncalculated or None in results.values()) and results:
            with contextlib.closing(load(io.BytesIO(content))) as book:
                _check_formulas(book[chosen.title], results, facts.uncalculated)
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    rows = [row._replace(cells=row.cells[margin:]) for row in rows]
    merges = [merge._replace(column=merge.column - margin) for merge in facts.merges]
    copies = merged_cells.fill(rows[find_layout(rows, options).start :], merges) if merges else {}
    reading = by_cell.from_rows(rows, options)
    return reading._replace(columns=merged_cells.measured_once(reading.columns, copies))


@contextlib.contextmanager
def _readable() -> Iterator[None]:
    """Damage shows as any of a dozen exceptions."""
    try:
        yield
    except RefusalError:
        raise
    except MemoryError:
        raise ValueError("the workbook does not fit in memory; save the sheet as CSV") from None
    except Exception as error:
        raise ValueError(f"the workbook is damaged or cut short ({error})") from None


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    """The sheet that is asked for, or the only visible one with numbers."""
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        filled = [sheet for sheet in visible if _rows_with_digits(sheet) > 1]
        if len(filled) > 1:
            raise RefusalError(
                f"the sheets {', '.join(repr(sheet.title) for sheet in filled)} all hold data; "
                f"choose one, as in sheet={filled[0].title!r}"
            )
        return (filled or [max(visible, key=_rows_with_digits)])[0]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, int) and -len(sheets) <= wanted < len(sheets):
        return sheets[wanted]
    raise RefusalError(f"no sheet {wanted!r}; the sheets are {', '.join(map(repr, titles))}")


def _rows_with_digits(sheet: Any) -> int:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(re.match(r"[-+(]?\d", str(value)) for value in row) for row in rows)


def _rows(sheet: Any, options: Options) -> tuple[list[Row], _Results]:
    """The rows, and the cells that could be formulas with no result."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    opening = comment_pattern(options)
    rows, count = [], 0
    results: _Results = {}
    for number, found in enumerate(sheet.iter_rows(), 1):
        count += len(found)
        if count > MAX_CELLS or number > MAX_ROWS:
            raise workbook_archive.too_large()
        cells = [_text(cell) for cell in found]
        results |= {
            (number, cell.column): None if cell.value is None else 0
            for cell in found
            if cell.value in _PLACEHOLDERS
            and hasattr(cell, "column")
            and (cell.value is not None or cell.data_type != "str")
        }
        if any(cells):
            comment = opening.match(cells[0]) if sum(map(bool, cells)) == 1 else None
            rows.append(Row(number, cells, comment is not None))
    return rows, results


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        sign, scales, unit = _shown(cell.number_format or "")
        return Share(f"{sign}{value * 100:.15g}%") if scales else Stored(f"{sign}{value!r}{unit}")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).strip()


@functools.lru_cache(maxsize=256)
def _shown(form: str) -> tuple[str, bool, str]:
    """The ± that a display format adds, whether it multiplies by 100, and the unit it adds."""
    pieces = re.findall(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', form)
    pieces = pieces[: [*pieces, ";"].index(";")]
    digits = [k for k, piece in enumerate(pieces) if piece in ("0", "#", "?", "General")] or [0]
    before, after = (
        "".join(piece.strip('"\\') for piece in part if piece[0] not in "_*[").strip()
        for part in (pieces[: digits[0]], pieces[digits[-1] + 1 :])
    )
    unit = f" {after}" if is_unit(after) and after not in "€$£" else ""
    return "±" * (before in ("±", "+/-")), "%" in pieces, unit


def _check_formulas(sheet: Any, results: _Results, uncalculated: bool) -> None:
    """Refuse a formula with no result. A program that calculates none may store 0 for each."""
    sheet.reset_dimensions()
    zeros: dict[int, str] = {}
    calculated = set()
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
        if (cell.row, cell.column) not in results:
            calculated.add(cell.column)
        elif results[cell.row, cell.column] is None:
            raise _no_result(cell.coordinate)
        elif uncalculated:
            zeros.setdefault(cell.column, cell.coordinate)
    if columns := zeros.keys() - calculated:
        raise _no_result(zeros[min(columns)])


def _no_result(cell: str) -> RefusalError:
    return RefusalError(
        f"cell {cell} holds a formula whose result is not stored; open the workbook in a "
        "spreadsheet, recalculate it and save it again"
    )
