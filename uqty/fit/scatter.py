"""Give a plain y the uncertainty that its scatter shows, beyond what the errors of x explain."""

from __future__ import annotations

import math

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.create import new_inputs
from uqty.estimation.arguments import EPSILON, refuse
from uqty.estimation.summary import chi2_tail
from uqty.estimation.weights import Weights
from uqty.estimation.whitening import Singular, Whitener
from uqty.fit import x_errors
from uqty.fit.data import length
from uqty.fit.fitter import Fitter, Minimum
from uqty.fit.result import SCATTER

#: Below this p-value, a plain y is not taken as exact. A stricter test would overlook so much
#: scatter that a 95% interval held the truth less than 90% of the time.
_UNLIKELY = 0.25
_ROUNDS = 8
#: The search inverts a covariance many times, so a singular one may have only so many points.
_MAX_SINGULAR = 200


def inputs(y: Array, std: Array | float, dof: float) -> UArray:
    """y with errors that were estimated from its scatter. They are never quite zero."""
    least = EPSILON * (float(np.abs(y).max()) or 1.0)
    return new_inputs(y, np.maximum(std, least), SCATTER, dof=dof, joint=True)


def in_y_alone(fitter: Fitter, first: Minimum, weights: Weights) -> tuple[float, int]:
    """The scatter of a point of unit weight, and its dof, from a fit that has no feet."""
    std, dof = weights.scatter(first.residual, first.slopes)
    if not (isinstance(fitter.x, UArray) and x_errors.is_noisy(fitter.x)):
        return std, dof
    # The noise of x is propagated, so the part of the scatter that it explains must not count.
    objective, misses = first.objective, first.point.misses
    slopes = objective.model.by_x(misses.feet, misses.p, objective.x_std)
    unit = 1.0 if weights.errors is None else weights.errors.s
    errors = x_errors.noise_in_y(fitter.x, slopes / unit)
    absorbed = np.linalg.qr((first.slopes.T / unit).T)[0].T
    fitted = mechanisms.linear_map(np.zeros(len(absorbed)), [(errors, absorbed)])
    explained = (length(errors.s) ** 2 - length(fitted.s) ** 2) / dof
    return math.sqrt(max(std * std - explained, 0.0)), dof


def beside_x(
    fitter: Fitter, first: Minimum, is_diagonal: bool, scale: bool
) -> tuple[UArray | Array, Minimum]:
    """y with the one uncertainty that brings χ² down to its dof, and the fit without priors.

    y stays plain if the errors of x can explain the scatter, or if they are to be scaled to it.
    """
    from scipy.optimize import brentq

    y, dof = fitter.y, len(first.slopes) - first.point.misses.p.size
    may_fall_back = y.size > _MAX_SINGULAR

    def fit(errors: UArray | Array) -> Minimum:
        return fitter.weighted(
            errors, is_diagonal=is_diagonal, with_priors=False, may_fall_back=may_fall_back
        )

    def excess(std: float, errors: UArray, residual: Array) -> float:
        return length(Whitener(errors + inputs(y, std, dof)).whiten(residual)) - math.sqrt(dof)

    try:
        best = fit(y)
        if scale or chi2_tail(best.point.distance**2, dof) >= _UNLIKELY:
            return y, best
    except Singular:
        _require_visible_scatter(first)
        best = fit(inputs(y, length(first.residual) / math.sqrt(dof), dof))
    std = 0.0
    for _ in range(_ROUNDS):
        objective, misses = best.objective, best.point.misses
        slopes = objective.model.by_x(misses.feet, misses.p, objective.x_std)
        errors = mechanisms.chain(np.zeros(y.size), zip(objective.x, slopes, strict=True))
        most, before = 2 * length(misses.residual) / math.sqrt(dof), std
        std = 1e-5 * max(most, errors.s.max())
        if excess(std, errors, misses.residual) > 0:
            std = brentq(excess, std, most, args=(errors, misses.residual), xtol=1e-7 * most)
        best = fit(noisy := inputs(y, std, dof))
        if abs(std - before) <= 1e-4 * std:
            break
    return noisy, best


def _require_visible_scatter(first: Minimum) -> None:
    """Refuse a few points that x leaves exact, if nothing would show their scatter in y."""
    objective, misses = first.objective, first.point.misses
    is_exact = (
        np.count_nonzero(objective.model.by_x(misses.feet, misses.p, objective.x_std), 0) == 0
    )
    has_repeats = np.unique(misses.feet, axis=1).shape[1] < is_exact.size
    if is_exact.sum() <= misses.p.size and not has_repeats:
        refuse(
            is_exact,
            "y",
            "gets no uncertainty from x, since x is exact or the curve is flat there, and has "
            "none to set against it. Give y its uncertainty, or fit the nominal values of x.",
        )
