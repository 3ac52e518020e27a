"""Names and units in the header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from uqty.io.reading import spellings
from uqty.io.reading.cells import number_in, unguarded
from uqty.io.reading.options import quoted
from uqty.io.reading.rows import Row
from uqty.io.reading.units import is_surely_unit, is_unit

_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)|\{(.*)\}|(?:in |/) ?(.+)")
_SPREAD = re.compile(rf"(.+?){spellings.SIGN} ?(u\(\w+\)|[^()\[\]]+?)( ?[()\[\]].*| ?/ .*| in .*|)")
#: That an uncertainty is a standard one goes without saying.
_ONE_SIGMA = re.compile(
    rf" ?[(\[]{spellings.ONE_SIGMA}[)\]]|[,;]? {spellings.ONE_SIGMA}(?=[)\]]|$)"
)
#: The brackets after one of these hold its argument.
_FUNCTION = re.compile(r"(?i)(?:.*[-+*/·])?(?:(?-i:ln|lg|log\d*) |ln|lg|log_?\d*|sqrt|sin|cos|tan)")
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # full width
#: The key before the first name, as in DEF="Time".
_KEYED = re.compile(r'^[A-Z]{3,} ?= ?"([^"]+)"')
_NO_UNIT = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "1")
_METADATA = re.compile(
    r"(?i).*[:=]|date|datum|author|operator|title|experiment|group|user|file|instrument|device"
)


class Heading(NamedTuple):
    """A column's name, its unit or "", and its header as written."""

    name: str
    unit: str
    written: str
    #: An uncertainty for the whole column, as in "L (± 2 mm)".
    spread: str = ""


def headings(names: list[str], below: Sequence[Row] = ()) -> list[Heading]:
    """The heading of each column, from the row of names and the rows of units and of ±."""
    written = [" ".join(unguarded(cell).translate(_BRACKETS).split()) for cell in names]
    written[:1] = [_KEYED.sub(r"\1", cell) for cell in written[:1]]
    stems = {_split(cell, set())[0] for cell in written}
    result = []
    for position, whole in enumerate(written):
        cell, spread = _without_spread(whole)
        if (short := _ONE_SIGMA.sub("", cell)) != cell and (
            any(spellings.references(_split(short, stems)[0]))
        ):
            cell = short
        name, unit = _split(cell, stems)
        for row in below:
            stated, size = unit_and_spread(row.at(position))
            if stated and not whole and not is_unit(stated):
                name = stated  # pandas prints the name of an index below the others.
            elif stated:
                name, unit = (name if unit == stated else cell), stated
            if size and spread and size != spread:
                raise ValueError(
                    f"line {row.line}: {quoted(name)} has the uncertainty ± {spread}, and "
                    f"± {size} too; remove one"
                )
            spread = spread or size
        result.append(Heading(name, unit, whole, spread))
    return result


def unit_and_spread(cell: str) -> tuple[str, str]:
    """The parts of a cell below a name, such as "(cm ± 0.1)". Either may be ""."""
    rest, spread = _without_spread(f"_ {cell}")
    return _bare(rest[1:].strip(" ,") if spread else cell), spread


def _without_spread(cell: str) -> tuple[str, str]:
    """The header without its "± 0.002" or "± dL", and that uncertainty if it is a number."""
    match = _SPREAD.fullmatch(cell) if len(cell) < 300 else None
    if match is None:
        return cell, ""
    before, inner, after = (part.strip() for part in match.groups())
    if before.endswith(("(", "[")) and after.startswith((")", "]")):
        before, after = before[:-1].strip(), after[1:].strip()
    rest = f"{before} {after}".strip()
    if before and number_in(inner):
        return rest, inner
    if any(
        found.name in (_split(before.lstrip("("), set())[0], "")
        for found in spellings.references(inner)
    ):
        return (rest[1:].replace(" )", "", 1) if before.startswith("(") else rest), ""
    return cell, ""


def _bare(unit: str) -> str:
    if match := _BRACKETED.fullmatch(unit):
        unit = (match[match.lastindex or 0]).strip().removeprefix("in ")
    unit = re.sub(rf"^{spellings.SIGN} ?(?![ .,]?\d)", "", unit)
    return "" if unit in _NO_UNIT else unit


