"""How the minimum of χ² follows the data and the values that are held.

At the minimum, the gradient of χ² is zero for any data. Differentiating that condition, with the
weights held fixed, tells how the parameters follow each x and y, just as fitting again would.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.fit.objective import Objective, response
from uqty.fit.search import ADVICE, Point


class Jacobians(NamedTuple):
    """The slopes of the fitted parameters, with a row for each."""

    #: By y, and then by the priors.
    by_y: Array
    #: By the flattened rows of x. It has no columns if x is exact.
    by_x: Array
    by_held: Array


def jacobians(objective: Objective, point: Point, held: Array, held_std: Array) -> Jacobians:
    """The slopes at the minimum. `held` has the positions of the held values that are uncertain."""
    count = point.misses.p.size
    condition = _Condition(objective, point, held, held_std)
    curvature, on_y, on_x = condition.differentiated()
    if not np.isfinite(curvature).all():
        raise ValueError("the fit ended at the edge of the model's domain, where it has no slopes")
    own = curvature[:count, :count]
    if np.linalg.eigvalsh(own + own.T)[0] < 1e-6:
        raise ValueError(f"the fit did not converge: χ² is level here, but no minimum. {ADVICE}")
    on_held = -curvature[count:, :count].T / condition.units
    pulls = on_y[:count], on_x[:count], on_held
    return Jacobians(*(point.root @ np.linalg.solve(own, pull) for pull in pulls))


class _Condition:
    """The condition for a minimum, in coordinates q with `parameters = p + root @ q`.

    There the first-order curvature of χ²/2 is the identity, so no digits are lost in inverting it.
    The held values follow as further coordinates, each in a unit that has a like effect.
    """

    def __init__(self, objective: Objective, point: Point, held: Array, held_std: Array) -> None:
        from scipy.linalg import block_diag

        model, misses = objective.model, point.misses
        self._objective, self._misses, self._count = objective, misses, misses.p.size
        self._model = replace(model, varied=np.append(model.varied, held))
        self._p = np.append(misses.p, model.held[held])
        slopes, self.units = point.slopes, np.zeros(0)
        if held.size:
            further = self._model.by_parameters(misses.feet, self._p)[:, self._count :]
            slopes = np.hstack([slopes, further])
            reach = np.maximum(held_std, 0.01 * np.abs(model.held[held]))
            sizes = np.hypot.reduce(np.abs(misses.whiten(further)), axis=0)
            self.units = np.minimum(1 / sizes, reach / (point.scatter or 1.0))
        self._root = block_diag(point.root, np.diag(self.units))
        self._columns = slopes @ self._root
        self._step = model.function.bend_step * point.scatter
        self._multipliers = misses.solve(misses.residual)
        self._weighted = misses.solve(self._columns).T

    def differentiated(self) -> tuple[Array, Array, Array]:
        """K and two matrices, such that `K @ dq = on_y @ dy + on_x @ dx`."""
        objective, model, feet = self._objective, self._model, self._misses.feet
        curvature = self._weighted @ self._columns
        curvature[: self._count, : self._count] = np.eye(self._count)
        curvature -= self._by_q(
            lambda p: self._multipliers @ model.by_parameters(feet, p) @ self._root
        )
        if not objective.x_std.any():
            return curvature, self._weighted, np.zeros((len(curvature), 0))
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
        on_x = on_x - on_y[:, None, : feet.shape[1]] * model.by_x(feet, self._p, objective.x_std)
        return curvature, on_y, on_x.reshape(len(on_x), -1)

    def _by_q(self, function: Callable[[Array], Array]) -> Array:
        """The derivatives of a function of the parameters by each coordinate, as a first axis."""
        p, changes, moves = self._p, [], []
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
        slopes = self._model.by_x(feet, p, self._objective.x_std)
        return np.asarray(self._multipliers[: feet.shape[1]] * slopes)

    def _x_response(self, weights: Array) -> Array:
        return response(self._objective.x, weights, self._misses.errors)

    def _absorbed(self, force: Array) -> Array:
        """The change of the multipliers that a force on the feet brings."""
        objective, misses = self._objective, self._misses
        return misses.solve(response(misses.errors, force, objective.x))

    def _remaining(self, force: Array) -> Array:
        """How far a force moves the feet: the covariance of x, given the misses, times it."""
        x = self._objective.x
        free = response(x, force, x)
        return np.asarray(free - self._x_response(self._absorbed(force)))

    def _with_feedback(self, direct: Array, mixed: Array) -> Array:
        """The forces on the feet for each q, given that moving along a bend changes the force."""
        from scipy.sparse.linalg import LinearOperator, gmres

        feet, p, std = self._misses.feet, self._p, self._objective.x_std
        reach = self._model.function.bend_step * std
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
