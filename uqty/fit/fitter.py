"""Find the minimum of χ² for given errors of y, choosing which other errors weigh too."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.create import new_inputs
from uqty.estimation.components import Components
from uqty.estimation.laws import Laws
from uqty.estimation.weights import Weights, diagonal
from uqty.estimation.whitening import Singular, roughly_solved
from uqty.fit import x_errors
from uqty.fit.data import length
from uqty.fit.model import Model
from uqty.fit.objective import Objective
from uqty.fit.parameters import Parameters
from uqty.fit.search import Point, Search
from uqty.fit.shared_factors import Stretches
from uqty.fit.varied import Varied

#: The feet need the inverse anew at each step, so a dense one may have only so many points.
_MAX_DENSE = 1000
#: The parameters take up a shared error if less than this part of its effect remains.
_ABSORBED = 1e-4
_NO_P_VALUE = ", so χ² has no p-value. The uncertainty is propagated in full."


@dataclass(frozen=True)
class Minimum:
    """A minimum of χ², and how it was weighted."""

    objective: Objective
    point: Point
    #: The shared errors that were kept out of the weights, if x has feet.
    stretches: Stretches | None = None
    #: Why the weights leave out errors of x or of the priors, if they do.
    remark: str = ""

    @property
    def fitted(self) -> Array:
        """The model's values at the feet."""
        misses = self.point.misses
        return self.objective.model.values(misses.feet, misses.p)[: self.objective.y.size]

    @property
    def slopes(self) -> Array:
        """Their slopes by the parameters."""
        return self.point.slopes[: self.objective.y.size]

    @property
    def residual(self) -> Array:
        """The misses of the points."""
        return self.point.misses.residual[: self.objective.y.size]


