"""Make one header of the rows above the data: groups, names, units and remarks."""

from __future__ import annotations

import itertools
import re

from uqty.io.reading import spellings
from uqty.io.reading.cells import Kind, has_number, kind_of
from uqty.io.reading.headers import Heading, has_pair, headings, is_unit_row, unit_and_spread
from uqty.io.reading.rows import Row
from uqty.io.reading.units import is_surely_unit, is_unit

_VALUE = re.compile(r"value|val\.?|wert|valore|valeur|valor", re.IGNORECASE)
#: A name that means little without the one above it.
_PART = re.compile(rf"(?i)(?:\w{{3,}}\.? ?)?#?\d+\.?|{spellings.MEAN}|{_VALUE.pattern}")
#: What instruments and people write in place of a number.
_NO_READING = re.compile(
    r"(?i)[<>≤≥].*|-?o\.?l\.?|over(?:load|flow|range)?|ovl?d|ovf|n[./]?[dbq]\.?|b?dl|b?lo[dq]"
    r"|not \w+|no (?:data|signal|reading)|tntc|fail(?:ed)?|lost|invalid|saturated|\*+|#+"
)


def holds_units(row: Row, above: Row) -> bool:
    """Whether the row has the units of the names above it."""
    filled = {k for k, cell in enumerate(row.cells) if cell}
    under = filled <= {0, *(k for k, cell in enumerate(above.cells) if cell)}
    if row.comment and not any(is_unit(unit_and_spread(cell)[0]) for cell in row.cells):
        return False
    return under and is_unit_row(row.cells, above.cells)


def is_data(row: Row, above: list[Row], below: list[Row], numeric: frozenset[int]) -> bool:
    """Whether a row of words is a measurement that gave no numbers, as "0,OL,OL" is."""
    upper = next(
        (r for r in reversed(above) if r.covers(numeric) and not has_number(r.cells)), None
    )
    texts = {k: row.at(k) for k in numeric if kind_of(row.at(k)) is Kind.TEXT}
    if upper is None or row.comment or upper.width < row.width or _lists_units(row):
        return False
    if all(map(_NO_READING.fullmatch, texts.values())):
        return bool(texts)
    if row.line - row.skipped > above[-1].line + 1 or _is_marked(row) > has_pair(row.cells):
        return False
    if any(kind_of(row.at(k)) is Kind.NUMBER for k in numeric):
        return True
    if any(r.at(k) == texts[k] and has_number(r.cells) for r in below for k in texts):
        return True
    labelled = 0 not in numeric and row.at(0) and upper.at(0) and any(r.at(0) for r in below)
    return bool(labelled) and (_lists_units(upper) or _is_remark(row, upper))


def names_and_units(above: list[Row], numeric: frozenset[int]) -> tuple[Row | None, Row | None]:
    """The names and the units, in the last rows above the data."""
    names, units = _lowest(above, numeric)
    if names not in above:
        return names, units
    block = [names]  # and the rows that stand directly above it, from the bottom up
    earlier = above[: above.index(names)][-4:]
    remarks = any(_lists_units(r) and _is_remark(names, u) for u, r in itertools.pairwise(earlier))
    for row in reversed(earlier):
        apart = row.line != block[-1].line - block[-1].skipped - 1
        if (apart and not remarks) or row.comment != names.comment:
            break
        block.append(row)
    for stated, upper in itertools.pairwise(block[1:]):
        if units is None and _lists_units(stated) and not has_number(upper.cells):
            if not upper.covers(numeric):
                upper = joined(upper, stated)
                return joined(upper, names) if _is_groups(upper, names, numeric) else names, None
            if has_pair(names.cells) <= has_pair(upper.cells) and not _with_units(names):
                return upper, stated
            return names, None if _with_units(names) else stated
    if len(block) == 1 or has_number((upper := block[1]).cells):
        return names, units
    if upper.covers(numeric) and upper.width >= names.width and _is_remark(names, upper):
        return upper, units
    return (joined(upper, names) if _is_groups(upper, names, numeric) else names), units


def _lowest(above: list[Row], numeric: frozenset[int]) -> tuple[Row | None, Row | None]:
    """The last row that can be the names, and its units."""
    last = max((k for k, row in enumerate(above) if row.covers(numeric)), default=None)
    if last is None:
        return (above[-1] if above else None), None
    row = above[last]
    topmost = last == 1 or (last > 1 and not above[last - 2].covers(numeric))
    if topmost and _stands_above(above[last - 1], row, numeric):
        return row, above[last - 1]
    if last and (merged := _merged(above[last - 1], row)):
        return merged, next((r for r in above[last + 1 :] if holds_units(r, merged)), None)
    for below in above[last + 1 :]:
        if holds_units(below, row):
            return row, below
        if below.width > 1:
            return below, None
    if last and (before := above[last - 1]).covers(numeric):
        bracketed = row.cells[row.width - 1].endswith(("]", ")"))
        together = row.line - row.skipped - before.line == 1 and row.comment >= before.comment
        if (together or bracketed) and holds_units(row, before) and not _repeats(row):
            return before, row
    return row, None


def _stands_above(units: Row, names: Row, numeric: frozenset[int]) -> bool:
    """Whether the upper row can only be units, which the lower one then is not."""
    marked = [[c.startswith(("in ", "[", "(")) for c in row.cells if c] for row in (units, names)]
    sure = all(marked[0]) and not any(marked[1]) and not _with_units(names)
    return sure and units.covers(numeric) and not units.comment and not has_number(units.cells)


