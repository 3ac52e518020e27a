"""Recognise terms that are the bins of a transform, in their order, times plain factors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uqty.core.bases.fourier.basis import Fourier
from uqty.core.dependence.terms import Term, Terms, moved
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape

#: What rounding may leave of a factor that cancels, as a share of its size: four times 2.2e-16.
ROUNDING = 9e-16
#: A resampled axis is filtered on a grid that holds both lengths, if it is at most so much finer.
_MAX_REFINEMENT = 16
_MAX_GUESSES = 64


class Line(NamedTuple):
    """An axis of an array whose element m holds bin `sign * frequencies[m]` of `length` bins."""

    axis: int
    length: int
    sign: int
    frequencies: Array
    #: The frequency of element 0.
    shift: int

    def mirrored(self) -> Line:
        """The line of the complex conjugates."""
        return self._replace(sign=-self.sign)

    def bins(self) -> Array:
        """The bin of each element."""
        return np.asarray(self.sign * self.frequencies % self.length)


def along(values: Array, axis: int, ndim: int) -> Array:
    """A vector laid along one axis."""
    return values.reshape([-1 if k == axis else 1 for k in range(ndim)])


class Bins:
    """The bin that each element of an array holds: one line for each axis of the transform."""

    def __init__(self, term: Term, shape: Shape, lines: tuple[Line, ...]) -> None:
        basis, coefficient, index = term
        assert isinstance(basis, Fourier)
        self.basis, self.shape, self.lines = basis, shape, lines
        self.axes = tuple(line.axis for line in lines)
        last = np.zeros((), np.intp)
        if basis.lane_count > 1:
            rows = np.where(coefficient == 0, 0, indices.as_array(index))
            last = rows.reshape(coefficients.padded(rows.shape, len(shape))).max(
                self.axes, keepdims=True
            )
        self.lanes = last.reshape(coefficients.padded(last.shape, len(shape))) // (2 * basis.length)

    def _cells(self, lines: Iterator[Line]) -> Array:
        cells: Array = self.lanes
        for line in lines:
            cells = cells * line.length + along(line.bins(), line.axis, len(self.shape))
        return cells

    @cached_property
    def _direct(self) -> Array:
        return self._cells(iter(self.lines))

    def factors(self, term: Term) -> tuple[Factor, Factor] | None:
        """What a term multiplies the bins by, and their conjugates. None if it holds others.

        Its rows are Re X = (X + conj X) / 2 and Im X = (-iX + i·conj X) / 2, so each is
        `turn`·X + conj(`turn`)·conj X.
        """
        _, coefficient, index = term
        rows = indices.as_array(index)
        if isinstance(index, indices.Strided) and not any(step % 2 for step in index.strides):
            turn: Factor = -0.5j if index.offset % 2 else 0.5
        else:
            turn = np.where(rows & 1, -0.5j, 0.5)
        cells = rows >> 1
        is_direct = cells == self._direct
        if not is_direct.all() and not (is_direct := is_direct | (coefficient == 0)).all():
            # The operand is real, so the opposite bin is the conjugate.
            if not (is_direct | (cells == self._cells(map(Line.mirrored, self.lines)))).all():
                return None
            turn = np.where(is_direct, turn, np.conj(turn))
        return coefficient * turn, coefficient * np.conj(turn)

    def sides(self, terms: Terms) -> tuple[list[tuple[tuple[Line, ...], Array]], list[Term]]:
        """The factors on these bins and on their conjugates, and the terms that hold others."""
        found = [self.factors(term) for term in terms]
        rest = [term for term, pair in zip(terms, found, strict=True) if pair is None]
        if len(rest) == len(terms):
            return [], rest
        direct, opposite = (
            np.array(sum(side[1:], side[0]), ndmin=len(self.shape), copy=None)
            for side in zip(*filter(None, found), strict=True)
        )
        mirror = tuple(map(Line.mirrored, self.lines))
        for lines, own, other in (self.lines, direct, opposite), (mirror, opposite, direct):
            if not other.any() or not (left := np.abs(other) > ROUNDING * np.abs(own)).any():
                return [(lines, own)], rest
            if not (left & ~self._is_real()).any():
                return [(lines, own + np.where(self._is_real(), other, 0.0))], rest
        return [(self.lines, direct), (mirror, opposite)], rest

    def _is_real(self) -> Array:
        """Where a bin is its own conjugate."""
        is_real = np.ones((), bool)
        for line in self.lines:
            is_real = is_real & along(
                2 * line.bins() % line.length == 0, line.axis, len(self.shape)
            )
        return is_real

    def operand(self) -> tuple[Term, Shape]:
        """What was transformed, laid out along the axes of the array, and its shape."""
        basis, ndim = self.basis, len(self.shape)
        term = (basis.source, basis.coefficient, basis.index)
        lanes = tuple(1 if k in basis.axes else n for k, n in enumerate(basis.shape))
        in_order = np.arange(basis.lane_count).reshape(lanes)
        if self.axes == basis.axes and np.array_equal(self.lanes, in_order):
            return term, basis.shape
        where = list(np.unravel_index(self.lanes, lanes))
        for axis, line in zip(basis.axes, self.lines, strict=True):
            where[axis] = along(np.arange(line.length), line.axis, ndim)
        shape = np.broadcast_shapes(*(k.shape for k in where))
        memory_limit.require(math.prod(shape))
        return moved([term], basis.shape, lambda a: a[tuple(where)], may_be_view=False)[0], shape


def guesses(term: Term, shape: Shape, lengths: Mapping[int, int]) -> Iterator[Bins]:
    """The arrangements that fit a sample of a term's elements, likeliest first.

    The array is about to be padded to `lengths` along some axes, and transformed over those.
    """
    basis, coefficient, index = term
    assert isinstance(basis, Fourier)
    live = np.flatnonzero(coefficients.stretched(np.asarray(coefficient != 0), shape))
    if not live.size:
        return
    spread = (np.arange(32) * 0.618034 % 1 * live.size).astype(np.intp)
    where = np.unravel_index(np.concatenate([live[:8], live[spread]]), shape)
    cells = coefficients.stretched(indices.as_array(index), shape)[where] // 2 % basis.length
    options = [
        sorted(
            _lines(bins, length, where, shape, lengths),
            key=lambda line: (line.shift != 0, line.axis not in lengths),
        )
        for bins, length in zip(np.unravel_index(cells, basis.grid), basis.grid, strict=True)
    ]
    for lines in itertools.islice(itertools.product(*options), _MAX_GUESSES):
        if len({line.axis for line in lines}) == len(lines):
            own = [line.sign * line.frequencies[where[line.axis]] for line in lines]
            direct, opposite = (
                np.ravel_multi_index([sign * k for k in own], basis.grid, "wrap") == cells
                for sign in (1, -1)
            )
            if (direct | opposite).all():
                yield Bins(term, shape, lines)


def _lines(
    bins: Array, length: int, where: tuple[Array, ...], shape: Shape, lengths: Mapping[int, int]
) -> Iterator[Line]:
    """The ways in which one axis of a transform may run through the array."""
    for axis, count in enumerate(shape):
        new = lengths.get(axis, length)
        if count > new or math.lcm(new, length) > _MAX_REFINEMENT * max(new, length):
            continue
        orders = [np.arange(count)]
        if new != length:
            orders.append(np.where(2 * orders[0] < new, orders[0], orders[0] - new))
        for order, sign in itertools.product(orders, (1, -1)):
            sampled = order[where[axis]]
            if (((bins - sampled) % length == 0) | ((bins + sampled) % length == 0)).all():
                yield Line(axis, length, sign, order, 0)
            elif not np.ptp(shifts := (sign * bins - sampled) % length):
                yield Line(axis, length, sign, order + shifts[0], int(shifts[0]))
