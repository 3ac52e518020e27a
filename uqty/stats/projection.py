"""Find the smallest corrections after which all conditions hold."""

from __future__ import annotations

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.stats.conditions import Conditions, Point

#: Sines of the angle between a condition and those already imposed. Above the first it is new at
#: any point. Redundant nonlinear conditions are parallel only where they hold, so one below it
#: waits until the others hold. Below the second it then adds nothing.
_CLEARLY_NEW = 0.3
_REDUNDANT = 1e-8
_STEPS = 200
_HALVINGS = 30


def solved(conditions: Conditions) -> tuple[Point, list[int]]:
    """The nearest point that satisfies the conditions, and which of them are independent."""
    point = conditions.start()
    active: list[int] = []
    threshold = _CLEARLY_NEW if conditions.curved(point).any() else _REDUNDANT
    while added := _independent(point, active, threshold):
        active += added
        point = _nearest(conditions, point, active)
    if 0 < len(active) < point.misses.size:
        free = conditions.std > 0
        _refuse_swamping(point.jacobian[:, free], conditions.std[free])
    if point.holds.all():
        return point, active
    which = int(point.holds.argmin())
    name = f"condition {which}" if point.holds.size > 1 else "the condition"
    if point.normals[which].any():
        raise ValueError(
            f"the conditions contradict each other: where the others hold, {name} is off by "
            f"{point.misses[which]:.3g}, and no value is free to change that"
        )
    raise ValueError(
        f"{name} is off by {point.misses[which]:.3g}, and no error of the values changes it: it "
        "contradicts values that are exact or fully correlated, or it has no slope here"
    )


def _refuse_swamping(slopes: Array, std: Array) -> None:
    """Refuse conditions that only look alike because one uncertainty dwarfs the others."""
    balanced = slopes / np.where(slopes.any(axis=0), np.abs(slopes).max(axis=0), 1.0)
    if _rank(balanced, 1e-4) > _rank(slopes * std, 2 * _REDUNDANT):
        raise ValueError(
            "the uncertainties differ too much to tell the conditions apart. For a value that is "
            "unknown, an uncertainty 10,000 times that of the others is enough."
        )


def _rank(rows: Array, tolerance: float) -> int:
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(rows / np.where(sizes > 0, sizes, 1.0), tolerance))


def _independent(point: Point, active: list[int], threshold: float) -> list[int]:
    """The conditions to impose next."""
    from scipy.linalg import qr

    rest = point.normals.T
    if not rest.size:
        return []
    if active:
        basis = np.linalg.qr(rest[:, active])[0]
        rest = rest - basis @ (basis.T @ rest)
    _, triangle, order = qr(rest, mode="economic", pivoting=True)
    sines = np.abs(triangle.diagonal())
    count = max(np.count_nonzero(sines > threshold), int(sines[0] > _REDUNDANT))
    return [int(k) for k in order[:count]]


def _shortest(point: Point, active: list[int], changes: Array) -> Array:
    """The shortest move that changes the scaled conditions by so much, to first order."""
    return np.linalg.lstsq(point.normals[active], changes)[0]


def _restored(conditions: Conditions, point: Point | None, active: list[int]) -> Point | None:
    """A point nearby where the conditions hold, by damped Newton steps."""
    for _ in range(_STEPS):
        if point is None:
            break
        scales, holds = point.scales[active], point.holds[active].all()
        misses = point.misses[active] / scales
        step = _shortest(point, active, -misses)
        for halvings in range(1 if holds else _HALVINGS):
            trial = conditions.at(point.moves + step / 2**halvings)
            if trial and np.abs(trial.misses[active] / scales).max() < np.abs(misses).max():
                break
        else:
            return point if holds else None
        if holds:
            return trial
        point = trial
    return None


def _nearest(conditions: Conditions, start: Point, active: list[int]) -> Point:
    """Get onto the surface where the conditions hold, and slide along it while χ² falls."""
    point = _restored(conditions, start, active)
    if point is None:
        raise ValueError(
            "the adjustment did not converge: no values near the measured ones satisfy the "
            "conditions. They may contradict each other, or have no solution."
        )
    rate, slope = 1.0, _tangent(point, active)
    for _ in range(_STEPS):
        size = max(1.0, float(np.linalg.norm(point.moves)))
        if np.linalg.norm(slope) <= 1e-11 * size:
            return point
        for _ in range(_HALVINGS):
            trial = _restored(conditions, conditions.at(point.moves - rate * slope), active)
            if trial and _is_better(trial, point, active):
                break
            rate /= 2
        else:
            break
        # The secant along the last step gives the length of the next (Barzilai and Borwein).
        step, new_slope = trial.moves - point.moves, _tangent(trial, active)
        bend = step @ (new_slope - slope)
        rate = min(step @ step / bend, 100.0) if bend > 0 else 1.0
        point, slope = trial, new_slope
    if np.linalg.norm(slope) <= 1e-6 * size:  # Rounding in the slopes allows no better.
        return point
    raise ValueError(
        "the adjustment did not converge: the conditions are too far from linear, or not smooth, "
        "between the measured values and those that satisfy them"
    )


def _tangent(point: Point, active: list[int]) -> Array:
    """The part of the corrections that the conditions do not call for."""
    return point.moves - _shortest(point, active, point.normals[active] @ point.moves)


def _is_better(trial: Point, point: Point, active: list[int]) -> bool:
    """Whether χ² falls. Near the minimum that is lost in rounding, and its slope decides."""
    new, old = trial.moves @ trial.moves, point.moves @ point.moves
    if abs(new - old) > 1e-6 * old:
        return bool(new < old)
    return bool(np.linalg.norm(_tangent(trial, active)) < np.linalg.norm(_tangent(point, active)))
