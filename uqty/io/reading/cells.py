"""What one cell holds: nothing, a number, a date or text."""

from __future__ import annotations

import enum
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from uqty.io.reading.spellings import SIGN, SIGNS
from uqty.io.reading.units import is_unit
from uqty.notation.parsing import MAX_LENGTH, parse_pair


class Kind(enum.Enum):
    """The kinds of cell."""

    MISSING = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    TEXT = enum.auto()


class Stored(str):
    """A number that a workbook holds as one: its point is a decimal point in any locale."""

    __slots__ = ()


class Share(Stored):
    """A percentage that a workbook holds as a fraction."""

    __slots__ = ()


class Number(NamedTuple):
    """A number in plain characters, before its decimal mark is known."""

    text: str
    unit: str
    uncertain: bool
    #: Whether a ± stands before it.
    signed: bool = False
    #: The unit of the uncertainty, if it is not that of the value.
    second_unit: str = ""


EXCEL_ERRORS = ("#N/A", "#NV", "#N/D", "#DIV/0!", "#VALUE!", "#WERT!", "#NUM!", "#REF!", "#NAME?")
_MISSING = {
    *["", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "?", ".", "…"],
    *["na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "<na>", "missing", "n.d.", "k.a."],
    *["\\n", "#null!", "#zahl!", *map(str.lower, EXCEL_ERRORS)],
}
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2007", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'", "\u066b": ".", "∞": "inf"}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full width
)
_GROUPED = (
    r"\d{1,3}(?:(?:[ '_]\d{3})+(?:[.,]\d+)?|(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?|(?:\.\d{3})+(?:,\d+)?)"
)
_DIGITS = rf"(?:\d+(?:\.\d*|,\d+)?|[.,]\d+|{_GROUPED}|\d+[.,](?:\d{{3}} )+\d{{1,3}})"
_POWER = r"(?:[eEdD][-+]?\d+| ?[×x*·⋅] ?10(?:\^|\*\*)?[-+⁻⁺]?[\d⁰¹²³⁴-⁹]+)"
_BARE = re.compile(rf"[-+]? ?(?:{_DIGITS}{_POWER}?|(?i:inf(?:inity)?))")
_UNIT = r"(?![eE][-+]?\d)[^\d\s.,()±+-][^±]{0,20}"
_WITH_UNIT = re.compile(rf"(.*?[\d)]) ?({_UNIT})")
_TWO_UNITS = re.compile(rf"({_BARE.pattern}) ?({_UNIT}?) ?{SIGN} ?({_DIGITS}{_POWER}?) ?({_UNIT})?")
LIKE_NUMBER = re.compile(r"[-+<>~]?[.,]?\d+[.,]\d*\S{0,6}|[-+<>~]?[\dOl]*[.,]\d+\S?")
_UNCERTAIN = re.compile(
    rf"(?:\$|\\num\{{|UFloat|\\left)?[-+( ]*(?:[.,]?\d[\d.,' eE+-]*{_POWER}?|nan *|inf *)%?"
    r"(?:(?<! ) +)?(?:(?:±|\+/?-|\\pm) *[-.,\dni]|\(\d[\d.,]*\)|\((?:nan|inf)\))"
)
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?(?: ?Z| ?[-+]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?)(?:[T ]{_TIME})?|{_TIME}"
)
_NUMERAL = re.compile(r"[.,]?\d[\d.,]*")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def kind_of(cell: str) -> Kind:
    """The kind of a cell that has no white space around it."""
    if cell.lower() in _MISSING:
        return Kind.MISSING
    if number_in(cell):
        return Kind.NUMBER
    return Kind.DATE if _DATE.fullmatch(cell) else Kind.TEXT


def has_number(cells: Iterable[str]) -> bool:
    """Whether any of the cells is a number."""
    return any(kind_of(cell) is Kind.NUMBER for cell in cells)


@functools.lru_cache(maxsize=4096)
def number_in(cell: str) -> Number | None:
    """The number that a cell holds, with the unit that follows it."""
    if len(cell) > MAX_LENGTH:
        return None
    text = cell if cell.isascii() else _in_ascii_digits(cell.translate(_PLAIN_SIGNS).strip())
    signed = text.startswith(SIGNS)
    text, unit = re.sub(r"^(?:'|±|\+/?-) ?", "", text), ""
    if _BARE.fullmatch(text):
        return Number(text, unit, False, signed)
    if (match := _TWO_UNITS.fullmatch(text)) and not _BARE.fullmatch(text[: match.end(2)]):
        value, unit, error, second = match.groups("")
        if unit == second or (is_unit(unit) and (not second or is_unit(second))):
            return Number(f"{value} ± {error}", unit, True, False, second * (second != unit))
        unit = ""
    if (match := _WITH_UNIT.fullmatch(text)) and is_unit(match[2]):
        text, unit = match[1], match[2]
    elif match := re.fullmatch(r"(-?)([$€£]) ?([-\d.,' ]+)", text):
        text, unit = match[1] + match[3], match[2]
    if _BARE.fullmatch(text):
        # Labels such as 2b or 1A are more common than those units with no space.
        return None if re.fullmatch(r"\d+[a-dA-D]", cell) else Number(text, unit, False, signed)
    if not _UNCERTAIN.match(text):
        return None
    if unit in ("%", "ppm") and not text.endswith(")"):
        text, unit = text + unit, ""  # 80 ± 5% is relative.
    return Number(text, unit, True)


def is_whole(cell: str) -> bool:
    """Whether the cell is one number or date, and not several run together."""
    number = number_in(cell)
    if number is None or not number.uncertain:
        return kind_of(cell) in (Kind.NUMBER, Kind.DATE)
    if re.search(f", ?{SIGN}", cell):
        return False
    try:
        parse_pair(number.text.replace(",", "."))
    except ValueError:
        return False
    return True


def _in_ascii_digits(text: str) -> str:
    return re.sub(r"(?![0-9])\d", lambda digit: str(unicodedata.decimal(digit[0])), text)


def marks_in(number: Number) -> tuple[set[str], set[str], set[str]]:
    """The signs that surely mark decimals, that surely group digits, and that could do either."""
    decimal: set[str] = set()
    grouping: set[str] = set()
    doubtful: set[str] = set()
    for numeral in _NUMERAL.findall(number.text):
        signs = re.sub(r"\d", "", numeral)
        if len(signs) > 1:
            grouping.add(signs[0])
            decimal.add("," if signs[0] == "." else ".")
        elif signs:
            alone = number.text.lstrip("+- ") == numeral or (number.uncertain and _is_sum(number))
            (doubtful if alone and _EITHER_WAY.fullmatch(numeral) else decimal).add(signs)
    return decimal, grouping, doubtful - decimal


def _is_sum(number: Number) -> bool:
    """Whether it is written with ±. Concise notation never groups digits by a point or comma."""
    return not re.search(r"\d ?\(", number.text)


def unguarded(cell: str) -> str:
    """Text without the apostrophe that keeps a spreadsheet from running it."""
    guarded = re.match(r"'(?:[\t\n]|\s*[-=+@])", unicodedata.normalize("NFKC", cell))
    return cell[1:] if guarded else cell
