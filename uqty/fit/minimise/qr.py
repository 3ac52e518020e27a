"""Generalised linear least squares, by a QR factorisation of weighted and scaled columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.estimation.arguments import EPSILON, length
from uqty.estimation.components import Components
from uqty.estimation.weights import Weights
from uqty.fit.bases import Columns, Powers


class Solution:
    """The best multiples of a basis's columns at plain x, for plain or uncertain y."""

    def __init__(
        self, basis: Powers | Columns, x: Array, y: Array, weights: Weights, names: Sequence[str]
    ) -> None:
        from scipy.linalg import qr, solve_triangular

        varies_with_x = isinstance(basis, Powers) and basis.has_constant and basis.degree
        if varies_with_x and np.ptp(x) <= 4 * EPSILON * max(-x.min(), x.max()):
            raise ValueError("all x are equal, so the data cannot determine how y changes with x")
        memory_limit.require(3 * y.size * len(names))
        self.slopes = basis.columns(x)
        self._whitener = None
        if weights.errors is not None:
            # Left in, a large error of the model's own form would only add rounding.
            parts = Components.of(weights.errors._now())
            left = parts.without_absorbed(self.slopes, _rounding(y.size))
            self._whitener = (weights if left is None else Weights(left)).whitener
        # Measured from one of its values, a y far from zero keeps the digits of its changes.
        best = (np.abs(y) if weights.errors is None else weights.errors.s).argmin()
        shift = y[best] if basis.has_constant else 0.0
        target, weighted = self._weighted(y - shift), self._weighted(self.slopes)
        sizes = np.array([length(column) or 1.0 for column in weighted.T])
        self._q, triangle = qr(
            weighted / sizes, mode="economic", overwrite_a=True, check_finite=False
        )
        _check_rank(basis.uncentred(triangle * sizes), y.size, names, isinstance(basis, Powers))

        #: Turns the basis's columns into ones that are orthonormal under the weights.
        self.mixing: Array = solve_triangular(triangle, np.eye(sizes.size)) / sizes[:, None]
        #: The multiples of the orthonormal columns, and those of the basis's own.
        self.coordinates: Array = target @ self._q
        self.coefficients: Array = solve_triangular(triangle, self.coordinates) / sizes
        #: The square root of χ².
        self.distance = length(target - self._q @ self.coordinates)
        self._y, self._reach = y, length(target)
        self.coefficients[0] += shift
        self.coordinates[0] += shift / self.mixing[0, 0]

    @cached_property
    def fitted(self) -> Array:
        """The model's value at each point."""
        return np.asarray(self.slopes @ self.coefficients)

    @property
    def rounding(self) -> float:
        """As much of `distance` as rounding explains, if the points have no correlations."""
        return EPSILON * (length(self._weighted(self._y)) / 2 + 4 * self._reach)

    def _weighted(self, columns: Array) -> Array:
        return columns if self._whitener is None else self._whitener.whiten(columns)

    def derivatives(self) -> Array:
        """The Jacobian of the coordinates with respect to y."""
        if self._whitener is None or len(self._q) == len(self.slopes):  # a diagonal covariance
            return self._weighted(self._q).T
        orthonormal = self.slopes @ self.mixing
        rows = self._whitener.solve(orthonormal).T
        # Data that lie on the model must come back exactly, however large the shared errors are.
        exact: Array = np.linalg.solve(rows @ orthonormal, rows)
        return exact


def _rounding(count: int) -> float:
    """The relative error that factorising so many rows may leave."""
    return EPSILON * max(100, 4 * math.sqrt(count))


def _check_rank(triangle: Array, count: int, names: Sequence[str], is_polynomial: bool) -> None:
    sizes = np.array([length(column) or 1.0 for column in triangle.T])
    if not np.isfinite(sizes).all():
        raise ValueError("the weighted data overflow: express them in other units")
    _, spread, directions = np.linalg.svd(triangle / sizes)
    is_lost = spread <= _rounding(count) * spread[0]
    if not is_lost.any():
        return
    if is_polynomial:
        cause = "there are too few distinct values of x" if len(names) > 1 else "all x are zero"
    else:
        involved = np.abs(directions[is_lost]).max(axis=0) > 1e-6
        names = [name for name, flag in zip(names, involved, strict=True) if flag]
        cause = "its column is zero" if len(names) == 1 else "their columns are linearly dependent"
    raise ValueError(f"the data cannot determine {', '.join(names)}: {cause}")
