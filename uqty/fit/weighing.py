"""Find the minimum of χ² for a general model, choosing which errors of x and of the priors weigh.

`uqty.estimation.weights` chooses the errors of y. If y has none, its scatter gives it some here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.create import new_inputs
from uqty.estimation.arguments import EPSILON, length, refuse
from uqty.estimation.components import Components
from uqty.estimation.laws import Laws
from uqty.estimation.summary import chi2_tail
from uqty.estimation.weights import Choice, Weights, diagonal, settled, without_p_value
from uqty.estimation.whitening import Singular, Whitener, roughly_solved
from uqty.fit.costs import x_errors
from uqty.fit.costs.chi2 import Chi2
from uqty.fit.minimise.trust_region import Point, Search
from uqty.fit.model import Model
from uqty.fit.problem import Parameters, degrees_of_freedom

#: The tag of errors that points or readings get from the scatter about a fit.
SCATTER = "scatter"
#: The feet need the inverse anew at each step, so a dense one may have only so many points.
_MAX_DENSE = 1000
#: The search for y's scatter inverts it many times more, so a singular one may have only so many.
_MAX_SINGULAR = 200
#: The parameters take up a shared error if less than this part of its effect remains.
_ABSORBED = 1e-4
#: Below this p-value, a plain y is not taken as exact. A stricter test would overlook so much
#: scatter that a 95% interval held the truth less than 90% of the time.
_HAS_SCATTER = 0.25
_SCATTER_ROUNDS = 8


@dataclass(frozen=True)
class Minimum:
    """A minimum of χ², and how it was weighted."""

    cost: Chi2
    point: Point
    #: Why the weights leave out errors of x or of the priors, if they do.
    remark: str = ""

    @property
    def fitted(self) -> Array:
        """The model's values at the feet."""
        found = self.point.residuals
        return self.cost.predicted(found.feet, found.p)[: self.cost.y.size]

    @property
    def slopes(self) -> Array:
        """Their slopes by the parameters."""
        return self.point.slopes[: self.cost.y.size]

    @property
    def residuals(self) -> Array:
        """The residuals of the points."""
        return self.point.residuals.values[: self.cost.y.size]

    @property
    def tangents(self) -> Array:
        """The model's slopes by x."""
        return self.cost.tangents(self.point.residuals.feet, self.point.residuals.p)


@dataclass(frozen=True)
class Weighed:
    """The final minimum, and the errors that reach it."""

    minimum: Minimum
    weights: Weights
    #: The data, with any errors that their scatter has given them, and that a factor has through
    #: the weights.
    x: UArray | Array
    y: UArray | Array
    from_scatter: bool = False
    #: The scatter of a point of unit weight and its dof, if the parameters take that as their own.
    scatter: tuple[float, int] | None = None


