"""For each element, the p-norm of its derivatives times a weight for each input.

Worst-case errors need p = 1 and degrees of freedom p = 4. Unlike variances, these do not follow
from covariances of rows, so they have closed forms of their own beside the general route.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from uqty.core.dependence import expansion, matrix_form
from uqty.core.dependence.derived import Derived
from uqty.core.dependence.terms import Term, Terms, flattened, picked
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape
from uqty.core.variance import from_terms, routes

#: The norm of each element's long rows, and their weighted entries at given elements and inputs.
_Wide: TypeAlias = "tuple[Array, Callable[[Array, Array], Array]]"

#: With fewer coefficients than this to write out, the general route is quick enough.
MIN_WORK = 1 << 16
#: The most long rows, shared by all elements, that each power has a closed form for.
_MAX_SHARED = {1: 2, 4: 8}
#: A sum that a subtraction has cut below this fraction is done again by the general route.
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
    if count == 1 or count * sum(term[0].width for term in flat) < MIN_WORK:
        return _general(flat, count, weights, power).reshape(shape)
    result = np.empty(count)
    for members, part in from_terms.joined(flat, count):
        found = _closed_form(part, members.size, weights, power)
        found = np.full(members.size, -1.0) if found is None else np.array(found)
        if (redo := np.flatnonzero(found < 0)).size:
            found[redo] = _general(picked(part, members.shape, redo), redo.size, weights, power)
        result[members] = found
    return result.reshape(shape)


def _general(terms: Terms, count: int, weights: Array, power: int) -> Array:
    routes.require_rows(terms, count)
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
    """Take the norm of the long rows once, and correct it at the inputs that are used directly.

    It is -1 for the elements that this leaves to the general route.
    """
    derived = [term for term in terms if term[0].depth]
    direct = [term for term in terms if not term[0].depth]
    shared = [term for term in derived if indices.is_constant(term[2])]
    rest = [term for term in derived if not indices.is_constant(term[2])]
    if shared and sum(term[0].width for term in rest) < sum(term[0].width for term in shared):
        derived, direct = shared, direct + rest
    if len(derived) == 1:
        wide = _by_its_kind(derived[0], count, weights, power, with_entries=bool(direct))
        wide = wide or _one_row_each(derived[0], count, weights, power)
    else:
        wide = _shared_rows(derived, count, weights, power)
    if wide is None or not direct:
        return None if wide is None else wide[0]
    whole, entries_at = wide
    routes.require_rows(direct, count)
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
    return np.where((after < _CANCELLATION * before) | (whole < 0), -1.0, result)


def _by_its_kind(
    term: Term, count: int, weights: Array, power: int, with_entries: bool
) -> _Wide | None:
    """Each element has a multiple of a row whose norm and entries its basis knows."""
    basis, coefficient, index = term
    assert isinstance(basis, Derived)
    which = coefficients.stretched(indices.as_array(index), (count,))
    if indices.is_constant(index) or basis.is_mixed:
        return None
    if with_entries and basis.entries(which[:1], np.zeros(1, np.intp)) is NotImplemented:
        return None
    if (whole := basis.norms(weights, power)) is NotImplemented:
        return None
    multiple = coefficients.stretched(coefficient, (count,))

    def entries_at(rows: Array, columns: Array) -> Array:
        entries = coefficients.times(basis.entries(which[rows], columns), weights[columns])
        return np.asarray(coefficients.times(multiple[rows], entries))

    sizes = np.abs(coefficients.times(multiple, whole[which]))
    return np.where(whole[which] < 0, -1.0, sizes), entries_at


def _weighted_rows(term: Term, rows: Array, weights: Array) -> Matrix:
    return matrices.scaled_columns(matrix_form.written_out(term[0], rows), weights)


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
