"""Convert many cells at once. Cells that differ only in their digits are read by one recipe."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading.cells import Kind, kind_of, number_in

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NUMERAL = rb"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)"
_PARTS = {
    b"value": rb"(?P<sign>[-+]|\xe2\x88\x92|)(?P<value>%b)" % _NUMERAL,
    b"error": rb"(?P<error>%b)" % _NUMERAL,
    b"pm": rb" *(?:\xc2\xb1|\+/?-) *",
    b"unit": rb" ?(?P<unit>(?:[^\d ].*)?)",
    **{name: rb"(?:[eEdD](?P<%b>[-+]?\d{1,3}))?" % name for name in (b"own", b"other", b"both")},
}
_FORMS = [
    re.compile(form % _PARTS)
    for form in (
        rb"%(value)b%(own)b(?: ?[^\d .,]+?)??%(pm)b%(error)b%(other)b%(unit)b",
        rb"\(%(value)b%(pm)b%(error)b\)%(both)b%(unit)b",
        rb"%(value)b ?(?P<concise>\()%(error)b\)%(both)b%(unit)b",
        rb"%(value)b%(own)b%(unit)b",
    )
]
#: Up to these, the digits and the power of ten are exact floats, so that one rounding is all.
_EXACT_DIGITS, _EXACT_POWER = 15, 22
_POWERS = np.array([float(10**k) for k in range(_EXACT_POWER + 1)])
_SAFE_POWER = 300
_EXPONENTS = np.array([list(b"e%+04d" % k) for k in range(-_SAFE_POWER, _SAFE_POWER)], np.uint8)


class Numeral(NamedTuple):
    """Where the digits of one number stand in a cell."""

    digits: list[int]
    decimals: int
    exponent: list[int]
    exponent_sign: int
    #: Whether it is like 1,234, where only a leading zero rules out a mark for thousands.
    may_group: bool

    def read(self, cells: Array) -> Array:
        """The number in each row of bytes, or NaN near the ends of the range of floats."""
        power: Array = -self.decimals + self.exponent_sign * _integers(cells, self.exponent)
        least, most = int(power.min()), int(power.max())
        if len(self.digits) <= _EXACT_DIGITS and max(-least, most) <= _EXACT_POWER:
            whole, scale = _integers(cells, self.digits), _POWERS[abs(power).astype(int)]
            numbers: Array = whole / scale
            return numbers if most <= 0 else np.where(power < 0, numbers, whole * scale)
        safe = (power > -_SAFE_POWER) & (power + len(self.digits) < _SAFE_POWER)
        text = np.empty((len(cells), len(self.digits) + 5), np.uint8)
        text[:, :-5] = cells[:, self.digits]
        text[:, -5:] = _EXPONENTS.take((power + _SAFE_POWER).astype(int), axis=0, mode="clip")
        text[np.broadcast_to(~safe, len(text)), :-5] = ord("0")
        return np.where(safe, text.view(f"S{text.shape[1]}")[:, 0].astype(float), np.nan)


def _integers(cells: Array, digits: list[int]) -> Array:
    if not digits:
        return np.zeros(1, int)
    total: Array = np.zeros(len(cells), np.int32 if len(digits) < 9 else np.int64)
    for position in digits:
        total *= 10
        total += cells[:, position]
    total -= ord("0") * (10 ** len(digits) // 9)
    return total


class Recipe(NamedTuple):
    """How to read the cells of one shape. An empty cell has no numerals."""

    #: Shapes of one family are alike in all that is decided about a column.
    family: Hashable
    numerals: tuple[Numeral, ...] = ()
    negative: bool = False
    mark: str = ""
    unit: str = ""
    #: The places and the bytes of digits that belong to no number, as in m2 and #DIV/0!
    fixed: tuple[tuple[int, int], ...] = ()


def recipe_for(cell: bytes) -> Recipe | None:
    """The recipe for cells like this one, if its notation is a common one."""
    text = cell.decode(errors="replace")
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if match is None:
        if len(text) > 10 or kind_of(text) is not Kind.MISSING:
            return None
        return Recipe(text, fixed=tuple((k, byte) for k, byte in enumerate(cell) if byte == 0x30))
    number, parts = number_in(text), match.groupdict(b"")
    marks = set(re.findall(rb"[.,]", parts["value"] + parts.get("error", b"")))
    if number is None or number.signed or number.second_unit or len(marks) > 1:
        return None
    if number.unit.encode() != parts["unit"] or number.uncertain != ("error" in parts):
        return None
    numerals = [_numeral(match, "value", "own" if "own" in parts else "both")]
    if number.uncertain:
        error = _numeral(match, "error", "other" if "other" in parts else "both")
        if "concise" in parts and parts["error"].isdigit():
            error = error._replace(decimals=numerals[0].decimals)
        numerals.append(error)
    form = re.sub(r"\d+", "0", re.sub(r"(?:^|(?<=[eE]))[-+]", "", text))
    short = bool(re.fullmatch(r"-?\d{1,3}", number.text))
    return Recipe(
        (form, short, *(numeral.may_group for numeral in numerals)),
        tuple(numerals),
        parts["sign"] not in (b"", b"+"),
        min(marks, default=b"").decode(),
        number.unit,
        tuple((k, cell[k]) for k in _digits(match, "unit")),
    )


def _numeral(match: re.Match[bytes], name: str, power: str) -> Numeral:
    decimals = len(match[name].replace(b",", b".").partition(b".")[2])
    sign = -1 if (match[power] or b"").startswith(b"-") else 1
    may_group = bool(re.fullmatch(rb"\d{1,3}[.,]\d{3}", match[name]))
    return Numeral(_digits(match, name), decimals, _digits(match, power), sign, may_group)


def _digits(match: re.Match[bytes], name: str) -> list[int]:
    return [k for k in range(*match.span(name)) if match.string[k : k + 1].isdigit()]


def by_shape(words: Array) -> Iterator[tuple[bytes, Array]]:
    """Each shape among the cells, with the positions of those that have it, in order."""
    if not len(words):
        return
    shapes = np.frombuffer(words.tobytes().translate(_ZEROS), "<u8").reshape(words.shape)
    mixed = np.zeros(len(words), np.uint64)
    for word in shapes.T:
        mixed += word
        mixed *= np.uint64(0x9E3779B97F4A7C15)
    keys = (mixed >> np.uint64(48)).astype(np.uint16)
    order = np.argsort(keys, kind="stable")
    cuts = _changes(shapes, order)
    if (keys[order[cuts]] == keys[order[cuts - 1]]).any():  # Two shapes share a key.
        order = np.lexsort(shapes.T)
        cuts = _changes(shapes, order)
    for group in np.split(order, cuts):
        yield shapes[group[0]].tobytes().rstrip(b"\0"), group


def _changes(shapes: Array, order: Array) -> Array:
    changed = np.zeros(len(order) - 1, bool)
    for word in shapes.take(order, axis=0).T:
        changed |= word[1:] != word[:-1]
    return np.flatnonzero(changed) + 1
