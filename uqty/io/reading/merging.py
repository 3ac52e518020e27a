"""Join the converted blocks of a long text with the columns that its excerpt gave."""

from __future__ import annotations

import re

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading.bulk import Bulk
from uqty.io.reading.cells import unguarded
from uqty.io.reading.columns import Column, is_text, scaled, text_type
from uqty.io.reading.splitting import split
from uqty.io.reading.units import power_between


def merged(bulk: Bulk, columns: list[Column]) -> list[Column] | None:
    """The whole columns, or None if the excerpt was not read as the blocks were."""
    if not columns or not len(columns[0].lines):
        return None
    own = bulk.lines[columns[0].lines - 1]
    if own[0] != columns[0].lines[0]:  # The lines of the header must keep their numbers.
        return None
    rest = np.concatenate([np.empty(0, int), *(block.lines for block in bulk.blocks)])
    places = np.searchsorted(rest, own) + np.arange(len(own))
    lines = np.insert(rest, places - np.arange(len(own)), own)
    # The rows on both sides of whatever the excerpt leaves out must be in the table.
    filled = bulk.lines[[bool(line) for line in bulk.excerpt]]
    cuts = np.flatnonzero(np.diff(np.searchsorted(rest, filled)))
    if not np.isin(filled[[*cuts, *(cuts + 1)]], own).all():
        return None
    others = np.ones(len(lines), bool)
    others[places] = False
    numeric = {position: k for k, position in enumerate(bulk.plan.numeric)}
    whole = []
    for column in columns:
        if column.signed or not np.array_equal(column.lines, columns[0].lines):
            return None
        if column.position in bulk.plan.textual:
            found = _with_texts(bulk, column, others)
        elif column.position in numeric:
            found = _with_numbers(bulk, column, numeric.pop(column.position), others)
        else:  # Only odd lines reach so far.
            found = _with_blanks(column, others)
        if found is None:
            return None
        whole.append(found._replace(lines=lines))
    lost = set(bulk.plan.textual) - {column.position for column in columns}
    unused = list(numeric.values())
    if lost or not all(np.isnan(block.values[:, unused]).all() for block in bulk.blocks):
        return None
    return whole


def _woven(own: Array, rest: Array | float | str, others: Array) -> Array:
    whole = np.empty(len(others), own.dtype)
    whole[~others], whole[others] = own, rest
    return whole


def _with_blanks(column: Column, others: Array) -> Column:
    values = _woven(column.values, "" if column.is_text else np.nan, others)
    std = None if column.std is None else _woven(column.std, np.nan, others)
    return column._replace(values=values, std=std)


def _with_numbers(bulk: Bulk, column: Column, k: int, others: Array) -> Column | None:
    if column.is_text:
        return _with_blanks(column, others) if bulk.is_blank(k) else None
    if any(taken[k] and mark != (column.mark or ".") for mark, taken in bulk.marks.items()):
        return None
    values, std = [np.empty(0)], [np.empty(0)]
    for block in bulk.blocks:
        values.append(block.values[:, k])
        if column.std is not None:
            std.append(np.full(len(block.lines), np.nan) if block.std is None else block.std[:, k])
        for unit, code in bulk.units.items() if block.units is not None else ():
            if unit in ("", column.heading.unit) or block.units is None:
                continue
            if (rows := block.units[:, k] == code).any():
                if (power := power_between(unit, column.heading.unit)) is None:
                    return None
                for part in (values, std)[: 1 + (column.std is not None)]:
                    part[-1][rows] = scaled(part[-1][rows], power)
    return column._replace(
        values=_woven(column.values, np.concatenate(values), others),
        std=None if column.std is None else _woven(column.std, np.concatenate(std), others),
    )


def _with_texts(bulk: Bulk, column: Column, others: Array) -> Column | None:
    if not column.is_text:
        return None
    k = bulk.plan.textual.index(column.position)
    parts = [_decoded(block.texts[k]) for block in bulk.blocks]
    longest = max(len(text) for text in column.values)
    longest = max([longest, *(part.itemsize // 4 for part in parts)])
    values = np.empty(len(others), text_type(longest, len(others)))
    values[~others] = column.values
    places, done = np.flatnonzero(others), 0
    while parts:
        part = parts.pop(0)
        values[places[done : done + len(part)]] = part
        done += len(part)
    stated = bulk.options.text & {column.heading.name, column.heading.written}
    return column._replace(values=values) if stated or is_text(values, bulk.options) else None


def _decoded(cells: Array) -> Array:
    chars = cells.view(np.uint8).reshape(len(cells), -1)
    if chars.max() < 0x80:
        texts = chars.astype(np.uint32).view(f"U{chars.shape[1]}")[:, 0]
    else:
        texts = np.array(b"\0".join(cells.tolist()).decode(errors="surrogatepass").split("\0"))
    texts = np.strings.strip(texts)
    for row in np.flatnonzero(np.strings.startswith(texts, "'")):
        texts[row] = unguarded(str(texts[row]))
    return texts.astype(f"U{np.strings.str_len(texts).max(initial=1)}")


def renumbered(message: str, bulk: Bulk) -> str:
    """A message about the excerpt, with the line numbers and the counts of the whole file."""
    rows = split(bulk.excerpt, bulk.plan.separator, bulk.options) if "footer=" in message else []
    filled = bulk.lines[[row.line - 1 for row in rows if not row.comment]]

    def line(number: re.Match[str]) -> str:
        return str(bulk.lines[min(int(number[0]), len(bulk.lines)) - 1])

    def replacement(match: re.Match[str]) -> str:
        if match["lines"]:
            return re.sub(r"\d+", line, match[0])
        if len(filled) and (count := int(match["footer"] or 0)):
            top = filled[-min(count, len(filled))]
            return f"footer={count + sum(int((block.lines > top).sum()) for block in bulk.blocks)}"
        return match[0]

    return re.sub(
        r"""(?<!\w)(?:'[^']*'|"[^"]*")|footer=(?P<footer>\d+)"""
        r"|(?P<lines>\b[Ll]ines? \d+(?:(?: to | and |, |-)\d+)*|header=[1-9]\d*)",
        replacement,
        message,
    )
