"""Standard uncertainties and correlations of arrays, from their terms.

Sums of squares and cross terms are quick, but can overflow, underflow or cancel. Elements where
they might have are done again: first rescaled, and then by the general path.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core import compose, expansion, factors, inputs, limits, matrices, pairs
from uqty.core import index as indices
from uqty.core.aliases import Array, Shape
from uqty.core.derived import Rows
from uqty.core.families import families
from uqty.core.terms import Term, Terms, picked

#: With more terms on derived bases than this in one family, pairing them all costs too much.
MAX_PAIRED = 4


def std(terms: Terms, shape: Shape) -> Array:
    """The standard uncertainty of each element."""
    if not terms:
        return np.zeros(shape)
    with factors.quiet():
        groups = [_few(family, shape) for (family,) in families(terms) if family]
        variance, doubtful = _variance(groups, shape, np.multiply)
        if not factors.is_ordinary(variance):
            doubtful = doubtful | ~((variance > factors.TINY) & (variance < factors.HUGE))
        result: Array = np.sqrt(variance, out=variance)
        if (
            doubtful is not False
            and (redo := np.flatnonzero(np.broadcast_to(doubtful, shape))).size
        ):
            again = np.zeros(redo.size)
            for group in groups:
                part = _careful_std(picked(group, shape, redo), redo.size)
                again = np.where(np.isnan(again + part), np.nan, np.hypot(again, part))
            result.flat[redo] = again
    return result


def _few(terms: Terms, shape: Shape) -> Terms:
    """One family's terms, collapsed if there are too many to pair."""
    if len(terms) <= MAX_PAIRED:
        return terms
    derived = [term for term in terms if term[0].depth]
    if len(derived) <= MAX_PAIRED or (
        len(derived) <= compose.MAX_TERMS and all(indices.is_constant(t[2]) for t in derived)
    ):
        return terms
    return [*(term for term in terms if not term[0].depth), *compose.collapsed(derived, shape)]


def _variance(
    groups: list[Terms], shape: Shape, multiply: Callable[[Any, Any], Any]
) -> tuple[Array, Any]:
    """The variance of each element, and where its cross terms cannot be trusted."""
    total: Array | None = None
    scratch: Array | None = None
    cross: Any = None
    underflows = []
    for group in groups:
        stds = [pairs.row_std(basis, index) for basis, _, index in group]
        for (_, coefficient, _), row_std in zip(group, stds, strict=True):
            if multiply is not np.multiply or np.size(coefficient) == np.size(row_std) == 1:
                square = np.square(multiply(coefficient, row_std))
            else:
                square = scratch = np.empty(shape) if scratch is None else scratch
                if type(coefficient) is float and abs(coefficient) == 1.0:
                    np.square(row_std, out=square)
                else:
                    np.square(np.multiply(coefficient, row_std, out=square), out=square)
            if total is not None:
                total += square
            elif square is scratch:
                total, scratch = scratch, None
            else:
                total = np.full(shape, square)
        for (a, std_a), (b, std_b) in itertools.combinations(zip(group, stds, strict=True), 2):
            covariance = pairs.row_covariance(a[0], a[2], b[0], b[2])
            if covariance is not None:
                part = multiply(multiply(a[1], covariance), 2 * b[1])
                cross = part if cross is None else cross + part
                if not np.min(std_a) * np.min(std_b) > factors.TINY:
                    underflows.append((a[1], std_a, b[1], std_b))
    if total is None or cross is None:
        return np.zeros(shape) if total is None else total, False
    doubtful = (
        cross < (pairs.CANCELLATION - 1) * total
        if np.min(cross) < 0 or not factors.is_finite(cross)
        else False
    )
    total += cross
    for c_a, std_a, c_b, std_b in underflows:
        matters = np.abs((c_a * std_a) * (c_b * std_b)) > 1e-16 * total
        doubtful = doubtful | (matters & (std_a * std_b < factors.TINY))
    return total, doubtful


