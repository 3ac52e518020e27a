"""Where the rows of its source enter a filter's operand, and how two operands line up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uqty.core.bases.reduction import Reduction
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape


class Entries:
    """The place of each source row in each lane of an operand. Places are flat positions.

    A row that a lane holds more than once, as after padding, has its place nearest the middle.
    """

    def __init__(self, operand: Reduction) -> None:
        self._shape, self._kept = operand.shape, operand.kept
        self._source_size = operand.source.size
        rows = coefficients.stretched(indices.as_array(operand.index), self._shape).ravel()
        #: The elements whose coefficient is not zero, and their rows.
        self.live, self.rows = np.arange(rows.size), rows
        if not np.all(operand.coefficient):
            self.live = np.flatnonzero(coefficients.stretched(operand.coefficient, self._shape))
            self.rows = rows[self.live]
        #: The other elements that hold a row which has its place already.
        self.repeats = self.live[:0]
        self._keys: Array | None = None
        self._places = np.full(self._source_size, -1)
        self._places[self.rows] = self.live
        if np.count_nonzero(self._places >= 0) < self.live.size:
            self._settle_repeats(operand.axes)

    def _settle_repeats(self, axes: tuple[int, ...]) -> None:
        slots = self.rows
        if self._kept:
            lanes, holders = (
                self._lanes(np.unravel_index(places, self._shape))
                for places in (self.live, self._places[slots])
            )
            if np.any(lanes != holders):
                keys = lanes * self._source_size + slots
                self._keys, slots = np.unique(keys, return_inverse=True)
                self._places = np.empty(self._keys.size, np.intp)
                self._places[slots] = self.live
        contested = np.flatnonzero(np.bincount(slots)[slots] > 1)
        where = np.unravel_index(self.live[contested], self._shape)
        distance = sum(np.abs(2 * where[axis] + 1 - self._shape[axis]) for axis in axes)
        contested = contested[np.argsort(distance, kind="stable")]
        nearest = contested[np.unique(slots[contested], return_index=True)[1]]
        self._places[slots[nearest]] = self.live[nearest]
        self.repeats = self.live[self._places[slots] != self.live]

    def _lanes(self, where: tuple[Array, ...]) -> Array:
        lengths = [self._shape[axis] for axis in self._kept]
        return np.asarray(np.ravel_multi_index([where[axis] for axis in self._kept], lengths))

    @property
    def lanes_overlap(self) -> bool:
        """Whether different lanes hold the same row."""
        return self._keys is not None

    def find(self, rows: Array, near: tuple[Array, ...]) -> Array:
        """The places of those rows, or -1. If lanes overlap, in the lanes of those positions."""
        if self._keys is None:
            return np.asarray(self._places[rows])
        keys = self._lanes(near) * self._source_size + rows
        slots = np.minimum(self._keys.searchsorted(keys), self._keys.size - 1)
        return np.where(self._keys[slots] == keys, self._places[slots], -1)


class Alignment(NamedTuple):
    """The source rows that two operands have in common."""

    #: The position of most of them in the second operand, less that in the first.
    shift: Shape
    #: The places of those in each operand.
    ours: Array
    theirs: Array
    #: The places of the rest in the first operand.
    strays: Array


def aligned(a: Entries, shape_a: Shape, b: Entries, shape_b: Shape) -> Alignment:
    """Line up two operands of as many dimensions. If lanes overlap, both have the same lanes."""
    ours, rows = a.live, a.rows
    if a.repeats.size:
        first = ~np.isin(ours, a.repeats)
        ours, rows = ours[first], rows[first]
    theirs = b.find(rows, positions(ours, shape_a) if b.lanes_overlap else ())
    if not (shared := theirs >= 0).all():
        ours, theirs = ours[shared], theirs[shared]
    if not ours.size or (shape_a == shape_b and np.array_equal(ours, theirs)):
        return Alignment((0,) * len(shape_a), ours, theirs, ours[:0])
    pairs = zip(positions(ours, shape_a), positions(theirs, shape_b), strict=True)
    shifts = [q - p for p, q in pairs]
    usual = tuple(int(along[typical(ours.size)]) for along in shifts)
    fits = np.logical_and.reduce([along == n for along, n in zip(shifts, usual, strict=True)])
    return Alignment(usual, ours[fits], theirs[fits], ours[~fits])


def typical(count: int) -> int:
    """A flat position that is unlikely to lie on an edge of an array of so many elements."""
    return int(count * (math.sqrt(2) - 1))


def positions(flat: Array, shape: Shape) -> tuple[Array, ...]:
    """`np.unravel_index`, which is slow beside divisions by one number."""
    where = []
    for length in shape[:0:-1]:
        rest = flat // length
        where.append(flat - rest * length)
        flat = rest
    return (flat, *where[::-1])
