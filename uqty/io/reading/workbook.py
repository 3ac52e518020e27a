"""Read a worksheet of an xlsx workbook."""

from __future__ import annotations

import contextlib
import datetime
import functools
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from uqty.integrations.extras import require
from uqty.io.reading.body import data_rows
from uqty.io.reading.cells import Share, Stored
from uqty.io.reading.columns import Column, read_columns
from uqty.io.reading.layout import find_layout
from uqty.io.reading.options import MAX_BYTES, MAX_CELLS, Options
from uqty.io.reading.rows import Row
from uqty.io.reading.splitting import comment_pattern
from uqty.io.reading.units import is_unit
from uqty.io.reading.workbook_extras import without_extras

#: Beyond a small size, a workbook may unpack to this many times its own size.
_MAX_RATIO = 200
_SMALL = 2**24
_MAX_ROWS = 2**20


def is_workbook(content: bytes) -> bool:
    """Whether the file is a zip archive, as every workbook is."""
    return content.startswith(b"PK\x03\x04")


def read(content: bytes, sheet: str | int | None, options: Options) -> list[Column]:
    """The columns of the table on one sheet."""
    with _readable():
        _check_archive(content)
        content = without_extras(content)
    openpyxl = require("openpyxl", "xlsx")
    with _readable(), contextlib.ExitStack() as stack:
        values, formulas = (
            stack.enter_context(
                contextlib.closing(
                    openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
                )
            )
            for cached in (True, False)
        )
        chosen = _choose(values.worksheets, sheet)
        rows, blanks = _rows(chosen, options)
        if blanks:
            _check_formulas(formulas[chosen.title], blanks)
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    rows = [row._replace(cells=row.cells[margin:]) for row in rows]
    layout = find_layout(rows, options)
    return read_columns(*data_rows(rows, layout, options, "row"), layout, options, "row")


class _RefusalError(ValueError):
    """A message of ours, as against a failure inside openpyxl."""


@contextlib.contextmanager
def _readable() -> Iterator[None]:
    """Damage shows as any of a dozen exceptions."""
    try:
        yield
    except (_RefusalError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the workbook is damaged or cut short ({error})") from None


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        if size > MAX_BYTES or size > max(_SMALL, _MAX_RATIO * len(content)):
            raise _RefusalError(
                f"the workbook unpacks to {size:,} bytes; the limit is {_MAX_RATIO} times its "
                f"own size, and {MAX_BYTES:,} bytes"
            )
        if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in archive.namelist()):
            raise _RefusalError("this archive is not an xlsx workbook; save it as xlsx or CSV")
        for member in members:
            with archive.open(member) as part:
                if member.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in part.read(
                    65536
                ).replace(b"\0", b""):
                    raise _RefusalError("the workbook declares XML entities, which are not read")


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    """The sheet that is asked for, or the only visible one with numbers."""
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        filled = [sheet for sheet in visible if _rows_with_digits(sheet) > 1]
        if len(filled) > 1:
            raise _RefusalError(
                f"the sheets {', '.join(repr(sheet.title) for sheet in filled)} all hold data; "
                f"choose one, as in sheet={filled[0].title!r}"
            )
        return (filled or [max(visible, key=_rows_with_digits)])[0]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, int) and -len(sheets) <= wanted < len(sheets):
        return sheets[wanted]
    raise _RefusalError(f"no sheet {wanted!r}; the sheets are {', '.join(map(repr, titles))}")


def _rows_with_digits(sheet: Any) -> int:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(re.match(r"[-+(]?\d", str(value)) for value in row) for row in rows)


def _rows(sheet: Any, options: Options) -> tuple[list[Row], set[tuple[int, int]]]:
    """The rows, and the places of the cells that are stored with no value."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    opening = comment_pattern(options)
    rows, blanks, count = [], set(), 0
    for number, found in enumerate(sheet.iter_rows(), 1):
        count += len(found)
        if count > MAX_CELLS or number > _MAX_ROWS:
            raise _RefusalError(f"the limit is {MAX_CELLS:,} cells and {_MAX_ROWS:,} rows")
        cells = [_text(cell) for cell in found]
        blanks |= {
            (number, cell.column)
            for cell in found
            if cell.value is None and hasattr(cell, "column") and cell.data_type != "str"
        }
        if any(cells):
            comment = opening.match(cells[0]) if sum(map(bool, cells)) == 1 else None
            rows.append(Row(number, cells, comment is not None))
    return rows, blanks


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


def _check_formulas(sheet: Any, blanks: set[tuple[int, int]]) -> None:
    sheet.reset_dimensions()
    for row in sheet.iter_rows(max_row=max(blanks)[0]):
        for cell in row:
            if cell.data_type == "f" and (cell.row, cell.column) in blanks:
                raise _RefusalError(
                    f"cell {cell.coordinate} holds a formula whose result is not stored; open "
                    "the workbook in a spreadsheet and save it again"
                )
