"""Write elements out as derivatives with respect to their inputs, by transposed passes.

It is right for every basis, and every cancellation happens before anything is squared.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import SPARSE_COST, Derived
from uqty.core.dependence.inputs import Leaf, Pool
from uqty.core.dependence.terms import Terms, moved, picked
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array, Matrix, Shape


def jacobian(terms: Terms, shape: Shape) -> tuple[Leaf, Matrix]:
    """The inputs, and the derivative of each flattened element with respect to each of them."""
    if not terms:
        return Pool(()), np.zeros((int(np.prod(shape)), 0))
    weights = matrix_form.lowered(matrix_form.weights_of(terms, shape), matrix_form.within_limit)
    return matrix_form.on_one_leaf(weights)


class _ChunkTooLarge(Exception):
    def __init__(self, size: int) -> None:
        self.size = size


def chunks(
    sides: Sequence[Terms], count: int, floors: Sequence[Basis] = ()
) -> Iterator[tuple[slice, list[Matrix]]]:
    """Write out flat arrays of `count` elements, a bounded number of coefficients at a time.

    All terms of one side end in one leaf. A side stops at its floor, if floors are given.
    """
    start = 0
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
        yield span, parts
        start = span.stop
        if held < memory_limit.CHUNK // 4:
            step = 2 * length


def sample(terms: Terms, count: int, rows: Array) -> tuple[Matrix, float]:
    """Some elements of a flat array written out, and the work that one element takes."""
    work = 0.0

    def counted(basis: Derived, matrix: Matrix) -> bool:
        nonlocal work
        is_full = basis.is_full(matrix)
        work += rows.size * basis.cost if is_full else SPARSE_COST * basis.pull_size(matrix)
        return matrix_form.within_limit(basis, matrix)

    weights = matrix_form.weights_of(picked(terms, (count,), rows), rows.shape)
    matrix = matrix_form.on_leaf(matrix_form.lowered(weights, counted), terms[0][0].leaf)
    work += matrices.stored(matrix) * (3 if matrices.is_dense(matrix) else SPARSE_COST)
    return matrix, work / rows.size


def narrow(terms: Terms, count: int, most: float) -> Matrix | None:
    """A flat array written out on its leaf, unless its elements depend on over `most` inputs."""
    if sum(term[0].width for term in terms) > most:
        # That is only a bound, which overlapping rows, as of a filter of a filter, stay far below.
        some = sample(terms, count, np.unique([count // 3, count - 1 - count // 7]))[0]
        if matrices.entries(some)[2].size > 2 * most or not memory_limit.fits(count * most, 64):
            return None
    elif not memory_limit.fits(count * sum(term[0].width for term in terms), 64):
        return None
    weights = matrix_form.lowered(matrix_form.weights_of(terms, (count,)), matrix_form.within_limit)
    return matrix_form.on_leaf(weights, terms[0][0].leaf)


def _chunk(terms: Terms, count: int, span: slice, floor: int) -> Matrix:
    length = span.stop - span.start

    def wanted(basis: Derived, matrix: Matrix) -> bool:
        if basis.depth <= floor:
            return False
        if length > 1 and (size := basis.pull_size(matrix)) > memory_limit.CHUNK:
            raise _ChunkTooLarge(size)
        return True

    part = terms if length == count else moved(terms, (count,), lambda array: array[span])
    weights = matrix_form.lowered(matrix_form.weights_of(part, (length,)), wanted)
    return weights[0][1] if floor else matrix_form.on_leaf(weights, terms[0][0].leaf)
