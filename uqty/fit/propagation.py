"""From the minimum of a cost to parameters with uncertainties, in two steps.

Both work in coordinates q, with `parameters = best + root @ q`, in which the cost's curvature is
near the identity. So no digits are lost, however the parameters are scaled and correlated.

**The implicit step.** Half the cost, F, depends on the parameters through the model's values m.
Its *scores* are λ = -∂F/∂m. An error e that moves the model against the data changes F by -λ·e.
At the minimum ∂F/∂q = 0 for any data, and differentiating that condition gives

    K δq = ∂(λ·e)/∂q = (∂λ/∂q)·e + λ·(∂e/∂q),    K = ∂²F/∂q².

So the parameters follow each error as they would if it were applied and the fit done again.

**The scatter step.** What the data's own errors do not account for, such as the scatter of plain
readings or of events, becomes new inputs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.create import new_inputs
from uqty.fit.costs.chi2 import Chi2, Residuals
from uqty.fit.minimise.trust_region import ADVICE, Point
from uqty.fit.problem import Parameters

#: A change of q: the sum of `matrix @ values` over pairs of flat, uncertain values and a matrix.
Shift = list[tuple[UArray, Array]]

#: Beyond this condition number, a correlation matrix loses too many digits of a prediction.
_WELL_CONDITIONED = 1e7
#: A step spans at least so many floats, for a parameter that is large against its uncertainty.
_FEWEST_FLOATS = 1e3
#: χ² has no minimum where it curves by less than this part of what its slopes alone would give.
_LEVEL = 1e-6


class ImplicitStep:
    """The derivatives by q at a minimum, as central differences over `step` in each direction."""

    def __init__(
        self, scores: Callable[[Array], Array], best: Array, root: Array, step: float
    ) -> None:
        """`scores` gives λ for the points, and then for the priors, at other free parameters."""
        self.best, self.root = best, root
        least = _FEWEST_FLOATS * (np.spacing(np.abs(best)) / np.abs(root.T)).min(axis=1)
        steps = root.T * np.maximum(np.maximum(step, least), 1e-100)[:, None]
        above, below = best + steps, best - steps
        self._pairs = list(zip(above, below, strict=True))
        # Rounding has changed the steps a little, so the true ones are used.
        self._per_rise = np.linalg.solve((above - below).T, root).T
        #: λ, and ∂λ/∂q with a row for each q.
        self.scores, self.score_slopes = scores(best), self.slopes(scores)

    def slopes(self, function: Callable[[Array], Array]) -> Array:
        """The derivatives of a function of the free parameters, with a row for each q."""
        rises = np.array([function(above) - function(below) for above, below in self._pairs])
        return np.asarray(self._per_rise @ rises)

    def of_data(self, y: UArray | Array, priors: UArray) -> Shift:
        """K δq for the errors of measured values that the model is compared with: e = -δy."""
        by_y, by_priors = np.hsplit(-self.score_slopes, [self.scores.size - priors.size])
        pairs = (y, by_y), (priors, by_priors)
        return [(each, matrix) for each, matrix in pairs if isinstance(each, UArray) and each.size]

    def of_model(self, errors: Callable[[Array], UArray]) -> Shift:
        """K δq for errors of the model's values, which `errors` gives at any free parameters."""
        central = errors(self.best)
        scores, score_slopes = self.scores[: central.size], self.score_slopes[:, : central.size]
        rises = [
            mechanisms.linear_map(np.zeros(1), [(errors(above) - errors(below), scores[None])])
            for above, below in self._pairs
        ]
        return [(central, score_slopes), (mechanisms.concatenated(rises, 0), self._per_rise)]


