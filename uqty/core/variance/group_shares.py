"""Σ share²/dof over many estimates of scatter, for each element of an array."""

from __future__ import annotations

import numpy as np

from uqty.core.dependence import expansion, inputs, matrix_form
from uqty.core.dependence.terms import Terms, flattened, picked
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.variance import power_sums, routes

#: The most long rows, shared by the elements, that the closed form takes.
_MAX_SHARED = 8
#: A sum that a subtraction has cut below this fraction is done again by the general path.
_CANCELLATION = 1e-4


def total(family: Terms, label: Array, dofs: Array, std: Array) -> Array:
    """The sum, where `label` is the first row of each input's estimate, or -1 to leave it out."""
    terms, flat = flattened(family, std.shape), std.reshape(-1)
    result = np.full(flat.size, np.nan)
    if flat.size > _MAX_SHARED and flat.size * sum(t[0].width for t in terms) > power_sums.MIN_WORK:
        result = _with_shared_rows(terms, label, dofs, flat)
    if (redo := np.flatnonzero(~np.isfinite(result))).size:
        rest = terms if redo.size == flat.size else picked(terms, flat.shape, redo)
        result[redo] = _general(rest, label, dofs, flat[redo])
    return result.reshape(std.shape)


def _general(terms: Terms, label: Array, dofs: Array, std: Array) -> Array:
    leaf = terms[0][0].leaf
    routes.require_rows(terms, std.size)
    weights = np.where(label < 0, 0.0, leaf.std)
    result = np.empty(std.size)
    for span, (derivatives,) in expansion.chunks([terms], std.size):
        rows, columns, values = matrices.entries(matrices.scaled_columns(derivatives, weights))
        values = values / std[span][rows]
        unit = matrices.from_entries(rows, columns, values, derivatives.shape)
        products = values * matrices.sampled(inputs.correlated(leaf, unit), rows, columns)
        shares = matrices.from_entries(rows, label[columns], products, unit.shape)
        rows, which, values = matrices.entries(shares)
        parts = np.square(np.clip(values, 0.0, 1.0)) / dofs[which]
        result[span] = np.bincount(rows, parts, unit.shape[0])
    return result


def _with_shared_rows(terms: Terms, label: Array, dofs: Array, std: Array) -> Array:
    """Sum over a few long rows once, and correct that at the estimates that are used directly.

    It gives NaN for the elements that it cannot do.
    """
    leaf, unknown = terms[0][0].leaf, np.full(std.size, np.nan)
    derived = matrix_form.weights_of([term for term in terms if term[0].depth], std.shape)
    used = [matrices.used_columns(matrix) for _, matrix in derived]
    count = sum(rows.size for rows in used)
    if not 0 < count <= _MAX_SHARED or not memory_limit.fits(count**2 * max(std.size, leaf.size)):
        return unknown
    to_variates = matrices.scaled_rows(inputs.root(leaf), np.where(label < 0, 0.0, leaf.std))
    shared, multiples = [], []
    for (basis, matrix), rows in zip(derived, used, strict=True):
        long = expansion.jacobian([(basis, 1.0, rows)], rows.shape)[1]
        shared.append(matrices.dense(matrices.product(long, to_variates)))
        multiples.append(matrices.dense(matrix[:, rows]))
    if not all(map(coefficients.is_finite, shared)):
        return unknown
    # On orthonormal rows nothing large cancels, however alike the given rows are.
    q, r = np.linalg.qr(np.vstack(shared).T)
    along = np.hstack(multiples) @ r.T / std[:, None]
    pairs = _products(along)
    home = np.maximum(label, 0)
    grams = np.column_stack([np.bincount(home, own, leaf.size) for own in _products(q).T])
    before: Array = np.einsum("ik,ik->i", pairs @ (grams.T @ (grams / dofs[:, None])), pairs)
    direct = [term for term in terms if not term[0].depth]
    if not direct:
        return before
    own = matrices.product(matrix_form.weights_of(direct, std.shape)[0][1], to_variates)
    rows, columns, values = matrices.entries(own)
    values = values / std[rows]
    gains = values * (values + 2 * np.einsum("ik,ik->i", along[rows], q[columns]))
    rows, which, gains = matrices.entries(
        matrices.from_entries(rows, home[columns], gains, own.shape)
    )
    shares = np.einsum("ik,ik->i", pairs[rows], grams[which])
    after = before + np.bincount(rows, gains * (gains + 2 * shares) / dofs[which], std.size)
    return np.where(after < _CANCELLATION * before, np.nan, after)


def _products(rows: Array) -> Array:
    """The product of each pair of entries in each row."""
    products: Array = rows[:, :, None] * rows[:, None, :]
    return products.reshape(len(rows), -1)
