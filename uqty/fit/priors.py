"""The weights of points together with a few priors, which may be correlated with them."""

from __future__ import annotations

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import correlation_matrix, covariance
from uqty.estimation.whitening import Singular, Whitener

#: A prior with less than this share of its variance left, given the points, follows from them.
_NOTHING_NEW = 1e-9


class WithPriors:
    """A `Whitener` of the points and then the priors, at little more cost than the points' own.

    Each prior is weighed by what is left of its error once the points' errors are known.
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
