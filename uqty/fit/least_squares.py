"""Least squares for any model, with errors in x and y, propagated through the minimum.

At the minimum, the gradient of χ² is zero for any data. Differentiating that condition, with the
weights held fixed, tells how the parameters follow each x and y, just as fitting again would.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.create import new_inputs
from uqty.estimation.whitening import Whitener
from uqty.fit import data
from uqty.fit.model import Model
from uqty.fit.objective import Objective
from uqty.fit.result import FitResult
from uqty.fit.search import ADVICE, Point, Search

#: Below this p-value, a plain y is not taken as exact: it has scatter of its own.
_UNLIKELY = 0.01
_SCATTER_ROUNDS = 8


def fit_general(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any,
    *,
    scale: bool = False,
    names: Sequence[str] | None = None,
    bounds: Array | None = None,
    weights: Any = None,
) -> FitResult:
    """Fit `model(x, *params)` from `p0`. `bounds` has a row of lower and one of upper limits."""
    start = np.array(nominal_value(p0), float)
    names = tuple(names or (f"p{k}" for k in range(start.size)))
    x, y = data.points(x, y, start.size, scale, several=True)
    dof = y.size - start.size
    if bounds is None:
        bounds = np.outer([-np.inf, np.inf], np.ones(start.size))
    with np.errstate(all="ignore"):
        function = Model(model, x.shape, y.size)
        objective = Objective(function, x, y)
        if not np.isfinite(values := function.checked(objective.x_nominal, start)).all():
            k = int(np.isfinite(values).argmin())
            raise ValueError(f"the model is not finite at p0: it gives {values[k]} for point {k}")
        point = Search(objective, names, bounds).minimum(start)
        is_short = (
            not scale and not isinstance(y, UArray) and _is_unexplained(objective, point, dof)
        )
        if is_short:
            objective, point = _with_scatter(objective, point, dof, x, names, bounds)
        if isinstance(x, UArray):
            function.require_pointwise(point.misses.feet, point.misses.p, objective.x_std)
        params = _parameters(objective, point, names)
        model = function.for_predictions(objective.x_nominal, point.misses.p)
    distance = data.length(point.misses.residual) if is_short else point.distance
    factor = point.distance / math.sqrt(dof) if scale and not objective.from_scatter else 1.0
    return FitResult(
        params=data.rescaled(params, factor),
        names=names,
        chi2=distance * distance,
        dof=dof,
        x=x,
        y=y,
        model=model,
        from_scatter=objective.from_scatter or is_short,
        scale_factor=factor,
    )


def _is_unexplained(objective: Objective, point: Point, dof: int) -> bool:
    """Whether the points scatter more than the errors of x could make them."""
    from scipy.special import chdtrc

    return objective.has_feet and bool(chdtrc(dof, point.distance * point.distance) < _UNLIKELY)


def _with_scatter(
    objective: Objective, point: Point, dof: int, x: UArray, names: tuple[str, ...], bounds: Array
) -> tuple[Objective, Point]:
    """Fit again, with the one uncertainty on all of a plain y that brings χ² down to `dof`."""
    from scipy.optimize import brentq

    of_x, y = objective, objective.y

    def noisy(std: float) -> UArray:
        return new_inputs(y, std, "scatter", dof=dof, joint=True)

    def excess(std: float, errors: UArray, residual: Array) -> float:
        return data.length(Whitener(errors + noisy(std)).whiten(residual)) - math.sqrt(dof)

    std = 0.0
    for _ in range(_SCATTER_ROUNDS):
        misses = point.misses
        given = (of_x.errors(of_x.model.by_x(misses.feet, misses.p, of_x.x_std)), misses.residual)
        most, before = 2 * data.length(misses.residual) / math.sqrt(dof), std
        if excess(1e-9 * most, *given) <= 0:
            break
        std = brentq(excess, 1e-9 * most, most, args=given, xtol=1e-9 * most)
        objective = Objective(of_x.model, x, noisy(std))
        point = Search(objective, names, bounds).minimum(misses.p)
        if abs(std - before) < 1e-4 * std:
            break
    return objective, point


def _parameters(objective: Objective, point: Point, names: Sequence[str]) -> UArray:
    """The parameters, with their dependence on the data and on the scatter."""
    from scipy.linalg import solve_triangular

    p = point.misses.p.copy()
    root = solve_triangular(point.triangle, np.eye(p.size))
    curvature, pulls = _Condition(objective, point, root).differentiated()
    if not np.isfinite(curvature).all():
        raise ValueError("the fit ended at the edge of the model's domain, where it has no slopes")
    if np.linalg.eigvalsh(curvature + curvature.T)[0] < 1e-6:
        raise ValueError(f"the fit did not converge: χ² is level here, but no minimum. {ADVICE}")
    parts = [(values, root @ np.linalg.solve(curvature, pull)) for values, pull in pulls]
    if objective.from_scatter:
        dof = objective.y.size - p.size
        own, _ = data.scatter_inputs(p, root * (point.distance / math.sqrt(dof)), names, dof)
        if not isinstance(objective.x, UArray):
            return own
        parts.append((own, np.eye(p.size)))
    params: UArray = mechanisms.linear_map(p, parts)
    return params


class _Condition:
    """The condition for a minimum, in coordinates q with `parameters = p + root @ q`.

    There the first-order curvature of χ²/2 is the identity, so no digits are lost in inverting it.
    """

    def __init__(self, objective: Objective, point: Point, root: Array) -> None:
        self._objective, self._misses, self._root = objective, point.misses, root
        self._step = objective.model.bend_step * point.scatter
        self._multipliers = point.misses.solve(point.misses.residual)
        self._weighted = point.misses.solve(point.slopes @ root).T

    def differentiated(self) -> tuple[Array, list[tuple[Any, Array]]]:
        """K, and pairs of data and a matrix, such that `K @ dq = Σ matrix @ d(data)`."""
        objective, misses = self._objective, self._misses
        model, feet = objective.model, misses.feet
        bend = self._by_q(lambda p: self._multipliers @ model.by_parameters(feet, p) @ self._root)
        curvature = np.eye(len(bend)) - bend
        if not isinstance(objective.x, UArray):
            return curvature, [(objective.y, self._weighted)]
        on_y, on_x = self._weighted, self._by_q(lambda p: self._force(feet, p))
        if objective.has_feet:
            # How the feet follow q directly, and through the tilt that q gives to the curve.
            mixed = on_x
            direct = np.array([self._x_response(row) for row in self._weighted])
            follow = direct + np.array([self._remaining(row) for row in mixed])
            on_x = self._with_feedback(direct, mixed)
            curvature -= np.einsum("akn,bkn->ab", direct, mixed)
            curvature -= np.einsum("akn,bkn->ab", on_x, follow)
            on_y = on_y - np.array([self._absorbed(row) for row in on_x])
        on_x = on_x - on_y[:, None] * model.by_x(feet, misses.p, objective.x_std)
        x, y = objective.propagated(misses)
        return curvature, [(y, on_y), (x, on_x.reshape(len(on_x), -1))]

    def _by_q(self, function: Callable[[Array], Array]) -> Array:
        """The derivatives of a function of the parameters by each coordinate, as a first axis."""
        p, changes, moves = self._misses.p, [], []
        for k, direction in enumerate(self._root.T):
            least = max(1e3 * np.spacing(abs(p[k])) / abs(direction[k]), 1e-100)
            ahead, behind = (p + sign * max(self._step, least) * direction for sign in (1, -1))
            changes.append(function(ahead) - function(behind))
            moves.append(ahead - behind)
        # Rounding has changed the moves a little, so the true ones are used.
        per_move = np.linalg.solve(np.transpose(moves), self._root)
        return np.tensordot(per_move.T, changes, 1)

    def _force(self, feet: Array, p: Array) -> Array:
        """How hard the misses pull each foot along x."""
        objective = self._objective
        return np.asarray(self._multipliers * objective.model.by_x(feet, p, objective.x_std))

    def _x_response(self, weights: Array) -> Array:
        return self._objective.response(self._objective.weighed_x, weights, self._misses.errors)

    def _absorbed(self, force: Array) -> Array:
        """The change of the multipliers that a force on the feet brings."""
        objective, misses = self._objective, self._misses
        return misses.solve(objective.response(misses.errors, force, objective.weighed_x))

    def _remaining(self, force: Array) -> Array:
        """How far a force moves the feet: the covariance of x, given the misses, times it."""
        x = self._objective.weighed_x
        free = self._objective.response(x, force, x)
        return np.asarray(free - self._x_response(self._absorbed(force)))

    def _with_feedback(self, direct: Array, mixed: Array) -> Array:
        """The forces on the feet for each q, given that moving along a bend changes the force."""
        from scipy.sparse.linalg import LinearOperator, gmres

        feet, p, std = self._misses.feet, self._misses.p, self._objective.x_std
        reach = self._objective.model.bend_step * std
        stiffness = np.zeros((len(feet), *feet.shape))
        for k in np.flatnonzero(std.any(axis=1)):
            step = np.zeros(feet.shape)
            step[k] = np.maximum(reach[k], 16 * np.spacing(np.abs(feet[k]))) * (std[k] > 0)
            change = self._force(feet + step, p) - self._force(feet - step, p)
            width = ((feet + step) - (feet - step))[k]
            np.divide(change, width, out=stiffness[k], where=width > 0)
        forces: Array = mixed + np.einsum("jkn,ajn->akn", stiffness, direct)
        if not stiffness.any() or not np.isfinite(forces).all():
            return forces
        unit = np.where(std > 0, std, 1.0)

        def net(scaled: Array) -> Array:
            move = self._remaining(scaled.reshape(feet.shape) / unit)
            return np.asarray(scaled - (unit * np.einsum("jkn,jn->kn", stiffness, move)).ravel())

        operator = LinearOperator((feet.size, feet.size), matvec=net, dtype=float)
        for force in forces:
            scaled, failed = gmres(
                operator, (unit * force).ravel(), rtol=1e-8, restart=40, maxiter=8
            )
            if failed:
                raise ValueError(
                    "the errors of x are too large for the bends of this curve: the points have "
                    "no clear place on it"
                )
            force[...] = scaled.reshape(feet.shape) / unit
        return forces
