"""Passes over whole arrays: J @ moves from the inputs up, and weights @ J from the top down.

Many vectors go through at once, each as a row of a 2-D array. A pass evaluates every basis once,
and holds its values only until the last basis that needs them.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis, below
from uqty.core.dependence.derived import Derived
from uqty.core.dependence.independence import on_own_leaf
from uqty.core.dependence.terms import Term, Terms, by_basis
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.numerics.index import Index, Strided

#: The set-up of one step of a pass, in the units of `Derived.cost`.
_SET_UP = 10_000
#: More terms than this are not compared with each other.
_MOST_FUSED = 64


class Forward:
    """J @ moves, for flat arrays of `count` elements whose terms all end in one leaf."""

    def __init__(self, sides: list[Terms], counts: list[int]) -> None:
        sides = [fused(side) for side in sides]
        terms = on_own_leaf([term for side in sides for term in side])
        self.leaf, self._counts = terms[0][0].leaf, counts
        ends = np.cumsum([0, *map(len, sides)])
        self._sides = [terms[start:stop] for start, stop in itertools.pairwise(ends)]
        self._steps = [b for b in below(t[0] for t in terms) if isinstance(b, Derived)]
        self._users = Counter(source.key for step in self._steps for source in step.sources)
        self._users.update(term[0].key for term in terms)
        #: The most numbers that one vector takes on the way.
        self.largest = max(self.leaf.size, *counts, *(step.size for step in self._steps))
        #: The work for each vector.
        self.cost = float(
            self.leaf.size
            + sum(step.cost + _SET_UP * min(step.size / 2**16, 1) for step in self._steps)
            + sum((1 + 2 * len(side)) * count for side, count in zip(sides, counts, strict=True))
        )

    def __call__(self, moves: Array, is_rough: bool = False) -> list[Array]:
        """For each side, a row of changes for each row of `moves`."""
        values, users = {self.leaf.key: moves}, self._users.copy()
        for step in self._steps:
            columns = [values[source.key].T for source in step.sources]
            values[step.key] = step.push(*columns, is_rough=is_rough).T
            for source in step.sources:
                users[source.key] -= 1
                if not users[source.key]:
                    del values[source.key]
        return [
            gathered(side, (count,), values, len(moves))
            for side, count in zip(self._sides, self._counts, strict=True)
        ]


def fused(terms: Terms) -> Terms:
    """The terms, with c·A u + c·A v as c·A(u + v), so that a pass applies A once."""
    if len(terms) > _MOST_FUSED:
        return terms
    sets: list[list[list[Term]]] = []
    for group in by_basis(terms):
        if (home := next((each for each in sets if _are_alike(each[0], group)), None)) is None:
            sets.append(home := [])
        home.append(group)
    result: list[Term] = []
    for first, *others in sets:
        if others and isinstance(basis := first[0][0], Derived):
            basis = basis.plus([group[0][0] for group in others])
            result += [(basis, coefficient, index) for _, coefficient, index in first]
        else:
            result += first
    return result


def _are_alike(a: list[Term], b: list[Term]) -> bool:
    basis = a[0][0]
    return (
        isinstance(basis, Derived)
        and len(a) == len(b)
        and basis.is_like(b[0][0])
        and all(
            indices.same(p[2], q[2]) and coefficients.equal(p[1], q[1])
            for p, q in zip(a, b, strict=True)
        )
    )


def forward(family: Terms, count: int, moves: Array) -> Array:
    """J @ moves: how a flat array changes when the inputs of its one leaf move by so much."""
    return Forward([family], [count])(moves[None])[0].ravel()


def backward(family: Terms, weights: Array) -> Array:
    """weights @ J: the slopes of a flat array's weighted sum by the inputs of its one leaf."""
    on_bases = [(b, matrices.tidy(m)) for b, m in scattered(family, weights.shape, weights[None])]
    lowered = matrix_form.lowered(on_bases, matrix_form.within_limit)
    return matrices.dense(matrix_form.on_leaf(lowered, family[0][0].leaf)).ravel()


def gathered(terms: Terms, shape: Shape, values: dict[int, Array], count: int) -> Array:
    """Σ coefficient · rows[index], in shape (count, *shape), from each basis's rows by its key."""
    parts = [(_taken(values[basis.key], index, len(shape)), c) for basis, c, index in terms]
    if len(parts) == 1 and type(parts[0][1]) is float and parts[0][1] == 1.0:
        return coefficients.stretched(parts[0][0], (count, *shape))
    total, spare = np.empty((count, *shape)), np.empty((count, *shape))
    with coefficients.quiet():
        np.multiply(*parts[0], out=total)
        for part in parts[1:]:
            total += np.multiply(*part, out=spare)
        if not math.isfinite(total.sum()):  # Zero must beat infinity and NaN.
            total[...] = sum(coefficients.times(*part) for part in parts)
    return total


def scattered(terms: Terms, shape: Shape, weights: Array) -> list[tuple[Basis, Array]]:
    """The transpose of `gathered`: weights of shape (count, *shape), as weights on each basis."""
    found = []
    for group in by_basis(terms):
        total = np.zeros((len(weights), group[0][0].size))
        for _, coefficient, index in group:
            _add(total, index, shape, coefficients.times(weights, coefficient))
        found.append((group[0][0], total))
    return found


def _taken(rows: Array, index: Index, ndim: int) -> Array:
    """`rows[:, index]`, as a view where the index is a pattern."""
    shape = (len(rows), *coefficients.padded(index.shape, ndim))
    if not isinstance(index, Strided):
        return rows.take(index.ravel(), axis=1).reshape(shape)
    strides = (0,) * (ndim - len(index.strides)) + index.strides
    steps = (rows.strides[0], *(stride * rows.strides[1] for stride in strides))
    return np.lib.stride_tricks.as_strided(rows[:, index.offset :], shape, steps)


def _add(total: Array, index: Index, shape: Shape, values: Factor) -> None:
    own = coefficients.padded(index.shape, len(shape))
    if repeated := tuple(1 + k for k, length in enumerate(own) if length < shape[k]):
        values = values.sum(repeated, keepdims=True)
    if indices.never_repeats(index, own, range(len(own))):
        _taken(total, index, len(shape))[...] += values
        return
    rows = indices.as_array(index).ravel()
    for line, weights in zip(total, values.reshape(len(total), math.prod(own)), strict=True):
        line += np.bincount(rows, weights, line.size)
