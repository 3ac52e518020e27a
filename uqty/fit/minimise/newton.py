"""Find the maximum of a log-likelihood and its curvature there, whatever the parameters' scales.

A simplex gets near the top, and Newton's method finishes. Differences are taken along the columns
of a *basis*: steps of about one standard deviation in uncorrelated directions. At the maximum,
`basis @ basis.T` is the parameters' covariance.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.estimation.arguments import EPSILON

#: The log-likelihood of a vector of parameters, and -inf outside their domain.
Height = Callable[[Array], float]

_ROUNDS = 30
_NEWTON_STEPS = 40
#: How often a step is halved to get it inside the domain, or its differences accurate.
_HALVINGS = 14
#: The relative error of a curvature beyond which it gives no uncertainty.
_ROUGH = 1e-3
#: A smallest eigenvalue of the correlation matrix below this means a flat direction.
_FLAT = 1e-14


class OnEdge(ValueError):
    """The likelihood is highest on the edge of its domain, near `point`."""

    point: Array


def maximum(height: Height, start: Array, names: Sequence[str], events: int) -> tuple[Array, Array]:
    """The parameters at the maximum, and a root of their covariance. Run it under `quiet`."""
    point, level, stalls = start, height(start), 0
    for attempt in range(_ROUNDS):
        # One event's worth of change, to get about; then one standard deviation, to finish.
        reach = 1.0 if attempt else max(1.0, math.sqrt(events) / 10)
        point = _simplex(height, point, _axis_steps(height, point) * reach, reach**2 / 4**attempt)
        point, basis = _newton(height, point, np.diag(_axis_steps(height, point)))
        if basis is not None and _is_peak(height, point, basis):
            return point, basis
        before, level = level, height(point)
        stalls += level - before < 1e-3
        if stalls == 3:
            break
    raise _diagnosis(height, point, names, is_rising=stalls < 3)


def highest(height: Height, start: Array, basis: Array) -> Array:
    """The highest point that the columns of `basis` lead to, which may lie on the domain's edge."""
    from scipy.optimize import minimize

    if not (size := basis.shape[1]):
        return start
    level = height(start)

    def depth(z: Array) -> float:
        return level - height(start + basis @ z)

    smooth: Any = {"gtol": 1e-4, "eps": max(1e-6, math.sqrt(EPSILON * abs(level)))}
    found = minimize(depth, np.zeros(size), method="BFGS", options=smooth)
    z, lowest = (found.x, found.fun) if found.fun <= 0 else (np.zeros(size), 0.0)
    # A simplex flattens against an edge, so it starts afresh until that gains nothing.
    for attempt in range(0 if found.success and found.fun <= 0 else _ROUNDS):
        corners = z + np.vstack([np.zeros(size), np.eye(size)]) * (-0.5) ** (attempt % 4)
        rough: Any = {
            "initial_simplex": corners,
            "xatol": 1e-3,
            "fatol": 1e-7,
            "adaptive": size > 2,
        }
        found = minimize(depth, z, method="Nelder-Mead", options=rough)
        z, lowest, gain = found.x, found.fun, lowest - found.fun
        if attempt and gain < 1e-6:
            break
    point: Array = start + basis @ z
    return point


def profile(height: Height, best: Array, root: Array, k: int) -> Callable[[float], float]:
    """The rise of -2 ln L as a function of parameter `k`, with the others fitted again."""
    from scipy.linalg import null_space

    std = float(np.hypot.reduce(np.abs(root[k])))
    valley = root @ (root[k] / std) / std
    across = root @ null_space(root[k : k + 1] / std)
    across[k] = 0.0
    level, solved = height(best), [best]

    def rise(value: float) -> float:
        near = min(solved, key=lambda point: abs(point[k] - value))
        starts = np.array([near + valley * (value - near[k]), near])
        starts[:, k] = value
        start = max(starts, key=height)
        if height(start) == -math.inf:  # The others may have to make room.
            moves = [size * step for size in (-3, -1, -0.1, 0.1, 1, 3) for step in across.T]
            start = max([start, *(start + move for move in moves)], key=height)
            if height(start) == -math.inf:
                return math.inf
        solved.append(highest(height, start, across))
        return 2 * (level - height(solved[-1]))

    return rise


def _simplex(height: Height, point: Array, steps: Array, tolerance: float) -> Array:
    """A higher point, by a method that needs no slopes and does not mind the domain's edge."""
    from scipy.optimize import minimize

    size = point.size
    options: Any = {
        "initial_simplex": np.vstack([np.zeros(size), np.eye(size)]),
        "xatol": math.inf,
        "fatol": tolerance / 20,
        "maxfev": 100 * size,
        "adaptive": size > 2,
    }

    def depth(z: Array) -> float:
        return -height(point + steps * z)

    found = minimize(depth, np.zeros(size), method="Nelder-Mead", options=options)
    higher: Array = point + steps * found.x
    return higher


def _axis_steps(height: Height, point: Array) -> Array:
    level = height(point)
    return np.array([_axis_step(height, point, level, axis) for axis in np.eye(point.size)])


def _axis_step(height: Height, point: Array, level: float, axis: Array) -> float:
    """The step in one parameter over which the height bends by about one."""
    size = abs(float(point @ axis))
    target = max(1.0, 1e-8 * abs(level))
    step = fallback = 0.05 * (size or 1.0)
    short, long = 0.0, math.inf
    for _ in range(30):
        bend = abs(height(point + step * axis) + height(point - step * axis) - 2 * level)
        if target / 4 < bend < 4 * target:
            return step
        short, long = (step, long) if bend < target else (short, step)
        if long < 2 * short:
            return short
        step *= min(max(math.sqrt(target / bend), 1e-3), 1e3) if bend else 1e3
        if not short < step < long:
            step = math.sqrt(short) * math.sqrt(long)
        if step < 4 * EPSILON * size:
            break
    return fallback


