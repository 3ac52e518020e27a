"""Find the columns that look like uncertainties, from the words in their names.

This casts a wider net than `spellings`, since it leads to a warning and never to a pairing.
"""

from __future__ import annotations

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading import pairing_by_place, spellings
from uqty.io.reading.columns import Column, scaled
from uqty.io.reading.units import RELATIVE, are_unlike, step_between

#: Words that say "uncertainty", besides those that `spellings` pairs.
_WORD = re.compile(
    rf"(?:{spellings.ERROR})(?:[pmlhu]|lo|hi|bars?|balken|plus|minus)|.*err|unsich|incert|stabw"
    r"|messabweichung|.*ungenauigkeit|.*[误誤]差|stdabw|(?:deviazione|desviación|desvio)"
    r"(?:standard|estándar|típica|padrão)|[xy]er|ci(?:68|90|95|99)|(?:68|90|95|99)ci"
)
#: These mean an uncertainty if the rest of the name is that of a column.
_MARK = re.compile(
    rf"{spellings.ERROR}|(?:std?|standard)(?:dev(?:iation)?|err(?:or)?)|std|stabw|sigma|σ"
)
#: These do only if the numbers are small beside those of that column.
_WEAK_MARK = re.compile(
    r"delta|δ|∆|abw(?:eichung)?|tol(?:erance)?$|dev(?:iation)?$|rms$|ci\d*$|^sig(?=\D)|sig$"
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
                folded = "".join(words).casefold()
                for name in {folded, re.sub(spellings.MEAN, "", folded)}:
                    self.named[name].append(k)
                if words[-1].isdigit() and not _WEAK_MARK.fullmatch(words[0].casefold()):
                    self.numbered[words[-1]].append(k)
        self.seen = {word.casefold() for words in self.words for word in words}
        self.sources = {m[1] or m[2] for word in self.seen if (m := _SOURCE.fullmatch(word))}
        self.error_names = {columns[k].heading.name for k in errors}
        self.plain = [self._says_so(k) for k in range(len(columns))]
        free = [k for k, column in enumerate(columns) if not (column.is_text or k in errors)]
        self.owners = {k: self._by_name(k) for k in free}
        self.values = [k for k in free if not self.plain[k] and self.owners[k] is None]

    def owner(self, k: int) -> int | None:
        """The column that this one seems to be the uncertainty of, if any."""
        value = self.owners.get(k)
        if value is None:
            value = self._nearest(k) if self.plain[k] else self._by_size(k)
        numbers = self.columns[k].values
        if value is not None and (numbers < 0).any() and sentinel(numbers) is None:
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
        if column.is_text or column.heading.spread:
            return False
        if column.is_signed or spellings.says_uncertainty(column.heading.written):
            return True
        rest = [word for word in words if word not in _QUALIFIERS and not _SOURCE.fullmatch(word)]
        if {*rest} <= _SIGMA | _HINTS and any(map(self._is_part, words)):
            return True
        spaced = " ".join(self.words[k])
        said = spellings.says_uncertainty(spaced) or (
            any(map(_WORD.fullmatch, [*words, "".join(words)]))
            and not spellings.is_no_measure(spaced)
        )
        # Whole numbers from zero are flags, or count failures.
        return said and not (pairing_by_place.is_whole(column) and (column.values == 0).any())

    def _by_name(self, k: int) -> int | None:
        """The column whose name is left when the words for an uncertainty are taken out."""
        name, words = self.columns[k].heading.name, self.words[k]
        if not words or spellings.is_no_measure(" ".join(words)):
            return None
        doubtful = spellings.doubtful_reference(name)
        if doubtful and (found := self._called(doubtful, k, exactly=True)) is not None:
            return found
        if name.startswith("E_") and f"e{name[1:]}" in self.error_names:  # upper and lower
            return self._called(name[2:], k)
        rest = [w for w in words if w.lower() not in _QUALIFIERS and not _SOURCE.match(w.lower())]
        for kept in (words, rest):
            for other, weak in self._remainders(k, kept):
                if other.isdigit():  # delta2 for Series2
                    found = max((j for j in self.numbered.get(other, ()) if j < k), default=None)
                else:
                    found = self._called(other, k, exactly=name[:-1] in ("d", "e", "s", "u"))
                if found is None or are_unlike(*(self.columns[j].heading.unit for j in (k, found))):
                    continue
                if not weak or (self._is_small(k, found, 4) and not self._is_clock(found)):
                    return found
        return None

    def _remainders(self, k: int, kept: list[str]) -> Iterator[tuple[str, bool]]:
        """What is left of these words without a mark of uncertainty, and whether that is weak."""
        name, words, joined = self.columns[k].heading.name, self.words[k], "".join(kept)
        for marks in (_MARK, _WEAK_MARK):
            for match in marks.finditer(joined.lower()):
                if rest := joined[: match.start()] + joined[match.end() :]:
                    yield rest, marks is _WEAK_MARK
        if len(joined) > 1 and joined[0] in "desu" + "DE" * (len(joined) == 2 and name == joined):
            apart = len(kept[0]) == 1 or len(joined) > 5 + (joined[0] == "s")
            short = len(joined) == 2 and (kept != words or joined.isupper())
            if (apart or short) and name != "eV" and not re.fullmatch(r"[ds]\d+", joined):
                yield joined[1:], True
        if joined and any(self._is_part(word.casefold()) for word in words if word.isalpha()):
            yield joined, True
        if short_form := re.fullmatch(r"e([xyz])(?:[lh]|low|high)|(...+)_e", name):
            yield short_form[1] or short_form[2], bool(short_form[2])

    def _is_small(self, k: int, value: int, factor: int) -> bool:
        """Whether most numbers of a column are smaller than the values by this factor."""
        column, other = self.columns[k], self.columns[value]
        if column.is_text:
            return False
        power = step_between(column.heading.unit, other.heading.unit) or 0
        with np.errstate(all="ignore"):
            ratio = scaled(np.abs(column.values), power) / np.abs(other.values)
        return bool((ratio <= 1 / factor).sum() > (ratio > 1 / factor).sum())

    def _is_clock(self, k: int) -> bool:
        """Whether the column is a time, beside which a small number is more likely a step."""
        return spellings.is_time(self.columns[k].heading.name)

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
        if power is None:
            return None
        symbols = [found.name for found in spellings.references(name)]
        is_symbol = symbols and min(map(len, symbols)) < 3 and before == k - 1
        is_symbol = is_symbol and not re.fullmatch(r"[sue][a-z]+|.\d+", name)
        spelled_out = len(other.heading.name) > 3
        # Current (A) and ΔI (mA); but x (m) and dy (m) are two quantities.
        if is_symbol and (
            (own and spelled_out)
            or any(pairing_by_place.abbreviates(s, other, column) for s in symbols)
        ):
            return before
        words = {word.casefold() for word in self.words[k]}
        hinted = (
            (is_symbol and spelled_out and symbols[0] not in ("", "t") and name[0] not in "se")
            or (is_symbol and spelled_out and words & _SIGMA)
            or (words & _SIGMA and words <= _SIGMA | _QUALIFIERS)
            or (own and words <= _HINTS and name != "U")
            or (before < k - 1 and _SOURCE.fullmatch(name.casefold()))  # y, dy, sys
        )
        if not hinted or name.endswith("(t)") or self._is_clock(before):
            return None
        measured = not pairing_by_place.is_label(other)
        return before if measured and self._is_small(k, before, 10) else None


def sentinel(numbers: Array) -> float | None:
    """The one negative number that stands for an empty cell among uncertainties, as -999 does."""
    negative, rest = numbers[numbers < 0], numbers[numbers > 0]
    if not len(negative) or not len(rest) or negative.min() != negative.max():
        return None
    mark = float(negative[0])
    return mark if -mark > rest.max() * (1 if mark.is_integer() else 10) else None


def fits(columns: list[Column], value: int, error: int) -> bool:
    """Whether the units let one column be the uncertainty of the other."""
    unit, own = columns[value].heading.unit, columns[error].heading.unit
    return own in ("", *RELATIVE) or step_between(own, unit) is not None
