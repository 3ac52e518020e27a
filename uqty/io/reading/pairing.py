"""Decide which column holds the uncertainty of which."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from uqty.io.reading import spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.options import quoted
from uqty.io.reading.units import is_surely_unit

_CENTRAL = re.compile(r"(?i)(.+?)[ _.](?:mean|avg|value|val)|(?:mean|avg)[ _.](.+)")


class Pair(NamedTuple):
    """The uncertainty of a column: its index, and the units of the value and of itself."""

    error: int
    relative: bool
    units: tuple[str, str]


def find_pairs(
    columns: list[Column], names: list[str], given: Mapping[str, str | None]
) -> dict[int, Pair]:
    """The pair of each column that has one, by index. `names` are the unique names."""
    pairs: dict[int, Pair] = {}
    settled: set[int] = set()
    for value_name, error_name in given.items():
        value = _index(value_name, columns, names)
        settled.add(value)
        if error_name is not None:
            error = _index(error_name, columns, names)
            if error == value:
                raise ValueError(f"pairs makes {value_name!r} its own uncertainty")
            relative = any(found.relative for found in spellings.references(names[error]))
            pairs[value] = Pair(error, relative, _units(columns[value], columns[error]))
    settled |= {pair.error for pair in pairs.values()}
    index = _Index(columns)
    claims = {
        k: claim for k in range(len(columns)) if k not in settled and (claim := index.claim(k))
    }
    # A column that has an `_err` of its own is a measured value, even if it is called dx or sigma.
    own = [column.heading.name for column in columns]
    measured = {value for k, (value, _) in claims.items() if own[k] == f"{own[value]}_err"}
    claims = {k: claim for k, claim in claims.items() if k not in measured}
    for error, (value, pair) in claims.items():
        if value in claims and not spellings.is_word(columns[error].heading.name):
            continue
        if value in settled or (columns[value].is_text and columns[error].is_text):
            continue
        if columns[error].is_text and not any(map(str.isdigit, "".join(columns[error].values))):
            continue  # An "error" column of remarks.
        if value in claims:
            raise ValueError(
                f"it is unclear which column {quoted(names[error])} is the uncertainty of; "
                f"say so, as in pairs={{'name': {names[error]!r}}}"
            )
        if value in pairs:
            first, second = names[pairs[value].error], names[error]
            raise ValueError(
                f"both {quoted(first)} and {quoted(second)} could be the uncertainty of "
                f"{quoted(names[value])}; choose, as in pairs={{{names[value]!r}: {first!r}}}"
            )
        if not columns[value].is_text or any(map(str.isdigit, columns[value].values[0][:1])):
            pairs[value] = pair
    return pairs


def warn_of_doubtful(columns: Mapping[str, Column], settled: Collection[str]) -> None:
    """Warn of each of these unpaired columns that may be the uncertainty of another."""
    plain = {
        name: column
        for name, column in columns.items()
        if not (column.is_text or column.heading.spread) and column.std is None
    }
    for name, column in plain.items():
        value = spellings.doubtful_reference(name)
        if value not in plain or (column.values < 0).any():
            continue
        if value not in settled and plain[value].heading.written not in settled:
            warnings.warn(
                f"{quoted(name)} is read as a column of its own; give "
                f"pairs={{{value!r}: {name!r}}} if it is the standard uncertainty of "
                f"{quoted(value)}, or pairs={{{value!r}: None}} if not",
                stacklevel=4,
            )


def _index(name: str, columns: list[Column], names: list[str]) -> int:
    for known in (names, [column.heading.written for column in columns]):
        if name in known:
            return known.index(name)
    raise ValueError(f"pairs names {name!r}, but the columns are {', '.join(map(quoted, names))}")


def _units(value: Column, error: Column) -> tuple[str, str]:
    return value.heading.unit, error.heading.unit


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

    def claim(self, error: int) -> tuple[int, Pair] | None:
        """The column whose uncertainty this one is, to judge by its name."""
        own = self.columns[error].heading
        for name, suffix in dict.fromkeys([(own.name, ""), _suffixed(own.name)]):
            found = list(spellings.references(name))
            for table in (self.exact, self.loose, self.stems):
                for reference in found:
                    value = self._find(reference, table, error)
                    if value is None:
                        continue
                    other = self.columns[value].heading
                    unit = other.unit or (_suffixed(other.name)[1] if suffix or own.unit else "")
                    return value, Pair(error, reference.relative, (unit, own.unit or suffix))
        return None

    def _find(
        self, reference: spellings.Reference, table: dict[str, list[int]], error: int
    ) -> int | None:
        name = reference.name
        if not name:
            return error - 1 if error and table is self.stems else None
        if table is self.loose:
            # Δt may be a real column beside T, but T_ERR can only belong to t.
            is_delta = re.search("(?i)delta|δ|∆", self.columns[error].heading.name)
            if not reference.any_case or (len(name) < 3 and is_delta):
                return None
            name = _folded(name)
        matches = [k for k in table.get(name, ()) if k != error]
        unit = self.columns[error].heading.unit
        alike = [k for k in matches if self.columns[k].heading.unit == unit] or matches
        if len(alike) > 1:  # L, L, dL, dL pair in order, and so do L, dL, L, dL.
            own = self.exact[spellings.plain(self.columns[error].heading.name)]
            if len(own) == len(matches):
                return matches[own.index(error)]
        return max((k for k in alike if k < error), default=min(alike, default=None))


def _folded(name: str) -> str:
    return name.casefold().replace("_", " ")