class Fitter:
    """Fits of one model to one set of points, each starting where the last has ended."""

    def __init__(
        self,
        model: Model,
        parameters: Parameters,
        x: UArray | Array,
        y: UArray | Array,
        choice: Choice,
    ) -> None:
        """`x` has a row for each variable."""
        self._x, self._y, self._choice = x, y, choice
        self._word = choice if isinstance(choice, str) else None
        self._has_feet = isinstance(x, UArray) and (choice is None or bool(self._word))
        self._cost = Chi2(model, parameters, nominal_value(x), std_dev(x), nominal_value(y))
        self._alone, self._latest = parameters.without_priors(), parameters.start
        #: The errors of x that follow it. A factor on noisy x is only propagated: a fit that may
        #: adjust it lowers χ² by shrinking that noise, and drifts by N times its variance.
        self.x_laws: Laws | None = None
        if isinstance(x, UArray) and self._has_feet and self._word != "given":
            with coefficients.quiet():
                if any(x_errors.noise(row).s.any() for row in x):
                    beside = [mechanisms.as_uarray(y), parameters.priors]
                    parts = Components.of(x.reshape(-1)._now())
                    self.x_laws = Laws(parts, beside, weigh_factors=False) or None

    def weighed(self, scale: bool) -> Weighed:
        """The fit with the weights that suit the data."""
        x, y, priors = self._x, self._y, self._cost.parameters.priors
        beside = [mechanisms.as_uarray(x).reshape(-1), priors]
        weights, minimum = settled(y, self._choice, self._solve, beside=beside)
        if weights.from_scatter:
            found = self._with_scatter(weights, minimum, scale)
        elif minimum.cost.has_feet and weights.laws and weights.laws.has_factors:
            minimum = self._without_absorbed(minimum)
            found = Weighed(minimum, weights, x, y + weights.laws.stretch(minimum.fitted))
        else:
            found = Weighed(minimum, weights, x, y)
        if not (self.x_laws and self.x_laws.has_factors and found.minimum.cost.has_feet):
            return found
        stretch = self.x_laws.stretch(found.minimum.point.residuals.feet.ravel())
        return replace(found, x=x + stretch.reshape(x.shape))

    def _solve(self, weights: Weights) -> Minimum:
        """The fit with those weights. One that is to find the scatter is in y alone."""
        y = self._cost.y
        y = y if weights.errors is None else mechanisms.with_nominal(y, weights.errors)
        if weights.from_scatter:
            return self._in_y_alone(y)
        return self._weighted(y, self._cost.parameters, is_diagonal=weights.is_diagonal)

    def _minimum(self, cost: Chi2) -> Minimum:
        known = cost.parameters
        point = Search(cost).minimum(self._latest[known.free])
        self._latest = np.clip(known.filled(point.residuals.p), *known.bounds)
        return Minimum(cost, point)

    # Which errors of x weigh

    def _weighted(
        self,
        y: UArray | Array,
        parameters: Parameters,
        *,
        is_diagonal: bool,
        with_x: bool = True,
        may_fall_back: bool = True,
    ) -> Minimum:
        """The fit in which the errors of this y weigh, and those of x where they can."""
        cost = replace(self._cost, parameters=parameters, y=y)
        if not isinstance(self._x, UArray):
            return self._with_fallback(cost, "", may_fall_back)
        if not (self._has_feet and with_x):
            remark = without_p_value("The weights leave out the errors of x")
            return self._with_fallback(cost, remark, may_fall_back)

        def with_errors(x: UArray) -> Minimum:
            at, remark = _with_rows(cost, x), ""
            if is_diagonal and not all(diagonal(row) is row for row in list(x)):
                at = _with_rows(cost, [diagonal(x_errors.noise(row)) for row in x])
                remark = without_p_value("Each point is weighed by its variance alone")
            return self._with_fallback(at, remark, may_fall_back)

        def fit(flat: UArray) -> tuple[Minimum, Array, Callable[[Array], Array]]:
            minimum = with_errors(flat.reshape(self._x.shape))
            return minimum, minimum.point.residuals.feet.ravel(), partial(roughly_solved, flat)

        return self.x_laws.settled(fit) if self.x_laws else with_errors(self._x)

    def _with_fallback(self, cost: Chi2, remark: str, may_fall_back: bool) -> Minimum:
        """The minimum, without the correlations of x and the priors if they give no weights."""
        why, otherwise = "too large to invert", "tries anyway"
        if self._word == "given" or _is_affordable(cost):
            try:
                return replace(self._minimum(cost), remark=remark)
            except Singular:
                if not may_fall_back or self._word == "given":
                    raise
                why, otherwise = "singular", "would refuse it"
        cost = _with_rows(cost, [_unlinked(x_errors.noise(row)) for row in cost.x])
        priors = _unlinked(cost.parameters.priors)
        cost = replace(cost, parameters=replace(cost.parameters, priors=priors))
        weighing = f"The weights leave out correlations, since their matrix is {why}"
        return replace(self._minimum(cost), remark=without_p_value(weighing, otherwise))

    def _without_absorbed(self, minimum: Minimum) -> Minimum:
        """The same minimum, less the shared errors of y that the parameters take up whole.

        A factor weighs by the values at the feet. Frozen there, it would seem to resist their
        moves, and that would add an error which fitting again does not show.
        """
        parts = Components.of(mechanisms.as_uarray(minimum.cost.y)._now())
        if (y := parts.without_absorbed(minimum.point.slopes, _ABSORBED)) is None:
            return minimum
        return replace(self._minimum(replace(minimum.cost, y=y)), remark=minimum.remark)

    # The scatter of a y that has no errors of its own

    def _in_y_alone(self, y: UArray | Array) -> Minimum:
        """The fit to the points alone. If they need the priors, those values are held."""
        known = self._cost.parameters
        if y.size > known.free.size:
            try:
                return self._minimum(replace(self._cost, parameters=self._alone, y=y))
            except ValueError:
                if not known.measured.size:
                    raise
        self._alone = self._alone.holding(known.measured, known.priors.n)
        return self._minimum(replace(self._cost, parameters=self._alone, y=y))

    def _with_scatter(self, weights: Weights, first: Minimum, scale: bool) -> Weighed:
        x, y, known = self._x, self._cost.y, self._cost.parameters
        degrees_of_freedom(y, self._alone.free.size, scale)
        is_noisy = x_errors.is_noisy(x)
        if has_feet := self._has_feet and is_noisy:
            noisy, minimum = self._beside_x(first, scale)
        else:
            std, dof = weights.scatter(first.residuals, first.slopes)
            if isinstance(x, UArray) and is_noisy:
                # The noise of x is propagated, so the scatter that it explains must not count.
                errors = x_errors.noise_in_y(x, first.tangents)
                explained = weights.expected_scatter(errors, first.slopes)
                std = math.sqrt(max((std - explained) * (std + explained), 0.0))
            if not known.measured.size:
                return Weighed(first, weights, x, self._y, True, (std, dof))
            noisy = _scattered(y, std * weights.std, dof)
        if known.measured.size:
            is_diagonal = self._word == "diagonal"
            minimum = self._weighted(noisy, known, is_diagonal=is_diagonal, with_x=has_feet)
        return Weighed(minimum, weights, x, self._y + (noisy - y), isinstance(noisy, UArray))

    def _beside_x(self, first: Minimum, scale: bool) -> tuple[UArray | Array, Minimum]:
        """y with the one uncertainty that brings χ² down to its dof, and the fit without priors.

        y stays plain if the errors of x can explain the scatter, or if they are to be scaled to it.
        """
        from scipy.optimize import brentq

        y = np.asarray(self._cost.y)
        dof = y.size - self._alone.free.size
        fit = partial(
            self._weighted,
            parameters=self._alone,
            is_diagonal=self._word == "diagonal",
            may_fall_back=y.size > _MAX_SINGULAR,
        )

        def excess(std: float, errors: UArray, residuals: Array) -> float:
            whitener = Whitener(errors + _scattered(y, std, dof))
            return length(whitener.whiten(residuals)) - math.sqrt(dof)

        try:
            best = fit(y)
            if scale or chi2_tail(best.point.distance**2, dof) >= _HAS_SCATTER:
                return y, best
        except Singular:
            _require_visible_scatter(first)
            best = fit(_scattered(y, length(first.residuals) / math.sqrt(dof), dof))
        std = 0.0
        for _ in range(_SCATTER_ROUNDS):
            errors = mechanisms.chain(
                np.zeros(y.size), zip(best.cost.x, best.tangents, strict=True)
            )
            most, before = 2 * length(best.residuals) / math.sqrt(dof), std
            std = 1e-5 * max(most, errors.s.max())
            if excess(std, errors, best.residuals) > 0:
                std = brentq(excess, std, most, args=(errors, best.residuals), xtol=1e-7 * most)
            best = fit(noisy := _scattered(y, std, dof))
            if abs(std - before) <= 1e-4 * std:
                break
        return noisy, best


