"""The inverse of an array's covariance matrix, for generalised least squares.

Errors of each element's own plus a few shared ones make a diagonal matrix plus one of low rank.
That is inverted in time linear in the number of elements. Anything else is inverted densely.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dependence import expansion, inputs
from uqty.core.dependence.terms import Terms
from uqty.core.dispatch.mechanisms import as_uarray, linear_map
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.covariance import correlation_matrix, covariance, covariance_matrix
from uqty.core.variance import from_terms
from uqty.estimation.arguments import EPSILON
from uqty.estimation.components import Components

#: An eigenvalue of a correlation matrix this far below the largest counts as zero.
_SINGULAR = 1e-13
#: One this far below has lost digits, so the derivatives are factored in place of the matrix.
_BLURRED = 1e-10
#: About how many multiplications that may take.
_MAX_WORK = 4e9
#: A prior with less than this share of its variance left, given the points, follows from them.
_NOTHING_NEW = 1e-9
#: So many steps of MINRES resolve the few smooth patterns that carry most of a covariance.
_KRYLOV_STEPS = 20


class Singular(ValueError):
    """The errors give no weights, since some combination of the points has none."""


class Whitener:
    """A matrix W with `W.T @ W` the inverse of the covariance C of a flat, real array.

    W is never formed. If C is singular, the combinations of elements that have no uncertainty get
    no weight, and `excess` tells whether a residual has any part in them. The uncertainties must
    be finite.
    """

    def __init__(self, y: Any) -> None:
        value = as_uarray(y)._now()
        count = value.nominal.size
        # C = S (I + Q (diag(spread²) - I) Qᵀ) S, for S = diag(scale) and orthonormal columns Q.
        with coefficients.quiet():
            parts = _low_rank(value) or _dense(value)
        self._scale, self._directions, spread = parts
        self._is_complete = self._directions.shape[1] == count
        self._null = self._directions[:, spread == 0]
        self._gains = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)
        #: The rank of C.
        self.rank: int = count - self._null.shape[1]
        #: Whether some combinations of the elements are far more precise than most.
        self.is_sharp = bool(spread.size and 10 * spread.min() < np.median(spread))

    def _scaled(self, columns: Array) -> Array:
        scaled: Array = (columns.T / self._scale).T
        return scaled

    def _split(self, columns: Array) -> tuple[Array, Array]:
        """Scaled columns across the special directions, and their weighted parts along them."""
        across = self._scaled(columns)
        along = self._directions.T @ across
        if self._is_complete:
            across[...] = 0.0
        elif along.size:
            # Twice, so that what rounding leaves of a large shared part does not count as signal.
            across -= self._directions @ along
            across -= self._directions @ (self._directions.T @ across)
        return across, (along.T * self._gains).T

    def whiten(self, columns: Array) -> Array:
        """`W @ columns`, for a vector or a matrix. The result may have more rows."""
        across, along = self._split(columns)
        return np.concatenate([across, along]) if along.size else across

    def solve(self, columns: Array) -> Array:
        """`C⁻¹ @ columns`, for a vector or a matrix."""
        across, along = self._split(columns)
        if along.size:
            across += self._directions @ (along.T * self._gains).T
        return self._scaled(across)

    def excess(self, residual: Array) -> float:
        """How far a residual reaches, in typical uncertainties, where C allows no error at all."""
        return float(np.linalg.norm(self._null.T @ self._scaled(residual)))


class WithPriors:
    """A `Whitener` of the points and then a few priors, which may be correlated with them.

    Each prior is weighed by what is left of its error once the points' errors are known. For the
    joint covariance [[C, B], [Bᵀ, P]], that is the Schur complement P - BᵀC⁻¹B.
    """

    def __init__(self, whitener: Whitener, errors: UArray, priors: UArray) -> None:
        self._points, self._count = whitener, errors.size
        cross = np.column_stack([covariance(errors, prior) for prior in priors]) / priors.s
        regression = whitener.solve(cross)
        left, turn = np.linalg.eigh(correlation_matrix(priors) - cross.T @ regression)
        if not left[0] > _NOTHING_NEW:
            raise Singular("the priors follow from the data, or from each other")
        self._rows = (turn / np.sqrt(left)).T @ np.hstack([-regression.T, np.diag(1 / priors.s)])

    def whiten(self, columns: Array) -> Array:
        """`W @ columns`, for a vector or a matrix."""
        return np.concatenate([self._points.whiten(columns[: self._count]), self._rows @ columns])

    def solve(self, columns: Array) -> Array:
        """`C⁻¹ @ columns`, for a vector or a matrix."""
        solved: Array = self._rows.T @ (self._rows @ columns)
        solved[: self._count] += self._points.solve(columns[: self._count])
        return solved


def covariance_times(values: UArray | Array, weights: Array, of: UArray | Array) -> Array:
    """cov(values, of) @ weights, without the matrix."""
    total = linear_map(np.zeros(()), [(of, weights.reshape(1, -1))])
    return np.asarray(covariance(values, total))


def roughly_solved(errors: UArray, residual: Array) -> Array:
    """About `C⁻¹ @ residual`, for a covariance that may be singular or too large to invert.

    It is exact for own errors and a few shared ones. Otherwise the iteration stops before it
    reaches the combinations that are far more precise than the rest, which no model follows.
    """
    from scipy.sparse.linalg import LinearOperator, minres

    solved, varies = np.zeros(errors.size), errors.s > 0
    if not varies.all():
        errors, residual = errors[varies], residual[varies]
    parts = Components.of(errors._now())
    if parts.has_low_rank and parts.own_std.all():
        solved[varies] = Whitener(errors).solve(residual)
    elif residual.any():
        unit = errors / errors.s
        correlation = LinearOperator(
            (unit.size, unit.size), matvec=lambda v: covariance_times(unit, v, unit), dtype=float
        )
        found, _ = minres(correlation, residual / errors.s, rtol=1e-10, maxiter=_KRYLOV_STEPS)
        solved[varies] = found / errors.s
    return solved


def _dense(value: Value) -> tuple[Array, Array, Array]:
    std = value.std()
    correlation = correlation_matrix(wrapped(value))
    np.fill_diagonal(correlation, std > 0)
    eigenvalues, directions = np.linalg.eigh(correlation)
    scale = np.where(std > 0, std, std.max(initial=0.0) or 1.0)
    spread = _roots(eigenvalues)
    if eigenvalues.min(initial=1.0) < _BLURRED * eigenvalues.max(initial=0.0):
        components = _components(value)
        if components is not None:
            directions, spread = _axes(components / scale[:, None])
        else:
            blurred = eigenvalues < _BLURRED * eigenvalues[-1]
            rows = directions[:, blurred].T / scale
            # Propagation cancels before it squares, so it keeps what the matrix has lost of these.
            fine = covariance_matrix(linear_map(np.zeros(len(rows)), [(wrapped(value), rows)]))
            variances, turn = np.linalg.eigh(fine)
            floor = max(_SINGULAR * variances[-1], 100 * _SINGULAR**2 * eigenvalues[-1])
            if any(term[0].leaf.correlation is not None for term in value.terms):
                floor = max(floor, 10 * EPSILON * eigenvalues[-1])  # A given matrix has no more.
            directions[:, blurred] = directions[:, blurred] @ turn
            spread[blurred] = np.sqrt(np.where(variances > floor, variances, 0.0))
    return scale, directions, spread


def _components(value: Value) -> Array | None:
    """A matrix M with C = M Mᵀ and at least as many columns as rows, if it is cheap to factor."""
    count = value.nominal.size
    width = sum(leaf.size for leaf in {b.leaf.key: b.leaf for b, _, _ in value.terms}.values())
    if count**2 * (count + width) > _MAX_WORK or not memory_limit.fits(4 * count * (count + width)):
        return None
    leaf, derivatives = expansion.jacobian(value.terms, (count,))
    if any(b.correlation is not None and b.group_size**3 > _MAX_WORK for b in leaf.blocks):
        return None
    components = matrices.dense(inputs.whitened(leaf, derivatives))
    if leaf.correlation is not None:
        components = matrices.dense(matrices.product(components, inputs.root(leaf)))
    return np.pad(components, [(0, 0), (0, max(count - leaf.size, 0))])


def _axes(root: Array, typical: float | None = None) -> tuple[Array, Array]:
    """The directions and spreads of `root @ root.T`, with twice the digits that it would keep."""
    directions, spread, _ = np.linalg.svd(root, full_matrices=False)
    typical = float(np.median(spread)) if typical is None else typical
    floor = max(_SINGULAR**0.5 * typical, 10 * _SINGULAR * spread[0])
    return directions, np.where(spread > floor, spread, 0.0)


def _roots(eigenvalues: Array) -> Array:
    floor = _SINGULAR * max(eigenvalues.max(initial=0.0), 1.0)
    return np.sqrt(np.where(eigenvalues > floor, eigenvalues, 0.0))


def _low_rank(value: Value) -> tuple[Array, Array, Array] | None:
    """Scales, directions and spreads, if each element has its own error and few are shared."""
    parts, count = Components.of(value), value.nominal.size
    if not count or not parts.has_low_rank or not (scale := parts.own_std).all():
        return None
    if not parts.shared:
        return scale, np.zeros((count, 0)), np.zeros(0)
    memory_limit.require(2 * count * len(parts.shared))
    return scale, *_shared_directions(parts.own, scale, parts.shared, bool(parts.coupled))


def _shared_directions(
    own: Terms, scale: Array, shared: Terms, is_coupled: bool
) -> tuple[Array, Array]:
    """The directions in which shared errors change the covariance, and the spread along each."""
    count = scale.size
    sources = as_uarray([wrapped(Value(np.zeros(()), [(b, 1.0, i)])) for b, _, i in shared])
    source = sources._now()
    loads = np.column_stack(
        [
            coefficients.times(np.broadcast_to(c, count), std) / scale
            for (_, c, _), std in zip(shared, source.std(), strict=True)
        ]
    )
    correlation = correlation_matrix(sources)
    if is_coupled:
        # A shared error that is made of the elements' own ones, as in `x / x.sum()`.
        column = source.moved(lambda array: array[:, None])
        coupling = from_terms.correlation(column.terms, source.std()[:, None], own, scale).T
        if coupling.any():
            q, r = np.linalg.qr(np.hstack([loads, coupling]))
            a, b = np.hsplit(r, 2)
            eigenvalues, turn = np.linalg.eigh(correlation - b.T @ b)
            apart = a @ (turn * _roots(eigenvalues))
            turn, spread = _axes(np.hstack([np.eye(len(r)) + a @ b.T, apart]), typical=1.0)
            return q @ turn, spread
    eigenvalues, turn = np.linalg.eigh(correlation)
    directions, spread, _ = np.linalg.svd(loads @ (turn * _roots(eigenvalues)), full_matrices=False)
    return directions, np.hypot(1.0, spread)
