"""Read tables as people save them.

`decoding` turns a file into text, and `splitting` (or `workbook`) into rows of cells. `layout`
finds where the data start, `header_rows` the header above them and `body` the measurements below.
`headers` reads the names and units, `columns` the numbers, and `pairing` which column is the
uncertainty of which, from `spellings` and `pairing_by_place`. `margins` sets aside settings beside
the data, `stacks` finds further tables, and `accounting` reports numbers that were left out.
`doubts` warns of the columns that `lookalikes` finds and `pairing` left out. In long text,
`spans`, `shapes` and `bulk` convert the regular rows at once, `by_cell` judges an excerpt, and
`merging` joins the two.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import IO, Any

from uqty.io.reading import decoding, delimited, workbook
from uqty.io.reading.accounting import account
from uqty.io.reading.assembly import assembled
from uqty.io.reading.by_cell import from_header
from uqty.io.reading.options import Options, names_of
from uqty.io.reading.table import Table
from uqty.io.reading.verbatim import read as read_verbatim

__all__ = ["Table", "read_table"]


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    pairs: Mapping[str, str | None] | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    footer: int = 0,
    comment: str | None = None,
    text: str | Iterable[str] = (),
    missing: str | Iterable[str] = (),
    verbatim: bool = False,
) -> Table:
    r"""Read CSV, TSV, aligned text or xlsx, as a mapping from each column's name to its values.

    A column with uncertainties, in its cells or in a column such as `dL`, `u(L)` or `L_err`, is
    a `UArray` of new inputs tagged with its name. Other columns are arrays of floats or of text.
    `.units` has the units that the file states. An ambiguous file raises `ValueError`, which
    names the line and the option that settles it. Lines of numbers outside the table, as in a
    second table, give an `UncertaintyWarning` with the `header` and `footer` that read them.

    - `path`: a file's name, or an open file.
    - `pairs`: `{"U": "dU"}` pairs two columns, and `{"U": None}` leaves `U` unpaired.
    - `separator`: one character; `" "` for any white space, `""` for a single column.
    - `decimal`: `"."` or `","`.
    - `encoding`: by default Unicode, or else Windows-1252.
    - `sheet`: a worksheet's name, or its index from 0.
    - `header`: the line with the names, counted from 1; 0 if there is none.
    - `footer`: how many rows to leave out at the end.
    - `comment`: what starts a comment line, in place of `#`, `%` and `//`; `""` for nothing.
    - `text`: columns to keep as text.
    - `missing`: further spellings of an empty cell, such as `"-999"`.
    - `verbatim`: guess nothing, and read the file just as `write_table` wrote it.

    >>> import io
    >>> table = uq.read_table(io.StringIO("L in m;delta L in mm\n0,25;2\n0,50;3\n"))
    >>> print(table["L"], table.units["L"])
    [0.2500 ± 0.0020, 0.5000 ± 0.0030] m
    """
    if pairs is not None and not isinstance(pairs, Mapping):
        raise TypeError('pairs must map values to uncertainties, as in pairs={"U": "dU"}')
    options = Options(
        separator, decimal, header, footer, comment, names_of(text), names_of(missing)
    )
    name, content = decoding.content_of(path)
    try:
        if verbatim:
            if options != Options() or encoding is not None or sheet is not None:
                raise ValueError("verbatim=True goes with no other option than pairs")
            return read_verbatim(content, pairs or {})
        if isinstance(content, bytes) and workbook.is_workbook(content):
            reading = workbook.read(content, sheet, options)
        elif sheet is not None:
            raise ValueError("sheet is given, but this is not an xlsx workbook")
        else:
            reading = delimited.read(*from_header(decoding.decoded(content, encoding), options))
        account(reading, options, name)
        return assembled(reading.columns, pairs or {})
    except ValueError as error:
        raise ValueError(f"{name}: {error}" if name else str(error)) from None
    except MemoryError:
        raise ValueError("the table does not fit in the free memory; split the file") from None
