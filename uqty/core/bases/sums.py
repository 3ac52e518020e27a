"""Sums of groups of elements.

The step works term by term, and leaves a term on its basis where it can. An error that all elements
share then stays one term, and cancels exactly in `y - y.mean()`.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property

import numpy as np

from uqty.core.bases import deferred
from uqty.core.bases.reduction import Reduction
from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Cut, Weights, written_cut
from uqty.core.dependence.terms import Term, Terms, by_parts, merged, moved, scaled
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index, Strided
from uqty.core.variance import closed_forms

#: A sum of at most this many rows is written as that many terms.
MAX_UNROLLED = 4


class Sums(Reduction):
    """One row for each group of elements that were added up."""

    KIND = "sums"
    is_explicit = True

    def _row_count(self) -> int:
        return math.prod(self.shape[axis] for axis in self.kept)

    @cached_property
    def layout(self) -> Strided:
        """The row of each element's group."""
        return indices.identity(tuple(1 if k in self.axes else n for k, n in enumerate(self.shape)))

    @cached_property
    def is_simple(self) -> bool:
        """Whether every group adds up independent inputs, each one once."""
        distinct = indices.never_repeats(self.index, self.shape, self.axes)
        return distinct and self.on_independent_inputs

    def matrix(self, rows: Array | None = None) -> Matrix:
        """Those rows, or all of them, written out."""
        columns = self.reduced_last(indices.as_array(self.index))
        values = self.reduced_last(self.coefficient)
        if rows is not None and rows.size < self.size:
            groups = np.unravel_index(rows, columns.shape[: len(self.kept)])
            columns, values = columns[groups], values[groups]
        return matrices.from_rows(columns, values, self.source.size, self.length)

    def pull(self, weights: Matrix) -> Matrix:
        used = matrices.used_columns(weights)
        if used.size == 0:
            shape = (weights.shape[0], self.source.size)
            return matrices.from_entries(used, used, np.zeros(0), shape)
        return matrices.product(weights[:, used], self.matrix(used))

    def pull_size(self, weights: Matrix) -> int:
        cells = weights.shape[0] * self.source.size
        filled = matrices.stored(weights) * self.length
        written = matrices.used_columns(weights).size * self.length
        return int(max(written, min(cells, filled)))

    def apply(self, columns: Array) -> Array:
        if self.stored * columns.shape[1] > memory_limit.CHUNK and columns.shape[1] > 1:
            return np.hstack([self.apply(column[:, None]) for column in columns.T])
        memory_limit.require(self.stored)
        steps = self.steps_of(columns)
        return np.asarray(steps.sum(tuple(1 + k for k in self.axes)).reshape(len(steps), -1).T)

    def apply_transposed(self, rows: Array) -> Array:
        return matrices.dense(self.pull(matrices.tidy(rows)))

    def lower(self, weights: Matrix) -> Weights:
        if weights.shape == (1, 1) and matrices.is_dense(weights):
            steps = np.broadcast_to(weights.item(), (1, *self.shape))
            return [(self.source, matrices.tidy(self.on_source(steps)))]
        return [(self.source, self.pull(weights))]

    @property
    def cost(self) -> float:
        return 2 * self.stored

    def explicit(self) -> Matrix:
        return self.matrix()

    def cut(self, rows: Array) -> Cut:
        is_smaller = self.is_smaller_written(rows.size, self.length)
        return written_cut(self, rows) if is_smaller else (self, None)

    def covariance(self, i: Index, other: Basis, j: Index) -> Factor | tuple[Factor, ...]:
        """A sum of distinct inputs shares with each of them just that one: cov = c·σ·σ."""
        is_own = indices.same(self.layout, i) and indices.same(self.index, j)
        if other.depth or not self.is_simple or not is_own:
            return NotImplemented
        # The sums may have leading axes of length one that the array has since lost.
        extent = np.shape(self.components)
        lost = next((k for k, n in enumerate(extent) if n != 1), len(extent))
        return np.reshape(self.components, extent[lost:]), closed_forms.row_std(other, j)

    def norms(self, weights: Array, power: int) -> Array:
        """√Σ (c·w)² over each group."""
        if not self.is_simple or power != 2:
            return NotImplemented  # type: ignore[no-any-return]
        std = indices.take(weights, self.index)
        if self.stored > 2 * max(np.size(self.coefficient), np.size(std), matrices.SMALL):
            # An outer product, as in a matrix product, is summed without being written out.
            a, b = np.square(self.coefficient), np.square(std)
            for squares, root in ((a, self.coefficient), (b, std)):
                if not coefficients.is_ordinary(np.where(root == 0, 1.0, squares)):
                    return NotImplemented  # type: ignore[no-any-return]
        else:
            a = b = (
                self.components
                if weights is self.leaf.std
                else coefficients.times(self.coefficient, std)
            )
        every = list(range(len(self.shape)))
        a, b = coefficients.stretched(a, self.shape), coefficients.stretched(b, self.shape)
        squares = np.einsum(a, every, b, every, list(self.kept)).ravel()
        return np.sqrt(squares) if coefficients.is_ordinary(squares) else NotImplemented