def _careful_std(terms: Terms, count: int, may_rotate: bool = True) -> Array:
    """The uncertainties of one family of a flat array, whatever their size."""
    components = [factors.times(c, pairs.row_std(basis, index)) for basis, c, index in terms]
    largest = np.zeros(count)
    for component in components:
        largest = np.maximum(largest, np.abs(component))
    usable = np.flatnonzero(np.isfinite(largest) & (largest > 0))
    if len(terms) == 1 or not usable.size:
        return largest
    live = [
        (b, np.where(u == 0, 0.0, c), i) for (b, c, i), u in zip(terms, components, strict=True)
    ]
    live = picked(live, (count,), usable)
    scale = largest[usable]
    rescaled = [(basis, c / scale, index) for basis, c, index in live]
    variance, doubtful = _variance([rescaled], scale.shape, factors.times)
    result = scale * np.sqrt(variance)
    redo = np.flatnonzero(doubtful | ~np.isfinite(variance))
    if redo.size:
        rest = picked(live, scale.shape, redo)
        rotated = _orthogonalised(rest, redo.size) if may_rotate else None
        if rotated is None:
            result[redo] = expansion.exact_std(rest, redo.size)
        else:
            result[redo] = _careful_std(rotated, redo.size, may_rotate=False)
    largest[usable] = result
    return largest


def _orthogonalised(terms: Terms, count: int) -> Terms | None:
    """Replace a few long rows that all elements share by uncorrelated ones, which cannot cancel.

    This is what keeps a fit's predictions linear in time when its parameters are almost fully
    correlated. None if the general path is cheap anyway, or if there are no such rows.
    """
    shared: list[Term] = []
    rest: list[Term] = []
    for term in terms:
        (shared if term[0].depth and indices.is_constant(term[2]) else rest).append(term)
    leaf = terms[0][0].leaf
    if len(shared) < 2 or count * sum(term[0].width for term in shared) < limits.CHUNK:
        return None
    if leaf.correlation is not None or not limits.fits(len(shared) * leaf.size):
        return None
    rows = [expansion.jacobian([(basis, 1.0, index)], ())[1] for basis, _, index in shared]
    components = np.vstack([matrices.dense(inputs.whitened(leaf, row)) for row in rows])
    q, r = np.linalg.qr(components.T)
    basis = Rows(leaf, matrices.tidy(np.where(leaf.std > 0, q.T / leaf.std, 0.0)))
    coefficients = r @ np.array([np.broadcast_to(c, count) for _, c, _ in shared])
    return [*rest, *((basis, c, indices.Strided(k)) for k, c in enumerate(coefficients))]


def correlation(a: Terms, std_a: Array, b: Terms, std_b: Array) -> Array:
    """The correlation of two arrays, element by element; 0 where either is exact."""
    shape = np.broadcast_shapes(std_a.shape, std_b.shape)
    total = np.zeros(shape)
    if not math.prod(shape):
        return total
    with factors.quiet():
        left, right = _in_units_of(a, std_a), _in_units_of(b, std_b)
        for ours, theirs in families(left, right):
            if ours and theirs:
                total += _family_covariance(
                    _few(ours, std_a.shape), _few(theirs, std_b.shape), shape
                )
    return np.clip(total, -1.0, 1.0, out=total)


def _in_units_of(terms: Terms, std: Array) -> Terms:
    scale = np.where(np.isinf(std), np.nan, std)
    return [(b, np.where((std == 0) | (c == 0), 0.0, c / scale), i) for b, c, i in terms]


def _family_covariance(a: Terms, b: Terms, shape: Shape) -> Array:
    """The covariance of one family's terms, which are scaled to a total uncertainty of 1."""
    total, doubtful = np.zeros(shape), np.zeros(shape, bool)
    for (basis_a, c_a, i), (basis_b, c_b, j) in itertools.product(a, b):
        covariance = pairs.row_covariance(basis_a, i, basis_b, j)
        if covariance is None:
            continue
        total += factors.times(factors.times(c_a, covariance), c_b)
        std_a, std_b = pairs.row_std(basis_a, i), pairs.row_std(basis_b, j)
        size = np.abs(factors.times(c_a, std_a) * factors.times(c_b, std_b))
        extreme = (std_a * std_b < factors.TINY) | (std_a * std_b > factors.HUGE)
        doubtful |= (size * pairs.CANCELLATION > 1) | (extreme & (size > 0))
    if (redo := np.flatnonzero(doubtful)).size:
        left, right = picked(a, shape, redo), picked(b, shape, redo)
        total.flat[redo] = expansion.exact_covariance(left, right, redo.size)
    return total
