"""Closed forms for filters of independent rows: variances and covariances are filters too.

For yᵢ = Σₛ k(i - s)·cₛ·xₛ with independent x, var yᵢ = Σₛ k(i - s)²·(cₛ σₛ)².

They hold where a kernel meets each row once. The few elements where it does not, as along a
reflected edge, take the general routes.
"""

from __future__ import annotations

import math

import numpy as np

from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.filters.entries import aligned, positions
from uqty.core.bases.reduction import NARROW
from uqty.core.bases.sums import Sums
from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Rows
from uqty.core.numerics import coefficients, convolution, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Index
from uqty.core.variance import closed_forms, routes, work

#: The set-up of the general routes takes as long as writing out this many coefficients.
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


def _components(basis: Filtered) -> Array:
    own = closed_forms.row_std(basis.source, basis.index) if basis.source.depth else None
    components = basis.components if own is None else coefficients.times(basis.coefficient, own)
    return coefficients.stretched(components, basis.shape)


def std(basis: Filtered, index: Index) -> Factor:
    """The uncertainty of those rows. That of all is found once single ones have cost as much."""
    if not applies(basis):
        basis.spent += _SET_UP + math.prod(index.shape) * basis.width
        if basis.spent > basis.size and basis.known_std is None:
            basis.known_std = _of_narrow_steps(basis)
        if basis.known_std is None or not basis.known_std.size:
            return NotImplemented
    known = basis.known_std
    if known is None:
        basis.spent += _SET_UP + math.prod(index.shape) * basis.width
        if basis.spent < basis.size:
            rows = indices.as_array(index)
            return routes.std([(basis, 1.0, rows.ravel())], rows.size).reshape(rows.shape)
        components = _components(basis)
        known = convolution.norms(components, basis.kernel, basis.axes, basis.period).ravel()
        if basis.irregular is None:
            basis.std = known
            return indices.take(known, index)
        known[basis.irregular] = -1.0
        basis.known_std = known
    if np.any(missing := indices.take(known, index) < 0):
        rows = np.unique(indices.as_array(index)[missing])
        known[rows] = routes.std([(basis, 1.0, rows)], rows.size)
    return indices.take(known, index)


def _of_narrow_steps(basis: Filtered) -> Array:
    """The uncertainties of a long filter of a vector whose steps u share inputs with near ones.

        var yᵢ = Σ_d Σₛ k(i - s)·k(i - s - d)·cov(uₛ, uₛ₊d)

    is one convolution for each distance d. It is -1 where the sum has cancelled, and empty if the
    general routes are as quick.
    """
    is_long = (
        len(basis.shape) == 1 and basis.tap_count > NARROW and coefficients.is_finite(basis.kernel)
    )
    if not is_long or (found := basis.step_covariances(basis)) is None:
        return np.zeros(0)
    s, t, covariance = (column[found[0] <= found[1]] for column in found)
    distances, which = np.unique(t - s, return_inverse=True)
    if distances.size > 4 * NARROW:
        return np.zeros(0)
    work.spend(distances.size * basis.cost)
    variance, scale = np.zeros(basis.size), np.zeros(())
    for k, distance in enumerate(distances.tolist()):
        band = np.bincount(s[which == k], covariance[which == k], basis.length)
        kernel = basis.kernel * basis.taps_at([np.arange(basis.kernel.size) - distance])
        part = convolution.circular(band, kernel, (0,), basis.period)
        variance += 2 * part if distance else part
        scale = scale if distance else part
    return np.where(variance >= closed_forms.CANCELLATION * scale, np.sqrt(variance), -1.0)


def norms(basis: Filtered, weights: Array, power: int) -> Array:
    """Σ |k·c·w|ᵖ is the convolution of |k|ᵖ with |c·w|ᵖ, where the kernel meets each input once."""
    if basis.depth > 1:
        return NotImplemented  # type: ignore[no-any-return]
    sizes = np.abs(coefficients.times(basis.coefficient, indices.take(weights, basis.index)))
    sizes, taps = coefficients.stretched(sizes, basis.shape), np.abs(basis.kernel)
    if power < 4:
        whole = (convolution.circular, convolution.norms)[power - 1](
            sizes, taps, basis.axes, basis.period
        )
    else:
        a, b = (np.where(np.isfinite(x), x, 0.0).max() or 1.0 for x in (sizes, taps))
        squares = np.square(sizes / a), np.square(taps / b)
        whole = np.sqrt(convolution.norms(*squares, basis.axes, basis.period)) * a * b
    return (
        whole.ravel() if basis.irregular is None else np.where(basis.irregular, -1.0, whole.ravel())
    )