def _scattered(y: UArray | Array, std: Array | float, dof: float) -> UArray:
    """y with errors that were estimated from its scatter. They are never quite zero."""
    least = EPSILON * (float(np.abs(y).max()) or 1.0)
    return new_inputs(y, np.maximum(std, least), SCATTER, dof=dof, joint=True)


def _require_visible_scatter(first: Minimum) -> None:
    """Refuse a few points that x leaves exact, if nothing would show their scatter in y."""
    is_exact = np.count_nonzero(first.tangents, 0) == 0
    has_repeats = np.unique(first.point.residuals.feet, axis=1).shape[1] < is_exact.size
    if is_exact.sum() <= first.slopes.shape[1] and not has_repeats:
        refuse(
            is_exact,
            "y",
            "gets no uncertainty from x, since x is exact or the curve is flat there, and has "
            "none to set against it. Give y its uncertainty, or fit the nominal values of x.",
        )


def _is_affordable(cost: Chi2) -> bool:
    """Whether the errors of x leave the covariance of the residuals as quick to invert."""
    if not cost.has_feet or cost.y.size <= _MAX_DENSE:
        return True
    errors = cost.errors(np.full(cost.x.shape, np.pi))  # a slope that cancels nothing
    of_y = Components.of(mechanisms.as_uarray(cost.y)._now())
    return Components.of(errors._now()).has_low_rank or not of_y.has_low_rank


def _with_rows(cost: Chi2, rows: UArray | list[UArray]) -> Chi2:
    if isinstance(rows, list):
        rows = mechanisms.concatenated([row.reshape(1, -1) for row in rows], 0)
    return replace(cost, x=rows if rows.s.any() else rows.n)


def _unlinked(values: UArray) -> UArray:
    return new_inputs(values.n, values.s) if values.size else values