class Fitter:
    """Fits of one model to one set of points, each starting where the last has ended."""

    def __init__(
        self, model: Model, x: UArray | Array, y: Array, parameters: Parameters, bounds: Array
    ) -> None:
        """`x` has a row for each variable, and `y` holds the nominal values."""
        self.x, self.y, self._parameters, self._bounds = x, y, parameters, bounds
        self._latest = parameters.start
        whole = Varied(model, parameters.start, parameters.free, parameters.measured)
        #: With the priors, and without them.
        self._whole = Objective(whole, nominal_value(x), std_dev(x), y, parameters.priors)
        alone = replace(whole, measured=parameters.measured[:0])
        self._alone = replace(self._whole, model=alone, priors=parameters.priors[:0])

    def solve(self, weights: Weights) -> Minimum:
        """The fit with those weights. One that is to find the scatter is in y alone."""
        y = self.y if weights.errors is None else mechanisms.with_nominal(self.y, weights.errors)
        if weights.from_scatter:
            return self._without_priors(y)
        return self.weighted(y, with_x=not weights.is_passed, is_diagonal=weights.is_diagonal)

    def weighted(
        self,
        y: UArray | Array,
        *,
        with_x: bool = True,
        is_diagonal: bool = False,
        with_priors: bool = True,
        may_fall_back: bool = True,
    ) -> Minimum:
        """The fit in which the errors of this y weigh, with those of x unless they are left out."""
        objective = replace(self._whole if with_priors else self._alone, y=y)
        stretches, remark = None, ""
        if isinstance(self.x, UArray) and not with_x:
            remark = f"The weights leave out the errors of x{_NO_P_VALUE}"
        elif isinstance(self.x, UArray):
            stretches = Stretches(self.x, y)
            objective = replace(objective, x=stretches.x, y=stretches.y)
            if is_diagonal and not all(diagonal(row) is row for row in self.x):
                objective = _with_rows(
                    objective, [diagonal(x_errors.noise(r)) for r in objective.x]
                )
                remark = f"Each point is weighed by its variance alone{_NO_P_VALUE}"
        why = "too large to invert"
        if _is_affordable(objective):
            try:
                return Minimum(*self._with_x_at_feet(objective), stretches, remark)
            except Singular:
                if not may_fall_back:
                    raise
                why = "singular"
        # Only the correlations of x and the priors are given up here. Those of y may follow.
        objective = _with_rows(objective, [_unlinked(x_errors.noise(row)) for row in objective.x])
        objective = replace(objective, priors=_unlinked(objective.priors))
        remark = f"The weights leave out correlations, since their matrix is {why}{_NO_P_VALUE}"
        return Minimum(*self._with_x_at_feet(objective), stretches, remark)

    def without_absorbed(self, minimum: Minimum) -> Minimum:
        """The same minimum, less the shared errors of y that the parameters take up whole.

        A factor weighs by the values at the feet. Frozen there, it would seem to resist their
        moves, and that would add an error which fitting again does not show.
        """
        objective, slopes = minimum.objective, minimum.point.slopes
        parts = Components.of(mechanisms.as_uarray(objective.y)._now())
        span, kept = np.linalg.qr(slopes)[0], []
        for term in parts.shared:
            load = np.pad(parts.load(term), (0, objective.priors.size))
            if parts.coupled or length(load - span @ (load @ span)) > _ABSORBED * length(load):
                kept.append(term)
        y = parts.array(parts.own, kept, parts.rest)
        if len(kept) == len(parts.shared) or not y.s.all():
            return minimum
        objective = replace(objective, y=y)
        return replace(minimum, objective=objective, point=self._minimum(objective))

    def _without_priors(self, y: UArray | Array) -> Minimum:
        """The fit to the points alone. If they need the priors, those values are held."""
        parameters = self._parameters
        if y.size > parameters.free.size:
            try:
                objective = replace(self._alone, y=y)
                return Minimum(objective, self._minimum(objective))
            except ValueError:
                if not parameters.measured.size:
                    raise
        held = parameters.start.copy()
        held[parameters.measured] = parameters.priors.n
        varied = np.setdiff1d(parameters.free, parameters.measured)
        self._alone = replace(
            self._alone, model=replace(self._alone.model, held=held, varied=varied)
        )
        objective = replace(self._alone, y=y)
        return Minimum(objective, self._minimum(objective))

    def _with_x_at_feet(self, objective: Objective) -> tuple[Objective, Point]:
        """The minimum, with errors of x that follow its noise taken at the feet instead."""
        x = objective.x
        if not isinstance(x, UArray):
            return objective, self._minimum(objective)
        beside = [mechanisms.as_uarray(objective.y)]
        if (
            not (laws := Laws(Components.of(x.reshape(-1)._now()), beside, weigh_factors=False))
            or laws.has_factors
        ):
            return objective, self._minimum(objective)

        def fit(errors):
            at = replace(objective, x=errors.reshape(x.shape))
            point = self._minimum(at)
            return (at, point), point.misses.feet.ravel(), lambda r: roughly_solved(errors, r)

        return laws.settled(fit)

    def _minimum(self, objective: Objective) -> Point:
        varied = objective.model.varied
        names = [self._parameters.names[k] for k in varied]
        point = Search(objective, names, self._bounds[:, varied]).minimum(self._latest[varied])
        self._latest = np.clip(objective.model.filled(point.misses.p), *self._bounds)
        return point


def _is_affordable(objective: Objective) -> bool:
    """Whether the errors of x leave the covariance of the misses as quick to invert as it was."""
    if not objective.has_feet or objective.y.size <= _MAX_DENSE:
        return True
    errors = objective.errors(np.full(objective.x.shape, np.pi))  # a slope that cancels nothing
    of_y = Components.of(mechanisms.as_uarray(objective.y)._now())
    return Components.of(errors._now()).has_low_rank or not of_y.has_low_rank


def _with_rows(objective: Objective, rows: list[UArray]) -> Objective:
    x = mechanisms.concatenated([row.reshape(1, -1) for row in rows], 0)
    return replace(objective, x=x if x.s.any() else x.n)


def _unlinked(values: UArray) -> UArray:
    return new_inputs(values.n, values.s) if values.size else values