def extent_of(term: Term, ndim: int) -> Shape:
    """The shape over which a term really varies."""
    own = coefficients.padded(np.shape(term[1]), ndim), coefficients.padded(term[2].shape, ndim)
    return tuple(map(max, *own))


def summed(terms: Terms, shape: Shape, axes: tuple[int, ...], mean: bool = False) -> Terms:
    """The terms of the sum or the mean over `axes`, which are kept with length one."""
    result: list[Term] = []
    varying: dict[tuple[int, ...], list[Term]] = {}
    for basis, coefficient, index in terms:
        own = coefficients.padded(index.shape, len(shape))
        along = tuple(axis for axis in axes if own[axis] > 1)
        fixed = tuple(axis for axis in axes if own[axis] == 1)
        if mean:
            # Averaging over what a coefficient really varies along leaves a constant exact.
            extent = coefficients.padded(np.shape(coefficient), len(shape))
            count = math.prod(extent[axis] for axis in fixed)
            coefficient = coefficients.summed(coefficient, extent, fixed)
            coefficient = coefficient / count if count > 1 else coefficient
        else:
            coefficient = coefficients.summed(coefficient, shape, fixed)
        (varying.setdefault(along, []) if along else result).append((basis, coefficient, index))
    for along, group in varying.items():
        sums = by_parts(lambda real, along=along: _group_sums(real, shape, along), group)  # type: ignore[misc]
        result += scaled(sums, 1 / math.prod(shape[axis] for axis in along)) if mean else sums
    reduced = tuple(1 if axis in axes else length for axis, length in enumerate(shape))
    return deferred.bounded(merged(result), reduced)


def _group_sums(terms: Terms, shape: Shape, axes: tuple[int, ...]) -> Terms:
    result: list[Term] = []
    lengths = [shape[axis] for axis in axes]
    if math.prod(lengths) <= MAX_UNROLLED:
        for position in np.ndindex(*lengths):
            key = [slice(None)] * len(shape)
            for axis, k in zip(axes, position, strict=True):
                key[axis] = slice(k, k + 1)
            result += moved(terms, shape, lambda array, key=tuple(key): array[key])  # type: ignore[misc]
        return result
    terms = (
        deferred.for_a_step(terms, shape)
        if any(t[0].depth >= matrix_form.MAX_DEPTH for t in terms)
        and math.prod(shape) > math.prod(lengths)
        else terms
    )
    explicit: dict[Shape, Weights] = {}
    sharing = Counter(term[0].leaf.key for term in terms)
    for term in terms:
        basis = term[0]
        if isinstance(basis, Reduction) and (own := basis.summed(term, shape, axes)) is not None:
            result += own
            continue
        sums = Sums(*term, extent_of(term, len(shape)), axes)
        alone = sharing[basis.leaf.key] == 1 or sums.stored > memory_limit.CHUNK
        # The sum of a long chain is left for a pass, which needs no matrix.
        if (basis.depth == 0 and alone) or (
            basis.depth and basis.held > matrix_form.WRITTEN // 64 and sums.size == 1
        ):
            result.append((sums, 1.0, sums.layout))
        else:
            memory_limit.require(sums.stored)
            reduced = coefficients.padded(sums.layout.shape, len(shape))
            explicit.setdefault(reduced, []).append((basis, sums.matrix()))
    for reduced, weights in explicit.items():
        result += matrix_form.settled(weights, reduced)
    return result
