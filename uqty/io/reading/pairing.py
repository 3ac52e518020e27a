"""Decide which column holds the uncertainty of which."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uqty.io.reading import pairing_by_place, spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.options import quoted
from uqty.io.reading.units import RELATIVE, is_surely_unit

_CENTRAL = re.compile(
    rf"(?i)(.+?)[ _.](?:{spellings.MEAN}|value|val)|(?:{spellings.MEAN})[ _.](.+)"
)
_WITH_SYMBOL = re.compile(r"(.*\w{3}),? \(?([^\W\d](?:\w|_\w+)?)\)?")


class Pair(NamedTuple):
    """The uncertainty of a column: its index, and the units of the value and of itself."""

    error: int
    relative: bool
    units: tuple[str, str]


class Pairing(NamedTuple):
    """The outcome for a table. Columns go by their index."""

    pairs: dict[int, Pair]
    #: The columns that are beyond doubt, since the user chose or they only restate another.
    settled: set[int]
    #: For a relative uncertainty that is paired by its place, another column that it matches.
    restated: dict[int, int]


def advice(given: Mapping[str, str | None], further: Mapping[str, str | None]) -> str:
    """The option to suggest, which keeps what the user has given."""
    return f"pairs={ {**given, **further}!r}"


def find_pairs(columns: list[Column], names: list[str], given: Mapping[str, str | None]) -> Pairing:
    """The pair of each column that has one. `names` are the unique names."""
    pairs: dict[int, Pair] = {}
    settled: set[int] = set()
    index = _Index(columns)
    for value_name, error_name in given.items():
        value = _index(value_name, columns, names)
        settled.add(value)
        if error_name is not None:
            error = _index(error_name, columns, names)
            if error == value:
                raise ValueError(f"pairs makes {value_name!r} its own uncertainty")
            pairs[value] = index.pair(value, error)
    settled |= {pair.error for pair in pairs.values()}
    claims = {
        k: claim for k in range(len(columns)) if k not in settled and (claim := index.claim(k))
    }
    # A column that has an `_err` of its own is a measured value, even if it is called dx or sigma.
    own = [column.heading.name for column in columns]
    measured = {value for k, (value, _) in claims.items() if own[k] == f"{own[value]}_err"}
    claims = {k: claim for k, claim in claims.items() if k not in measured}
    # A relative uncertainty beside an absolute one only restates it.
    absolute = {value for value, pair in claims.values() if not _is_relative(pair)}
    absolute |= {k for k, c in enumerate(columns) if c.std is not None or c.heading.spread}
    for error, (value, pair) in claims.items():
        if value in absolute and _is_relative(pair):
            settled.add(error)
            continue
        if value in claims and not spellings.is_word(columns[error].heading.name):
            continue
        if value in settled or (columns[value].is_text and columns[error].is_text):
            continue
        if columns[error].is_text and not any(map(str.isdigit, "".join(columns[error].values))):
            continue  # An "error" column of remarks.
        name, second = names[value], names[error]
        if value in claims:
            owner = names[claims[value][0]]
            raise ValueError(
                f"it is unclear which column {quoted(second)} is the uncertainty of; say so, as "
                f"in {advice(given, {owner: None, name: second})} or "
                f"{advice(given, {owner: name, second: None})}"
            )
        if value in pairs:
            first = names[pairs[value].error]
            raise ValueError(
                f"both {quoted(first)} and {quoted(second)} could be the uncertainty of "
                f"{quoted(name)}; choose, as in {advice(given, {name: first})}"
            )
        if columns[value].heading.spread:
            raise ValueError(
                f"{quoted(name)} has the uncertainty ± {columns[value].heading.spread}, "
                f"and {quoted(second)} too; give {advice(given, {name: None})} for the "
                f"first, or {advice(given, {name: second})} for the second"
            )
        if not columns[value].is_text or any(map(str.isdigit, columns[value].values[0][:1])):
            pairs[value] = pair
    settled |= {error for error, (value, _) in claims.items() if value in settled}
    restated = {}
    placed = {pair.error: value for value, pair in pairs.items()}
    for error in range(len(columns)):
        if error in settled or (other := _restated(columns, pairs, error)) is None:
            continue
        if error in placed and not pairing_by_place.is_label(columns[placed[error]]):
            restated[error] = other
        else:
            settled.add(error)
            pairs.pop(placed.get(error, -1), None)
    return Pairing(pairs, settled, restated)


def _restated(columns: list[Column], pairs: dict[int, Pair], error: int) -> int | None:
    """The earlier column whose absolute uncertainty a bare "relative error" repeats, if any."""
    column = columns[error]
    if column.is_text or len(column.values) < 2:
        return None
    found = spellings.references(column.heading.name)
    if not any(not r.name and (r.relative or column.heading.unit in RELATIVE) for r in found):
        return None
    for value in range(error - 1, max(error - 20, -1), -1):
        pair = pairs.get(value)
        if (
            pair is None
            or _is_relative(pair)
            or columns[value].is_text
            or columns[pair.error].is_text
        ):
            continue
        with np.errstate(all="ignore"):
            ratio = columns[pair.error].values / np.abs(columns[value].values)
            if any(np.allclose(column.values, ratio * n, 0.05, 0, True) for n in (1, 100)):
                return value
    return None


def _is_relative(pair: Pair) -> bool:
    return pair.relative or (pair.units[1] in RELATIVE and pair.units[0] not in RELATIVE)


def _index(name: str, columns: list[Column], names: list[str]) -> int:
    for known in (names, [column.heading.written for column in columns]):
        if name in known:
            return known.index(name)
    raise ValueError(f"pairs names {name!r}, but the columns are {', '.join(map(quoted, names))}")


def _suffixed(name: str) -> tuple[str, str]:
    """The parts of a name such as length_mm."""
    stem, _, unit = name.replace(" ", "_").rpartition("_")
    return (name[: len(stem)], unit) if stem and is_surely_unit(unit) else (name, "")


class _Index:
    """The columns by each form of their names."""

    def __init__(self, columns: list[Column]) -> None:
        self.columns = columns
        self.exact: dict[str, list[int]] = defaultdict(list)
        self.loose: dict[str, list[int]] = defaultdict(list)
        self.stems: dict[str, list[int]] = defaultdict(list)
        self.parts: dict[str, list[int]] = defaultdict(list)
        for k, column in enumerate(columns):
            name = spellings.plain(column.heading.name)
            self.exact[name].append(k)
            if spellings.plain(column.heading.written) != name:
                self.exact[spellings.plain(column.heading.written)].append(k)
            self.loose[_folded(name)].append(k)
            if central := _CENTRAL.fullmatch(name[:200]):
                self.stems[central[1] or central[2]].append(k)
            elif (parts := _suffixed(name))[1]:
                self.stems[parts[0]].append(k)
            if (match := _WITH_SYMBOL.fullmatch(name[:200])) and not any(
                spellings.references(name)
            ):
                for part in (_folded(match[1]), match[1], match[2]):  # Length L
                    self.parts[part].append(k)

    def claim(self, error: int) -> tuple[int, Pair] | None:
        """The column whose uncertainty this one is, to judge by its name and its place."""
        own = self.columns[error].heading
        forms = [
            (reference, suffix)
            for name, suffix in dict.fromkeys([(own.name, ""), _suffixed(own.name)])
            for reference in spellings.references(name)
        ]
        tables = [self.exact, self.loose, self.stems, self.parts, None]
        for table, (reference, suffix) in itertools.product(tables, forms):
            if table is None:
                value = pairing_by_place.owner(self.columns, error, reference)
            else:
                value = self._find(reference, table, error)
            if value is not None:
                if spellings.is_scatter(own.name):  # T_std belongs to T_mean rather than to T.
                    means = self.stems.get(reference.name, [])
                    value = next(
                        (k for k in means if pairing_by_place.is_mean(self.columns[k])), value
                    )
                return value, self._pair(value, error, reference, suffix)
        value = pairing_by_place.signed_owner(self.columns, error)
        return None if value is None else (value, self.pair(value, error))

    def pair(self, value: int, error: int) -> Pair:
        """How to read one column as the uncertainty of another, whatever their names."""
        name, suffix = _suffixed(self.columns[error].heading.name)
        other = self.columns[value].heading
        found = [*spellings.references(self.columns[error].heading.name)]
        found = [r for r in found if r.name in (other.name, other.written)] or found[::-1]
        known = suffix in RELATIVE or other.unit or _suffixed(other.name)[1]
        suffix = suffix if known and any(spellings.references(name)) else ""
        return self._pair(
            value, error, (found or [spellings.Reference("", True, False)])[0], suffix
        )

    def _pair(self, value: int, error: int, reference: spellings.Reference, suffix: str) -> Pair:
        other = self.columns[value].heading
        own = self.columns[error].heading.unit or suffix or reference.unit
        unit = other.unit or (_suffixed(other.name)[1] if own else "")
        return Pair(error, reference.relative, (unit, own))

    def _find(
        self, reference: spellings.Reference, table: dict[str, list[int]], error: int
    ) -> int | None:
        name = reference.name
        if table is self.parts and self.columns[error].heading.name.endswith("(t)"):
            return None  # a function of time
        if table is self.loose:
            # Δt may be a real column beside T, but T_ERR can only belong to t.
            is_delta = re.search("(?i)delta|δ|∆", self.columns[error].heading.name)
            if not reference.any_case or (len(name) < 3 and is_delta):
                return None
            name = _folded(name)
        matches = [k for k in dict.fromkeys(table.get(name, ())) if k != error]
        own_column = self.columns[error]
        if table is self.stems and own_column.heading.name == f"{name}_u":
            # mag_u beside mag_g is another band, and no uncertainty of a mass in grams.
            matches = [k for k in matches if not _is_as_large(own_column, self.columns[k])]
        unit = self.columns[error].heading.unit
        alike = [k for k in matches if self.columns[k].heading.unit == unit] or matches
        if len(alike) > 1:  # L, L, dL, dL pair in order, and so do L, dL, L, dL.
            own = self.exact[spellings.plain(self.columns[error].heading.name)]
            if len(own) == len(matches):
                return matches[own.index(error)]
        return max((k for k in alike if k < error), default=min(alike, default=None))


def _is_as_large(one: Column, other: Column) -> bool:
    if one.is_text or other.is_text:
        return False
    return bool((np.abs(one.values) > np.abs(other.values) / 2).all())


def _folded(name: str) -> str:
    return name.casefold().replace("_", " ")
