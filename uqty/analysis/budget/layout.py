"""A budget as a table of text or HTML, under the print options in force."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

from uqty.core.values.scalar.real import UFloat
from uqty.notation.options import Options
from uqty.notation.scalars import render, to_str
from uqty.notation.settings import in_force

if TYPE_CHECKING:
    from uqty.analysis.budget.table import BudgetRow

_HEADINGS = ("input", "value", "sensitivity", "contribution", "share")
_LONGEST_LABEL = 60
_SENSITIVITY_DIGITS = 4


def as_text(result: UFloat, rows: Sequence[BudgetRow]) -> str:
    """Aligned columns, with the result in the last line."""
    labels, values, *numbers = zip(*_cells(result, rows, in_force()), strict=True)
    columns = [
        _padded([heading, *cells], align)
        for heading, cells, align in zip(
            _HEADINGS, [labels, _lined_up(values), *numbers], "<^>>>", strict=True
        )
    ]
    head, *body, total = ("  ".join(line).rstrip() for line in zip(*columns, strict=True))
    rule = "  ".join("-" * len(column[0]) for column in columns)
    return "\n".join([head, rule, *body, *[rule][: len(body)], total, *_notes(result, rows)])


def as_html(result: UFloat, rows: Sequence[BudgetRow]) -> str:
    """The same table for a notebook. Tags stay text, and are not typeset as mathematics."""
    options = in_force()
    *body, total = _cells(result, rows, options._replace(markup="text"))
    return "\n".join(
        [
            '<table class="tex2jax_ignore mathjax_ignore">',
            f"<thead>{_html_row(_HEADINGS, 'th')}</thead>",
            "<tbody>",
            *(_html_row(cells, "td") for cells in body),
            "</tbody>",
            f"<tfoot>{_html_row(total, 'th')}</tfoot>",
            "</table>",
            *(f"<p>{note}</p>" for note in _notes(result, rows)),
        ]
    )


def _html_row(cells: Sequence[str], element: str) -> str:
    parts = (
        f'<{element} style="text-align: {"right" if k else "left"}">{html.escape(cell)}</{element}>'
        for k, cell in enumerate(cells)
    )
    return f"<tr>{''.join(parts)}</tr>"


def _notes(result: UFloat, rows: Sequence[BudgetRow]) -> list[str]:
    if not rows:
        return ["No input adds any uncertainty, to first order."]
    if not math.isfinite(result.std_dev):
        return ["The uncertainty is not finite, so there are no shares."]
    if result.std_dev == 0:
        return ["The contributions add up to zero, so there are no shares."]
    return []


def _cells(result: UFloat, rows: Sequence[BudgetRow], options: Options) -> list[list[str]]:
    """The text of each row, and then of the result."""
    plain = options._replace(form="value")
    slope = plain._replace(counting="significant", digits=_SENSITIVITY_DIGITS)

    def pair(n: float, s: float) -> str:
        return to_str(n, s) if options.legacy else render(n, s, options)

    def size(s: float) -> str:
        return render(s, abs(s), plain)

    def share(fraction: float) -> str:
        return "" if math.isnan(fraction) else f"{fraction:z.1%}".replace(".", options.decimal)

    lines = []
    for row in rows:
        single = row.kind == "input"
        lines.append(
            [
                _one_line(row.label),
                pair(row.value, row.std_dev)
                if single or math.isfinite(row.value + row.std_dev)
                else "",
                render(row.sensitivity, 0, slope)
                if single or math.isfinite(row.sensitivity)
                else "",
                size(row.contribution),
                share(row.share),
            ]
        )
    total = result.std_dev
    whole = share(1.0 if 0 < total < math.inf else math.nan)
    return [*lines, ["result", pair(result.nominal_value, total), "", size(total), whole]]


def _one_line(label: str) -> str:
    """A label of bounded length, with any control character spelled out."""
    if len(label) > _LONGEST_LABEL:
        label = f"{label[: _LONGEST_LABEL // 2]}...{label[-_LONGEST_LABEL // 3 :]}"
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in label)


def _lined_up(values: Sequence[str]) -> list[str]:
    """Values padded so that their plus-minus signs stand in one column."""
    sign = "±" if "±" in values[-1] else "+/-"
    parts = [value.partition(sign) for value in values]
    lefts = _padded([left for left, _, _ in parts], ">")
    rights = _padded([middle + right for _, middle, right in parts], "<")
    return [left + right for left, right in zip(lefts, rights, strict=True)]


def _padded(cells: Sequence[str], align: str) -> list[str]:
    """Cells that take up equal room on a terminal."""
    width = max(map(_width, cells))
    return [f"{cell:{align}{width + len(cell) - _width(cell)}}" for cell in cells]


def _width(text: str) -> int:
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)
