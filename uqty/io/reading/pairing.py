"""Decide which column holds the uncertainty of which."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from uqty.core.values.warning import warn
from uqty.io.reading import pairing_by_place, spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.options import quoted
from uqty.io.reading.units import RELATIVE, is_surely_unit

_CENTRAL = re.compile(
    rf"(?i)(.+?)[ _.](?:{spellings.MEAN}|value|val)|(?:{spellings.MEAN})[ _.](.+)"
)
_WITH_SIZE = re.compile(rf"{spellings.SIGN} ?[.,]?\d(?! ?(?:σ|sigma))")
_WITH_SYMBOL = re.compile(r"(.*\w{3}),? \(?([^\W\d](?:\w|_\w+)?)\)?")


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
        if columns[value].heading.spread:
            raise ValueError(
                f"{quoted(names[value])} has the uncertainty ± {columns[value].heading.spread}, "
                f"and {quoted(names[error])} too; give pairs={{{names[value]!r}: None}} for the "
                f"first, or pairs={{{names[value]!r}: {names[error]!r}}} for the second"
            )
        if not columns[value].is_text or any(map(str.isdigit, columns[value].values[0][:1])):
            pairs[value] = pair
    settled |= {error for error, (value, _) in claims.items() if value in settled}
    _warn_of_unpaired(columns, names, pairs, settled)
    return pairs


def _is_relative(pair: Pair) -> bool:
    return pair.relative or (pair.units[1] in RELATIVE and pair.units[0] not in RELATIVE)


def _warn_of_unpaired(
    columns: list[Column], names: list[str], pairs: dict[int, Pair], settled: set[int]
) -> None:
    """Warn of each column that may be the uncertainty of another, and is not read as one."""
    errors = {pair.error for pair in pairs.values()}
    certain = {
        names[k]: k
        for k, column in enumerate(columns)
        if not (column.is_text or column.heading.spread or k in errors or k in pairs)
        and column.std is None
    }
    for name, k in certain.items():
        if k in settled:
            continue
        heading = columns[k].heading
        if stated := next(filter(_WITH_SIZE.search, (heading.written, heading.unit)), ""):
            warn(
                f"the uncertainty in the header {quoted(stated)} is not "
                f"understood, so it is left out; write it as a number with a unit, or give "
                f"pairs={{{name!r}: None}}",
                UserWarning,
            )
            continue
        value = certain.get(spellings.doubtful_reference(name))
        value = pairing_by_place.suspected(columns, k, errors) if value is None else value
        if value is None or value in settled or (columns[k].values < 0).any():
            continue
        warn(
            f"{quoted(name)} is read as a column of its own; give "
            f"pairs={{{names[value]!r}: {name!r}}} if it is the standard uncertainty of "
            f"{quoted(names[value])}, or pairs={{{name!r}: None}} if not",
            UserWarning,
        )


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
        unit = self.columns[error].heading.unit
        alike = [k for k in matches if self.columns[k].heading.unit == unit] or matches
        if len(alike) > 1:  # L, L, dL, dL pair in order, and so do L, dL, L, dL.
            own = self.exact[spellings.plain(self.columns[error].heading.name)]
            if len(own) == len(matches):
                return matches[own.index(error)]
        return max((k for k in alike if k < error), default=min(alike, default=None))


def _folded(name: str) -> str:
    return name.casefold().replace("_", " ")
