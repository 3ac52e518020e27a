"""χ² as a function of the parameters, with errors in y, in x, or in both.

    χ² = rᵀ C⁻¹ r,    r = y - f(x, p),

where r has a further row for each prior. With uncertain x, each point has a *foot* ξ: the x at
which the curve comes closest to it, as the joint covariance of all data measures distance. Then

    r = y - f(ξ, p) - f′(ξ)·(x - ξ),    C = cov(y - f′·x),    ξ = x - cov(x, y - f′·x) C⁻¹ r.

y - f′·x is an array like any other, so its weights cost no more than those of y.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.estimation.arguments import EPSILON, refuse
from uqty.estimation.whitening import Singular, Whitener, WithPriors, covariance_times
from uqty.fit.model import Model
from uqty.fit.problem import Parameters

_MAX_FOOT_STEPS = 100
#: The feet have settled when they move by less than this, in uncertainties of x.
_SETTLED = 1e-9
#: Where the errors of x and y cancel to this part of y's, what is left is rounding.
_CANCELLED = 1e-7


@dataclass(frozen=True)
class Residuals:
    """How the curve with the free parameters `p` misses the data."""

    p: Array
    feet: Array
    #: f′ at the feet, in the shape of x. It is 0 if the errors of x do not weigh.
    tangents: Array | float
    #: r, for the points and then for the priors.
    values: Array
    #: None if all points weigh the same.
    whitener: Whitener | WithPriors | None
    #: An array with the covariance C.
    errors: UArray

    def whiten(self, columns: Array) -> Array:
        """Columns in units of the residuals' uncertainty."""
        return columns if self.whitener is None else self.whitener.whiten(columns)

    def solve(self, columns: Array) -> Array:
        """Columns times the inverse of the residuals' covariance."""
        return columns if self.whitener is None else self.whitener.solve(columns)


