"""Least squares for any model, with errors in x and y, propagated through the minimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.estimation.weights import Choice, Weights, settled
from uqty.fit import data, scatter, x_errors
from uqty.fit.chi2_profile import Chi2Profile
from uqty.fit.condition import Jacobians, jacobians
from uqty.fit.fitter import Fitter, Minimum
from uqty.fit.model import Model
from uqty.fit.parameters import ByName, Parameters
from uqty.fit.result import FitResult


def fit_general(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any,
    *,
    scale: bool = False,
    names: Sequence[str] | None = None,
    bounds: Array | None = None,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> FitResult:
    """Fit `model(x, *params)` from `p0`. `bounds` has a row of lower and one of upper limits."""
    start = np.array(nominal_value(p0), float)
    names = tuple(names or (f"p{k}" for k in range(start.size)))
    parameters = Parameters.named(names, start, fixed, priors)
    needed = parameters.free.size - parameters.measured.size
    x, y = data.points(x, y, max(needed, 1), scale, several=True)
    dof = y.size - needed
    if bounds is None:
        bounds = np.outer([-np.inf, np.inf], np.ones(start.size))
    with np.errstate(all="ignore"):
        function = Model(model, x.shape, y.size)
        rows = function.rows(x)
        if not np.isfinite(values := function.checked(nominal_value(rows), parameters.start)).all():
            k = int(np.isfinite(values).argmin())
            raise ValueError(f"the model is not finite at p0: it gives {values[k]} for point {k}")
        fitter = Fitter(function, rows, nominal_value(y), parameters, bounds)
        found = _solved(fitter, y, weights, parameters, scale)
        objective, point = found.minimum.objective, found.minimum.point
        best = objective.model.filled(point.misses.p)
        if isinstance(x, UArray):
            function.require_pointwise(point.misses.feet, best, objective.x_std)
        factor = point.distance / math.sqrt(dof) if scale and not found.from_scatter else 1.0
        free, widening = _propagated(found, rows, parameters, factor)
        for_predictions = function.for_predictions(objective.x_nominal, best)
    weighed = objective.x, objective.x_std, objective.y, objective.priors
    return FitResult(
        params=parameters.joined(free),
        names=names,
        chi2=found.distance * found.distance,
        dof=dof,
        x=x,
        y=y,
        model=for_predictions,
        from_scatter=found.from_scatter,
        scale_factor=factor,
        _weighing="" if found.from_scatter else found.weights.remark or found.minimum.remark,
        _profile=Chi2Profile(
            model, x.shape, *weighed, parameters.measured, parameters.free, bounds, widening
        ),
    )


@dataclass(frozen=True)
class _Solved:
    """The final minimum, and the errors that reach it through y."""

    minimum: Minimum
    weights: Weights
    #: With any errors that its scatter has given it.
    y: UArray | Array
    from_scatter: bool = False
    #: The scatter and its dof, if the parameters take that as errors of their own.
    scatter: tuple[float, int] | None = None

    @property
    def distance(self) -> float:
        """√χ², in which errors that were estimated from the scatter do not count."""
        if not self.from_scatter:
            return self.minimum.point.distance
        errors = self.weights.errors
        return data.length(self.minimum.residual / (1.0 if errors is None else errors.s))


def _solved(
    fitter: Fitter, y: UArray | Array, choice: Choice, parameters: Parameters, scale: bool
) -> _Solved:
    weights, minimum = settled(y, choice, fitter.solve)
    if not weights.from_scatter:
        if minimum.objective.has_feet and weights.laws and weights.laws.has_factors:
            minimum = fitter.without_absorbed(minimum)
        return _Solved(minimum, weights, y)
    if y.size <= minimum.point.misses.p.size:
        data.check_response(fitter.y, minimum.point.misses.p.size, scale)
    has_feet = not weights.is_passed and x_errors.is_noisy(fitter.x)
    is_diagonal = isinstance(choice, str)
    if has_feet:
        noisy, minimum = scatter.beside_x(fitter, minimum, is_diagonal, scale)
    else:
        std, dof = scatter.in_y_alone(fitter, minimum, weights)
        if not parameters.measured.size:
            return _Solved(minimum, weights, y, True, (std, dof))
        unit = 1.0 if weights.errors is None else weights.errors.s
        noisy = scatter.inputs(fitter.y, std * unit, dof)
    if parameters.measured.size:
        minimum = fitter.weighted(noisy, with_x=has_feet, is_diagonal=is_diagonal)
    return _Solved(minimum, weights, y + (noisy - fitter.y), isinstance(noisy, UArray))


def _propagated(
    found: _Solved, x: UArray | Array, parameters: Parameters, factor: float
) -> tuple[UArray, Array]:
    """The free parameters, and their uncertainties over those that the weights alone imply."""
    objective, point = found.minimum.objective, found.minimum.point
    p, is_uncertain = point.misses.p, parameters.held_values.s > 0
    held = parameters.held_values[is_uncertain]
    slopes = jacobians(objective, point, parameters.held[is_uncertain], held.s)
    parts = _parts(slopes, *_stretched(found, x), parameters.priors)
    parts = [(values, factor * matrix) for values, matrix in parts]
    if held.size:
        parts.append((held, slopes.by_held))
    if found.scatter is None:
        weighed = _parts(slopes, objective.x, objective.y, objective.priors)
        implied = std_dev(mechanisms.linear_map(p.copy(), weighed))
        free = mechanisms.linear_map(p.copy(), parts)
    else:
        std, dof = found.scatter
        implied = np.hypot.reduce(np.abs(point.root), axis=1)
        free, _ = data.scatter_inputs(p.copy(), point.root * std, parameters.free_names, dof)
        if parts:
            free = mechanisms.linear_map(p.copy(), [*parts, (free, np.eye(p.size))])
    if isinstance(x, UArray):
        x_errors.check_bias(objective, point, x, slopes.by_y, free.s)
    return free, free.s / implied


def _parts(
    slopes: Jacobians, x: UArray | Array, y: UArray | Array, priors: UArray
) -> list[tuple[UArray, Array]]:
    """Those data that are uncertain, each with the parameters' slopes by it."""
    pairs = zip((y, priors, x), (*np.hsplit(slopes.by_y, [y.size]), slopes.by_x), strict=True)
    return [(each, matrix) for each, matrix in pairs if isinstance(each, UArray) and each.size]


def _stretched(found: _Solved, x: UArray | Array) -> tuple[UArray | Array, UArray | Array]:
    """x and y, with the errors by which shared factors move the fit through its weights."""
    minimum, y = found.minimum, found.y
    if minimum.stretches is None or not minimum.objective.has_feet:
        return x, y
    laws = found.weights.laws
    on_y = laws.stretch(minimum.fitted) if laws and laws.has_factors else None
    if minimum.stretches.are_any:
        misses = [nominal_value(x) - minimum.point.misses.feet, nominal_value(y) - minimum.fitted]
        on_x, with_x = minimum.stretches.through_weights(np.vstack(misses))
        x, on_y = x + on_x, with_x if on_y is None else on_y
    return x, y if on_y is None else y + on_y
