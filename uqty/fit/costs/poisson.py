"""The likelihood of Poisson counts, its deviance, and the chance of one so large."""

from __future__ import annotations

import math

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.estimation.summary import chi2_tail
from uqty.fit.costs.likelihood import Likelihood
from uqty.fit.model import Model
from uqty.fit.problem import Parameters

#: From this expected count on, a series gives the moments of a bin's deviance.
_MANY = 20
#: The χ² distribution serves if its mean is off by less than this share of its width.
_CLOSE = 0.15


class Poisson(Likelihood):
    """ln L_data = Σ n ln μ - μ, where the model's values μ are the expected counts.

    It is measured from its value at μ = n, which makes it minus half the deviance.
    """

    def __init__(self, model: Model, x: Array, parameters: Parameters, seen: Array) -> None:
        super().__init__(model, x, parameters)
        self.seen = seen.ravel()

    def of_values(self, values: Array) -> float:
        return -float(deviances(self.seen, values).sum()) / 2

    def value_scores(self, values: Array) -> Array:
        return np.where(self.seen > 0, (self.seen - values) / values, -1.0)


def deviances(counts: Array, expected: Array) -> Array:
    """2 (μ - n + n ln(n/μ)) for each bin, without loss of digits. Not finite if n is impossible."""
    divisor = np.where(counts > 0, counts, 1.0)
    excess = (expected - counts) / divisor
    log = np.where(excess > -0.5, np.log1p(excess), np.log(expected / divisor))
    return 2 * np.where(
        counts > 0, counts * (excess - log), np.where(expected < 0, np.inf, expected)
    )


def _moments(expected: Array) -> tuple[Array, Array, Array]:
    """The mean and the variance of each bin's deviance, and its covariance with the count."""
    inverse = 1 / np.maximum(expected, _MANY)
    moments = np.array([1 + inverse / 6 + inverse**2 / 6, 2 + 2 * inverse / 3, -inverse / 6])
    is_few = expected < _MANY
    few = expected[is_few]
    chance, sums = np.exp(-few), np.zeros((3, few.size))
    for count in range(3 * _MANY):
        each = deviances(np.array(float(count)), few)
        sums += chance * np.array([each, each**2, each * (count - few)])
        chance = chance * few / (count + 1)
    sums[1] -= sums[0] ** 2
    moments[:, is_few] = sums
    return moments[0], moments[1], moments[2]


def deviance_tail(deviance: float, dof: int, expected: Array, slopes: Array, added: float) -> float:
    """The p-value of a fit's deviance, or NaN if there is no honest one.

    `slopes` are those of the expected counts, with a row for each uncorrelated standard deviation
    of the parameters. `added` is what uncertain values in the model add to the mean deviance.

    With low expected counts the deviance does not follow χ². Its mean and variance, given the
    fitted parameters (McCullagh, JASA 81 (1986) 104), then choose a scaled χ² distribution.
    """
    from scipy.special import chdtrc

    if dof < 1:
        return math.nan
    fitted, is_live = expected.size - dof, expected > 1e-100
    expected, slopes = expected[is_live], slopes[:, is_live]
    means, variances, covariances = _moments(expected)
    # The part of the deviance that follows from the fitted parameters does not scatter.
    scores = slopes / expected
    linked = scores @ covariances
    information = np.linalg.pinv(scores @ slopes.T, hermitian=True)
    mean = means.sum() - fitted
    variance = variances.sum() - 2 * fitted - linked @ information @ linked
    if not (variance > 0 and mean > 0 and added < _CLOSE * math.sqrt(variance)):
        return math.nan
    if abs(mean - dof) < _CLOSE * math.sqrt(2 * dof) and abs(variance / (2 * dof) - 1) < _CLOSE:
        return chi2_tail(deviance, dof)
    if variance < max(4.0, variances.sum() / 4):  # Too few bins can hold more than one count.
        return math.nan
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * deviance / variance))