class Chi2Step:
    """The implicit step for χ², whose scores are λ = C⁻¹r, with the weights held as they are."""

    def __init__(self, cost: Chi2, point: Point) -> None:
        self._cost, self._point = cost, point
        self._nearby: dict[bytes, Residuals] = {point.residuals.p.tobytes(): point.residuals}
        step = cost.model.bend_step * point.scatter
        self._step = ImplicitStep(self._scores, point.residuals.p, point.root, step)
        # K = -∂(λ·∂m/∂q)/∂q, by the product rule.
        scores = self._step.scores
        bend = self._step.slopes(lambda p: scores @ cost.slopes(self._at(p).feet, p) @ point.root)
        curvature = -self._step.score_slopes @ (point.slopes @ point.root) - bend
        if not np.isfinite(curvature).all():
            raise ValueError(
                "the fit ended at the edge of the model's domain, where it has no slopes"
            )
        if np.linalg.eigvalsh(curvature + curvature.T)[0] < _LEVEL:
            raise ValueError(
                f"the fit did not converge: χ² is level here, but no minimum. {ADVICE}"
            )
        self._inverse = np.linalg.inv(curvature)

    def _at(self, p: Array) -> Residuals:
        """The feet and the weights for parameters near the minimum."""
        best = self._point.residuals
        if not self._cost.has_feet:
            return best
        if (key := p.tobytes()) not in self._nearby:
            if (found := self._cost.residuals(p, best.feet)) is None:
                raise ValueError(
                    "the errors of x are too large for the bends of this curve: the points have "
                    "no clear place on it"
                )
            self._nearby[key] = found
        return self._nearby[key]

    def _scores(self, p: Array) -> Array:
        """λ, from residuals that are linearised, so that no digits cancel between y and the model.

        A move of the feet changes r only through the tangents.
        """
        best, near, count = self._point.residuals, self._at(p), self._cost.y.size
        residuals = best.values - self._point.slopes @ (p - best.p)
        turn = (near.tangents - best.tangents) * (self._cost.x_nominal - best.feet)
        residuals[:count] -= turn.sum(axis=0)
        return near.solve(residuals)

    def _solved(self, shift: Shift) -> Shift:
        return [(values, self._inverse @ matrix) for values, matrix in shift]

    def of_data(self, x: UArray | Array, y: UArray | Array, priors: UArray) -> Shift:
        """δq for the errors of those data."""
        shift = self._step.of_data(y, priors)
        if isinstance(x, UArray):
            shift += self._step.of_model(partial(self._errors_of_x, x))
        return self._solved(shift)

    def _errors_of_x(self, x: UArray, p: Array) -> UArray:
        near = self._at(p)
        tangents = near.tangents if self._cost.has_feet else self._cost.tangents(near.feet, p)
        parts = zip(x, np.asarray(tangents), strict=True)
        return mechanisms.as_uarray(mechanisms.chain(np.zeros(x.shape[1]), parts))

    def of_constants(self, known: Parameters) -> Shift:
        """δq for the errors of the held parameters, and of uncertain values inside the model."""
        model = self._cost.model
        if not (model.has_constants or known.held_values.s.any()):
            return []
        errors = self._step.of_model(
            lambda p: model.errors(self._at(p).feet, known.filled(p), known)
        )
        return self._solved(errors)

    def by_y(self) -> Array:
        """The slopes of the parameters by y."""
        y, priors = mechanisms.as_uarray(self._cost.y), self._cost.parameters.priors
        return np.asarray(self._point.root @ self.of_data(np.zeros(0), y, priors)[0][1])


def moved(nominal: Array, matrix: Array, shift: Shift) -> UArray:
    """Values that change by `matrix @ δq`."""
    parts = [(values, matrix @ slopes) for values, slopes in shift]
    result: UArray = mechanisms.weighted_sum(np.array(nominal), parts, 1)
    return result


class Scatter(NamedTuple):
    """Uncertainty that no input accounts for."""

    #: A root of its covariance in q.
    root: Array
    dof: float
    distribution: str = "normal"


def estimates(
    best: Array, root: Array, shift: Shift, scatter: Scatter | None, names: Sequence[str]
) -> tuple[UArray, Shift]:
    """The free parameters, and all of their shift. `shift` is δq, already divided by K."""
    if scatter is None:
        return moved(best, root, shift), shift
    new, errors = _new_inputs(best, root @ scatter.root, names, scatter)
    params = new + moved(np.zeros(best.size), root, shift) if shift else new
    return params, [*shift, (errors, scatter.root)]


def is_well_conditioned(root: Array) -> bool:
    """Whether the correlation matrix of the covariance `root @ root.T` is far from singular."""
    unit = root / np.hypot.reduce(np.abs(root), axis=1, keepdims=True)
    spread = np.linalg.svd(unit, compute_uv=False)
    return bool(spread[0] ** 2 < _WELL_CONDITIONED * spread[-1] ** 2)


def _new_inputs(
    nominal: Array, root: Array, names: Sequence[str], scatter: Scatter
) -> tuple[UArray, UArray]:
    """New parameters with the covariance `root @ root.T`.

    Also gives their errors z, uncorrelated and each 0 ± 1: parameters = nominal + root @ z.
    The inputs are the parameters themselves, unless their correlation matrix is nearly singular.
    Then they are the part of each parameter that is uncorrelated with the later ones.
    """
    from scipy.linalg import rq

    kind: dict[str, Any] = {"dof": scatter.dof, "joint": True, "distribution": scatter.distribution}
    zeros = np.zeros(nominal.size)
    std = np.hypot.reduce(np.abs(root), axis=1)
    if not std.all():
        return new_inputs(nominal, std, list(names), **kind), mechanisms.as_uarray(zeros)
    unit = root / std[:, None]
    if is_well_conditioned(root):
        correlation = unit @ unit.T
        np.fill_diagonal(correlation, 1.0)
        details: dict[str, Any] = {"correlation": correlation} if nominal.size > 1 else {}
        params = new_inputs(nominal, std, list(names), **kind, **details)
        return params, mechanisms.linear_map(zeros, [(params, np.linalg.inv(unit) / std)])
    triangle, turn = rq(unit)
    sizes = np.abs(triangle.diagonal())
    tags = [*(f"{name} (uncorrelated part)" for name in names[:-1]), names[-1]]
    parts = new_inputs(np.append(zeros[1:], nominal[-1]), sizes * std, tags, **kind)
    per_part = np.copysign(1.0, triangle.diagonal()) / (sizes * std)
    params = mechanisms.linear_map(nominal.copy(), [(parts, std[:, None] * triangle * per_part)])
    return params, mechanisms.linear_map(zeros, [(parts, turn.T * per_part)])