@dataclass(frozen=True)
class Chi2:
    """A model and its data, which carry only the errors that the weights take into account."""

    model: Model
    parameters: Parameters
    #: A row for each variable. If it is plain, the residuals are measured in y alone.
    x: UArray | Array
    #: The whole uncertainty of x, which sets the size of steps along it.
    x_std: Array
    #: If both this and x are plain, all points weigh the same, and there are no priors.
    y: UArray | Array

    @property
    def has_feet(self) -> bool:
        """Whether the errors of x enter the weights."""
        return isinstance(self.x, UArray)

    @cached_property
    def x_nominal(self) -> Array:
        """The values of x."""
        return np.asarray(nominal_value(self.x))

    @cached_property
    def target(self) -> Array:
        """The values of y, and then of the priors."""
        return np.append(nominal_value(self.y), self.parameters.priors.n)

    def predicted(self, x: Array, p: Array) -> Array:
        """What the points and the priors should be, with NaN outside the model's domain."""
        p = self.parameters.filled(p)
        return np.append(self.model.values(x, p), p[self.parameters.measured])

    def slopes(self, x: Array, p: Array) -> Array:
        """The slopes of `predicted`, with a column for each free parameter."""
        known = self.parameters
        slopes = self.model.by_parameters(x, known.filled(p), known.free)
        if not known.measured.size:
            return slopes
        return np.vstack([slopes, known.measured[:, None] == known.free])

    def tangents(self, x: Array, p: Array) -> Array:
        """f′: the slope at each point by each variable, and 0 where x is exact."""
        return self.model.by_x(x, self.parameters.filled(p), self.x_std)

    def errors(self, tangents: Array) -> UArray:
        """An array with the uncertainty of y - tangents·x."""
        parts = [(self.y, 1.0), *zip(self.x, -tangents, strict=True)]
        return mechanisms.as_uarray(mechanisms.chain(np.zeros(self.y.size), parts))

    def _vanishes(self, errors: UArray) -> bool:
        """Whether a residual has no error, or only what rounding leaves where x and y cancel."""
        return bool((errors.s <= _CANCELLED * std_dev(self.y)).any())

    def _weights(self, errors: UArray) -> tuple[Whitener | WithPriors, UArray]:
        """The weights of the points with those errors and the priors, and the errors of both."""
        if (whitener := Whitener(errors)).rank < errors.size:
            raise Singular(
                "the covariance matrix of the residuals is singular, so it gives no weights"
            )
        if not self.parameters.priors.size:
            return whitener, errors
        both = mechanisms.concatenated([errors, self.parameters.priors], 0)
        return WithPriors(whitener, errors, self.parameters.priors), both

    @cached_property
    def _weights_of_y(self) -> tuple[Whitener | WithPriors | None, UArray]:
        if isinstance(self.y, UArray):
            return self._weights(self.y)
        return None, mechanisms.as_uarray(self.target)

    def without_feet(self, p: Array) -> Residuals:
        """The plain residuals in y. If x has errors they get no weights, as only a start."""
        residual = self.target - self.predicted(self.x_nominal, p)
        if self.has_feet:
            return Residuals(
                p, self.x_nominal, 0.0, residual, None, mechanisms.as_uarray(self.target)
            )
        return Residuals(p, self.x_nominal, 0.0, residual, *self._weights_of_y)

    def require_weights(self, p: Array) -> None:
        """Refuse data whose errors give no weights at these parameters."""
        errors = self.errors(self.tangents(self.x_nominal, p))
        refuse(~np.isfinite(errors.s), "x", "is where the model has no finite slope")
        if self._vanishes(errors):
            raise Singular("some points have no uncertainty, so they would take all the weight")
        self._weights(errors)

    def residuals(self, p: Array, feet: Array | None = None) -> Residuals | None:
        """The residuals, searching from those feet. None where there are no finite ones."""
        if self.has_feet:
            return self._projected(p, self.x_nominal if feet is None else feet)
        found = self.without_feet(p)
        return found if np.isfinite(found.values).all() else None

    def _linearised(self, p: Array, feet: Array) -> Residuals | None:
        values = self.predicted(feet, p)
        if not np.isfinite(values).all():
            return None
        tangents = self.tangents(feet, p)
        errors = self.errors(tangents)
        if not np.isfinite(errors.s**2).all() or self._vanishes(errors):
            return None
        residual = self.target - values
        residual[: errors.size] -= (tangents * (self.x_nominal - feet)).sum(axis=0)
        try:
            return Residuals(p, feet, tangents, residual, *self._weights(errors))
        except Singular:
            return None

    def _projected(self, p: Array, feet: Array) -> Residuals | None:
        """Move the feet by Gauss-Newton steps, which the secant rule lengthens or damps."""
        unit = np.where(self.x_std > 0, self.x_std, np.inf)
        count, epsilon = self.y.size, self.model.epsilon
        damping, before, least = np.ones(count), np.zeros(feet.shape), np.inf
        found = self._linearised(p, feet)
        for _ in range(_MAX_FOOT_STEPS):
            if found is None:
                break
            feet = found.feet
            shift = covariance_times(self.x, found.solve(found.values), found.errors)
            step = (self.x_nominal - feet - shift) / unit
            size = np.hypot.reduce(np.abs(step), axis=0)
            noise = EPSILON * np.abs(feet / unit).max(axis=0)
            noise += epsilon * (np.abs(self.target) / found.errors.s)[:count]
            distance = np.abs(shift / unit).max(axis=0)
            worst = float((size / (_SETTLED * (1 + distance) + 16 * noise)).max())
            if worst <= 1 or least <= worst <= 1e4:  # Settled, or as near as the slopes allow.
                return found
            least = min(least, worst)
            ratio = (step * before).sum(axis=0) / (before * before).sum(axis=0)
            gain = np.where(ratio < 0.5, 1 / (1 - ratio), 2.0)
            damping = np.minimum(np.where(np.isfinite(ratio), damping * gain, damping), 4.0)
            reach = 1 + np.abs((feet - self.x_nominal) / unit).max(axis=0)
            damping, before = np.where(damping * size > reach, reach / size, damping), step
            for _ in range(8):  # Step back from beyond the model's domain.
                found = self._linearised(p, feet + damping * step * self.x_std)
                if found is not None:
                    break
                damping = damping / 4
        return None
