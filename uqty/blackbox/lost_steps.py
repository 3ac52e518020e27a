"""Slopes whose steps were lost in the rounding of a result, found again with far wider steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.blackbox.column_groups import signs
from uqty.blackbox.finite_differences import (
    Entries,
    Probe,
    far_from,
    first_step,
    is_elementwise,
    require_columns,
)
from uqty.core.numerics.aliases import Array

#: A change is resolved if it is so many grains, a grain being the rounding error of the result.
_RESOLVED = 1e3
#: Steps grow until the result moves by so many grains, or at least by this factor.
_ENOUGH, _WIDEST = 1e5, 1e12
_SOUND = 0.01
_SINGLE = float(np.finfo(np.float32).eps)


def recovered(
    f: Probe,
    value: Array,
    x: Array,
    std: Array,
    epsilon: float,
    found: Entries,
    scale: Array,
    is_banded: bool,
) -> Entries:
    """`found`, mended for the results whose uncertainty, `scale`, is near their rounding error."""
    # A result that did not move at all may have been worked out in single precision.
    is_single = (scale == 0) & (value.astype(np.float32) == value)
    grain = np.where(is_single, max(epsilon, _SINGLE), epsilon) * abs(value)
    is_faint = scale < 10 * _RESOLVED * grain
    is_faint &= np.isfinite(value)
    active = np.flatnonzero((std > 0) & np.isfinite(std) & np.isfinite(x))
    if not is_faint.any() or not active.size:
        return found
    from scipy import sparse

    far = far_from(f, value)
    step = first_step(x, std)
    known = sparse.csr_array((found.slopes, (found.rows, found.columns)), (value.size, x.size))
    if is_banded and not _hides_any(far, value, x, step, active, epsilon, is_faint, known):
        return found
    if _moves_alone(
        far, value, x, np.maximum(1e6 * step, _RESOLVED * grain[is_faint].max()), found
    ):
        groups = [(np.arange(value.size).reshape(-1, x.size)[:, active], active)]
    else:
        require_columns(len(active), max(value.size, x.size))
        groups = [(np.arange(value.size)[:, None], k) for k in active[:, None]]
    mended = []
    for rows, columns in groups:

        def along(t: Array, rows: Array = rows, columns: Array = columns) -> Array:
            point = x.copy()
            point[columns] = t
            return far(point)[rows]

        each = np.broadcast_to(columns, rows.shape)
        old = known[rows.ravel(), each.ravel()].reshape(rows.shape)
        is_clear = abs(old) * step[columns] > _RESOLVED * epsilon * abs(value[rows])
        pending = is_faint[rows] & ~is_clear
        slope, error = _widened(along, value[rows], x[columns], step[columns], epsilon, pending)
        is_new = ~np.isnan(slope) & ~(abs(slope - old) < np.minimum(error, _SOUND * abs(slope)))
        # Beside results that are resolved, as on the tail of a peak, a rough slope will do.
        if is_clear.any() or (error < _SOUND * abs(slope)).any():
            error = np.zeros(error.shape)
        mended.append(Entries(rows[is_new], each[is_new], slope[is_new], error[is_new]))
    new = Entries(*map(np.concatenate, zip(*mended, strict=True)))
    kept = ~np.isin(found.rows * x.size + found.columns, new.rows * x.size + new.columns)
    return Entries(*(np.append(a[kept], b) for a, b in zip(found, new, strict=True)))


def _hides_any(
    f: Probe,
    value: Array,
    x: Array,
    step: Array,
    active: Array,
    epsilon: float,
    is_faint: Array,
    known: Any,
) -> bool:
    """Whether one of the faint results has a slope that `known` lacks, along a random direction."""
    least = step[active].min(keepdims=True)
    for seed in range(2):
        direction = np.zeros(x.size)
        direction[active] = signs(np.random.default_rng(seed), active.size) * step[active] / least

        def along(t: Array, direction: Array = direction) -> Array:
            return f(x + t * direction)[is_faint]

        faint = value[is_faint]
        slope, error = _widened(along, faint, np.zeros(1), least, epsilon, np.isfinite(faint))
        allowed = 4 * error + _SOUND * (abs(known) @ abs(direction))[is_faint]
        if (abs(slope - (known @ direction)[is_faint]) > allowed).any():
            return True
    return False


def _moves_alone(f: Probe, value: Array, x: Array, wide: Array, found: Entries) -> bool:
    """Whether `f` is element-wise at wide steps too, as far as its domain lets them show."""
    if x.size == 1 or value.size % x.size or (found.rows % x.size != found.columns).any():
        return False
    return bool(np.isnan(f(x + wide)).all()) or is_elementwise(f, value, x, wide)


def _widened(
    f: Probe, value: Array, x: Array, step: Array, epsilon: float, pending: Array
) -> tuple[Array, Array]:
    """The best slopes from ever wider steps, and their errors. NaN where none was lost."""
    best, least = np.full(value.shape, np.nan), np.full(value.shape, np.inf)
    before, bend = best, best
    is_single = value.astype(np.float32) == value
    climbs, its_grain = np.zeros(value.shape, bool), np.zeros(value.shape)
    reach = step
    while pending.any():
        h = (abs(x) + reach) - abs(x)
        up, down = f(x + h), f(x - h)
        is_single &= (up.astype(np.float32) == up) & (down.astype(np.float32) == down)
        grain = np.where(is_single, max(epsilon, _SINGLE), epsilon) * abs(value)
        ahead, behind = (up - value) / h, (value - down) / h
        slope = (ahead + behind) / 2
        climbs |= pending & (ahead * behind > 0) & (np.minimum(abs(ahead), abs(behind)) * h > grain)
        # The two sides differ in proportion to the step, unless there is a corner.
        error = grain / (2 * h) + abs(slope - before) + abs(ahead - behind - 4 * bend) / 6
        better = pending & (error / abs(slope) < np.fmin(least / abs(best), 1.0))
        best, least = np.where(better, slope, best), np.where(better, error, least)
        its_grain = np.where(better, grain, its_grain)
        pending = pending & (np.maximum(abs(ahead), abs(behind)) * h < _ENOUGH * grain)
        pending &= reach < np.maximum(_WIDEST * step, _ENOUGH * grain)
        before, bend, reach = slope, ahead - behind, 4 * reach
    # A slope that the first step would have shown belongs to a region further out.
    shown = np.where(its_grain > epsilon * abs(value), 2.0, 2 * _RESOLVED) * its_grain
    was_lost = (abs(best) * step < shown) & (climbs | (least < _SOUND * abs(best)))
    return np.where(was_lost, best, np.nan), least
