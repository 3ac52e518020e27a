"""Closed forms for filters of independent rows: variances and covariances are filters too.

They hold where a kernel meets each row once. The few elements where it does not, as along a
reflected edge, take the general path.
"""

from __future__ import annotations

import math

import numpy as np

from uqty.core.dependence import expansion, matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Rows, Sums
from uqty.core.dependence.filter_entries import aligned, positions
from uqty.core.dependence.filters import Filtered
from uqty.core.numerics import coefficients, convolution, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Index
from uqty.core.variance.running_sums import Reader

#: The set-up of the general path takes as long as writing out this many coefficients.
_SET_UP = 5000
#: Other rows are written out beside a filter if that takes at most so many times its size.
_PASSES = 32


def applies(basis: Basis) -> bool:
    """Whether this is a filter of rows that are independent of each other."""
    return isinstance(basis, Filtered) and _is_independent(basis.source)


def _is_independent(basis: Basis) -> bool:
    if not isinstance(basis, Derived):
        return basis.leaf.correlation is None
    return (
        isinstance(basis, Sums)
        and indices.never_repeats(basis.index, basis.shape, range(len(basis.shape)))
        and _is_independent(basis.source)
    )


def _components(basis: Filtered, read: Reader) -> Array:
    own = read.std(basis.source, basis.index) if basis.source.depth else None
    components = basis.components if own is None else coefficients.times(basis.coefficient, own)
    return coefficients.stretched(components, basis.shape)


def std(basis: Filtered, index: Index, read: Reader) -> Factor:
    """The uncertainty of those rows. That of all is found once single ones have cost as much."""
    known = basis.known_std
    if known is None:
        basis.spent += _SET_UP + math.prod(index.shape) * basis.width
        if basis.spent < basis.size:
            rows = indices.as_array(index)
            return expansion.exact_std([(basis, 1.0, rows.ravel())], rows.size).reshape(rows.shape)
        components = _components(basis, read)
        known = convolution.norms(components, basis.kernel, basis.axes, basis.period).ravel()
        if basis.irregular is None:
            basis.std = known
            return indices.take(known, index)
        known[basis.irregular] = -1.0
        basis.known_std = known
    if np.any(missing := indices.take(known, index) < 0):
        rows = np.unique(indices.as_array(index)[missing])
        known[rows] = expansion.exact_std([(basis, 1.0, rows)], rows.size)
    return indices.take(known, index)


def covariance(a: Basis, i: Index, b: Basis, j: Index, read: Reader) -> Factor | None:
    """The covariance of rows `i` of `a` with rows `j` of `b`, or None if no form here gives it."""
    if not isinstance(a, Filtered) or (isinstance(b, Filtered) and indices.is_constant(i)):
        a, i, b, j = b, j, a, i
    if not isinstance(a, Filtered):
        return None
    shape = np.broadcast_shapes(i.shape, j.shape)
    if isinstance(b, Derived) and b.key != a.source.key and indices.is_constant(j):
        if not isinstance(b, Filtered) or math.prod(shape) == 1:
            return None
        single = Rows(b, matrices.selection(indices.as_array(j).reshape(1), b.size))
        return read.covariance(a, i, single, indices.FIRST)
    if isinstance(b, Rows | Sums) and b.key != a.source.key:
        return _with_sums_of_lanes(a, i, b, j) if math.prod(shape) * b.width > a.size else None
    is_pair = isinstance(b, Filtered) and b.source.key == a.source.key
    if not (applies(a) and (is_pair or b.key == a.source.key)):
        return None
    rows_a, rows_b = (np.broadcast_to(indices.as_array(k), shape).ravel() for k in (i, j))
    if 8 * rows_a.size * (a.width + b.width) < a.size:
        result, redo = np.empty(rows_a.size), np.ones(rows_a.size, bool)
    elif isinstance(b, Filtered):
        result, redo = _with_filter(a, rows_a, b, rows_b, read)
    else:
        result = coefficients.times(a.weights_at(rows_a, rows_b), read.std(b, rows_b))
        result = coefficients.times(result, read.std(b, rows_b))
        redo = np.zeros(rows_a.size, bool) if a.irregular is None else a.irregular[rows_a]
    if count := int(np.count_nonzero(redo)):
        left, right = [(a, 1.0, rows_a[redo])], [(b, 1.0, rows_b[redo])]
        result[redo] = expansion.exact_covariance(left, right, count)
    return result.reshape(shape)


