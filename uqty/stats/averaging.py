"""Combine several measurements of one quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import correlation
from uqty.core.values.scalar import UFloat
from uqty.estimation.arguments import EPSILON, refuse, series
from uqty.estimation.summary import Summary, chi2_row, chi2_tail, listing, weight_remarks
from uqty.estimation.whitening import Whitener

#: A combination whose uncertainty is this small a part of its terms' counts as exact.
_EXACT = 1e-7
_DISAGREE = "are fully correlated, yet disagree: no error of theirs can explain the difference"


@dataclass(frozen=True, repr=False)
class WeightedMean(Summary, kind="weighted_mean"):
    """What `weighted_mean` gives. With no degree of freedom, `p_value` and those after it are NaN.

    >>> print(uq.stats.weighted_mean(uq.uarray([10.40, 10.37], [0.04, 0.08])))
    weighted mean       10.394 ± 0.036
    χ²                  0.1125 for 1 degree of freedom, p = 0.74
    Birge ratio         0.335
    error from scatter  0.012
    """

    value: UFloat
    chi2: float
    dof: int
    p_value: float
    #: √(χ²/dof), which is near 1 if the values scatter as their uncertainties say.
    birge_ratio: float
    #: The mean's error from the spread: its unscaled uncertainty times the Birge ratio.
    scatter: float
    _remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = [("weighted mean", str(self.value)), chi2_row(self.chi2, self.dof, self.p_value)]
        if self.dof:
            rows.append(("Birge ratio", f"{self.birge_ratio:.3g}"))
            rows.append(("error from scatter", f"{self.scatter:.2g}"))
        return "\n".join([listing(rows), *self._remarks])


def weighted_mean(values: Any, scale: bool = False) -> WeightedMean:
    """The most precise average of measurements of one quantity, from their full covariance.

    With `scale`, a Birge ratio above 1 multiplies every component of the mean's uncertainty, so
    its correlation coefficients stay as they are.

    >>> a, b = uq.ufloat(10.40, 0.04), uq.ufloat(10.37, 0.08)
    >>> print(uq.stats.weighted_mean([a, b, b]).value)
    10.394 ± 0.036
    """
    y = _weighable(values)
    best = int(y.s.argmin())
    # Differences from one value hold all the disagreement, and errors common to all cancel in
    # them exactly. The mean is that value, less the part of it that the differences predict.
    differences = y - y[best]
    noise = 8 * EPSILON * np.abs(y.n).max()
    varies = differences.s > 8 * EPSILON * y.s
    clashes = ~varies & (np.abs(differences.n) > noise)
    refuse(clashes, "values", f"and values[{best}] {_DISAGREE}")
    weights, chi2, dof = np.zeros(y.size), 0.0, 0
    if varies.any():
        weights[varies], chi2, dof = _regression(y[best], differences[varies], noise)
    nominal = y.n[best] + weights @ differences.n
    weights[best] = 1 - weights.sum()
    mean = mechanisms.weighted_sum(nominal, [(y, weights)], None)
    if mean.s < _EXACT * y.s[best] and weights.min() < -_EXACT:
        raise ValueError(
            "these values are fully correlated but differ in their uncertainties, so they are not "
            "measurements of one quantity: their weighted mean would have no uncertainty"
        )
    birge = math.sqrt(chi2 / dof) if dof else math.nan
    scatter = mean.s * birge
    if scale and birge > 1:
        mean = mechanisms.chain(mean.n, [(mean, birge)])
    return WeightedMean(mean, chi2, dof, chi2_tail(chi2, dof), birge, scatter, weight_remarks(y))


def _weighable(values: Any) -> UArray:
    y = series(values, "values")
    if not y.s.any():
        raise ValueError(
            "these values have zero uncertainty, so they have no weights. For the mean of plain "
            "readings, use uq.measure.readings."
        )
    refuse(y.s == 0, "values", "has zero uncertainty, so it would take all the weight")
    refuse(np.isnan(y.s), "values", "has an uncertainty of NaN, so it has no weight")
    refuse(np.isinf(y.s), "values", "has an infinite uncertainty: leave it out")
    refuse(y.s < np.finfo(float).tiny, "values", "has an uncertainty too small to divide by")
    return y


def _regression(anchor: UFloat, differences: UArray, noise: float) -> tuple[Array, float, int]:
    """The multiples of the differences that best cancel the anchor's error, their χ² and rank."""
    std = differences.s
    unit = differences / std
    whitener = Whitener(unit)
    if whitener.excess(unit.n) > 1e-6 * max(1.0, np.abs(unit.n).max()) + noise / std.min():
        raise ValueError(f"some of the values {_DISAGREE}")
    weights = -whitener.solve(correlation(unit, anchor)) * (anchor.s / std)
    return weights, float(np.square(whitener.whiten(unit.n)).sum()), int(whitener.rank)
