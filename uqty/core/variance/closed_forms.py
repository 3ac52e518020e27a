"""The uncertainty of a basis's rows, and their covariance with the rows of another basis.

Both bases of a pair end in the same leaf. Each question is answered by a closed form if there is
one, else through a table of covariances if that is cheap, else by the general path.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from uqty.core.dependence import expansion, inputs, matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Lanes, Rows, Running, Sums
from uqty.core.dependence.filters import Filtered
from uqty.core.dependence.fourier import Fourier
from uqty.core.dependence.inputs import Leaf
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix
from uqty.core.numerics.index import Index

#: A variance this far below the sum of its parts has lost too many digits, and is done again.
CANCELLATION = 1e-6
_MAX_NOTES = 32
#: How many arrays of its own size a convolution holds at once.
_FFT_COPIES = 8


def row_std(basis: Basis, index: Index) -> Factor:
    """The standard uncertainty of those rows."""
    if basis.std is None and isinstance(basis, Derived):
        from uqty.core.variance import filter_forms, running_sums

        reader = running_sums.Reader(row_std, row_covariance)
        if isinstance(basis, Filtered) and filter_forms.applies(basis):
            return filter_forms.std(basis, index, reader)
        if ("quick", 0) not in basis.notes:
            basis.std = basis.quick_std()
            _note(basis, ("quick", 0), True)
        if basis.std is None:
            basis.std = running_sums.std(basis, reader, math.prod(index.shape))
        if basis.std is None:
            wanted, order = np.unique(indices.as_array(index), return_inverse=True)
            if 4 * wanted.size < basis.size and basis.size * basis.width > 2 * basis.stored:
                return _std_of_rows(basis, wanted)[order].reshape(index.shape)
            basis.std = _std_of_rows(basis, np.arange(basis.size))
    assert basis.std is not None
    return indices.take(basis.std, index)


def _std_of_rows(basis: Derived, rows: Array) -> Array:
    std, redo = np.empty(rows.size), np.ones(rows.size, bool)
    floor = _bottleneck(basis)
    if floor is not basis and (table := _table(floor, floor, rows.size * basis.width)) is not None:
        variance, bound = _through_table(basis, rows, floor, basis, rows, floor, table)
        redo = ~((variance > CANCELLATION * bound) & (variance > coefficients.TINY))
        std = np.sqrt(variance)
        redo |= np.isinf(std)
    if redo.any():
        std[redo] = expansion.exact_std([(basis, 1.0, rows[redo])], int(redo.sum()))
    return std


def row_covariance(a: Basis, i: Index, b: Basis, j: Index) -> Factor | None:
    """The covariance of rows `i` of `a` with rows `j` of `b`, or None if it is all zero."""
    parts = covariance_factors(a, i, b, j)
    return functools.reduce(coefficients.times, parts) if parts else None


def covariance_factors(a: Basis, i: Index, b: Basis, j: Index) -> tuple[Factor, ...]:
    """`row_covariance` as a product that is still to be formed. Empty if it is all zero."""
    if a.depth < b.depth or (a.depth == b.depth and isinstance(a, Sums) and isinstance(b, Fourier)):
        a, i, b, j = b, j, a, i
    if isinstance(a, Leaf):
        return _of_inputs(a, i, j)
    assert isinstance(a, Derived)
    if a.key == b.key and indices.same(i, j):
        return (row_std(a, i),) * 2
    if (
        isinstance(a, Sums)
        and isinstance(b, Leaf)
        and a.is_simple
        and indices.same(a.layout, i)
        and indices.same(a.index, j)
    ):
        # The sums may have leading axes of length one that the array has since lost.
        extent = np.shape(a.components)
        lost = next((k for k, n in enumerate(extent) if n != 1), len(extent))
        return np.reshape(a.components, extent[lost:]), row_std(b, j)
    covariance = _of_derived(a, i, b, j)
    return () if covariance is None else (covariance,)


def _of_derived(a: Derived, i: Index, b: Basis, j: Index) -> Factor | None:
    if isinstance(a, Running) and isinstance(b, Leaf) and a.entry_rows is not None:
        return _running_with_inputs(a, a.entry_rows, indices.as_array(i), j)
    if isinstance(a, Running) and isinstance(b, Running) and (match := _matching(a, b)):
        return _running_with_running(a, indices.as_array(i), b, indices.as_array(j), match)
    rows_a, rows_b = indices.as_array(i), indices.as_array(j)
    if isinstance(a, Fourier) and isinstance(b, Leaf) and rows_b.size == 1 < rows_a.size:
        # One input on its own takes a single transform.
        b, j = Rows(b, matrices.selection(rows_b.reshape(1), b.size)), indices.FIRST
        rows_b = np.zeros_like(rows_b)
    covariance = a.covariance(rows_a, b, rows_b) if isinstance(a, Fourier) else None
    from uqty.core.variance import filter_forms, running_sums

    reader = running_sums.Reader(row_std, row_covariance)
    for form in (filter_forms.covariance, running_sums.covariance):
        covariance = form(a, i, b, j, reader) if covariance is None else covariance
    return _of_any(a, rows_a, b, rows_b) if covariance is None else covariance


def _of_inputs(leaf: Leaf, i: Index, j: Index) -> tuple[Factor, ...]:
    correlation: Any
    if leaf.correlation is None:
        correlation = indices.coincide(i, j)
        if correlation is False:
            return ()
    else:
        correlation = matrices.sampled(leaf.correlation, indices.as_array(i), indices.as_array(j))
    return correlation, indices.take(leaf.std, i), indices.take(leaf.std, j)


def _running_with_inputs(a: Running, entry_rows: Array, i: Array, j: Index) -> Factor:
    entry = indices.take(entry_rows, j)
    included = (entry <= i) & (entry >= i - i % a.length)
    covariance = coefficients.times(a.step_components[entry], indices.take(a.leaf.std, j))
    return np.where(included, covariance, 0.0)


def _matching(a: Running, b: Running) -> tuple[Array, Array, Array] | None:
    """For the inputs that both add: their rows in `a`, in `b`, and `a`'s running covariance.

    None unless `b` meets those inputs in the same order as `a`, or in the opposite one.
    """
    note: tuple[Array, Array, Array] | None = a.notes.get(("match", b.key))
    if note is not None or a.entry_rows is None or b.entry_rows is None:
        return note
    shared = np.flatnonzero((a.entry_rows >= 0) & (b.entry_rows >= 0))
    shared = shared[np.argsort(a.entry_rows[shared], kind="stable")]
    in_a, in_b = a.entry_rows[shared], b.entry_rows[shared]
    rising = np.diff(in_b) > 0
    steps = np.zeros(a.size)
    steps[in_a] = coefficients.times(a.step_components[in_a], b.step_components[in_b])
    if (rising.any() and not rising.all()) or not coefficients.is_finite(steps):
        return None
    lanes = steps.reshape(-1, a.length)
    # Row 0 sums each lane up to a step, and row 1 sums it from that step on.
    totals = np.stack([lanes.cumsum(axis=1), lanes[:, ::-1].cumsum(axis=1)[:, ::-1]])
    note = (in_a, in_b, totals.reshape(2, -1))
    _note(a, ("match", b.key), note)
    return note


def _running_with_running(
    a: Running, i: Array, b: Running, j: Array, match: tuple[Array, Array, Array]
) -> Factor | None:
    in_a, in_b, (upto, onward) = match
    if not in_a.size:
        return None
    # The shared inputs that row j of `b` holds are those numbered from `first` up to `stop`.
    lane_start = j - j % b.length
    if in_b[0] <= in_b[-1]:
        first, stop = in_b.searchsorted(lane_start), in_b.searchsorted(j, "right")
    else:
        first, stop = (-in_b).searchsorted(-j), (-in_b).searchsorted(-lane_start, "right")
    low = np.maximum(in_a[np.minimum(first, in_a.size - 1)], i - i % a.length)
    high = np.minimum(in_a[stop - 1], i)
    before = np.where(low % a.length > 0, upto[low - 1], 0.0)
    after = np.where((high + 1) % a.length > 0, onward[(high + 1) % a.size], 0.0)
    # Of the two ways to get the sum over the range, take the one that subtracts less.
    total = np.where(np.abs(before) <= np.abs(after), upto[high] - before, onward[low] - after)
    return np.where((first < stop) & (low <= high), total, 0.0)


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
        for basis, rows in ((a, rows_a), (b, rows_b)):
            if isinstance(basis, Rows) and not matrices.is_dense(basis.matrix):
                redo &= basis.matrix.indptr[rows + 1] > basis.matrix.indptr[rows]
    if redo.any():
        left, right = [(a, 1.0, rows_a[redo])], [(b, 1.0, rows_b[redo])]
        covariance[redo] = expansion.exact_covariance(left, right, int(redo.sum()))
    return covariance.reshape(shape)


def _bottleneck(basis: Basis) -> Basis:
    """The derived basis with the fewest rows in the chain, or the leaf if there is none."""
    best = basis
    while isinstance(basis, Derived):
        # Lanes have as many rows as their source, and are quicker to pull through than to table.
        if basis.size <= best.size and not isinstance(basis, Lanes | Filtered):
            best = basis
        basis = basis.source
    return best


def _table(a: Basis, b: Basis, direct_cost: float) -> Matrix | None:
    """The covariance of every row of `a` with every row of `b`, once that pays.

    The cost of doing without is added up over calls, so a loop over elements soon gets a table.
    """
    assert isinstance(a, Derived)
    known = a.notes.get(("table", b.key), 0.0)
    if not isinstance(known, float):
        return known
    spent = known + direct_cost
    table = _make_table(a, b, max(4 * spent, matrices.SMALL))
    _note(a, ("table", b.key), spent if table is None else table)
    return table


def _make_table(a: Basis, b: Basis, budget: float) -> Matrix | None:
    """Write out the smaller basis, and push its covariance with the inputs up the other."""
    swap = b.depth == 0 or (a.depth > 0 and a.size * a.width < b.size * b.width)
    small, large = (a, b) if swap else (b, a)
    chain = []
    while isinstance(large, Derived):
        chain.append(large)
        large = large.source
    cost = small.size * small.width + sum(step.stored for step in chain)
    if cost > budget or not memory_limit.fits(cost, 64):
        return None
    if isinstance(small, Filtered) and cost > memory_limit.CHUNK:
        return None
    leaf = small.leaf
    components = inputs.correlated(leaf, inputs.whitened(leaf, matrix_form.written_out(small)))
    table = inputs.whitened(leaf, components)
    if not chain:
        return table
    table = matrices.transposed(table)
    for step in reversed(chain):
        size = _push_size(step, table)
        # Dense products run about this many times faster than anything sparse.
        work = (
            step.stored
            * matrices.stored(table)
            / table.shape[0]
            / (32 if matrices.is_dense(table) else 1)
        )
        if max(size, work) > budget or not memory_limit.fits(max(size, work / 4)):
            return None
        table = step.push(table)
    return matrices.transposed(table) if swap else table


def _push_size(step: Derived, columns: Matrix) -> int:
    cells = step.size * int(columns.shape[1])
    if isinstance(step, Filtered) and cells > memory_limit.CHUNK and columns.shape[1] > 1:
        return _FFT_COPIES * cells
    if isinstance(step, Lanes | Filtered) or cells <= memory_limit.CHUNK:
        return cells
    matrix = step.matrix() if isinstance(step, Sums) else step.matrix  # type: ignore[attr-defined]
    return matrices.product_size(matrix, columns)


def _through_table(
    a: Basis, i: Array, floor_a: Basis, b: Basis, j: Array, floor_b: Basis, table: Matrix
) -> tuple[Array, Array]:
    """Covariances from the table of two floors, and the size they would have uncancelled."""
    if floor_a.size < floor_b.size:
        a, i, floor_a, b, j, floor_b = b, j, floor_b, a, i, floor_a
        table = matrices.transposed(table)
    floors = (floor_a, floor_b)
    stds = [np.broadcast_to(row_std(f, indices.identity((f.size,))), f.size) for f in floors]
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


def _note(basis: Derived, key: tuple[str, int], value: Any) -> None:
    if len(basis.notes) >= _MAX_NOTES:
        basis.notes = {}
    basis.notes[key] = value
