"""Writing a table for a spreadsheet or a report."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import PurePath
from typing import Any, Unpack

from uqty.core.warning import warn
from uqty.io import escaping, read_back
from uqty.io.atomic import replacing
from uqty.io.writable import Cell, Column, Measured, columns_of
from uqty.notation.layout import lay_out
from uqty.notation.options import Options
from uqty.notation.rounding import Rounded, place_of, round_pair, shortest
from uqty.notation.scalars import render
from uqty.notation.settings import PrintOptions, in_force

__all__ = ["write_table"]

#: The digits of a plain float that are free of the noise of binary arithmetic.
_CLEAN_DIGITS = 15
#: Plain numbers with no more decimals than this are filled with zeros to a common length.
_FILLED_DECIMALS = 6
#: What stands before the decimal mark, in text or in LaTeX.
_WHOLE_PART = re.compile(r"\D*\d+(?:(?:\s|\\,)\d{3})*|.*")


def write_table(
    path: str | os.PathLike[str],
    columns: Any,
    *,
    units: Mapping[Any, str | None] | None = None,
    rounded: bool = True,
    **options: Unpack[PrintOptions],
) -> None:
    """Write columns as CSV, TSV, Markdown or LaTeX: the path ends in .csv, .tsv, .md or .tex.

    `columns` is a dict, a table from `read_table` or a DataFrame. `units` maps names to the units
    for the header. Values are rounded by the print options, which `uq.format` lists, unless
    `rounded` is False. CSV and TSV give each uncertainty a column of its own, `name_err`. No
    table keeps correlations: `uq.save` does. If writing fails, an existing file stays as it was.
    If `read_table` needs an option to give a CSV or TSV file back as it is, a warning names it.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "periods.csv")
    ...     uq.write_table(path, {"T": uq.uarray([1.00371, 1.41822], 0.012)}, units={"T": "s"})
    ...     print(path.read_text(), end="")
    T [s],T_err [s]
    1.004,0.012
    1.418,0.012
    """
    name = os.fsdecode(path)
    ending = PurePath(name).suffix.lower()
    write = _WRITERS.get(ending)
    if write is None:
        raise ValueError(f"cannot tell the format of {name!r}: end it in {', '.join(_WRITERS)}")
    if not isinstance(rounded, bool):
        raise TypeError(f"rounded must be True or False, not {rounded!r}")
    if not rounded and "digits" in options:
        raise ValueError("digits has no effect with rounded=False: give only one of them")
    chosen = in_force(**options)._replace(legacy=False)
    checked = columns_of(columns, units)
    content = write(checked, chosen, rounded).encode()
    with replacing(path) as file:
        file.write(content)
    if ending in (".csv", ".tsv") and (advice := read_back.advice(content, checked)):
        warn(f"{name}: {advice}", UserWarning)


def _delimited(columns: list[Column], options: Options, rounded: bool, separator: str = "") -> str:
    separator = separator or (";" if options.decimal == "," else ",")
    options = options._replace(form="value", markup="text", group=False)
    names, fields = [], []
    for column in columns:
        pairs = [_value_and_error(cell, options, rounded) for cell in column.cells]
        for side, suffix in enumerate(("", "_err") if column.is_uncertain else ("",)):
            names.append(column.name + suffix)
            header = escaping.for_spreadsheet(_header(names[-1], column.unit))
            fields.append([header, *(pair[side] for pair in pairs)])
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"two columns would be named {name!r} in the file: rename one")
    # Readers pass over a row that holds nothing, which would shift the rows below it.
    rows = (row if any(row) else ("NaN", *row[1:]) for row in zip(*fields, strict=True))
    text = "".join(separator.join(row) + "\n" for row in rows)
    # Excel takes a file for UTF-8 only when it starts with this mark.
    return text if text.isascii() else "\ufeff" + text


def _value_and_error(cell: Cell, options: Options, rounded: bool) -> tuple[str, str]:
    if cell is None or isinstance(cell, str):
        return "" if cell is None else escaping.for_spreadsheet(cell), ""
    if not isinstance(cell, Measured):
        return _alone(_plain_digits(cell, rounded), options), "0"
    digits = round_pair(*cell, options) if rounded else _all_digits(cell)
    error = "" if digits.error.is_nan() else "0" if digits.exact else _alone(digits.error, options)
    return lay_out(digits, options), error


def _markdown(columns: list[Column], options: Options, rounded: bool) -> str:
    fields = []
    for column in columns:
        header, *cells = _typeset(column, options, rounded, escaping.for_markdown)
        if column.is_numeric and not options.is_tex:
            cells = _on_decimal_marks(cells)
        width = max(3, len(header), *map(len, cells))
        rule = "-" * (width - 1) + (":" if column.is_numeric else "-")
        fields.append(_padded([header, rule, *cells], column))
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*fields, strict=True))


def _latex(columns: list[Column], options: Options, rounded: bool) -> str:
    options = options if options.is_tex else options._replace(markup="latex")
    fields = []
    for column in columns:
        header, *cells = _typeset(column, options, rounded, escaping.for_latex)
        if column.is_numeric and options.markup == "latex":
            cells = _with_phantoms(cells)
        fields.append(_padded([header, *cells], column))
    head, *body = (rf"  {' & '.join(row)} \\" for row in zip(*fields, strict=True))
    sides = "".join("r" if column.is_numeric else "l" for column in columns)
    rule = r"  \hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{sides}}}", rule, head, rule, *body, rule, r"\end{tabular}", ""]
    )


def _typeset(
    column: Column, options: Options, rounded: bool, escape: Callable[[str], str]
) -> list[str]:
    """The header and the cells of a column, each uncertainty beside its value."""
    plain = {
        row: _plain_digits(cell, rounded)
        for row, cell in enumerate(column.cells)
        if isinstance(cell, (int, float))
    }
    if rounded and options.exponent in ("auto", "fixed"):
        plain = dict(zip(plain, _filled(list(plain.values())), strict=True))
    texts = [escape(_header(column.name, column.unit))]
    for row, cell in enumerate(column.cells):
        if cell is None or isinstance(cell, str):
            texts.append(escape(cell or ""))
            continue
        if isinstance(cell, Measured):
            number = render(*cell, options) if rounded else _unrounded(cell, options)
        else:
            number = _alone(plain[row], options)
        texts.append(f"${number}$" if options.is_tex else number)
    return texts


def _header(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _plain_digits(number: float, rounded: bool) -> Decimal:
    if isinstance(number, int):
        return Decimal(number)
    clean = float(f"{number:.{_CLEAN_DIGITS}g}") if rounded and abs(number) < 1e308 else number
    return shortest(clean + 0.0)


def _all_digits(cell: Measured) -> Rounded:
    return Rounded(shortest(cell.n), shortest(cell.s), exact=cell.s == 0)


def _unrounded(cell: Measured, options: Options) -> str:
    """Both numbers in full. They end at different places, which only ± can show."""
    markup = "latex" if options.is_tex else options.markup
    return lay_out(_all_digits(cell), options._replace(form="plusminus", markup=markup))


def _alone(number: Decimal, options: Options) -> str:
    """A number with no uncertainty. A whole number is a count or a label, so has no exponent."""
    exponent = "fixed" if number.is_finite() and place_of(number) == 0 else options.exponent
    markup = "latex" if options.is_tex else options.markup
    options = options._replace(form="value", exponent=exponent, markup=markup)
    return lay_out(Rounded(number, Decimal(0), exact=True), options)


def _filled(numbers: list[Decimal]) -> list[Decimal]:
    """0.25, 0.5 and 1.0 as 0.25, 0.50 and 1.00."""
    decimals = -min(map(place_of, numbers), default=0)
    if decimals > _FILLED_DECIMALS or any(place_of(number) > 0 for number in numbers):
        return numbers
    return [Decimal(f"{number:.{decimals}f}") for number in numbers]


def _tails(cells: Sequence[str]) -> list[str]:
    """What follows the whole part of the first number in each cell."""
    return [_WHOLE_PART.sub("", cell, count=1) for cell in cells]


def _on_decimal_marks(cells: list[str]) -> list[str]:
    """Cells that line up on their first decimal mark once they are set flush right."""
    tails = _tails(cells)
    width = max(map(len, tails), default=0)
    return [cell + " " * (width - len(tail)) for cell, tail in zip(cells, tails, strict=True)]


def _with_phantoms(cells: list[str]) -> list[str]:
    """The same for LaTeX, where a point is narrower than a digit. Exponents stay flush right."""
    if any("^" in cell for cell in cells):
        return cells
    counts = [
        (sum(map(str.isdigit, tail)), tail.count(".") + tail.count("{,}")) for tail in _tails(cells)
    ]
    most_digits, most_marks = (max((count[k] for count in counts), default=0) for k in (0, 1))
    gaps = ["." * (most_marks - marks) + "0" * (most_digits - digits) for digits, marks in counts]
    return [
        rf"{cell}\phantom{{{gap}}}" if cell and gap else cell
        for cell, gap in zip(cells, gaps, strict=True)
    ]


def _padded(texts: list[str], column: Column) -> list[str]:
    width = max(map(len, texts))
    return [text.rjust(width) if column.is_numeric else text.ljust(width) for text in texts]


_WRITERS: dict[str, Callable[[list[Column], Options, bool], str]] = {
    ".csv": _delimited,
    ".tsv": partial(_delimited, separator="\t"),
    ".md": _markdown,
    ".markdown": _markdown,
    ".tex": _latex,
}