def _lists_units(row: Row) -> bool:
    """Whether the row is units, whatever stands above it."""
    return any(map(is_unit, (cell.strip("()[]") for cell in row.cells))) and is_unit_row(
        row.cells, [""]
    )


def _with_units(row: Row) -> list[Heading]:
    return [found for found in headings(row.cells) if found.spread or is_unit(found.unit)]


def names_values(row: Row) -> bool:
    """Whether a cell past the first is plainly a name: "value", or one with a unit."""
    rest = row._replace(cells=row.cells[1:])
    return any(map(_VALUE.fullmatch, rest.cells)) or bool(_with_units(rest))


def _is_marked(row: Row) -> bool:
    """Whether the row has what only a header has: units, or a value with its uncertainty."""
    return bool(_with_units(row)) or has_pair(row.cells)


def _repeats(row: Row) -> bool:
    """Whether one word that is no unit fills two cells in a row, as names hardly do."""
    return not _lists_units(row) and any(
        one == other and len(one) > 2 and kind_of(one) is Kind.TEXT and not is_unit(one)
        for one, other in itertools.pairwise(row.cells)
    )


def _is_remark(row: Row, upper: Row) -> bool:
    """Whether the row only comments on the names above it."""
    if _with_units(row) or all(len(cell) <= 3 for cell in row.cells) > _repeats(row):
        return False
    if len(_with_units(upper)) >= min(2, upper.width):
        return has_pair(row.cells) <= has_pair(upper.cells) or _repeats(row)
    return has_pair(upper.cells) > has_pair(row.cells) or _repeats(row) > _repeats(upper)


def _is_groups(upper: Row, row: Row, numeric: frozenset[int]) -> bool:
    """Whether the upper row is a tier of the header, and not a title."""
    marked = _with_units(upper)
    if upper.width == 1:
        return bool(marked) and all(_PART.fullmatch(cell) for cell in row.cells if cell)
    completes = any(upper.at(k) and not row.at(k) for k in {0, *numeric})
    spans = any(row.at(k) and not upper.at(k) for k in range(row.width))
    return upper.width <= row.width and (completes or len(marked) + spans > 1)


def is_numbering(row: Row, groups: Row, below: Row) -> bool:
    """Whether the row numbers the columns 1, 2, 3 that each name above it spans."""
    expected = [""] * row.width
    starts = [k for k, cell in enumerate(groups.cells) if cell]
    for start, end in itertools.pairwise([*starts, row.width]):
        if end - start > 1:
            expected[start:end] = map(str, range(1, end - start + 1))
    numbers = [cell if kind_of(cell) is Kind.NUMBER else "" for cell in row.cells[: row.width]]
    unlike_data = "" in expected or not all(map(str.isdigit, below.cells))
    return any(expected) and numbers == expected and unlike_data


def joined(groups: Row, row: Row) -> Row:
    """One header from two tiers. A name passes its unit and its ± to the columns that it spans."""
    width = max(len(groups.cells), len(row.cells))
    tops, subs = (headings([tier.at(k) for k in range(width)]) for tier in (groups, row))
    # Names that differ, and pair a value with its uncertainty, need none from above.
    own = [sub.name for sub in subs if sub.name]
    complete = len(set(own)) == len(own) and any(
        found.name in own for name in own for found in spellings.references(name)
    )
    names, first = [], 0
    for k, sub in enumerate(subs):
        first = k if groups.at(k) else first
        top, name = tops[first], sub.name
        if complete and not is_unit(top.unit):
            top = top._replace(unit="")  # a note in brackets
        alike = name.rstrip("0123456789") == subs[first].name.rstrip("0123456789")
        spans = k > first or (row.at(k + 1) and not groups.at(k + 1))
        if not name:
            names.append(groups.at(k))
        elif groups.at(k) and not top.unit and is_surely_unit(name.strip("()[]")):
            names.append(f"{top.written} [{name.strip('()[]')}]")
        elif sub.unit in ("", top.unit) and (alike or _PART.fullmatch(name)):
            if spans and _PART.fullmatch(name) and not complete:
                name = f"{top.name} {name}".strip()
            spread = sub.spread or top.spread
            names.append(name + f" [{top.unit}]" * bool(top.unit) + f" ± {spread}" * bool(spread))
        else:
            names.append(row.at(k))
    return groups._replace(cells=names)


def _merged(groups: Row, row: Row) -> Row | None:
    """One header from two, where a name spans the columns "value" and "error" below it."""
    names = []
    for group, cell in itertools.zip_longest(groups.cells, row.cells, fillvalue=""):
        if group and _VALUE.fullmatch(cell):
            names.append(group)
        elif group and is_surely_unit(cell):
            names.append(f"{group} [{cell}]")
        elif group and cell:
            return None
        else:
            names.append(group or cell)
    spans = any(
        name != cell and spellings.is_word(beside) and beside == kept
        for name, cell, beside, kept in zip(
            names, row.cells, row.cells[1:], names[1:], strict=False
        )
    )
    if spans and (groups.width > 1 or not is_unit(row.cells[0])):
        return row._replace(line=groups.line, cells=names)
    return None
