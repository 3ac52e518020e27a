"""A log-likelihood of data and priors, and that of single events.

    ln L = ln L_data(m) - (p - t)ᵀ P⁻¹ (p - t) / 2

for the model's values m, and priors t with the covariance P.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import nominal_of
from uqty.core.values.covariance import correlation_matrix
from uqty.fit.model import Model
from uqty.fit.problem import Parameters

#: A variance below this, in units of those around it, counts as none.
NO_VARIANCE = 1e-12


class Likelihood:
    """What all likelihoods share. Its methods take the free parameters."""

    def __init__(self, model: Model, x: Array, parameters: Parameters) -> None:
        self.model, self.x, self.parameters = model, x, parameters
        priors = parameters.priors
        self._centres = priors.n
        #: Takes the distances from the priors to uncorrelated ones of unit variance.
        self._whitening = np.zeros((0, 0))
        if priors.size:
            variances, turn = np.linalg.eigh(correlation_matrix(priors))
            if variances[0] < NO_VARIANCE:
                raise ValueError(
                    "the priors are fully correlated, so one follows from the others: write the "
                    "model with fewer parameters"
                )
            self._whitening = (turn / np.sqrt(variances)).T / priors.s

    def of_values(self, values: Array) -> float:
        """ln L_data, for those values of the model."""
        raise NotImplementedError

    def value_scores(self, values: Array) -> Array:
        """∂ ln L_data/∂m."""
        raise NotImplementedError

    def values(self, free: Array) -> Array:
        """The model's values m."""
        return self.model.values(self.x, self.parameters.filled(free))

    def prior_pulls(self, free: Array) -> Array:
        """How far the priors lie from the parameters, as uncorrelated standard deviations."""
        at = self.parameters.filled(free)[self.parameters.measured]
        return np.asarray(self._whitening @ (self._centres - at))

    def height(self, free: Array) -> float:
        """ln L, and -inf outside the parameters' domain."""
        total = self.of_values(self.values(free))
        if self._centres.size:
            total -= float(np.square(self.prior_pulls(free)).sum()) / 2
        return total if math.isfinite(total) else -math.inf

    def scores(self, free: Array) -> Array:
        """λ, for the model's values and then for the priors."""
        of_priors = self.prior_pulls(free) @ self._whitening
        return np.append(self.value_scores(self.values(free)), of_priors)

    def data_curvature(self, root: Array) -> Array:
        """The part of the curvature that is not the priors', along the columns of `root`."""
        rows = np.searchsorted(self.parameters.free, self.parameters.measured)
        slopes = self._whitening @ root[rows]
        return np.asarray(np.eye(len(root)) - slopes.T @ slopes)


class Events(Likelihood):
    """ln L_data = Σ w·m, where the model's values are the log densities of the events."""

    def __init__(
        self, model: Model, x: Array, parameters: Parameters, weights: Array | None
    ) -> None:
        super().__init__(model, x, parameters)
        self._weights = weights

    def values(self, free: Array) -> Array:
        """The log densities. An event without weight may have any, and gets 0."""
        values = super().values(free)
        return values if self._weights is None else np.where(self._weights > 0, values, 0.0)

    def of_values(self, values: Array) -> float:
        return float(values.sum() if self._weights is None else (values * self._weights).sum())

    def value_scores(self, values: Array) -> Array:
        return np.ones(values.size) if self._weights is None else self._weights


def effective(weights: Any) -> Any:
    """The weights, scaled to add up to the number of plain events that would tell as much."""
    largest = nominal_of(weights).max()
    shares = nominal_of(weights) / largest
    return weights / largest * (shares.sum() / (shares @ shares))
