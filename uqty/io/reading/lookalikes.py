"""Find the columns that look like uncertainties, from the words in their names.

This casts a wider net than `spellings`, since it leads to a warning and never to a pairing.
"""

from __future__ import annotations

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from uqty.io.reading import pairing_by_place, spellings
from uqty.io.reading.columns import Column, scaled
from uqty.io.reading.units import RELATIVE, are_unlike, is_surely_unit, step_between

#: These mean an uncertainty if the rest of the name is that of a column.
_MARK = re.compile(
    rf"{spellings.ERROR}|(?:std?|standard)(?:dev(?:iation)?|err(?:or)?)|std|stabw|sigma|sig|σ|delta"
    r"|δ|∆|abweichung|tolerance|(?:68|90|95|99)ci|ci(?:68|90|95|99)"
)
#: These do if the column is small beside the one before it, and in its unit.
_HINTS = {"delta", "δ", "∆", "u", "tolerance", "toleranz", "accuracy", "precision", "genauigkeit"}
_SIGMA = {"sigma", "σ"}
_SOURCE = re.compile(r"(stat)(?:isti(?:cal|sch\w*))?|(sys)(?:t|temati(?:c|sch\w*))?")
_SIDES = ({"+", "plus"}, {"-", "minus"})
#: Which part of an uncertainty a column holds, or in what form.
_QUALIFIERS = {
    *itertools.chain(*_SIDES),
    *("lo", "low", "lower", "hi", "high", "upper", "up", "down", "pos", "neg", "min", "max"),
    *("tot", "total", "rel", "abs", "random", "bar", "bars"),
}


