"""Groups of columns that share no row of a Jacobian, after Curtis, Powell and Reid.

A group is a comb, with teeth one period apart along each axis of the argument. Moving it moves each
result through one tooth at most. Moving it again, each tooth by an amount that spells its number,
tells which. Nothing is assumed about the order of the results, and nothing here is checked.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array, Shape

#: The change of the results when the flat argument moves by that many steps.
Response = Callable[[Array], Array]

#: No band is looked for that is wider than this along an axis.
_WIDEST = 1024


class Group(NamedTuple):
    """The results that follow a comb, with the column that each follows and its change."""

    rows: Array
    columns: Array
    changes: Array


def signs(rng: np.random.Generator, size: int) -> Array:
    """Random numbers between -1 and 1, of which none is small."""
    draws = rng.random(size) - 0.5
    return np.asarray(draws + np.copysign(0.5, draws))


def periods(response: Response, shape: Shape, floor: Array) -> Shape:
    """How far apart elements must be along each axis to move no result together above `floor`."""
    weights = signs(np.random.default_rng(1), math.prod(shape)).reshape(shape)

    def moves(axis: int, start: int, stop: int) -> Array:
        slab = (slice(None),) * axis + (slice(start, stop),)
        move = np.zeros(shape)
        move[slab] = weights[slab]
        return np.asarray(abs(response(move.ravel())) > floor)

    def period_at(axis: int, n: int, edge: int) -> int:
        depth = min(max(n // 4, 1), _WIDEST)
        near = moves(axis, edge + 1 - depth, edge + 1)

        def shares(gap: int) -> bool:
            return bool((near & moves(axis, edge + gap, edge + gap + depth)).any())

        if shares(depth):
            return n
        low, high = 0, 1
        while high < depth and shares(high):
            low, high = high, 2 * high
        while high - low > 1 + high // 16:
            middle = (low + high) // 2
            low, high = (middle, high) if shares(middle) else (low, middle)
        return high

    def period(axis: int, n: int) -> int:
        first = period_at(axis, n, 3 * n // 8)
        # A long one may be the work of one distant entry, which another place will not show.
        return (
            min(first, period_at(axis, n, 3 * n // 4)) if first > 64 and n > 8 * _WIDEST else first
        )

    return tuple(period(axis, n) if n > 1 else 1 for axis, n in enumerate(shape))


def _combs(length: int, period: int) -> list[Array]:
    """The teeth of each comb along one axis. They are a period apart across its ends as well."""
    count = max(length // period, 1)
    starts = np.arange(count + 1) * length // count
    sizes = np.diff(starts)
    return [starts[:-1][sizes > k] + k for k in range(sizes.max())]


def groups(
    response: Response, shape: Shape, period: Shape, apart: Array, floor: Array, base: int
) -> Iterator[Group]:
    """Each comb's changes above `floor`. The columns `apart` are groups of their own.

    Teeth are numbered in digits of that `base`, which the response must be linear enough to show.
    """
    size = math.prod(shape)

    def moved(columns: Array, by: Array | float) -> Array:
        move = np.zeros(size)
        move[columns] = by
        move[apart] = 0
        return response(move)

    for teeth in itertools.product(*map(_combs, shape, period)):
        columns = np.ravel_multi_index(np.ix_(*teeth), shape)
        changes = moved(columns, 1.0)
        rows = np.flatnonzero(abs(changes) > floor)
        if not rows.size:
            continue
        changes = changes[rows]
        tooth, is_read = np.zeros(rows.size), np.ones(rows.size, bool)
        for numbers in np.ix_(*map(np.arange, columns.shape)):
            number, place = np.zeros(rows.size), 1
            while place < numbers.size:
                span = min(base, -(-numbers.size // place))
                digit = moved(columns, 1 + numbers // place % span / span)[rows]
                digit *= span / changes
                number += place * (np.rint(digit, out=digit) - span)
                place *= span
            is_read &= (number >= 0) & (number < numbers.size)
            tooth = tooth * numbers.size + number
        if not is_read.all():
            rows, tooth, changes = rows[is_read], tooth[is_read], changes[is_read]
        yield Group(rows, columns.ravel()[tooth.astype(np.intp)], changes)
    for column in apart:
        changes = response(1.0 * (np.arange(size) == column))
        rows = np.flatnonzero(abs(changes) > floor)
        yield Group(rows, np.full(rows.size, column), changes[rows])
