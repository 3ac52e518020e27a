"""Find the least χ² with scipy's trust-region method, and make sure that it is a minimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.estimation.arguments import length
from uqty.fit.costs.chi2 import Chi2, Residuals

Evaluate = Callable[[Array, "Array | None"], Residuals | None]

_ROUNDS = 3
_STEPS_PER_ROUND = 300
#: A point is the minimum if the next step is below this, in uncertainties from the scatter.
_CONVERGED = 1e-4
#: Scaled columns of slopes count as dependent below these singular values: exact, and numerical.
_DEPENDENT = {True: 1e-13, False: 1e-8}
ADVICE = "Try a p0 nearer to the answer, and check that the model suits the data."


@dataclass(frozen=True)
class Point:
    """The linear least-squares problem at one value of the parameters."""

    residuals: Residuals
    slopes: Array
    #: The triangular factor of the whitened slopes, with the whitened residual as a last column.
    factor: Array
    #: How large rounding errors alone can make the whitened residual.
    noise: float

    @property
    def triangle(self) -> Array:
        """R, where RᵀR is the inverse of the parameters' covariance to first order."""
        return self.factor[:-1, :-1]

    @property
    def root(self) -> Array:
        """The inverse of `triangle`: a root of the parameters' covariance to first order."""
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.triangle, np.eye(len(self.triangle))))

    @property
    def distance(self) -> float:
        """√χ²."""
        return length(self.factor[:, -1])

    @property
    def offset(self) -> float:
        """The length of the next step, in whitened units."""
        return length(self.factor[:-1, -1])

    @property
    def scatter(self) -> float:
        """The typical whitened residual."""
        return self.distance / float(np.sqrt(len(self.slopes)))

    @property
    def sizes(self) -> Array:
        """The length of each column of whitened slopes."""
        return np.asarray(np.hypot.reduce(np.abs(self.triangle), axis=0))

    def step(self) -> Array:
        """The Gauss-Newton step."""
        sizes = np.where(self.sizes > 0, self.sizes, np.inf)
        return np.asarray(np.linalg.lstsq(self.triangle / sizes, self.factor[:-1, -1])[0] / sizes)


