"""χ² as a function of the parameters, with errors in y, in x, or in both.

With uncertain x, each point has a foot: the x at which the curve comes closest to it, as the
joint covariance of all data measures distance. Near the feet, the misses have the uncertainty of
y - slope·x. That is an array like any other, so its weights cost no more than those of y.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import covariance, nominal_value, std_dev
from uqty.estimation.arguments import EPSILON, refuse
from uqty.estimation.whitening import Singular, Whitener
from uqty.fit.priors import WithPriors
from uqty.fit.varied import Varied

_MAX_FOOT_STEPS = 100
#: The feet have settled when they move by less than this, in uncertainties of x.
_SETTLED = 1e-9
_CANCELLED = 1e-7


@dataclass(frozen=True)
class Misses:
    """How the curve with parameters `p` misses the data."""

    p: Array
    feet: Array
    #: For the points, and then for the priors.
    residual: Array
    #: None if all points weigh the same.
    whitener: Whitener | WithPriors | None
    #: An array with the uncertainty of the residuals.
    errors: UArray

    def whiten(self, columns: Array) -> Array:
        """Columns in units of the residuals' uncertainty."""
        return columns if self.whitener is None else self.whitener.whiten(columns)

    def solve(self, columns: Array) -> Array:
        """Columns times the inverse of the residuals' covariance."""
        return columns if self.whitener is None else self.whitener.solve(columns)


@dataclass(frozen=True)
class Objective:
    """A model and its data, which carry only the errors that the weights take into account."""

    model: Varied
    #: A row for each variable. If it is plain, the misses are measured in y alone.
    x: UArray | Array
    #: The whole uncertainty of x, which sets the size of steps along it.
    x_std: Array
    #: If both this and x are plain, all points weigh the same, and there are no priors.
    y: UArray | Array
    priors: UArray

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
        return np.append(nominal_value(self.y), self.priors.n)

    def errors(self, slopes: Array) -> UArray:
        """An array with the uncertainty of y - slopes·x."""
        parts = [(self.y, 1.0), *zip(self.x, -slopes, strict=True)]
        return mechanisms.as_uarray(mechanisms.chain(np.zeros(self.y.size), parts))

    def _vanishes(self, errors: UArray) -> bool:
        """Whether a miss has no error, or only what rounding leaves where x and y cancel."""
        return bool((errors.s <= _CANCELLED * std_dev(self.y)).any())

    def _weights(self, errors: UArray) -> tuple[Whitener | WithPriors, UArray]:
        """The weights of the points with those errors and the priors, and the errors of both."""
        if (whitener := Whitener(errors)).rank < errors.size:
            raise Singular(
                "the covariance matrix of the misses is singular, so it gives no weights"
            )
        if not self.priors.size:
            return whitener, errors
        both = mechanisms.concatenated([errors, self.priors], 0)
        return WithPriors(whitener, errors, self.priors), both

    @cached_property
    def _weights_of_y(self) -> tuple[Whitener | WithPriors | None, UArray]:
        if isinstance(self.y, UArray):
            return self._weights(self.y)
        return None, mechanisms.as_uarray(self.target)

    def without_feet(self, p: Array) -> Misses:
        """The plain misses in y. If x has errors, they are not weighted: this is only a start."""
        residual = self.target - self.model.values(self.x_nominal, p)
        if self.has_feet:
            return Misses(p, self.x_nominal, residual, None, mechanisms.as_uarray(self.target))
        return Misses(p, self.x_nominal, residual, *self._weights_of_y)

    def require_weights(self, p: Array) -> None:
        """Refuse data whose errors give no weights at these parameters."""
        errors = self.errors(self.model.by_x(self.x_nominal, p, self.x_std))
        refuse(~np.isfinite(errors.s), "x", "is where the model has no finite slope")
        if self._vanishes(errors):
            raise Singular("some points have no uncertainty, so they would take all the weight")
        self._weights(errors)

    def misses(self, p: Array, feet: Array | None = None) -> Misses | None:
        """The misses, searching from those feet. None where there are no finite ones."""
        if self.has_feet:
            return self._projected(p, self.x_nominal if feet is None else feet)
        misses = self.without_feet(p)
        return misses if np.isfinite(misses.residual).all() else None

    def _linearised(self, p: Array, feet: Array) -> Misses | None:
        values = self.model.values(feet, p)
        if not np.isfinite(values).all():
            return None
        slopes = self.model.by_x(feet, p, self.x_std)
        errors = self.errors(slopes)
        if not np.isfinite(errors.s**2).all() or self._vanishes(errors):
            return None
        residual = self.target - values
        residual[: errors.size] -= (slopes * (self.x_nominal - feet)).sum(axis=0)
        try:
            return Misses(p, feet, residual, *self._weights(errors))
        except Singular:
            return None

    def _projected(self, p: Array, feet: Array) -> Misses | None:
        """Move the feet by Gauss-Newton steps, which the secant rule lengthens or damps."""
        unit = np.where(self.x_std > 0, self.x_std, np.inf)
        count, epsilon = self.y.size, self.model.function.epsilon
        damping, before, least = np.ones(count), np.zeros(feet.shape), np.inf
        misses = self._linearised(p, feet)
        for _ in range(_MAX_FOOT_STEPS):
            if misses is None:
                break
            feet = misses.feet
            shift = response(self.x, misses.solve(misses.residual), misses.errors)
            step = (self.x_nominal - feet - shift) / unit
            size = np.hypot.reduce(np.abs(step), axis=0)
            noise = EPSILON * np.abs(feet / unit).max(axis=0)
            noise += epsilon * (np.abs(self.target) / misses.errors.s)[:count]
            distance = np.abs(shift / unit).max(axis=0)
            worst = float((size / (_SETTLED * (1 + distance) + 16 * noise)).max())
            if worst <= 1 or least <= worst <= 1e4:  # Settled, or as near as the slopes allow.
                return misses
            least = min(least, worst)
            ratio = (step * before).sum(axis=0) / (before * before).sum(axis=0)
            gain = np.where(ratio < 0.5, 1 / (1 - ratio), 2.0)
            damping = np.minimum(np.where(np.isfinite(ratio), damping * gain, damping), 4.0)
            reach = 1 + np.abs((feet - self.x_nominal) / unit).max(axis=0)
            damping, before = np.where(damping * size > reach, reach / size, damping), step
            for _ in range(8):  # Step back from beyond the model's domain.
                misses = self._linearised(p, feet + damping * step * self.x_std)
                if misses is not None:
                    break
                damping = damping / 4
        return None


def response(values: UArray | Array, weights: Array, of: UArray | Array) -> Array:
    """The covariance of each of `values` with the weighted sum of `of`."""
    total = mechanisms.linear_map(np.zeros(()), [(of, weights.reshape(1, -1))])
    return np.asarray(covariance(values, total))
