"""χ² as a function of the parameters, with errors in y, in x, or in both.

With uncertain x, each point has a foot: the x at which the curve comes closest to it, as the
joint covariance of all data measures distance. Near the feet, the misses have the uncertainty of
y - slope·x. That is an array like any other, so its weights cost no more than those of y.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import correlation_matrix, covariance, nominal_value, std_dev
from uqty.estimation.arguments import EPSILON, refuse
from uqty.estimation.whitening import Whitener
from uqty.fit.data import whitener_of
from uqty.fit.model import Model
from uqty.fit.shared_factors import Stretches

_MAX_FOOT_STEPS = 100
#: The feet have settled when they move by less than this, in uncertainties of x.
_SETTLED = 1e-9
#: The most errors that count as a few which all points share, such as an offset and a scale.
_FEW_SHARED = 3
_NAME = "y - slope·x"


@dataclass(frozen=True)
class Misses:
    """How the curve with parameters `p` misses the data."""

    p: Array
    feet: Array
    residual: Array
    #: None if all points weigh the same.
    whitener: Whitener | None
    #: An array with the uncertainty of the residuals.
    errors: Any

    def whiten(self, columns: Array) -> Array:
        """Columns in units of the residuals' uncertainty."""
        return columns if self.whitener is None else self.whitener.whiten(columns)

    def solve(self, columns: Array) -> Array:
        """Columns times the inverse of the residuals' covariance."""
        return columns if self.whitener is None else self.whitener.solve(columns)


class Objective:
    """A model and its data."""

    def __init__(self, model: Model, x: Any, y: Any) -> None:
        self.model, self.x, self.y = model, model.rows(x), y
        self.x_nominal, self.y_nominal = nominal_value(self.x), nominal_value(y)
        self.x_std = std_dev(self.x)
        is_x_uncertain = isinstance(x, UArray)
        #: Whether the data's errors cannot explain any scatter, which then gives the uncertainty.
        self.from_scatter = not isinstance(y, UArray) and (
            not is_x_uncertain or _is_only_shared(self.x)
        )
        #: Whether the errors of x enter the weights.
        self.has_feet = is_x_uncertain and not self.from_scatter
        #: The data with only the errors that the weights take into account.
        self.weighed_x, self.weighed_y = self.x, y
        if self.has_feet:
            self._stretches = Stretches(self.x, y)
            self.weighed_x, self.weighed_y = self._stretches.x, self._stretches.y
        self._whitener = None if self.from_scatter or is_x_uncertain else whitener_of(y)

    def errors(self, slopes: Array) -> Any:
        """An array with the uncertainty of y - slopes·x."""
        parts = [(self.weighed_y, 1.0), *zip(self.weighed_x, -slopes, strict=True)]
        return mechanisms.chain(np.zeros(self.y.size), parts)

    def response(self, values: Any, weights: Array, of: Any) -> Array:
        """The covariance of each of `values` with the weighted sum of `of`."""
        total = mechanisms.linear_map(np.zeros(()), [(of, weights.reshape(1, -1))])
        return np.asarray(covariance(values, total))

    def propagated(self, misses: Misses) -> tuple[Any, Any]:
        """x and y, with all the errors by which they move the fit."""
        if self.weighed_x is self.x:
            return self.x, self.y
        in_y = self.y_nominal - self.model.values(misses.feet, misses.p)
        on_x, on_y = self._stretches.through_weights(
            np.vstack([self.x_nominal - misses.feet, in_y])
        )
        return self.x + on_x, self.y + on_y

    def without_feet(self, p: Array) -> Misses:
        """The plain misses in y."""
        residual = self.y_nominal - self.model.values(self.x_nominal, p)
        return Misses(p, self.x_nominal, residual, self._whitener, self.y)

    def require_weights(self, p: Array) -> None:
        """Refuse data whose errors give no weights at these parameters."""
        errors = self.errors(self.model.by_x(self.x_nominal, p, self.x_std))
        refuse(~np.isfinite(errors.s), "x", "is where the model has no finite slope")
        refuse(
            errors.s == 0,
            "y",
            "gets no uncertainty from x, since x is exact or the curve is flat there, and has "
            "none to set against it. Give y its uncertainty, or fit the nominal values of x.",
        )
        whitener_of(errors, _NAME)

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
        if not (np.isfinite(errors.s**2).all() and errors.s.all()):
            return None
        whitener = Whitener(errors)
        residual = self.y_nominal - values - (slopes * (self.x_nominal - feet)).sum(axis=0)
        return Misses(p, feet, residual, whitener, errors) if whitener.rank == values.size else None

    def _projected(self, p: Array, feet: Array) -> Misses | None:
        """Move the feet by Gauss-Newton steps, which the secant rule lengthens or damps."""
        unit = np.where(self.x_std > 0, self.x_std, np.inf)
        damping, before, least = np.ones(self.y.size), np.zeros(feet.shape), np.inf
        misses = self._linearised(p, feet)
        for _ in range(_MAX_FOOT_STEPS):
            if misses is None:
                break
            feet = misses.feet
            shift = self.response(self.weighed_x, misses.solve(misses.residual), misses.errors)
            step = (self.x_nominal - feet - shift) / unit
            size = np.hypot.reduce(np.abs(step), axis=0)
            noise = EPSILON * np.abs(feet / unit).max(axis=0)
            noise += self.model.epsilon * np.abs(self.y_nominal) / misses.errors.s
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


def _is_only_shared(x: UArray) -> bool:
    """Whether x has only a few errors, which its points share. A sample of them tells."""
    uncertain = np.flatnonzero(x.s.any(axis=0))
    sample = x[:, uncertain[np.linspace(0, uncertain.size - 1, 64).astype(int)]]
    eigenvalues = np.linalg.eigvalsh(correlation_matrix(sample[sample.s > 0]))
    rank = np.count_nonzero(eigenvalues > 1e-12 * eigenvalues[-1])
    return bool(rank <= _FEW_SHARED * len(x) and 2 * rank <= uncertain.size)
