"""The uncertainty of a basis's rows, and their covariance with the rows of another basis.

Both bases of a pair end in the same leaf. Each question goes to the bases' own closed forms first,
then to a table of covariances if that is cheap, and then to the general routes.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from uqty.core.dependence import expansion, inputs, matrix_form, passes
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import SPARSE_COST, Derived, Rows
from uqty.core.dependence.inputs import Leaf
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix
from uqty.core.numerics.index import Index
from uqty.core.variance import routes, work

#: A variance this far below the sum of its parts has lost too many digits, and is done again.
CANCELLATION = 1e-6
#: How many arrays of its own size a pass holds at once.
_COPIES = 8
#: No table is made for a chain of more steps.
_DEEPEST = 4


def row_std(basis: Basis, index: Index) -> Factor:
    """The standard uncertainty of those rows."""
    if basis.std is None and isinstance(basis, Derived):
        if not basis.is_mixed and (found := basis.row_std(index)) is not NotImplemented:
            return found
        wanted, order = _distinct(indices.as_array(index), basis.size)
        is_costly = basis.size * basis.width > 2 * basis.stored
        if is_costly and (
            4 * wanted.size < basis.size
            or (basis.held > matrix_form.WRITTEN // 16 and wanted.size < basis.size)
        ):
            return _std_of_rows(basis, wanted)[order].reshape(index.shape)
        basis.std = _std_of_rows(basis, np.arange(basis.size))
    assert basis.std is not None
    return indices.take(basis.std, index)


def _distinct(rows: Array, size: int) -> tuple[Array, Array]:
    """The different rows in rising order, and the place of each of `rows` among them."""
    if 16 * rows.size < size:
        return np.unique(rows, return_inverse=True)
    is_used = np.zeros(size, bool)
    is_used[rows] = True
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[rows]


def _std_of_rows(basis: Derived, rows: Array) -> Array:
    std, redo = np.zeros(rows.size), _are_filled(basis, rows)
    floor = _bottleneck(basis)
    if floor is not basis and (table := _table(floor, floor, rows.size * basis.width)) is not None:
        variance, bound = _through_table(basis, rows, floor, basis, rows, floor, table)
        redo = ~((variance > CANCELLATION * bound) & (variance > coefficients.TINY))
        std = np.sqrt(variance)
        redo |= np.isinf(std)
    if redo.any():
        std[redo] = routes.std([(basis, 1.0, rows[redo])], int(redo.sum()))
    return std


def _are_filled(basis: Basis, rows: Array) -> Array:
    """Which rows may hold anything. A sample of mostly empty ones would misjudge their cost."""
    if isinstance(basis, Rows) and not matrices.is_dense(basis.matrix):
        return np.asarray(basis.matrix.indptr[rows + 1] > basis.matrix.indptr[rows])
    return np.ones(rows.size, bool)


def row_covariance(a: Basis, i: Index, b: Basis, j: Index) -> Factor | None:
    """The covariance of rows `i` of `a` with rows `j` of `b`, or None if it is all zero."""
    parts = covariance_factors(a, i, b, j)
    return functools.reduce(coefficients.times, parts) if parts else None


def covariance_factors(a: Basis, i: Index, b: Basis, j: Index) -> tuple[Factor, ...]:
    """`row_covariance` as a product that is still to be formed. Empty if it is all zero."""
    if a.depth < b.depth:
        a, i, b, j = b, j, a, i
    if not isinstance(a, Derived):
        return _of_inputs(a.leaf, i, j)
    if a.key == b.key and indices.same(i, j):
        return (row_std(a, i),) * 2
    found = a.covariance(i, b, j)
    if found is NotImplemented and isinstance(b, Derived):
        found = b.covariance(j, a, i)
    if found is NotImplemented:
        found = _of_any(a, indices.as_array(i), b, indices.as_array(j))
    return found if isinstance(found, tuple) else (found,)


def _of_inputs(leaf: Leaf, i: Index, j: Index) -> tuple[Factor, ...]:
    correlation: Any
    if leaf.correlation is None:
        correlation = indices.coincide(i, j)
        if correlation is False:
            return ()
    else:
        correlation = matrices.sampled(leaf.correlation, indices.as_array(i), indices.as_array(j))
    return correlation, indices.take(leaf.std, i), indices.take(leaf.std, j)


def _of_any(a: Derived, i: Array, b: Basis, j: Array) -> Array:
    shape = np.broadcast_shapes(i.shape, j.shape)
    floor_a, floor_b = _bottleneck(a), _bottleneck(b)
    table = _table(floor_a, floor_b, int(np.prod(shape)) * (a.width + b.width))
    if table is not None and floor_a is a and floor_b is b:
        return matrices.sampled(table, i, j)
    rows_a, rows_b = np.broadcast_to(i, shape).ravel(), np.broadcast_to(j, shape).ravel()
    covariance, redo = np.zeros(rows_a.size), np.ones(rows_a.size, bool)
    if table is not None:
        covariance, bound = _through_table(a, rows_a, floor_a, b, rows_b, floor_b, table)
        redo = row_std(a, rows_a) * row_std(b, rows_b) < CANCELLATION * bound
    else:
        redo = _are_filled(a, rows_a) & _are_filled(b, rows_b)
    if redo.any():
        covariance[redo] = _by_routes(a, rows_a[redo], b, rows_b[redo])
    return covariance.reshape(shape)


def _by_routes(a: Basis, i: Array, b: Basis, j: Array) -> Array:
    """For flat rows. If one side repeats a few rows, as a mean does, each takes two passes."""
    if i.size > routes.FEW:
        counts = [_distinct(rows, basis.size)[0].size for basis, rows in ((a, i), (b, j))]
        if counts[0] < counts[1]:
            a, i, b, j = b, j, a, i
        left = [(a, 1.0, i)]
        by_rows = SPARSE_COST * i.size * (a.width + b.width)
        if (
            8 * min(counts) <= i.size
            and 2 * min(counts) * passes.Forward([left], [i.size]).cost < by_rows
        ):
            return routes.with_shared_rows(left, i.size, b, j)
    return routes.covariance([(a, 1.0, i)], [(b, 1.0, j)], i.size)


def _bottleneck(basis: Basis) -> Basis:
    """The basis of explicit rows that has the fewest in the chain, or else the basis itself.

    Other kinds have as many rows as their source, and are quicker to pull through than to table.
    """
    best = basis
    while isinstance(basis, Derived) and len(basis.sources) == 1 and basis.depth <= _DEEPEST:
        if basis.size <= best.size and basis.is_explicit:
            best = basis
        basis = basis.source
    return best


def _table(a: Basis, b: Basis, direct_cost: float) -> Matrix | None:
    """The covariance of every row of `a` with every row of `b`, once that pays.

    The cost of doing without is added up over calls, so a loop over elements soon gets a table.
    """
    assert isinstance(a, Derived)
    known = a.tables.get(b.key, 0.0)
    if not isinstance(known, float):
        return known
    spent = known + direct_cost
    table = _make_table(a, b, max(min(4 * spent, work.left() / SPARSE_COST), matrices.SMALL))
    a.tables[b.key] = spent if table is None else table
    return table


def _make_table(a: Basis, b: Basis, budget: float) -> Matrix | None:
    """Write out the smaller basis, and push its covariance with the inputs up the other."""
    swap = b.depth == 0 or (a.depth > 0 and a.size * a.width < b.size * b.width)
    small, large = (a, b) if swap else (b, a)
    if max(a.depth, b.depth) > _DEEPEST:
        return None
    chain = []
    while isinstance(large, Derived):
        if len(large.sources) > 1:
            return None
        chain.append(large)
        large = large.source
    cost = small.size * small.width + sum(step.stored for step in chain)
    if cost > budget or not memory_limit.fits(cost, 64):
        return None
    if isinstance(small, Derived) and not small.is_explicit and cost > memory_limit.CHUNK:
        return None
    leaf = small.leaf
    components = inputs.correlated(leaf, inputs.whitened(leaf, matrix_form.written_out(small)))
    table = inputs.whitened(leaf, components)
    if not chain:
        return table
    table = matrices.transposed(table)
    for step in reversed(chain):
        size = cells = step.size * int(table.shape[1])
        matrix = step.explicit() if memory_limit.fits(step.stored, 64) else None
        if cells > memory_limit.CHUNK:
            size = _COPIES * cells if matrix is None else matrices.product_size(matrix, table)
        # Dense products run about this many times faster than anything sparse.
        gain = 32 if matrices.is_dense(table) else 1
        cost = step.stored * matrices.stored(table) / table.shape[0] / gain
        if max(size, cost) > budget or not memory_limit.fits(max(size, cost / 4)):
            return None
        if matrix is None:
            table = matrices.tidy(np.array(step.apply(matrices.dense(table))))
        else:
            table = matrices.product(matrix, table)
    return matrices.transposed(table) if swap else table


def _through_table(
    a: Basis, i: Array, floor_a: Basis, b: Basis, j: Array, floor_b: Basis, table: Matrix
) -> tuple[Array, Array]:
    """Covariances from the table of two floors, and the size they would have uncancelled."""
    if floor_a.size < floor_b.size:
        a, i, floor_a, b, j, floor_b = b, j, floor_b, a, i, floor_a
        table = matrices.transposed(table)
    floors = (floor_a, floor_b)
    stds = [np.broadcast_to(row_std(f, indices.identity((f.size,))), f.size) for f in floors]
    work.spend(SPARSE_COST * i.size * (a.width / floor_a.width + b.width / floor_b.width))
    covariance, bound = np.empty(i.size), np.ones(i.size)
    for span, sides in expansion.chunks([[(a, 1.0, i)], [(b, 1.0, j)]], i.size, floors):
        pieces = 1 + matrices.product_size(sides[0], table) // memory_limit.CHUNK
        step = -(-sides[0].shape[0] // pieces)
        covariance[span] = np.concatenate(
            [
                matrices.row_dots(
                    matrices.product(sides[0][k : k + step], table), sides[1][k : k + step]
                )
                for k in range(0, sides[0].shape[0], step)
            ]
        )
        for side, std in zip(sides, stds, strict=True):
            bound[span] *= matrices.row_norms(matrices.scaled_columns(side, std))
    return covariance, bound