def _with_sums_of_lanes(a: Filtered, i: Index, b: Rows | Sums, j: Index) -> Factor | None:
    """The covariance with rows of which each lane meets one at most, such as its own mean."""
    work = b.stored
    if isinstance(b, Rows) and isinstance(b.source, Filtered) and b.depth == 2:
        work = b.source.pull_size(b.matrix)
    elif b.depth > 1:
        return None
    if not a.on_independent_inputs or b.size > a.stored // a.length or work > _PASSES * a.size:
        return None
    rows, columns, values = matrices.entries(matrix_form.written_out(b))
    owners, shares = np.full(a.leaf.size, -1), np.zeros(a.leaf.size)
    owners[columns], shares[columns] = rows, coefficients.times(values, a.leaf.std[columns])
    if np.count_nonzero(owners >= 0) < columns.size:
        return None
    shared = coefficients.times(a.components, indices.take(shares, a.index))
    shared = coefficients.stretched(shared, a.shape)
    met = np.where(shared != 0, indices.take(owners, a.index), -1)
    owner = met.max(axis=a.axes, keepdims=True)
    if np.any((met != owner) & (met >= 0)):
        return None
    every = convolution.circular(shared, a.kernel, a.axes, a.period).ravel()
    own = indices.take(np.broadcast_to(owner, a.result_shape).flatten(), i)
    return np.where(own == indices.as_array(j), indices.take(every, i), 0.0)


def can_align(a: Filtered, b: Filtered) -> bool:
    """Whether `aligned` can line up their operands."""
    if a.entries.lanes_overlap or b.entries.lanes_overlap:
        lanes = [[(k, side.shape[k]) for k in side.kept] for side in (a, b)]
        return len(a.shape) == len(b.shape) and lanes[0] == lanes[1]
    return len(a.shape) == len(b.shape)


def _is_frame(a: Filtered, b: Filtered) -> bool:
    """Whether a tap of `a` meets the same tap of `b` wherever it is, across the seam too."""
    return all(not a.wraps(k) or a.result_shape[k] == b.result_shape[k] for k in a.axes)


def _with_filter(a: Filtered, i: Array, b: Filtered, j: Array, read: Reader) -> tuple[Array, Array]:
    """Covariances, and where they are missing. Each distance between rows is one convolution."""
    result, redo = np.zeros(i.size), np.ones(i.size, bool)
    if not can_align(a, b):
        return result, redo
    if not _is_frame(a, b):
        return _with_filter(b, j, a, i, read) if _is_frame(b, a) else (result, redo)
    match = aligned(a.entries, a.shape, b.entries, b.shape)
    redo[:] = False
    for touched, rows in ((a.irregular, i), (b.irregular, j), (a.reached(match.strays), i)):
        if touched is not None:
            redo |= touched[rows]
    ours, theirs = positions(i, a.result_shape), positions(j, b.result_shape)
    if a.entries.lanes_overlap or b.entries.lanes_overlap:
        for axis in a.kept:
            redo |= ours[axis] != theirs[axis]
    distances = [q - p - s for p, q, s in zip(ours, theirs, match.shift, strict=True)]
    shared = np.zeros(a.stored)
    shared[match.ours] = coefficients.times(
        _components(a, read).ravel()[match.ours], _components(b, read).ravel()[match.theirs]
    )
    groups, few = _by_distance(a, b, distances, ~redo)
    redo[few] = True
    memory_limit.require_work(4 * len(groups) * a.size)
    scale_a, scale_b = _scale(a.kernel), _scale(b.kernel)
    for distance, members in groups:
        taps = np.ix_(*(np.arange(k) + d for k, d in zip(a.taps.shape, distance, strict=True)))
        kernel = coefficients.times(a.taps / scale_a, b.taps_at(taps) / scale_b)
        kernel = kernel.transpose(a.kept + a.axes).reshape(a.kernel.shape)
        every = convolution.circular(shared.reshape(a.shape), kernel, a.axes, a.period)
        result[members] = every.ravel()[i[members]] * scale_a * scale_b
    return result, redo


def _scale(kernel: Array) -> float:
    return math.ldexp(0.5, math.frexp(float(np.abs(kernel).max()))[1])


def _by_distance(
    a: Filtered, b: Filtered, distances: list[Array], wanted: Array
) -> tuple[list[tuple[list[int], Array]], Array]:
    """The elements whose kernels meet: in groups that are worth a convolution, and the others."""
    keys = np.zeros(wanted.size, np.intp)
    for distance, ours, theirs, period in zip(
        distances, a.taps.shape, b.taps.shape, b.result_shape, strict=True
    ):
        gap = distance + (ours - 1)
        gap -= gap // period * period
        wanted = wanted & (gap < ours + theirs - 1)
        keys = keys * period + gap
    members = np.flatnonzero(wanted)
    members = members[np.argsort(keys[members], kind="stable")]
    starts = np.flatnonzero(np.diff(keys[members], prepend=-1))
    counts = np.diff(starts, append=members.size)
    pays = counts * (a.width + b.width) > a.size
    groups = [
        ([int(along[members[start]]) for along in distances], members[start : start + count])
        for start, count in zip(starts[pays], counts[pays], strict=True)
    ]
    return groups, members[np.repeat(~pays, counts)]
