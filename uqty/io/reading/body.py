"""Tell the measurements from the other rows below the header: ± rows, summaries and notes."""

from __future__ import annotations

import math
import re

import numpy as np

from uqty.io.reading import spellings
from uqty.io.reading.cells import LIKE_NUMBER, Kind, has_number, kind_of
from uqty.io.reading.headers import headings, unit_and_spread
from uqty.io.reading.options import Options, quoted
from uqty.io.reading.rows import Layout, Row
from uqty.io.reading.stacks import is_marker
from uqty.io.reading.units import is_unit

TAIL = 8
"""A summary is looked for in this many rows at the end."""

_TOTAL = r"(?:grand |sub)?totals?|totale|sum|summe|somma|somme|gesamt"
_SUMMARY = re.compile(
    rf"(?i)(?:{_TOTAL}|(?:weighted |arithmetic |overall )?(?:{spellings.MEAN})|median"
    r"|varian(?:ce|z))(?: values?)?[.:]?"
)
_STATISTIC = re.compile(
    rf"(?i)(?<![^\W_])(?:{_TOTAL}|{spellings.MEAN}|(?:min|max)(?:imum)?|std?|dev\w*|sd|err\w*|ø|x̄)"
    r"(?![^\W_])"
)
_SIGNED = re.compile(rf"[(\[]?{spellings.SIGN} ?[.,]?\d")
_SPREAD_LABEL = re.compile(
    rf"(?i){spellings.SIGN}|(?:uncertaint|(?:mess)?unsicherheit|incert)\w*:?"
)


def is_spread_row(row: Row, bare: frozenset[int]) -> bool:
    """Whether the row has ±0.01 in a column of bare numbers, and no measurement."""
    signed = {k for k, cell in enumerate(row.cells) if _SIGNED.match(cell)}
    return any(k in bare and unit_and_spread(row.cells[k])[1] for k in signed) and not any(
        k not in signed and kind_of(cell) in (Kind.NUMBER, Kind.DATE)
        for k, cell in enumerate(row.cells)
    )


def with_signs(row: Row) -> Row:
    """The row with ± before each number, if its label says that they are uncertainties."""
    if not _SPREAD_LABEL.fullmatch(row.cells[0]):
        return row
    return row._replace(cells=[re.sub(r"^(?=[.,]?\d)", "±", cell) for cell in row.cells])


def above_footer(rows: list[Row], footer: int) -> list[Row]:
    """The rows without the last `footer` that are no comments, unless that leaves no number."""
    end = len(rows)
    while footer and end:
        end -= 1
        footer -= not rows[end].comment
    return rows[:end] if end < len(rows) and any(has_number(r.cells) for r in rows[:end]) else rows


def parts(
    rows: list[Row], layout: Layout, options: Options, place: str
) -> tuple[list[Row], list[Row], list[Row]]:
    """The data, the rows that give whole columns a unit or a ±, and all that is left out."""
    repeated = [row.cells for row in (layout.names, layout.units) if row and layout.numeric]
    top = layout.names.line if layout.names else 0
    above = [row for row in rows[: layout.start] if row.line > top]
    spreads = [row for row in map(with_signs, above) if is_spread_row(row, layout.bare)]
    repeated += [row.cells for row in spreads]
    body = [row for row in rows[layout.start :] if not row.comment and row.cells not in repeated]
    end = max(len(body) - options.footer, 0)
    stop = body[end].line if end < len(body) else math.inf
    del body[end:]
    del body[_closed(body, layout) :]
    del body[_prose(body, layout) :]
    while len(body) > 1 and _is_note(body[-1], body[-2], layout):
        body.pop()
    if len(body) > 1 and is_spread_row(body[-1], layout.bare):
        label = body[-1].cells[0]
        if not _STATISTIC.search(label) or label.lower().startswith("err"):
            spreads.append(body.pop())
    for k in range(max(len(body) - TAIL, 1), len(body)) if layout.numeric else ():
        if found := _summary(body, k, layout, options):
            raise ValueError(
                f"{place} {body[k].line}: {found[0]} looks like a summary, not a measurement; "
                f"leave it out with footer={options.footer + end - k}, or keep it by {found[1]}"
            )
    used = {row.line for row in (*body, *spreads)}
    left_out = [row for row in rows if row.line not in used and row.line < stop]
    return body, [*filter(None, [layout.units]), *map(_unlabelled, spreads)], left_out


def _closed(body: list[Row], layout: Layout) -> int:
    """The position of the marker that ends the data, or else their length."""
    if 0 in layout.numeric:
        for k, row in enumerate(body):
            if row.cells[0][:1] not in "0123456789-" and k and is_marker(row):
                return k
    return len(body) - bool(layout.numeric and len(body) > 1 and is_marker(body[-1]))