def covariance(a: Filtered, i: Index, b: Basis, j: Index) -> Factor:
    """The covariance of rows `i` of `a` with rows `j` of `b`, if a form here gives it."""
    shape = np.broadcast_shapes(i.shape, j.shape)
    # A row that all elements share takes only one pass each way.
    if b.depth and b.key != a.source.key and (indices.is_constant(i) or indices.is_constant(j)):
        return NotImplemented
    if isinstance(b, Rows | Sums) and b.key != a.source.key:
        found = _with_sums_of_lanes(a, i, b, j) if math.prod(shape) * b.width > a.size else None
        return NotImplemented if found is None else found
    is_pair = isinstance(b, Filtered) and b.source.key == a.source.key
    if not (applies(a) and (is_pair or b.key == a.source.key)):
        return NotImplemented
    rows_a, rows_b = (np.broadcast_to(indices.as_array(k), shape).ravel() for k in (i, j))
    if 8 * rows_a.size * (a.width + b.width) < a.size:
        result, redo = np.empty(rows_a.size), np.ones(rows_a.size, bool)
    elif isinstance(b, Filtered):
        result, redo = _with_filter(a, rows_a, b, rows_b)
    else:
        result = coefficients.times(a.entries(rows_a, rows_b), closed_forms.row_std(b, rows_b))
        result = coefficients.times(result, closed_forms.row_std(b, rows_b))
        redo = np.zeros(rows_a.size, bool) if a.irregular is None else a.irregular[rows_a]
    if count := int(np.count_nonzero(redo)):
        left, right = [(a, 1.0, rows_a[redo])], [(b, 1.0, rows_b[redo])]
        result[redo] = routes.covariance(left, right, count)
    return result.reshape(shape)


def _with_sums_of_lanes(a: Filtered, i: Index, b: Rows | Sums, j: Index) -> Factor | None:
    """The covariance with rows of which each lane meets one at most, such as its own mean.

    For such a row T = Σₛ tₛ xₛ, cov(yᵢ, T) = Σₛ k(i - s)·cₛ tₛ σₛ², which is the same filter.
    """
    size = b.stored
    if isinstance(b, Rows) and isinstance(b.source, Filtered) and b.depth == 2:
        size = b.source.pull_size(b.matrix)
    elif b.depth > 1:
        return None
    if not a.on_independent_inputs or b.size > a.stored // a.length or size > _PASSES * a.size:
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
    if a.places.lanes_overlap or b.places.lanes_overlap:
        lanes = [[(k, side.shape[k]) for k in side.kept] for side in (a, b)]
        return len(a.shape) == len(b.shape) and lanes[0] == lanes[1]
    return len(a.shape) == len(b.shape)


def _is_frame(a: Filtered, b: Filtered) -> bool:
    """Whether a tap of `a` meets the same tap of `b` wherever it is, across the seam too."""
    return all(not a.wraps(k) or a.result_shape[k] == b.result_shape[k] for k in a.axes)


def _with_filter(a: Filtered, i: Array, b: Filtered, j: Array) -> tuple[Array, Array]:
    """Covariances, and where they are missing. Each distance between rows is one convolution.

    Say that the source row at place s of `a` is at s + shift in `b`, with components whose product
    is pₛ. For kernels k and k', and the distance d = j - i - shift,

        cov(aᵢ, bⱼ) = Σₛ pₛ·k(i - s)·k'(i - s + d),

    which is p filtered with k(τ)·k'(τ + d). Rows that meet a source row out of line are missing.
    """
    result, redo = np.zeros(i.size), np.ones(i.size, bool)
    if not can_align(a, b):
        return result, redo
    if not _is_frame(a, b):
        return _with_filter(b, j, a, i) if _is_frame(b, a) else (result, redo)
    match = aligned(a.places, a.shape, b.places, b.shape)
    redo[:] = False
    for touched, rows in ((a.irregular, i), (b.irregular, j), (a.reached(match.strays), i)):
        if touched is not None:
            redo |= touched[rows]
    ours, theirs = positions(i, a.result_shape), positions(j, b.result_shape)
    if a.places.lanes_overlap or b.places.lanes_overlap:
        for axis in a.kept:
            redo |= ours[axis] != theirs[axis]
    distances = [q - p - s for p, q, s in zip(ours, theirs, match.shift, strict=True)]
    shared = np.zeros(a.stored)
    shared[match.ours] = coefficients.times(
        _components(a).ravel()[match.ours], _components(b).ravel()[match.theirs]
    )
    groups, few = _by_distance(a, b, distances, ~redo)
    redo[few] = True
    work.spend(len(groups) * a.cost)
    scale_a, scale_b = _scale(a.kernel), _scale(b.kernel)
    with work.progress(len(groups)) as progress:
        for distance, members in groups:
            taps = np.ix_(*(np.arange(k) + d for k, d in zip(a.taps.shape, distance, strict=True)))
            kernel = coefficients.times(a.taps / scale_a, b.taps_at(taps) / scale_b)
            kernel = kernel.transpose(a.kept + a.axes).reshape(a.kernel.shape)
            every = convolution.circular(shared.reshape(a.shape), kernel, a.axes, a.period)
            result[members] = every.ravel()[i[members]] * scale_a * scale_b
            progress.tick(1)
    return result, redo


def _scale(kernel: Array) -> float:
    """A power of two near the largest tap, so that products of taps stay in range."""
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
