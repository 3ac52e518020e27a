"""Read text. Regular rows are converted in bulk, and all that is decided is decided by cell."""

from __future__ import annotations

import dataclasses
import re
from collections import Counter
from contextlib import suppress

from uqty.io.reading import bulk, by_cell, merging, splitting
from uqty.io.reading.accounting import Reading
from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.options import HEAD, MAX_CELLS, MAX_COLUMNS, MAX_LINE, Options

_HEAD_SIZE = 4 * MAX_LINE
#: The form of a regular row is taken from this many lines at the end of the head.
_MODELS = 30
#: Up to this many cells, a refusal is checked by reading them all.
_FEW_CELLS = 200_000


def read(text: str, options: Options) -> Reading:
    """The table in the text."""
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
    bulk.check_lengths(text)
    head.pop()
    if separator is None:
        separator = splitting.choose_separator(head, options)
    if len(text) > sum(map(len, head)) + len(head):
        plan = _plan(text, separator, options)
        if plan and (reading := _in_bulk(text, plan, options)):
            return reading
    lines = text.count("\n")
    bulk.check_slow(lines, lines + _separators(text, separator, head))
    return by_cell.reading(text.split("\n"), separator, options)


def _separators(text: str, separator: str, head: list[str]) -> int:
    """How many times cells are parted. In aligned text, this is estimated from the head."""
    if separator not in (splitting.SPACE, splitting.GAP):
        return text.count(separator) if separator else 0
    gaps = sum(max(len(line.split()) - 1, 0) for line in head)
    return len(text) * gaps // (sum(map(len, head)) + len(head) + 1)


def _plan(text: str, separator: str, options: Options) -> bulk.Plan | None:
    """What the rows are like once they are past all titles, if they have numbers."""
    # The layout is judged from rows, which blank lines and rules are not.
    lines = text[:_HEAD_SIZE].split("\n", 4 * HEAD)[:-1]
    filled = [k for k, line in enumerate(lines) if re.search(r"[^\W_]", line)][:HEAD]
    if not filled or not separator.isascii():
        return None
    del lines[filled[-1] + 1 :]
    try:
        rows = splitting.split(lines, separator, options)
    except ValueError:  # The cut may lie inside quotes.
        rows = splitting.split([line.replace('"', "") for line in lines], separator, options)
    models = [row.cells for row in rows if not row.comment][-_MODELS:]
    if not models:
        return None
    ((width, _),) = Counter(map(len, models)).most_common(1)
    textual = set()
    for k, cells in enumerate(zip(*(row for row in models if len(row) == width), strict=True)):
        kinds = Counter(kind_of(cell) for cell in cells if cell not in options.missing)
        if kinds[Kind.TEXT] + kinds[Kind.DATE] > kinds[Kind.NUMBER]:
            textual.add(k)
    with suppress(ValueError):  # If its cause is not the cut, it is met again.
        if options.text:
            probe = by_cell.reading(lines, separator, dataclasses.replace(options, footer=0))
            textual = {c.position for c in probe.columns if c.is_text and c.position < width}
    numeric = [k for k in range(width) if k not in textual]
    plain = all(re.fullmatch(r"[-+\d.,eE]*|(?i:nan)", cell) for cell in models[-1])
    if not plain and _cells(text, width, separator, lines) > MAX_CELLS:
        raise ValueError(f"the limit is {MAX_CELLS:,} cells, unless all are plain numbers")
    if width > MAX_COLUMNS + 1:
        raise ValueError(f"the limit is {MAX_COLUMNS:,} columns")
    return bulk.Plan(separator, numeric, sorted(textual), len(lines)) if numeric else None


def _cells(text: str, width: int, separator: str, head: list[str]) -> int:
    """The number of cells, or a bound on it where that is within the limit."""
    if len(text) <= MAX_CELLS:
        return len(text)
    lines = text.count("\n")
    return min(lines * width, lines + _separators(text, separator, head))


def _in_bulk(text: str, plan: bulk.Plan, options: Options) -> Reading | None:
    """The table, unless its rows must be read one by one."""
    parted = bulk.Bulk(text, plan, options)
    unseen = {
        position: [block.values[:, k] for block in parted.blocks]
        for k, position in enumerate(plan.numeric)
    }
    try:
        columns, left_out, layout = by_cell.reading(
            parted.excerpt, plan.separator, dataclasses.replace(options, unseen=unseen)
        )
    except ValueError as error:
        if parted.blocks and parted.lines[-1] * len(plan.numeric + plan.textual) <= _FEW_CELLS:
            return None
        raise ValueError(merging.renumbered(str(error), parted)) from None
    for row in filter(None, (layout.names, layout.units)):
        # A header of numbers would pass for a regular row where it is repeated.
        line = parted.excerpt[row.line - 1] + "\n"
        if has_number(row.cells) and text.count("\n" + line, text.index(line)):
            return None
    if (whole := merging.merged(parted, columns)) is None:
        return None
    left_out = [row._replace(line=int(parted.lines[row.line - 1])) for row in left_out]
    return Reading(whole, left_out, layout)
