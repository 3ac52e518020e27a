"""The part of each element's error that can change its rank in a row of a table."""

from __future__ import annotations

import numpy as np

from uqty.core.dependence import terms
from uqty.core.dependence.inputs import Leaf
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.variance import from_terms

#: How far from a straight line the coefficients of an offset or a gain may be, by rounding.
_ROUNDING = 1e-9


def split(dependence: Terms, values: Array) -> tuple[list[Term], list[Term]]:
    """The terms that are an offset or a gain of each whole row, and the rest."""
    shared: list[Term] = []
    rest: list[Term] = []
    for term in dependence:
        keeps_order = _is_one_error(term, values) and _is_straight(term, values)
        (shared if keeps_order else rest).append(term)
    return shared, rest


def _is_one_error(term: Term, values: Array) -> bool:
    """Whether all the elements of a row that the term reaches have the same row of its basis."""
    _, coefficient, index = term
    if isinstance(index, indices.Strided) or index.shape[-1] == 1:
        return index.shape[-1:] in ((), (1,))
    index, coefficient = (coefficients.stretched(f, values.shape) for f in (index, coefficient))
    for part in slice(1), slice(None):  # The first row settles most cases.
        reached = (coefficient[part] != 0) & np.isfinite(values[part])
        first = np.take_along_axis(index[part], reached.argmax(1, keepdims=True), 1)
        if (reached & (index[part] != first)).any():
            return False
    return True


def _is_straight(term: Term, values: Array) -> bool:
    """Whether the coefficients in each row are a straight line in the finite values."""
    if np.shape(term[1])[-1:] in ((), (1,)):
        return True
    coefficient = coefficients.stretched(term[1], values.shape)
    finite, sizes = np.isfinite(values), np.abs(values)
    near = np.where(finite, sizes, np.inf).argmin(1, keepdims=True)
    run = values - np.take_along_axis(values, near, 1)
    rise = coefficient - np.take_along_axis(coefficient, near, 1)
    far = np.where(finite, np.abs(run), -1.0).argmax(1, keepdims=True)
    slope = np.take_along_axis(rise, far, 1) / np.take_along_axis(run, far, 1)
    slope[~np.isfinite(slope)] = 0.0
    allowed = _ROUNDING * (np.abs(coefficient) + np.abs(slope) * sizes)
    return bool(((np.abs(rise - slope * run) <= allowed) | ~finite).all())


def own_std(dependence: Terms, values: Array) -> Array:
    """The uncertainty of each element, without what the others in its row have in common."""
    basis, coefficient, index = dependence[0]
    if len(dependence) == 1 and isinstance(basis, Leaf) and isinstance(coefficient, float):
        std = indices.take(basis.std, index)
        std = std if abs(coefficient) == 1 else abs(coefficient) * std
        std = coefficients.stretched(std, values.shape)
    elif values.flags.f_contiguous:
        std = from_terms.std(terms.moved(dependence, values.shape, np.transpose), values.T.shape).T
    else:
        std = from_terms.std(dependence, values.shape)
    if not any(_may_hide_sharing(term, values) for term in dependence):
        return std
    order = np.argsort(np.where(np.isfinite(values + std), values, np.nan), kind="stable")
    counts = np.count_nonzero(np.isfinite(values + std), axis=1)[:, None]
    own = _unshared(dependence, order, counts, 1)
    if values.shape[1] > 12:
        # Neighbours in rank may also be neighbours in a smoothed signal, or in one batch.
        own = np.fmax(own, _unshared(dependence, order, counts, np.maximum(counts // 4, 1)))
    own = np.where(np.arange(values.shape[1]) < counts, own, np.nan)
    unsorted = np.empty(values.shape)
    np.put_along_axis(unsorted, order, own, 1)
    return np.where(np.isnan(unsorted), std, np.minimum(unsorted, std))


def _may_hide_sharing(term: Term, values: Array) -> bool:
    basis = term[0]
    return basis.depth > 0 or basis.leaf.correlation is not None or _is_one_error(term, values)


def _unshared(dependence: Terms, order: Array, counts: Array, reach: Array | int) -> Array:
    """For each rank, the error that it shares with neither of two others, `reach` ranks away.

    Of three elements, var(a - b) + var(a - c) - var(b - c) is twice the variance of a alone.
    """
    shape = order.shape
    last = np.maximum(counts - 1, 0)
    rank = np.minimum(np.arange(shape[1]), last)
    inward = np.where(rank == 0, 1, -1)
    is_end = (rank == 0) | (rank == last)
    lower = np.where(is_end, rank + inward, rank - reach)
    upper = np.where(is_end, rank + 2 * inward, rank + reach)

    def at(ranks: Array) -> Terms:
        columns = np.take_along_axis(order, np.clip(ranks, 0, last), 1)
        return terms.moved(dependence, shape, lambda a: np.take_along_axis(a, columns, 1), False)

    def apart(a: Terms, b: Terms) -> Array:
        return from_terms.std(terms.merged([*a, *terms.scaled(b, -1.0)]), shape)

    middle, below, above = at(rank), at(lower), at(upper)
    first, second, across = apart(middle, below), apart(middle, above), apart(below, above)
    unit = np.minimum(first, second)
    share = ((first / unit) ** 2 + (second / unit) ** 2 - (across / unit) ** 2) / 2
    # No positive share is left where the errors are a smooth function of the rank.
    own = np.where(share > -_ROUNDING, np.sqrt(np.clip(share, 0.0, 1.0)), 0.5) * unit
    return np.where(counts == 2, unit / np.sqrt(2), own)