def _differences(height: Height, point: Array, level: float, basis: Array, step: float) -> Array:
    """The gradient along the basis as a first row, above the negated Hessian."""
    steps = step * basis.T
    up, down = (np.array([height(point + sign * s) - level for s in steps]) for sign in (1, -1))
    bend = np.diag(up + down)
    if np.isfinite(bend).all():
        for j, k in itertools.combinations(range(point.size), 2):
            both = sum(height(point + sign * (steps[j] + steps[k])) - level for sign in (1, -1))
            bend[j, k] = bend[k, j] = (both - bend[j, j] - bend[k, k]) / 2
    return np.vstack([(up - down) / (2 * step), -bend / step**2])


def _derivatives(
    height: Height, point: Array, level: float, basis: Array, is_fine: bool
) -> tuple[Array | None, float]:
    """`_differences` and their error. Fine ones are extrapolated to a step of zero."""
    best, error = None, math.inf
    previous: list[Array] = []
    for halving in range(1 if is_fine else 3, _HALVINGS):
        step = 0.5**halving
        row = [_differences(height, point, level, basis, step)]
        if not np.isfinite(row[0]).all():
            previous = []
            continue
        if not is_fine:
            return row[0], math.inf
        change = math.inf
        for order, coarser in enumerate(previous[:4], 1):
            row.append(row[-1] + (row[-1] - coarser) / (4**order - 1))
            change = float(np.abs(row[-1] - coarser).max())
            if change < error:
                best, error = row[-1], change
        noise = 16 * EPSILON * abs(level) / step**2
        if error < max(1e-9, noise) or (error < 1e-6 and change > 4 * error):
            break
        previous = row
    return best, error


def _newton(height: Height, point: Array, basis: Array) -> tuple[Array, Array | None]:
    """Climb by Newton's steps. The basis comes back only if they converge on a smooth top."""
    level, is_fine, setbacks = height(point), False, 0
    for _ in range(_NEWTON_STEPS):
        # Steps that floats hold exactly, for a parameter that is large against its uncertainty.
        grain = np.spacing(np.abs(point))
        basis = np.round(basis / (32 * grain[:, None] + 1e-300)) * (32 * grain[:, None] + 1e-300)
        found, error = _derivatives(height, point, level, basis, is_fine)
        if found is None:
            break
        curvatures, turn = np.linalg.eigh(found[1:])
        turn /= np.sqrt(np.maximum(np.abs(curvatures), 1e-4))
        slope, basis = found[0] @ turn, basis @ turn
        step, distance = basis @ slope, float(np.linalg.norm(slope))
        is_round = bool(curvatures[0] > 0.25 and curvatures[-1] < 4)
        if is_round and error < _ROUGH:
            settled = max(1e-7, error) * np.hypot.reduce(np.abs(basis), axis=1) + 2 * grain
            if (np.abs(step) <= settled).all():
                return point + step, basis
        # So close to the top, a rise is lost in rounding.
        slack = 1e-6 if is_round and distance < 1e-2 else 0.0
        higher, raised = _along(height, point, level - slack, step, distance > 1)
        is_stuck = higher is point
        setbacks += is_fine and (is_stuck or not is_round or error > _ROUGH)
        if setbacks > 5:
            break
        is_fine |= is_stuck or distance < 1e-2
        if not is_stuck:
            point, level = higher, raised
    return point, None


def _along(
    height: Height, point: Array, level: float, step: Array, is_far: bool
) -> tuple[Array, float]:
    """A point above `level` along the step, and its height. Failing that, the same point."""
    for halving in range(_HALVINGS):
        if (raised := height(point + step)) > level:
            for _ in range(30 if is_far and not halving else 0):
                if not (further := height(point + 2 * step)) > raised:
                    break
                step, raised = 2 * step, further
            return point + step, raised
        step = step / 2
    return point, level


def _is_peak(height: Height, point: Array, basis: Array) -> bool:
    """Whether the height falls in all directions, as it does not on a ridge or an asymptote."""
    unit = basis / np.hypot.reduce(np.abs(basis), axis=1)[:, None]
    if not np.isfinite(unit).all() or np.linalg.svd(unit, compute_uv=False)[-1] ** 2 < _FLAT:
        return False
    level = height(point)
    return all(height(point + step) < level - 1e-6 for step in (*basis.T, *-basis.T))


def _diagnosis(height: Height, point: Array, names: Sequence[str], is_rising: bool) -> ValueError:
    """Why the search that ended at `point` gave no result."""
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, point, strict=True))
    steps = _axis_steps(height, point)
    if is_rising or np.abs(point).max() > 1e150 or 0 < steps.min() < 1e-150:
        return ValueError(
            f"no maximum was found: the likelihood still rises at {where}. Check the model (a "
            "logpdf must be normalised), or try other starting values."
        )
    for name, step in zip(names, np.diag(steps), strict=True):
        # A step that hardly bends the height was cut short, perhaps by the edge.
        bend = abs(height(point + step) + height(point - step) - 2 * height(point))
        near = step * (2.0 if bend < 0.25 else 1e-3)
        if -math.inf in (height(point + near), height(point - near)):
            edge = OnEdge(
                f"the likelihood is highest on the edge of the values that {name} can take, at "
                f"{where}, so there is no maximum whose curvature gives an uncertainty"
            )
            edge.point = point
            return edge
    return ValueError(
        f"the sample does not determine the parameters: the likelihood has no smooth maximum near "
        f"{where}. It is flat in some direction, levels off without a top, or has a corner. Remove "
        "parameters that have no effect of their own, or try other starting values."
    )