def _prose(body: list[Row], layout: Layout) -> int:
    """The position of the sentences below the data, or else their length."""
    found = len(body)
    numbered = False
    for k in range(len(body) - 1, 1, -1) if layout.numeric else ():
        row = body[k]
        text = " ".join(row.cells)
        sentence = sum(word.strip(".,;:()").isalpha() for word in text.split()) > 2
        digits = bool(re.search(r"\d", text))
        fits = 1 < row.width == body[0].width and (digits or " " not in "".join(row.cells))
        if not text[:1].isalpha() or _SIGNED.search(text) or (digits and (fits or not sentence)):
            break
        numbered |= digits
        apart = row.line > body[k - 1].line + 1
        if sentence and not fits and (apart or not numbered) and _is_no_row(row, layout, apart):
            found = k
        elif fits or not (apart or sentence or found == len(body)):
            break
    return found


def _is_no_row(row: Row, layout: Layout, apart: bool) -> bool:
    """Whether words cannot be a label with remarks in place of its numbers."""
    return 0 in layout.numeric or (apart and row.width > max(layout.numeric) + 1)


def _unlabelled(row: Row) -> Row:
    parts = map(unit_and_spread, row.cells)
    kept = [spread or is_unit(unit) for unit, spread in parts]
    return row._replace(cells=[c if keep else "" for c, keep in zip(row.cells, kept, strict=True)])


def _is_note(row: Row, before: Row, layout: Layout) -> bool:
    """Whether the row is a remark alone in its first cell, below a table of several columns."""
    cell = row.cells[0]
    if row.width > 1 or max(layout.numeric, default=0) == 0 or kind_of(cell) is not Kind.TEXT:
        return False
    apart = row.line > before.line + 1 or len(row.cells) == 1 or before.width == 1
    numberlike = LIKE_NUMBER.match(cell) or _SIGNED.match(cell)
    return not numberlike and (0 in layout.numeric or apart or cell.count(" ") > 1)


def _summary(body: list[Row], k: int, layout: Layout, options: Options) -> tuple[str, str] | None:
    """What makes a row look like a summary of those above it, and how to keep it."""
    row = body[k]
    label = next((cell for cell in row.cells if cell), "")
    if kind_of(label) is Kind.TEXT:
        vague = _STATISTIC.search(label) and not re.search(r"\d", label)
        if not options.text and (
            _is_summary(label, layout.names)
            or (vague and _follows(row, body[:k], layout, label, options))
        ):
            return quoted(label), "naming the column of labels in text=..."
        return None
    first = next((c for c, cell in enumerate(body[0].cells) if cell), 0)
    unlabelled = not row.at(first) and all(above.at(first) for above in body[:k])
    apart = k > 1 and row.line - 1 > body[k - 1].line == body[0].line + k - 1
    apart = apart and (unlabelled or len(body) - k < 3)
    if (unlabelled and apart) or (
        (unlabelled or apart) and _follows(row, body[:k], layout, "", options)
    ):
        advice = "filling in its first cell" if unlabelled else "removing the gap above it"
        return f"{quoted(label)}, with no label,", advice
    return None


def _is_summary(label: str, names: Row | None) -> bool:
    """Whether the label is a word such as "mean", with at most a unit and a column's name."""
    label = re.sub(r"(?i) ?[(\[].*| ?[:=]$| (?:of|in|von|der|des|de|/) .*", "", label[:200])
    known = {found.name.casefold() for found in headings(names.cells if names else [])}
    words = [word for word in re.split("[ _]", label) if word.casefold() not in known]
    return any(
        _SUMMARY.fullmatch(text) or (spellings.is_word(text) and text.lower() != "sigma")
        for text in (label, " ".join(words))
    )


def _follows(row: Row, above: list[Row], layout: Layout, label: str, options: Options) -> bool:
    """Whether each number in the row is a statistic of its column, to its last digit."""
    found = []
    for k in layout.numeric:
        try:
            value = float(text := row.at(k).replace(",", "."))
            x = np.array([float(r.at(k).replace(",", ".")) for r in above if r.at(k)])
        except ValueError:
            continue
        x = np.concatenate([x, *options.unseen.get(k, ())])
        x = x[~np.isnan(x)]
        with np.errstate(all="ignore"):
            if len(x) < (2 if label else 3) or not np.ptp(x) > 0:
                continue
            statistics = [x.mean(), x.sum()]
            if re.search(f"(?i){_TOTAL}", label):
                statistics = [x.sum()]
            elif re.search("(?i)min|max", label):
                statistics = [x.min(), x.max()]
            elif re.search("(?i)std|dev|sd|err", label):
                statistics = [x.std(), x.std(ddof=1), x.std(ddof=1) / len(x) ** 0.5]
            step = 10.0 ** -len(text.partition(".")[2]) / 2 + 1e-12 * abs(value)
            found.append(any(abs(value - one) <= step for one in statistics))
    return bool(found) and all(found)
