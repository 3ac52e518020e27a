"""The uncertainty of a short step from wide results, in a time that does not grow with their width.

Each `x - mean` of a list depends on every input, but only through `mean`. Its variance follows from
the few inputs of `x`, and from sums over those of `mean` that are taken once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from uqty.core.dependence import scalar_terms, terms
from uqty.core.dependence.basis import Key
from uqty.core.dependence.graph import EAGER, Derivatives, Node
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.variance import from_terms

#: A result with more inputs than this is wide.
WIDE = 64
#: A record deeper than this is costly to sweep.
DEEP = 32
#: How many operands a short step may have in all, and how many of them may be wide.
MAX_OPERANDS, MAX_WIDE = 64, 6
#: A variance that cancels to less than this part of its terms is summed input by input instead.
CANCELLED = 1e-3
#: The sums are worth taking once the same wide results have been met this often.
_MEETINGS = 3

#: Scalars, each with the slope along one path down to it.
Paths: TypeAlias = list[tuple[Any, float]]


class Overlap:
    """The covariances of a few wide results, from all their inputs but those that are set apart.

    Set apart are correlated inputs, and dominant ones, such as an offset that is about to cancel.
    """

    __slots__ = ("apart", "covariances", "tables")

    def __init__(self, tables: Sequence[Derivatives]) -> None:
        self.tables = tuple(tables)
        self.apart: dict[Key, None] = {}
        #: Row by row. Empty if the sums cannot be used.
        self.covariances: list[float] = []
        first = tables[0]
        keys = list(first if len(tables) == 1 else {k: None for table in tables for k in table})
        std = np.array([key.std for key in keys])
        is_apart = ~(std < 1e100)
        if is_apart.sum() > WIDE or not all(_is_input(keys[k]) for k in np.flatnonzero(is_apart)):
            return
        rows = np.zeros((len(tables), len(keys)))
        rows[0, : len(first)] = np.fromiter(first.values(), float, len(first))
        for row, table in zip(rows[1:], tables[1:], strict=True):
            row[:] = [table.get(key, 0.0) for key in keys]
        with np.errstate(all="ignore"):
            rows *= np.where(is_apart, 0.0, std)
            for squares in rows * rows:
                order = np.argpartition(squares, -EAGER)
                rest, largest = order[:-EAGER], order[-EAGER:]
                is_apart[largest] |= squares[largest] > squares[rest].sum()
            if not np.abs(rows).max() < 1e90:
                return
            rows[:, is_apart] = 0.0
            self.apart = dict.fromkeys(keys[k] for k in np.flatnonzero(is_apart))
            self.covariances = [float((a * b).sum()) for a in rows for b in rows]

    def std(self, weights: Sequence[float], own: Derivatives) -> float | None:
        """That of the weighted sum of the wide results plus `own`, unless digits would be lost."""
        variance = bound = 0.0
        covariances, count = self.covariances, len(weights)
        for i, weight in enumerate(weights):
            if not abs(weight) < 1e50:
                return None
            bound += abs(weight) * math.sqrt(covariances[i * count + i])
            for j, other in enumerate(weights):
                variance += weight * covariances[i * count + j] * other
        correlated: Derivatives = {}
        for key in self.apart | own if self.apart else own:
            shared = 0.0
            for i, table in enumerate(self.tables):
                shared += weights[i] * table.get(key, 0.0)
            derivative, std = own.get(key, 0.0) + shared, key.std
            if std < 1e100:
                whole, counted = derivative * std, 0.0 if key in self.apart else shared * std
                variance += whole * whole - counted * counted
            elif _is_input(key):
                correlated[key] = derivative
            else:
                return None
        if correlated:
            part = float(from_terms.std(scalar_terms.terms_of_scalar(correlated), ()))
            variance += part * part
        if CANCELLED * bound * bound < variance and 1e-180 < variance < 1e200:
            return math.sqrt(variance)
        return 0.0 if variance == 0 and not any(weights) and not any(own.values()) else None


def _is_input(key: Key) -> bool:
    """Whether a key with no `std` of its own is a correlated input, and not a sum of inputs."""
    return math.isnan(key.std) and key.basis is not None and not key.basis.depth


def overlap_of(wide: Sequence[Any]) -> Overlap | None:
    """That of those expanded scalars, if it pays and can be used. The first remembers it."""
    known = wide[0]._remembered("overlaps", dict)
    name = tuple(map(id, wide))
    found = known.get(name, 0)
    if type(found) is Overlap:
        for k, table in enumerate(found.tables):
            if table is not wide[k]._d:  # The scalar is gone, and another has its address.
                found = 0
                break
    if type(found) is int:
        if name not in known and len(known) >= MAX_WIDE:
            known.clear()
        if found + 1 < _MEETINGS:
            known[name] = found + 1
            return None
        found = known[name] = Overlap([x._d for x in wide])
    return found if found.covariances else None


def is_costly(record: Node) -> bool:
    """Whether a sweep of the record may take long."""
    return record[0] > DEEP or record[1] > WIDE


def paths_below(record: Node) -> Paths:
    """The operands just below a record. Those that an earlier sweep went through are expanded."""
    paths = [(record[2], record[3])]
    if record[4] is not None:
        paths.append((record[4], record[5]))
    ends: Paths = []
    for x, outer in paths:
        state = x._d
        if type(state) is dict:
            ends.append((x, outer))
        elif not is_costly(state) or "swept" in getattr(x, "_memo", ()):
            x._derivatives()
            ends.append((x, outer))
        elif len(paths) + 2 > MAX_OPERANDS:
            return []
        else:
            paths.append((state[2], outer * state[3]))
            if state[4] is not None:
                paths.append((state[4], outer * state[5]))
    return ends


def note_sweep(record: Node) -> None:
    """Mark the records just below one that is about to be swept, so that they are swept once."""
    records = [record]
    for state in records:
        for x in (state[2], state[4]):
            if x is not None and type(below := x._d) is not dict and len(records) < MAX_OPERANDS:
                x._remembered("swept", bool)
                records.append(below)


def _parted(paths: Paths) -> tuple[Derivatives, list[Any], list[float]] | None:
    """A short step from wide results as its own derivatives, those results, and their weights."""
    own: Derivatives = {}
    wide: list[Any] = []
    weights: list[float] = []
    for x, slope in paths:
        table = x._d
        if len(table) <= WIDE:
            for key, derivative in table.items():
                own[key] = own.get(key, 0.0) + derivative * slope
            continue
        for k, other in enumerate(wide):
            if other is x:
                weights[k] += slope
                break
        else:
            wide.append(x)
            weights.append(slope)
    return (own, wide, weights) if 0 < len(wide) <= MAX_WIDE else None


def std_of(record: Node) -> float | None:
    """The uncertainty of a costly record if it is a short step from wide results, or else None."""
    if (parts := _parted(paths_below(record))) is None:
        return None
    own, wide, weights = parts
    overlap = overlap_of(wide)
    return None if overlap is None else overlap.std(weights, own)


def terms_of(scalars: Sequence[Any], shape: Shape) -> Terms:
    """The terms of an array of scalars, where None is exact. A wide result is written out once."""
    tables: list[Derivatives] = []
    shared: dict[int, tuple[Any, Array]] = {}
    is_long = len(scalars) > WIDE
    for position, x in enumerate(scalars):
        if is_long and x is not None and type(x._d) is not dict:
            own, wide, weights = _parted(x._costly_paths()) or ({}, [], [])
            is_few = len(shared.keys() | map(id, wide)) <= MAX_WIDE
            if wide and is_few and _are_moderate(weights, own):
                for result, weight in zip(wide, weights, strict=True):
                    if id(result) not in shared:
                        shared[id(result)] = result, np.zeros(len(scalars))
                    shared[id(result)][1][position] = weight
                tables.append(own)
                continue
        tables.append({} if x is None else x._derivatives())
    dependence = list(scalar_terms.terms_of_scalars(tables, shape))
    if not shared:
        return dependence
    with coefficients.quiet():
        for result, column in shared.values():
            dependence += terms.scaled(result._terms(), column.reshape(shape))
        return terms.merged(dependence)


def _are_moderate(weights: Sequence[float], own: Derivatives) -> bool:
    """Whether nothing can have left the range of floats on the way to these."""
    return all(1e-100 < abs(factor) < 1e100 for factor in (*weights, *own.values()))
