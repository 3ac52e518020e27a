"""Combine several measurements of one quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import correlation, std_dev
from uqty.core.values.create import new_inputs
from uqty.core.values.scalar.real import UFloat
from uqty.estimation.arguments import EPSILON, refuse, series
from uqty.estimation.summary import (
    FROM_SCATTER,
    Summary,
    chi2_row,
    chi2_tail,
    freedom,
    listing,
    verdict,
)
from uqty.estimation.weights import Choice, settled
from uqty.estimation.whitening import Whitener
from uqty.public_paths import public

#: A combination whose uncertainty is this small a part of its terms' counts as exact.
_EXACT = 1e-7
_DISAGREE = "are fully correlated, yet disagree: no error of theirs can explain the difference"


@public("uqty.stats")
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
    #: For plain values, the weighted sum of the squared residuals.
    chi2: float
    dof: int
    p_value: float
    #: √(χ²/dof), which is near 1 if the values scatter as their uncertainties say. NaN if they
    #: have none.
    birge_ratio: float
    #: The mean's error from the spread: its unscaled uncertainty times the Birge ratio.
    scatter: float
    _remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = [("weighted mean", str(self.value))]
        if self.dof and math.isnan(self.birge_ratio):
            unit = math.sqrt(self.chi2 / self.dof)
            rows.append(("scatter for unit weight", f"{unit:.3g} with {freedom(self.dof)}"))
        else:
            rows.append(chi2_row(self.chi2, self.dof, self.p_value))
            if self.dof:
                rows.append(("Birge ratio", f"{self.birge_ratio:.3g}"))
                rows.append(("error from scatter", f"{self.scatter:.2g}"))
        return "\n".join([listing(rows), *self._remarks, *verdict(self.p_value)])


def weighted_mean(values: Any, scale: bool = False, *, weights: Choice = None) -> WeightedMean:
    """The most precise average of measurements of one quantity, from their full covariance.

    With `scale`, a Birge ratio above 1 multiplies every component of the mean's uncertainty, so
    its correlation coefficients stay as they are.

    Counts, relative errors and shared factors are weighed at the mean. `weights` is "given", to
    take the covariance as it stands, "diagonal", to weigh each value by its variance alone, or an
    inverse variance for each. The uncertainty is propagated in full whatever the weights.

    >>> a, b = uq.ufloat(10.40, 0.04), uq.ufloat(10.37, 0.08)
    >>> print(uq.stats.weighted_mean([a, b, b]).value)
    10.394 ± 0.036
    """
    y = _weighable(values, may_be_exact=not isinstance(weights, str | None))
    data = y if y.s.any() else y.n
    chosen, found = settled(
        data, weights, lambda w: _average(y.n, w.errors), takes_any=True, name="values"
    )
    mean = mechanisms.weighted_sum(found.fitted[0], [(y, found.shares)], None)
    dof = found.dof - chosen.left_out
    if chosen.from_scatter:
        std, left = chosen.scatter(y.n - found.fitted, found.slopes)
        size = std * float(np.linalg.norm(found.shares * std_dev(chosen.errors)))
        mean = mean + new_inputs(0.0, size, "scatter", dof=left)[()]
        return WeightedMean(mean, found.chi2, dof, math.nan, math.nan, mean.s, (FROM_SCATTER,))
    if mean.s < _EXACT * y.s.min() and found.shares.min() < -_EXACT:
        raise ValueError(
            "these values are fully correlated but differ in their uncertainties, so they are not "
            "measurements of one quantity: their weighted mean would have no uncertainty"
        )
    unit = chosen.chi2_unit(y, found.slopes)
    chi2 = found.chi2 / unit / unit
    birge = math.sqrt(chi2 / dof) if dof else math.nan
    scatter = mean.s * birge
    if scale and birge > 1:
        mean = mechanisms.chain(mean.n, [(mean, birge)])
    p_value = math.nan if chosen.remark else chi2_tail(chi2, dof)
    return WeightedMean(mean, chi2, dof, p_value, birge, scatter, chosen.lines())


class _Average(NamedTuple):
    """The mean in the place of each value, as of a fit, and each value's share in it."""

    fitted: Array
    slopes: Array
    shares: Array
    chi2: float
    dof: int


def _average(nominal: Array, errors: UArray | None) -> _Average:
    y = new_inputs(nominal, 1.0) if errors is None else errors
    best = int(y.s.argmin())
    # Differences from one value hold all the disagreement, and errors common to all cancel in
    # them exactly. The mean is that value, less the part of it that the differences predict.
    differences = y - y[best]
    noise = 8 * EPSILON * np.abs(y.n).max()
    varies = differences.s > 8 * EPSILON * y.s
    clashes = ~varies & (np.abs(differences.n) > noise)
    refuse(clashes, "values", f"and values[{best}] {_DISAGREE}")
    shares, chi2, dof = np.zeros(y.size), 0.0, 0
    if varies.any():
        shares[varies], chi2, dof = _regression(y[best], differences[varies], noise)
    mean = y.n[best] + shares @ differences.n
    shares[best] = 1 - shares.sum()
    return _Average(np.full(y.size, mean), np.ones((y.size, 1)), shares, chi2, dof)


def _weighable(values: Any, may_be_exact: bool) -> UArray:
    y = series(values, "values")
    if not y.s.any() and not may_be_exact:
        raise ValueError(
            "these values have zero uncertainty, so they have no weights. For the mean of plain "
            "readings, use uq.measure.readings."
        )
    refuse(np.isnan(y.s), "values", "has an uncertainty of NaN, so it has no weight")
    refuse(np.isinf(y.s), "values", "has an infinite uncertainty: leave it out")
    if not may_be_exact:
        refuse(
            (y.s > 0) & (y.s < np.finfo(float).tiny),
            "values",
            "has an uncertainty too small to divide by",
        )
    elif y.size < 2 and not y.s.any():
        raise ValueError("one plain value shows no scatter to take an uncertainty from")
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
