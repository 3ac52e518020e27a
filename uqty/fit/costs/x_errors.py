"""The errors of x: which of them are noise of the points, and the bias that noise gives a fit."""

from __future__ import annotations

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import correlation_matrix, std_dev
from uqty.core.warning import warn
from uqty.estimation.cautions import MATERIAL_BIAS
from uqty.estimation.components import Components
from uqty.fit.costs.chi2 import Chi2, Residuals

#: The most errors that count as a few which all points share, such as an offset and a scale.
_FEW_SHARED = 3


def is_noisy(x: UArray | Array) -> bool:
    """Whether the rows of x have more than a few errors that the points share. A sample tells."""
    if not isinstance(x, UArray):
        return False
    uncertain = np.flatnonzero(x.s.any(axis=0))
    sample = x[:, uncertain[np.linspace(0, uncertain.size - 1, 64).astype(int)]]
    eigenvalues = np.linalg.eigvalsh(correlation_matrix(sample[sample.s > 0]))
    rank = np.count_nonzero(eigenvalues > 1e-12 * eigenvalues[-1])
    return bool(rank > _FEW_SHARED * len(x) or 2 * rank > uncertain.size)


def noise(values: UArray | Array) -> UArray:
    """The flat values without the errors that a large part of them share."""
    parts = Components.of(mechanisms.as_uarray(values)._now())
    narrow = [
        t for t in parts.shared if _FEW_SHARED * np.count_nonzero(parts.load(t)) < values.size
    ]
    return parts.array(parts.own, parts.rest, narrow)


def noise_in_y(x: UArray, slopes: Array) -> UArray:
    """Zeros with the errors that the noise of x gives to a curve with those slopes."""
    parts = zip(map(noise, x), slopes, strict=True)
    return mechanisms.as_uarray(mechanisms.chain(np.zeros(x.shape[1]), parts))


def check_bias(
    cost: Chi2, found: Residuals, x: UArray, root: Array, by_y: Array, std: Array
) -> None:
    """Warn if the noise of x shifts parameters with the slopes `by_y` by much of their `std`."""
    rows = [noise(row) for row in x]
    if not any(row.s.any() for row in rows):
        return
    if cost.has_feet:
        shift = by_y @ _mean_residual(cost, found, rows)
        cause = (
            "the curve bends so much within the uncertainty of x that the fit is biased by about "
            "{:.1f} of its uncertainty. Average repeated readings of x before the fit, or fit a "
            "model that is straighter in x."
        )
    else:
        shift = root @ (root.T @ _mean_pull(cost, found, rows))
        cause = (
            "these weights leave out the errors of x, whose noise biases the fit by about {:.1f} "
            "of its uncertainty. Leave weights= out."
        )
    biases = np.abs(shift / std)
    if (bias := biases[np.isfinite(biases)].max(initial=0.0)) > MATERIAL_BIAS:
        warn(cause.format(bias))


def _mean_residual(cost: Chi2, found: Residuals, rows: list[UArray]) -> Array:
    """The residual to expect at the true curve: -f″/2 times the variance of the foot.

    See Fuller, Measurement Error Models (1987), section 3.2.
    """
    feet, p = found.feet, cost.parameters.filled(found.p)
    model, errors = cost.model, noise(cost.errors(np.asarray(found.tangents)))
    values = model.values(feet, p)
    total = np.zeros(values.size)
    for k, row in enumerate(rows):
        both = [(row, 1 / np.where(row.s > 0, row.s, np.inf)), (errors, 1 / errors.s)]
        correlation = std_dev(mechanisms.chain(np.zeros(row.size), both)) ** 2 / 2 - 1
        step = np.zeros(feet.shape)
        step[k] = np.nan_to_num(row.s * np.sqrt(np.maximum(1 - correlation**2, 0.0)))
        ahead = feet + step
        behind = feet - (ahead - feet)  # equal steps, in spite of rounding
        total += np.nan_to_num(values - (model.values(ahead, p) + model.values(behind, p)) / 2)
    return total


def _mean_pull(cost: Chi2, found: Residuals, rows: list[UArray]) -> Array:
    """The pull on the parameters to expect at the true curve, if residuals count in y alone."""
    x, p = cost.x_nominal, found.p
    values, total = cost.predicted(x, p), np.zeros(p.size)
    for k, row in enumerate(rows):
        for sign in (1, -1) * bool(row.s.any()):
            moved = x.copy()
            moved[k] += sign * row.s
            residual = np.nan_to_num(values - cost.predicted(moved, p))
            total += found.solve(residual) @ np.nan_to_num(cost.slopes(moved, p)) / 2
    return total