class Lookalikes:
    """Whose uncertainty each column seems to be. `errors` are known to be uncertainties."""

    def __init__(self, columns: list[Column], errors: Collection[int]) -> None:
        self.columns = columns
        self.words = [spellings.words(column.heading.name) for column in columns]
        self.named: dict[str, list[int]] = defaultdict(list)
        self.numbered: dict[str, list[int]] = defaultdict(list)
        for k, words in enumerate(self.words):
            if words and not columns[k].is_text and k not in errors:
                self.named["".join(words).casefold()].append(k)
                if words[-1].isdigit() and not _MARK.fullmatch(words[0].casefold()):
                    self.numbered[words[-1]].append(k)
        self.seen = {word.casefold() for words in self.words for word in words}
        self.sources = {m[1] or m[2] for word in self.seen if (m := _SOURCE.fullmatch(word))}
        self.error_names = {columns[k].heading.name for k in errors}
        self.plain = [self._says_so(k) for k in range(len(columns))]
        self.values = [
            k
            for k, column in enumerate(columns)
            if not (column.is_text or k in errors or self.plain[k]) and self._by_name(k) is None
        ]

    def owner(self, k: int) -> int | None:
        """The column that this one seems to be the uncertainty of, if any."""
        value = self._by_name(k)
        if value is None:
            value = self._nearest(k) if self.plain[k] else self._by_size(k)
        numbers = self.columns[k].values
        if value is not None and (numbers < 0).any():
            lower = {"-", "minus", "lo", "low", "lower", "down", "neg"}
            if (numbers > 0).any() or not lower & {word.casefold() for word in self.words[k]}:
                return None  # a deviation
        return value

    def _is_part(self, word: str) -> bool:
        """Whether the word is "stat" in a table with "sys", or "plus" in one with "minus"."""
        if _SOURCE.fullmatch(word):
            return len(self.sources) == 2 or word.startswith("syst")
        return any(word in side for side in _SIDES) and all(side & self.seen for side in _SIDES)

    def _says_so(self, k: int) -> bool:
        """Whether the column is an uncertainty by its own account, whoever it belongs to."""
        column, words = self.columns[k], [word.casefold() for word in self.words[k]]
        if column.is_text:
            return False
        if column.is_signed or spellings.says_uncertainty(column.heading.written):
            return True
        rest = [word for word in words if word not in _QUALIFIERS and not _SOURCE.fullmatch(word)]
        if {*rest} <= _SIGMA | _HINTS and any(map(self._is_part, words)):
            return True
        said = spellings.says_uncertainty(" ".join(self.words[k])) or {*words} == {"ci", "95"}
        # Whole numbers from zero are flags, or count failures.
        return said and not (pairing_by_place.is_whole(column) and (column.values == 0).any())

    def _by_name(self, k: int) -> int | None:
        """The column whose name is left when the words for an uncertainty are taken out."""
        name, words = self.columns[k].heading.name, self.words[k]
        if not words or spellings.is_no_measure(" ".join(words)):
            return None
        if doubtful := spellings.doubtful_reference(name):
            return self._called(doubtful, k, exactly=True)
        if name.startswith("E_") and f"e{name[1:]}" in self.error_names:  # upper and lower
            return self._called(name[2:], k)
        rest = [w for w in words if w.lower() not in _QUALIFIERS and not _SOURCE.match(w.lower())]
        for kept in (words, rest):
            joined = "".join(kept)
            left = [joined[: m.start()] + joined[m.end() :] for m in _MARK.finditer(joined.lower())]
            if kept is rest and any(self._is_part(word.casefold()) for word in words):
                left.append(joined * (len(self.sources) == 2 or not {"+", "-"} & {*words}))
            if joined[:1] in ("d", "e", "s", "u") and not is_surely_unit(name):
                apart = len(kept[0]) == 1 or len(joined) > 5 + (joined[0] == "s")
                if apart or (len(joined) == 2 and kept != words):
                    left.append(joined[1:])
            if match := re.fullmatch(r"e([xyz])(?:[lh]|low|high)|(...+)_e", name):
                left.append(match[1] or match[2])
            for other in filter(None, left):
                if other.isdigit() and _MARK.match(joined.lower()) and joined[:-1].lower() != "sig":
                    found = max((j for j in self.numbered.get(other, ()) if j < k), default=None)
                else:
                    found = self._called(other, k, exactly=len(other) < 3 and not self.plain[k])
                if found is not None and (self.plain[k] or fits(self.columns, found, k, True)):
                    return found
        return None

    def _called(self, name: str, k: int, exactly: bool = False) -> int | None:
        name = "".join(spellings.words(name))
        found = [j for j in self.named.get(name.casefold(), ()) if j != k]
        found = [j for j in found if "".join(self.words[j]) == name] or found * (not exactly)
        return max((j for j in found if j < k), default=min(found, default=None))

    def _nearest(self, k: int) -> int | None:
        """The likeliest of the nearby values: by a shared word, by its unit, then by its place."""
        place = bisect.bisect_left(self.values, k)
        near = self.values[max(place - 20, 0) : place][::-1] + self.values[place : place + 20]
        own = {word.casefold() for word in self.words[k]}
        return max(
            near,
            key=lambda j: (
                fits(self.columns, j, k),
                len(own & {word.casefold() for word in self.words[j]}),
                j < k and not pairing_by_place.is_label(self.columns[j]),
            ),
            default=None,
        )

    def _by_size(self, k: int) -> int | None:
        """The column before this one, if a hint in the name is borne out by units and numbers."""
        place = bisect.bisect_left(self.values, k)
        if not place or not self.words[k]:
            return None
        before = self.values[place - 1]
        column, other = self.columns[k], self.columns[before]
        name, own = column.heading.name, column.heading.unit
        power = step_between(own, other.heading.unit) if own else 0
        symbols = [found.name for found in spellings.references(name)]
        if symbols and before == k - 1 and not re.fullmatch(r"[sue][a-z]+|.\d+", name):
            # Current (A) and ΔI (mA); but x (m) and dy (m) are two quantities.
            alike = own and power is not None and len(other.heading.name) > 3
            alike = alike or any(pairing_by_place.abbreviates(s, other, column) for s in symbols)
            if alike and min(map(len, symbols)) < 3:
                return before
        words = {word.casefold() for word in self.words[k]}
        hinted = words & _SIGMA or (own and words <= _HINTS) or name.startswith("u(")
        if (
            not hinted
            or power is None
            or name == "U"
            or _SIGMA & {*map(str.lower, self.words[before])}
        ):
            return None
        small = scaled(np.abs(column.values), power) <= np.abs(other.values) / 10
        measured = not pairing_by_place.is_label(other) and not name.endswith("(t)")
        return before if measured and 2 * small.sum() > len(small) else None


def fits(columns: list[Column], value: int, error: int, loosely: bool = False) -> bool:
    """Whether the units let one column be the uncertainty of the other."""
    unit, own = columns[value].heading.unit, columns[error].heading.unit
    if loosely and not are_unlike(own, unit):
        return True
    return own in ("", *RELATIVE) or step_between(own, unit) is not None
