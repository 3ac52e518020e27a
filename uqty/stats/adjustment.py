"""Adjust measured values by least squares, so that they satisfy exact conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.estimation.arguments import EPSILON, finite, real, refuse
from uqty.estimation.summary import Summary, chi2_row, chi2_tail, listing, verdict
from uqty.estimation.weights import Weights, adjusted
from uqty.public_paths import public
from uqty.stats.conditions import Conditions, Point
from uqty.stats.projection import solved

#: Multiples of this add up without rounding, as long as the sum is below 32.
_GRID = 2.0**-48
_MAX_SPANNED = 300


@public("uqty.stats")
@dataclass(frozen=True, repr=False, eq=False)
class Adjustment(Summary, kind="adjustment"):
    """What `adjust` gives.

    >>> print(uq.stats.adjust(uq.uarray([60.2, 59.9, 60.5], 0.3), lambda v: v.sum() - 180))
    adjusted values  [60.00 ± 0.24, 59.70 ± 0.24, 60.30 ± 0.24]
    χ²               1.333 for 1 degree of freedom, p = 0.25
    """

    #: In the shape of the measured values, and correlated with them.
    values: UArray
    chi2: float
    #: The number of independent conditions.
    dof: int
    p_value: float
    _remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        agreement = chi2_row(self.chi2, self.dof, self.p_value)
        rows = listing([("adjusted values", self.values), agreement])
        return "\n".join([rows, *self._remarks, *verdict(self.p_value)])


class _Solution(NamedTuple):
    """An adjustment seen as a fit, whose parameters are the moves that keep the conditions."""

    conditions: Conditions
    point: Point
    active: list[int]

    @property
    def fitted(self) -> Array:
        return self.point.values

    @property
    def slopes(self) -> Array:
        size, rows = self.fitted.size, self.point.jacobian[self.active]
        if size > _MAX_SPANNED:  # The smoothest of the moves stand for them all.
            moves = np.vander(np.linspace(-1, 1, size), 4)
            return np.asarray(moves - np.linalg.lstsq(rows, rows @ moves)[0])
        return np.asarray(np.linalg.svd(rows)[2][len(rows) :].T)


def adjust(
    values: Any, condition: Callable[[Any], Any], *, weights: Literal["given"] | None = None
) -> Adjustment:
    """The values closest to the measured ones, by their covariance, that make `condition` zero.

    `condition` takes an array of the values, and returns one number or several. It may be
    nonlinear. Exact values stay fixed, and a condition that follows from others counts once.
    Counts, relative errors and shared factors are weighed at the adjusted values, unless `weights`
    is "given".

    >>> angles = uq.uarray([60.2, 59.9, 60.5], 0.3)
    >>> print(uq.stats.adjust(angles, lambda v: v.sum() - 180).values.sum())
    180.0 ± 0
    """
    if not callable(condition):
        raise TypeError("the condition must be a function, such as lambda v: v.sum() - 180")
    if weights is not None and not (isinstance(weights, str) and weights == "given"):
        raise ValueError(f'weights must be "given" or None, not {weights!r:.60}')
    measured = real(values, "values")
    flat = finite(measured.reshape(-1), "values")
    refuse(~np.isfinite(flat.s), "values", "has an uncertainty that is not finite")

    def solve(trial: Weights) -> _Solution:
        assert trial.errors is not None
        conditions = Conditions(trial.errors.reshape(measured.shape), condition)
        return _Solution(conditions, *solved(conditions))

    chosen, (conditions, point, active) = adjusted(flat, weights == "given", solve)
    result = _propagated(flat, conditions, point, active) if active else flat.copy()
    result = result.reshape(measured.shape)
    chi2, dof = float(point.moves @ point.moves), len(active)
    return Adjustment(result, chi2, dof, chi2_tail(chi2, dof), chosen.lines())


def _propagated(flat: UArray, conditions: Conditions, point: Point, active: list[int]) -> Any:
    """The solution, with its derivatives with respect to the measured values."""
    from scipy.linalg import qr

    std, scales = conditions.std, point.scales[active]
    inverse = np.linalg.pinv(point.normals[active])
    # In units of the uncertainties: the conditions' slopes, and each value's share of a miss.
    slopes = point.jacobian[active] * std / scales[:, None]
    shares = np.asarray(conditions.mixing @ inverse)
    # One value for each condition is treated as following from the others.
    bound = qr(slopes, mode="r", pivoting=True)[1][: len(active)]
    nominal = _polished(conditions, point, active, bound)
    if point.moves.any() and conditions.curved(point)[active].any():
        memory_limit.require(4 * std.size**2)
        projector = np.eye(std.size) - shares @ slopes
        curvature = _curvature(conditions, point, active, -(point.moves @ inverse) / scales)
        bending = projector @ matrices.dense(conditions.mixing @ conditions.mixing.T) @ curvature
        if np.linalg.eigvals(bending).real.min() < 1e-6 - 1:
            raise ValueError(
                "there is no single best adjustment: by symmetry, the measured values are equally "
                "close to several that satisfy the conditions"
            )
        derivatives = np.linalg.solve(np.eye(std.size) + bending, projector)
        return mechanisms.linear_map(
            nominal, [(flat, std[:, None] * derivatives / conditions.units)]
        )
    jacobian = np.where(std > 0, point.jacobian[active], 0.0)
    gains = (std[:, None] * shares) @ (jacobian[:, bound] / scales[:, None])
    reduced = np.linalg.solve(jacobian[:, bound], jacobian)
    reduced[:, bound] = np.eye(len(active))
    reduced, gains = _cancelling(reduced, gains, bound, std)
    misses = mechanisms.linear_map(np.zeros(len(active)), [(flat, reduced)])
    corrections = mechanisms.linear_map(np.zeros(std.size), [(misses, gains)])
    return mechanisms.with_nominal(nominal, flat - corrections)


def _cancelling(reduced: Array, gains: Array, bound: Array, std: Array) -> tuple[Array, Array]:
    """Round off the last bits, so that conditions with whole coefficients come out as ± 0."""
    whole = np.round(reduced)
    reduced = np.where(np.abs(reduced - whole) <= 8 * EPSILON * np.abs(whole), whole, reduced)
    rounded = np.round(gains / _GRID) * _GRID
    rounded[bound] = 0
    rounded[bound] = np.eye(bound.size) - reduced @ rounded
    is_harmless = np.abs(rounded - gains) @ (np.abs(reduced) @ std) <= 1e-9 * std
    return reduced, rounded if is_harmless.all() else gains


def _polished(conditions: Conditions, point: Point, active: list[int], bound: Array) -> Array:
    """The values, with the last bits changed if that makes the conditions exactly zero."""
    values, misses = point.values.copy(), point.misses
    for damping in (1.0, 1.0, 0.5, 0.5):
        if not misses[active].any():
            return values
        values[bound] -= damping * np.linalg.solve(point.jacobian[active][:, bound], misses[active])
        if (found := conditions.tried(values)) is None:
            break
        misses = found[0]
    return point.values.copy()


def _curvature(conditions: Conditions, point: Point, active: list[int], pulls: Array) -> Array:
    """The Hessian of `pulls @ conditions`, in units of the uncertainties."""
    std = conditions.std
    hessian = np.zeros((std.size, std.size))
    for k in np.flatnonzero(std):
        step = max(1e-4 * std[k], 1e-9 * abs(point.values[k]))
        sides = []
        for shift in (step, -step):
            values = point.values.copy()
            values[k] += shift
            if (found := conditions.tried(values)) is None:
                raise ValueError(f"values[{k}] is adjusted to the edge of the condition's domain")
            sides.append(pulls @ (found[1][active] * std))
        hessian[k] = (sides[0] - sides[1]) * (std[k] / (2 * step))
    return (hessian + hessian.T) / 2