class Search:
    """The search for the minimum of one cost, between bounds."""

    def __init__(self, cost: Chi2) -> None:
        known = cost.parameters
        self._cost, self._names, self._bounds = cost, known.free_names, known.bounds[:, known.free]

    def minimum(self, start: Array) -> Point:
        """The minimum, or the error that the first way of looking for it has met."""
        if not start.size:
            if (point := self.lowest(start)) is None:
                self._cost.require_weights(start)
                raise ValueError("the model is not finite at the values that are held")
            return point
        # Zeros often switch each other's effect off, as in a * (1 - exp(-b * x)).
        nudged = np.clip(np.where(start == 0, 1.0, start), *self._bounds)
        attempts = [(start, False), (start, True)] + [(nudged, False)] * (not start.all())
        failures = []
        for p, is_cautious in attempts:
            try:
                return self._attempt(p, is_cautious)
            except _Failure as failure:
                failures.append(failure)
        raise ValueError(str(failures[0]))

    def lowest(self, start: Array) -> Point | None:
        """The least χ² near the start, also on a bound or in a flat valley. None if it has none."""
        if not start.size:
            return self._point(self._cost.residuals(start))
        try:
            point = self._descend(self._cost.residuals, start, None, False)
            return self._descend(
                self._cost.residuals, point.residuals.p, point.residuals.feet, False
            )
        except _Failure:
            return None

    def _attempt(self, p: Array, is_cautious: bool) -> Point:
        cost = self._cost
        if cost.has_feet:
            # Feet are hard to find on a curve far from the data, so it is first brought near.
            if not is_cautious and not cost.parameters.priors.size:
                p = self._descend(lambda q, _: cost.without_feet(q), p, None, False).residuals.p
            if cost.residuals(p) is None:
                cost.require_weights(p)
        feet = None
        for _ in range(_ROUNDS):
            point = self._polished(self._descend(cost.residuals, p, feet, is_cautious))
            p, feet = point.residuals.p, point.residuals.feet
            if is_converged := point.offset <= _CONVERGED * point.scatter + point.noise:
                break
        self._require_inside(point)
        self._require_determined(point)
        if not is_converged:
            raise _Failure(
                f"the fit did not converge, and stopped at {self._shown(p)}. {ADVICE} If a corner "
                "of the model, such as a threshold, lies on a point there, round it off."
            )
        return point

    def _point(self, residuals: Residuals | None) -> Point | None:
        if residuals is None:
            return None
        size, slopes = residuals.p.size + 1, self._cost.slopes(residuals.feet, residuals.p)
        # Alternate signs keep the rounding errors from looking like a shared error.
        rounding = np.abs(self._cost.target) + np.abs(slopes) @ np.abs(residuals.p)
        rounding[::2] *= -1
        columns = residuals.whiten(np.column_stack([slopes, residuals.values, rounding]))
        if not np.isfinite(columns).all():
            return None
        factor = np.zeros((size, size))
        factor[: len(columns)] = np.linalg.qr(columns[:, :-1], mode="r")
        return Point(
            residuals, slopes, factor, 4 * self._cost.model.epsilon * length(columns[:, -1])
        )

    def _descend(
        self, evaluate: Evaluate, start: Array, feet: Array | None, is_cautious: bool
    ) -> Point:
        """One run of the optimiser, on parameters and residuals that are scaled to about 1."""
        from scipy.optimize import least_squares

        first = self._point(evaluate(start, feet))
        if first is None:
            raise _Failure(
                f"the fit did not converge: at {self._shown(start)}, the model has no finite "
                f"slopes, or no place that is closest to each point. {ADVICE}"
            )
        best, unit = first, first.distance
        if first.offset <= first.noise:
            return first
        own = np.where(start == 0, 1.0, np.abs(start))
        scales = unit / first.sizes
        scales = np.where(np.isfinite(scales), scales, own)
        if is_cautious:
            scales = np.where(start == 0, scales, 0.1 * own)
        # A parameter with next to no effect must not get a scale that makes its bounds one float.
        scales = np.minimum(scales, np.ptp(self._bounds, axis=0))

        # With feet, each trial has weights of its own, and their residuals cannot be compared row
        # by row. So the optimiser sees the problem turned until the residual is in its first row.
        def first_row(z: Array) -> Array:
            nonlocal best
            turned = np.zeros(z.size + 1)
            p = np.clip(start + (z - 1) * scales, *self._bounds)
            residuals = first.residuals if (z == 1).all() else evaluate(p, best.residuals.feet)
            turned[0] = np.inf if residuals is None else length(residuals.whiten(residuals.values))
            if turned[0] < best.distance:
                if point := self._point(residuals):
                    best = point
                else:
                    turned[0] = np.inf
            return turned / unit

        def jacobian(_: Array) -> Array:  # It is asked for only where χ² is the least so far.
            turned = np.asarray(np.linalg.qr(np.roll(best.factor, 1, axis=1), mode="r"))
            if best.offset <= 1e-3 * _CONVERGED * best.scatter + best.noise:
                return np.zeros_like(turned[:, 1:])  # No gradient is how it knows to stop.
            return np.asarray(turned[:, 1:] * scales / np.copysign(unit, -turned[0, 0]))

        lower, upper = 1 + (self._bounds - start) / scales
        least_squares(
            first_row,
            np.ones(start.size),
            jacobian,
            (lower, upper),
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-15,
            max_nfev=_STEPS_PER_ROUND,
        )
        return best

    def _polished(self, point: Point) -> Point:
        """Go on by the gradient alone, where rounding hides any further fall of χ²."""
        for _ in range(20):
            p = point.residuals.p + point.step()
            is_near = 1e-11 * point.scatter < point.offset <= 0.01 * point.scatter + point.noise
            if not is_near or (p != np.clip(p, *self._bounds)).any():
                break
            following = self._point(self._cost.residuals(p, point.residuals.feet))
            if following is None or following.offset >= point.offset:
                break
            if following.distance > (1 + 1e-6) * point.distance + point.noise:
                break
            point = following
        return point

    def _require_inside(self, point: Point) -> None:
        p = point.residuals.p
        room = np.abs(self._bounds - p) * point.sizes
        is_touching = (room <= _CONVERGED * point.scatter + point.noise) & (point.sizes > 0)
        for side, k in np.argwhere(is_touching):
            raise _Failure(
                f"{self._names[k]} ended on its bound {self._bounds[side, k]:g}, where it has no "
                "standard uncertainty. Widen the bounds, or hold it with fixed=."
            )

    def _require_determined(self, point: Point) -> None:
        is_free = ~np.isfinite(1 / point.sizes)
        if not is_free.any():
            _, spread, turn = np.linalg.svd(point.triangle / point.sizes)
            is_null = spread < _DEPENDENT[self._cost.model.is_exact] * spread[0]
            is_free = (np.abs(turn[is_null]) > 1e-3).any(axis=0)
        if is_free.any():
            free = ", ".join(self._names[k] for k in np.flatnonzero(is_free).tolist())
            raise _Failure(
                f"the data cannot determine {free}: at {self._shown(point.residuals.p)}, a change "
                "has no effect, or other parameters can undo it. Remove a parameter, or try "
                "another p0."
            )

    def _shown(self, p: Array) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in zip(self._names, p, strict=True))


class _Failure(Exception):
    """One way of looking for the minimum has not found it."""
