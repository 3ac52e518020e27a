"""Read CSV or TSV in the form that `write_table` gives it, and guess nothing.

The first row has the names, each with its unit in square brackets. `x_err` directly after `x` is
its uncertainty. A column is text if any cell is quoted or is no number.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.create import new_inputs
from uqty.io import escaping
from uqty.io.reading.options import MAX_CELLS, MAX_COLUMNS, quoted
from uqty.io.reading.table import Table

_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
_FIRST_SEPARATOR = re.compile(rf'(?:{_QUOTED}|[^",;\t\r\n]*+)([,;\t]?)')


def read(content: str | bytes, pairs: Mapping[str, str | None]) -> Table:
    """The table. `pairs` comes before what the names say."""
    if isinstance(content, bytes):
        try:
            content = content.decode()
        except UnicodeDecodeError:
            raise ValueError("verbatim=True needs UTF-8 text, as write_table writes") from None
    columns, units = {}, {}
    for header, *cells in _fields(content.removeprefix("\ufeff")):
        name, unit = escaping.name_and_unit(escaping.from_spreadsheet(header))
        if name in columns:
            raise ValueError(f"two columns are named {quoted(name)}; leave out verbatim=True")
        columns[name], units[name] = _values(cells), unit
    for name in (*pairs, *(error for error in pairs.values() if error is not None)):
        if name not in columns:
            listed = ", ".join(map(quoted, columns))
            raise ValueError(f"pairs names {name!r}, but the columns are {listed}")
    values: dict[str, Any] = dict(columns)
    for name, following in zip(columns, [*list(columns)[1:], None], strict=True):
        error = pairs.get(name, following if following == f"{name}_err" else None)
        if error is None or name not in values:
            continue
        numbers = columns[name].dtype == columns[error].dtype == float
        if error == name or not numbers or units[name] != units[error]:
            raise ValueError(
                f"{quoted(error)} and {quoted(name)} are not two columns of numbers in one unit; "
                f"give pairs={{{name!r}: None}}"
            )
        values[name] = new_inputs(columns[name], columns[error], name)
        values.pop(error, None)
    return Table(values, {name: units[name] for name in values if units[name]})


def _fields(text: str) -> Iterator[list[str]]:
    """The cells of each column, with their quotes."""
    if not text:
        raise ValueError("the file holds no table")
    text = text if text.endswith("\n") else text + "\n"
    first = _FIRST_SEPARATOR.match(text)
    separator = first[1] if first else ""
    if sum(map(text.count, separator + "\n")) > MAX_CELLS:
        raise ValueError(f"the limit is {MAX_CELLS:,} cells")
    field = re.compile(rf'({_QUOTED}|[^"\r\n{separator}]*+)(?:(\r?\n)|{separator or "(?!)"})')
    cells: list[str] = []
    position = width = done = 0
    while position < len(text) and (match := field.match(text, position)):
        cells.append(match[1])
        if len(cells) - done > MAX_COLUMNS:
            raise ValueError(f"the limit is {MAX_COLUMNS:,} columns")
        if match[2]:
            width = width or len(cells)
            if len(cells) - done != width:
                break
            done = len(cells)
        position = match.end()
    if position < len(text):
        line = text.count("\n", 0, position) + 1
        raise ValueError(f"line {line} is not as write_table writes it; leave out verbatim=True")
    return (cells[k::width] for k in range(width))


def _values(cells: list[str]) -> Array:
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    except ValueError:
        texts = ["" if cell == "NaN" else escaping.from_spreadsheet(cell) for cell in cells]
    # An array of fixed width pads each text to the longest, and drops a final NUL.
    wide = max(map(len, texts)) * len(texts) > MAX_CELLS
    return np.array(texts, object if wide or any(text.endswith("\0") for text in texts) else str)
