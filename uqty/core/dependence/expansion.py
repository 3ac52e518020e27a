"""The general path: write elements out as derivatives with respect to their inputs.

It is right for every basis, and every cancellation happens before anything is squared. The
closed forms elsewhere are only faster, and are tested against it.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

import numpy as np

from uqty.core.dependence import inputs, matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived
from uqty.core.dependence.inputs import Leaf, Pool
from uqty.core.dependence.terms import Terms, by_basis, moved
from uqty.core.numerics import index as indices
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array, Matrix, Shape


def jacobian(terms: Terms, shape: Shape) -> tuple[Leaf, Matrix]:
    """The inputs, and the derivative of each flattened element with respect to each of them."""
    if not terms:
        return Pool(()), np.zeros((int(np.prod(shape)), 0))
    weights = matrix_form.lowered(matrix_form.weights_of(terms, shape), matrix_form.within_limit)
    return matrix_form.on_one_leaf(weights)


def forward(family: Terms, count: int, moves: Array) -> Array:
    """J @ moves: how a flat array changes when the inputs of its one leaf move by so much."""

    def rows(basis: Basis) -> Array:
        if not isinstance(basis, Derived):
            return moves
        return matrices.dense(basis.push(matrices.tidy(rows(basis.source)[:, None]))).ravel()

    total = np.zeros(count)
    for group in by_basis(family):
        changes = rows(group[0][0])
        for _, coefficient, index in group:
            total += coefficient * indices.take(changes, index)
    return total


def backward(family: Terms, weights: Array) -> Array:
    """Jᵀ @ weights: the slopes of a flat array's weighted sum by the inputs of its one leaf."""
    on_bases = []
    for basis, coefficient, index in family:
        rows = np.broadcast_to(indices.as_array(index), weights.shape)
        sums = np.bincount(rows, coefficient * weights, basis.size)
        on_bases.append((basis, matrices.tidy(sums[None])))
    ((_, slopes),) = matrix_form.lowered(on_bases, matrix_form.within_limit)
    return matrices.dense(slopes).ravel()


class _ChunkTooLarge(Exception):
    def __init__(self, size: int) -> None:
        self.size = size


def chunks(
    sides: Sequence[Terms], count: int, floors: Sequence[Basis] = ()
) -> Iterator[tuple[slice, list[Matrix]]]:
    """Write out flat arrays of `count` elements, a bounded number of coefficients at a time.

    All terms of one side end in one leaf. A side stops at its floor, if floors are given.
    """
    start, work, began = 0, 0, time.thread_time()
    step = max(1, memory_limit.CHUNK // max(len(side) for side in sides))
    while start < count:
        span = slice(start, min(count, start + step))
        length = span.stop - start
        try:
            parts = [
                _chunk(side, count, span, floors[k].depth if floors else 0)
                for k, side in enumerate(sides)
            ]
        except _ChunkTooLarge as excess:
            step = max(1, length * memory_limit.CHUNK // (2 * excess.size))
            continue
        held = sum(map(matrices.stored, parts))
        work += held
        if span.stop < count:
            each = held / length if start else max(held / length, _usual_size(sides, count, floors))
            memory_limit.require_work(work + each * (count - span.stop))
            memory_limit.require_time(time.thread_time() - began, span.stop / count)
        yield span, parts
        start = span.stop
        if held < memory_limit.CHUNK // 4:
            step = 2 * length


def _usual_size(sides: Sequence[Terms], count: int, floors: Sequence[Basis]) -> float:
    """The coefficients of one element, from a sample: the first of a running sum have few."""
    depths = [floor.depth for floor in floors] or [0] * len(sides)
    sizes = [
        sum(
            matrices.stored(_chunk(side, count, slice(k, k + 1), depth))
            for side, depth in zip(sides, depths, strict=True)
        )
        for k in range(count // 10, count, count // 5 + 1)
    ]
    return float(np.median(sizes))


def _chunk(terms: Terms, count: int, span: slice, floor: int) -> Matrix:
    length = span.stop - span.start

    def wanted(basis: Derived, matrix: Matrix) -> bool:
        if basis.depth <= floor:
            return False
        if length > 1 and (size := basis.pull_size(matrix)) > memory_limit.CHUNK:
            raise _ChunkTooLarge(size)
        return True

    part = terms if length == count else moved(terms, (count,), lambda array: array[span])
    ((_, matrix),) = matrix_form.lowered(matrix_form.weights_of(part, (length,)), wanted)
    return matrix


def exact_std(terms: Terms, count: int) -> Array:
    """The uncertainties of a flat array whose terms end in one leaf."""
    std = np.empty(count)
    for span, (derivatives,) in chunks([terms], count):
        std[span] = inputs.std_of(terms[0][0].leaf, derivatives)
    return std


def exact_covariance(a: Terms, b: Terms, count: int) -> Array:
    """The element-wise covariance of two flat arrays whose terms end in one leaf."""
    leaf = a[0][0].leaf
    covariance = np.empty(count)
    for span, (left, right) in chunks([a, b], count):
        left = inputs.correlated(leaf, inputs.whitened(leaf, left))
        covariance[span] = matrices.row_dots(left, inputs.whitened(leaf, right))
    return covariance
