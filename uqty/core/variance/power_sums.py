"""For each element, the p-norm of its derivatives times a weight for each input.

Worst-case errors need p = 1 and degrees of freedom p = 4. Unlike variances, these do not follow
from covariances of rows, so they have closed forms of their own beside the general path.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from uqty.core.dependence import expansion, matrix_form
from uqty.core.dependence.derived import Derived, Running
from uqty.core.dependence.filters import Filtered
from uqty.core.dependence.terms import Term, Terms, moved, picked
from uqty.core.numerics import coefficients, convolution, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape
from uqty.core.variance import filter_merging

#: The norm of each element's long rows, and their weighted entries at given elements and inputs.
_Wide: TypeAlias = "tuple[Array, Callable[[Array, Array], Array]]"

#: With fewer coefficients than this to write out, the general path is quick enough.
MIN_WORK = 1 << 16
#: The most long rows, shared by all elements, that each power has a closed form for.
_MAX_SHARED = {1: 2, 4: 8}
#: A sum that a subtraction has cut below this fraction is done again by the general path.
_CANCELLATION = 1e-4


def norms(family: Terms, shape: Shape, weights: Array, power: int) -> Array:
    """`(Σ |derivative · weight|^power)^(1/power)`, for terms that end in one leaf."""
    if len(family) == 1 and not family[0][0].depth:
        _, coefficient, index = family[0]
        return coefficients.stretched(
            np.abs(coefficients.times(coefficient, indices.take(weights, index))), shape
        )
    count = math.prod(shape)
    flat = flattened(family, shape)
    result = None
    if count > 1 and count * sum(term[0].width for term in flat) >= MIN_WORK:
        is_filtered = any(isinstance(term[0], Filtered) for term in flat)
        result = (_of_filters if is_filtered else _closed_form)(flat, count, weights, power)
    return (_general(flat, count, weights, power) if result is None else result).reshape(shape)


def flattened(terms: Terms, shape: Shape) -> Terms:
    """The terms of the flattened array."""
    return terms if len(shape) < 2 else moved(terms, shape, lambda array: array.reshape(-1))


def _general(terms: Terms, count: int, weights: Array, power: int) -> Array:
    result = np.empty(count)
    for span, (derivatives,) in expansion.chunks([terms], count):
        result[span] = _row_norms(matrices.scaled_columns(derivatives, weights), power)
    return result


def _row_norms(matrix: Matrix, power: int) -> Array:
    if not matrices.is_dense(matrix):
        rows, _, values = matrices.entries(matrix)
        return _group_norms(rows, values, matrix.shape[0], power)
    sizes = np.abs(matrix)
    scale = _usable(sizes.max(axis=1, initial=0.0))
    sizes /= scale[:, None]
    result: Array = scale * _raised(sizes, power).sum(axis=1) ** (1 / power)
    return result


def _group_norms(groups: Array, values: Array, count: int, power: int) -> Array:
    sizes, largest = np.abs(values), np.zeros(count)
    np.maximum.at(largest, groups, sizes)
    scale = _usable(largest)
    sums = np.bincount(groups, _raised(sizes / scale[groups], power), count)
    result: Array = scale * sums ** (1 / power)
    return result


def _usable(scale: Array) -> Array:
    return np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)


def _raised(sizes: Array, power: int) -> Array:
    return sizes if power == 1 else np.square(np.square(sizes))


def _closed_form(terms: Terms, count: int, weights: Array, power: int) -> Array | None:
    """Take the norm of the long rows once, and correct it at the inputs that are used directly."""
    derived = [term for term in terms if term[0].depth]
    direct = [term for term in terms if not term[0].depth]
    shared = [term for term in derived if indices.is_constant(term[2])]
    rest = [term for term in derived if not indices.is_constant(term[2])]
    if shared and all(isinstance(term[0], Filtered) for term in rest):
        derived, direct = shared, direct + rest
    if len(terms) == 1 and (running := _running(terms[0], weights, power)) is not None:
        return coefficients.stretched(running, (count,))
    if len(derived) == 1:
        wide = _filtered(derived[0], count, weights, power)
        wide = wide or _one_row_each(derived[0], count, weights, power)
    else:
        wide = _shared_rows(derived, count, weights, power)
    if wide is None or not direct:
        return None if wide is None else wide[0]
    whole, entries_at = wide
    own, taken = np.empty(count), np.empty(count)
    for span, (derivatives,) in expansion.chunks([direct], count):
        rows, columns, values = matrices.entries(derivatives)
        overlap, length = entries_at(rows + span.start, columns), span.stop - span.start
        values = coefficients.times(values, weights[columns])
        own[span] = _group_norms(rows, values + overlap, length, power)
        taken[span] = _group_norms(rows, overlap, length, power)
    largest = np.maximum(whole, own)
    scale = _usable(largest)
    before = _raised(whole / scale, power)
    after = before - _raised(taken / scale, power) + _raised(own / scale, power)
    result = np.where(np.isfinite(largest), scale * after ** (1 / power), largest)
    if (redo := np.flatnonzero(after < _CANCELLATION * before)).size:
        result[redo] = _general(picked(terms, (count,), redo), redo.size, weights, power)
    return result


def _running(term: Term, weights: Array, power: int) -> Array | None:
    """The norms of running sums whose steps are distinct inputs."""
    basis, coefficient, index = term
    if not (isinstance(basis, Running) and basis.has_distinct_steps):
        return None
    steps = np.abs(coefficients.times(basis.coefficient, indices.take(weights, basis.index)))
    lanes = basis.reduced_last(steps).reshape(-1, basis.length)
    if power == 1:
        sums = lanes.cumsum(axis=1)
    else:
        scale = _usable(np.where(np.isfinite(lanes), lanes, 0.0).max(axis=1, keepdims=True))
        squares = np.square(lanes / scale)
        if np.any((squares < coefficients.TINY) & (lanes > 0)):
            return None
        sums = scale * np.sqrt(np.hypot.accumulate(squares, axis=1))
    return np.asarray(np.abs(coefficients.times(coefficient, indices.take(sums.ravel(), index))))


def _of_filters(terms: Terms, count: int, weights: Array, power: int) -> Array:
    """Join the filters into one where that can be done, and leave its irregular rows out."""
    result = np.empty(count)
    for members, part in filter_merging.merged(terms, count):
        regular = np.ones(members.size, bool)
        for basis, _, index in part:
            if isinstance(basis, Filtered) and basis.irregular is not None:
                regular &= ~basis.irregular[indices.as_array(index)]
        for chosen in filter(np.size, (np.flatnonzero(regular), np.flatnonzero(~regular))):
            some = picked(part, members.shape, chosen)
            found = _closed_form(some, chosen.size, weights, power) if regular[chosen[0]] else None
            if found is None:
                found = _general(some, chosen.size, weights, power)
            result[members[chosen]] = found
    return result


def _filtered(term: Term, count: int, weights: Array, power: int) -> _Wide | None:
    """Each element has a multiple of a row of a filter of inputs. No row is irregular."""
    basis, coefficient, index = term
    if not isinstance(basis, Filtered) or basis.depth > 1 or indices.is_constant(index):
        return None
    sizes = np.abs(coefficients.times(basis.coefficient, indices.take(weights, basis.index)))
    sizes, taps = coefficients.stretched(sizes, basis.shape), np.abs(basis.kernel)
    if power == 1:
        whole = convolution.circular(sizes, taps, basis.axes, basis.period)
    else:
        a, b = (_usable(np.where(np.isfinite(x), x, 0.0).max()) for x in (sizes, taps))
        squares = np.square(sizes / a), np.square(taps / b)
        whole = np.sqrt(convolution.norms(*squares, basis.axes, basis.period)) * a * b
    which = coefficients.stretched(indices.as_array(index), (count,))
    multiple = coefficients.stretched(coefficient, (count,))

    def entries_at(rows: Array, columns: Array) -> Array:
        entries = coefficients.times(basis.weights_at(which[rows], columns), weights[columns])
        return np.asarray(coefficients.times(multiple[rows], entries))

    return np.abs(coefficients.times(multiple, whole.ravel()[which])), entries_at


def _weighted_rows(term: Term, rows: Array, weights: Array) -> Matrix:
    chosen = matrices.selection(rows, term[0].size)
    ((_, matrix),) = matrix_form.lowered([(term[0], chosen)], matrix_form.within_limit)
    return matrices.scaled_columns(matrix, weights)


def _one_row_each(term: Term, count: int, weights: Array, power: int) -> _Wide | None:
    """Each element has a multiple of one long row, such as the mean of its column."""
    basis, coefficient, index = term
    assert isinstance(basis, Derived)
    used, which = np.unique(indices.as_array(index), return_inverse=True)
    size = used.size * basis.width
    if size > max(memory_limit.CHUNK, 2 * basis.stored, basis.width) or not memory_limit.fits(size):
        return None
    matrix = _weighted_rows(term, used, weights)
    which, multiple = (
        coefficients.stretched(which, (count,)),
        coefficients.stretched(coefficient, (count,)),
    )

    def entries_at(rows: Array, columns: Array) -> Array:
        entries = matrices.sampled(matrix, which[rows], columns)
        return np.asarray(coefficients.times(multiple[rows], entries))

    return np.abs(coefficients.times(multiple, _row_norms(matrix, power)[which])), entries_at


def _shared_rows(terms: Terms, count: int, weights: Array, power: int) -> _Wide | None:
    """All elements combine the same few long rows, as the predictions of a fit do."""
    if not 2 <= len(terms) <= _MAX_SHARED[power]:
        return None
    if not all(indices.is_constant(index) for _, _, index in terms):
        return None
    if not memory_limit.fits(len(terms) * max(count, weights.size)):
        return None
    parts = [_weighted_rows(t, indices.as_array(t[2]).reshape(1), weights) for t in terms]
    shared = np.vstack([matrices.dense(part) for part in parts])
    multiples = np.array([np.broadcast_to(c, count) for _, c, _ in terms])
    # A row that holds inf or NaN passes it to the elements that use it, and to no others.
    largest = np.abs(shared).max(axis=1)
    broken = ~np.isfinite(largest)
    spoiled = coefficients.times(np.abs(multiples[broken]), largest[broken, None]).sum(axis=0)
    shared[broken], multiples[broken] = 0.0, 0.0
    # On orthonormal rows nothing large cancels, however alike the given rows are.
    q, r = np.linalg.qr(shared.T)
    along = r @ multiples
    scale = _usable(np.abs(along).max(axis=0))
    along /= scale
    if len(along) == 1:
        whole = np.abs(along[0]) * _row_norms(q.T, power)
    else:
        whole = _absolute_sums(along, q) if power == 1 else _fourth_powers(along, q) ** 0.25

    def entries_at(rows: Array, columns: Array) -> Array:
        return np.asarray(np.einsum("ki,ki->i", multiples[:, rows], shared[:, columns]))

    return scale * whole + spoiled, entries_at


def _absolute_sums(along: Array, q: Array) -> Array:
    """`abs(q @ along).sum(axis=0)` in two dimensions: sorted by angle, signs change only once."""
    upper = np.where(np.signbit(q[:, 1:]), -q, q)
    angles = np.arctan2(upper[:, 1], upper[:, 0])
    order = angles.argsort()
    partial = np.vstack([np.zeros(2), upper[order].cumsum(axis=0)])
    split = angles[order].searchsorted(np.arctan2(along[0], -along[1]) % np.pi)
    return np.asarray(np.abs(np.einsum("ik,ki->i", partial[-1] - 2 * partial[split], along)))


def _fourth_powers(along: Array, q: Array) -> Array:
    """`((q @ along) ** 4).sum(axis=0)`, from the fourth moments of the columns of `q`."""
    step = memory_limit.CHUNK // len(along) ** 2 + 1

    def pairs(vectors: Array, start: int) -> Array:
        part = vectors[:, start : start + step]
        return np.asarray(part[:, None] * part).reshape(-1, part.shape[1])

    moments = np.zeros((len(along) ** 2,) * 2)
    for start in range(0, len(q), step):
        products = pairs(q.T, start)
        moments += products @ products.T
    result = np.empty(along.shape[1])
    for start in range(0, result.size, step):
        products = pairs(along, start)
        result[start : start + step] = np.einsum("ki,ki->i", moments @ products, products)
    return result