def _split(cell: str, stems: set[str]) -> tuple[str, str]:
    """The name and the unit. `stems` are the names of all columns, which u(L) may refer to."""
    if len(cell) > 300 or _refers(cell, stems):
        return cell, ""
    if match := re.fullmatch(r"(.+?)(?: in| ?/)? ?\[([^\[\]]*)\]", cell):
        if not spellings.is_word(match[2]) and not re.fullmatch(r".*\S\[\d+\]", cell):
            return match[1], _bare(f"[{match[2]}]")
    elif match := re.fullmatch(r"(.+?)( ?/ ?| in | ?)\(((?:[^()]|\([^()]*\))*)\)", cell):
        unit = _bare(f"({match[3]})")
        is_argument = _FUNCTION.fullmatch(match[1] + match[2])
        if not (is_argument or spellings.is_word(unit)) and (match[2] or is_unit(unit)):
            return match[1], unit
    if match := re.fullmatch(r"(.+) (?:in|IN|en) (\S+(?: \S+)?)", cell):
        names_column = spellings.is_word(match[1]) and match[2] in stems
        if not names_column and _is_closed(match[1]) and (is_unit(match[2]) or len(match[2]) <= 4):
            return match[1], match[2]
    for match in re.finditer(r" ?/ ?|, | (?=%$)|(?<=\w)(?=%$)", cell):
        name, unit = cell[: match.start()], cell[match.end() :]
        is_ratio = unit in stems and not is_surely_unit(unit)
        stands = name not in ("", "1") and _is_closed(name)
        if stands and not is_ratio and (is_unit(unit) or match[0] == " / "):
            return name, unit
    if match := re.fullmatch(r"(.*?(?:\w{3}|\w(?= ))) ?[(\[]([^()\[\]]+)[)\]]([ _:,].*\w.*)", cell):
        name, unit, rest = match.groups()  # Time (s) Run #1
        known = is_unit(unit) if len(name) > 2 else is_surely_unit(unit)
        if known and not _FUNCTION.fullmatch(name) and not is_surely_unit(rest[1:].strip()):
            return name + rest, unit
    return cell, ""


def _is_closed(text: str) -> bool:
    """Whether each bracket is closed, so that a name may end here."""
    return sum(map(text.count, "([")) <= sum(map(text.count, ")]"))


def _refers(cell: str, stems: set[str]) -> bool:
    """Whether what looks like a unit is another column, as in u(L), dL/L or error in L."""
    if re.fullmatch(r"[ds] ?\(.*\)", cell) and is_surely_unit(cell[1:].strip(" ()")):
        return False
    if (
        (name := spellings.doubtful_reference(cell))
        and name in stems
        and cell.endswith(f"({name})")
    ):
        return not is_surely_unit(name)
    return any(found.name in stems for found in spellings.references(cell) if found.name)


def is_unit_row(cells: list[str], above: list[str]) -> bool:
    """Whether a row of words holds the units of the names in the row above."""
    cells = [unit if size else c for c in cells for unit, size in [unit_and_spread(c)]]
    filled = [cell for cell in cells if cell not in _NO_UNIT]
    if all(_BRACKETED.fullmatch(cell) for cell in filled):
        return True
    named = (re.fullmatch(r"(\S+) in .+", cell) for cell in filled)
    if all(match and not is_surely_unit(match[1]) for match in named):
        return False  # L in V is a name with its unit, though each word is a unit too.
    if _METADATA.fullmatch(above[0]) and len(above) == 2 and cells[0] not in _NO_UNIT:
        return False
    words = [*above, *(cell for cell in filled if not is_unit(cell))]
    if has_pair(above) and not any(_split(cell, set(above))[1] for cell in words):
        return not has_pair(cells) or all(map(is_unit, filled))
    known = [cell for cell in filled if is_unit(cell) or _BRACKETED.fullmatch(cell)]
    telling = any(map(is_surely_unit, known)) or len(set(known)) < len(known)
    return telling and 2 * len(known) > len(filled) - (len(filled) > 2) and not has_pair(cells)


def has_pair(cells: list[str]) -> bool:
    """Whether one of these names is that of an uncertainty of another."""
    stems = {*cells, ""}
    return any(found.name in stems for cell in cells for found in spellings.references(cell))
