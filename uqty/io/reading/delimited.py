"""Read text. Long runs of plain numbers go to numpy; everything else is read cell by cell."""

from __future__ import annotations

import io
import itertools
import re

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading import by_cell, splitting
from uqty.io.reading.body import TAIL
from uqty.io.reading.columns import Column
from uqty.io.reading.options import HEAD, MAX_COLUMNS, MAX_LINE, Options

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
    return by_cell.read(text.split("\n"), separator, options)


def _plain(text: str, head: list[str], separator: str, options: Options) -> list[Column] | None:
    """The columns, if all that follows the first lines is plain numbers."""
    rest = text[sum(map(len, head)) + len(head) :]
    if options.footer or options.missing or '"' in rest or not re.search(r"\d", rest):
        return None
    try:
        first = by_cell.read(head, separator, options)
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
