"""Slopes of a plain function by finite differences, each with an estimate of its error."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array

#: A function of a flat array that gives a flat array, with NaN outside its domain.
Probe = Callable[[Array], Array]

#: The first step in uncertainties. It is no round number, so it divides no round period.
_FIRST_STEP = 0.1173
_LEVELS = 60
_FEW = 16
#: The numbers of memory that an entry takes at the peak, on its way into a matrix.
ENTRY_WORDS = 12
#: Moving elements one by one may go through so many times the results that memory could hold.
_WORK_ALLOWANCE = 4
#: A slope with a smaller relative error is not overruled by those from smaller steps.
_SOUND = 3e-3
_TINY = float(np.finfo(float).tiny)


class Entries(NamedTuple):
    """The entries of a Jacobian that are not zero."""

    rows: Array
    columns: Array
    slopes: Array
    errors: Array


def jacobian(f: Probe, value: Array, x: Array, std: Array, epsilon: float) -> Entries:
    """The Jacobian of `f`, which has that value at `x`, for the elements that are not exact.

    `epsilon` is the relative rounding error of the values of `f`.
    """
    found = elementwise(f, value, x, std, epsilon)
    return by_columns(f, value, x, std, epsilon) if found is None else found


def elementwise(f: Probe, value: Array, x: Array, std: Array, epsilon: float) -> Entries | None:
    """The Jacobian, if there are many elements and each result follows only its own."""
    active, step = np.flatnonzero(std), first_step(x, std)
    if len(active) > _FEW and value.size % x.size == 0 and is_elementwise(f, value, x, step):
        rows = np.arange(value.size).reshape(-1, x.size)[:, active]
        return moved_together(f, value, x, step, epsilon, rows, active)
    return None


def by_columns(f: Probe, value: Array, x: Array, std: Array, epsilon: float) -> Entries:
    """The Jacobian, from moving one element at a time."""
    active, step = np.flatnonzero(std), first_step(x, std)
    require_columns(len(active), max(value.size, x.size))
    rows = np.arange(value.size)[:, None]
    found, count = [], 0
    # In a mixed order the first few columns tell how large the whole will be.
    for k in np.random.default_rng(0).permutation(active) if len(active) > _FEW else active:
        found.append(moved_together(f, value, x, step, epsilon, rows, np.array([k])))
        count += len(found[-1].rows)
        _require(ENTRY_WORDS * count * len(active) / max(len(found), 4))
    whole = Entries(*map(np.concatenate, zip(*found, strict=True)))
    if len(active) < 2:
        return whole
    ties = _ties(far_from(f, value), value, x, np.where(std != 0, step, 0.0), epsilon, whole)
    return Entries(*map(np.concatenate, zip(whole, ties, strict=True))) if ties.rows.size else whole


def _ties(f: Probe, value: Array, x: Array, step: Array, epsilon: float, found: Entries) -> Entries:
    """Errors for results that no element moves alone, but all together, as a median of ties."""
    moves = np.bincount(found.rows, (found.slopes != 0) | (found.errors != 0), value.size)
    rows = np.flatnonzero((moves == 0) & np.isfinite(value))
    change = np.zeros(0)
    if rows.size:
        wide, narrow = ((f(x + step / k) - f(x - step / k))[rows] * k / 2 for k in (1, 16))
        is_slope = abs(wide - narrow) < 0.1 * abs(wide)
        is_slope &= abs(wide) > 1e4 * epsilon * abs(value[rows])
        rows, change = rows[is_slope], abs(wide[is_slope])
    column = int(step.argmax())
    return Entries(rows, np.full(rows.size, column), np.zeros(rows.size), change / step[column])


def require_columns(count: int, length: int) -> None:
    """Refuse to move that many elements one by one, if it would take many minutes."""
    _require(count * length / _WORK_ALLOWANCE)


def _require(coefficients: float) -> None:
    try:
        memory_limit.require(coefficients)
    except MemoryError as error:
        raise MemoryError(
            "the function's Jacobian is too large to find element by element within the memory "
            "limit, and no narrow band holds it. Keep steps over the whole array, such as a mean, "
            "a running sum or a transform, outside uq.wrap, and wrap one filter at a time. Or "
            "select or bin the data, use uq.monte_carlo, or raise the limit with "
            "uq.set_memory_limit(bytes)."
        ) from error


def far_from(f: Probe, value: Array) -> Probe:
    """`f` for points far from any that the user asked for, where it may fail in any way."""

    def far(point: Array) -> Array:
        try:
            return f(point)
        except Exception:
            return np.full(value.shape, np.nan)

    return far


def first_step(x: Array, std: Array) -> Array:
    """The step that differencing starts from."""
    step = np.maximum(np.where(np.isfinite(std), std, 0) * _FIRST_STEP, 1e-12 * abs(x))
    return np.where(step == 0, 1e-6, step)


def is_elementwise(f: Probe, value: Array, x: Array, step: Array) -> bool:
    """Whether each result follows only the element at its own position, bit for bit.

    Any two positions differ in some binary digit. Moving the elements where a digit is 1, and
    then those where it is 0, therefore moves every element while any other stands still.
    """
    sizes = np.random.default_rng(0).uniform(0.5, 1, x.size)
    moved = x + np.maximum(step, 1e-7 * abs(x)) * sizes
    before, after = value.reshape(-1, x.size), f(moved).reshape(-1, x.size)
    for digit in range((x.size - 1).bit_length()):
        ones = (np.arange(x.size) >> digit) & 1 == 1
        for group in (ones, ~ones):
            expected = np.where(group, after, before).ravel()
            if not np.array_equal(f(np.where(group, moved, x)), expected, equal_nan=True):
                return False
    return True


def moved_together(
    f: Probe, value: Array, x: Array, step: Array, epsilon: float, rows: Array, columns: Array
) -> Entries:
    """Move those columns together. Each has one column of `rows`: the results that follow it."""

    def along(t: Array) -> Array:
        point = x.copy()
        point[columns] = t
        return f(point)[rows]

    value, at, step = value[rows], x[columns], step[columns]
    slope, error = _descend(along, value, at, step, epsilon)
    # Where rounding blurs the step, a wider one is believed if it agrees with the narrow one.
    for wide in (1e-3 * _FIRST_STEP * abs(at), np.full(at.shape, 1e-3 * _FIRST_STEP)):
        blurred = (error > 1e-9 * abs(slope)) & (wide > 16 * step)
        if blurred.any():
            other, its_error = _descend(along, value, at, np.maximum(wide, step), epsilon)
            agrees = (abs(other - slope) <= 8 * error) & (its_error < error)
            was_hidden = (slope == 0) & (its_error < 1e-2 * abs(other))
            better = blurred & (agrees | was_hidden)
            slope, error = np.where(better, other, slope), np.where(better, its_error, error)
    unreached = np.isfinite(value) & ~np.isfinite(at)
    slope[unreached] = error[unreached] = 0
    error[error <= 100 * epsilon * abs(value) / step] = 0
    if (is_flat := ~(slope.any(axis=0) | error.any(axis=0))).any():
        error = np.where(is_flat, staircase(along, value, at, step), error)
    keep = (slope != 0) | (error != 0)
    return Entries(rows[keep], np.broadcast_to(columns, rows.shape)[keep], slope[keep], error[keep])


def staircase(f: Probe, value: Array, x: Array, step: Array) -> Array:
    """The mean slope over one uncertainty where `f` is level at `x`, yet climbs on both sides."""
    reach = step / _FIRST_STEP
    ahead, behind = f(x + reach) - value, value - f(x - reach)
    climbs = (ahead * behind > 0) & (np.minimum(abs(ahead), abs(behind)) > 1e-9 * abs(value))
    if climbs.any():
        climbs &= (f(x + step / 64) == value) | (f(x - step / 64) == value)
    return np.where(climbs, abs(ahead + behind) / (2 * reach), 0.0)


def _descend(f: Probe, value: Array, x: Array, step: Array, epsilon: float) -> tuple[Array, Array]:
    """The best slopes from ever smaller steps, and their errors."""
    slope, error, coarse = _extrapolated(f, value, x, step, epsilon, 0)
    # Noise can make small steps agree by chance, but hardly on a second series of them as well.
    is_surprise = (abs(slope - coarse) > _SOUND * abs(slope)) & (
        abs(slope) * step > _TINY / epsilon
    )
    if is_surprise.any():
        again = _extrapolated(f, value, x, 0.61 * step, epsilon, 0)[0]
        error = np.where(is_surprise, np.fmax(error, abs(again - slope)), error)
    for side in (1, -1):  # One side only serves on the edge of the domain.
        missing = np.isnan(slope) & np.isfinite(value)
        if missing.any():
            other, its_error, _ = _extrapolated(f, value, x, step, epsilon, side)
            slope, error = np.where(missing, other, slope), np.where(missing, its_error, error)
    return slope, np.where(np.isfinite(value), error, 0.0)


def _extrapolated(
    f: Probe, value: Array, x: Array, step: Array, epsilon: float, side: int
) -> tuple[Array, Array, Array]:
    """Richardson's extrapolation of central differences, or of those to one side.

    Gives the slopes, their errors, and the plain differences over the first step.
    """
    best, least = np.full(value.shape, np.nan), np.full(value.shape, np.inf)
    first = best.copy()
    pending = np.isfinite(value) & np.isfinite(x)
    previous: list[Array] = []
    for level in range(_LEVELS):
        h = (abs(x) + step / 4.0**level) - abs(x)
        noise = epsilon * abs(value) / h
        pending &= (h > 0) & (least > np.maximum(2 * noise, 1e-10 * np.nan_to_num(abs(best))))
        if not pending.any():
            break
        ahead = (f(x + (side or 1) * h) - value) / ((side or 1) * h)
        behind = ahead if side else (value - f(x - h)) / h
        if level == 0:
            first = (ahead + behind) / 2
            secant, bend = np.minimum(abs(ahead), abs(behind)), ahead - behind
            # Far out on a peak's tail only the last bits move, and a smaller step tells no more.
            steepest = np.maximum(abs(ahead), abs(behind))
            underflows = (steepest > 0) & (steepest * h < _TINY)
            faint = pending & (underflows | (secant > 0) & (steepest <= 16 * noise))
            best[faint] = first[faint]
            least[faint] = np.where(underflows, 0.0, abs(bend) + noise)[faint]
            pending &= ~faint
        # What moved both ways and now stands still is a staircase, whose treads say nothing.
        pending &= ~((secant > 0) & (ahead == 0) & (behind == 0))
        # The two sides differ in proportion to the step, unless there is a corner.
        corner, bend = abs(4 * (ahead - behind) - bend) / 6, ahead - behind
        row = [(ahead + behind) / 2]
        for order, coarse in enumerate(previous[:3], 1):
            row.append(row[-1] + (row[-1] - coarse) / (4 ** (order if side else 2 * order) - 1))
            error = abs(row[-1] - coarse) + corner + noise
            # Small steps on a staircase can agree by chance, against a sound wider one.
            is_chance = (least < _SOUND * abs(best)) & (abs(row[-1] - best) > 8 * least)
            better = pending & (error < least) & ~is_chance
            best, least = np.where(better, row[-1], best), np.where(better, error, least)
        if level > 3:
            pending &= ~((error > 4 * least) & (least < 1e-6 * abs(best)))
        previous = row
    if previous:  # A slope of zero has no relative error, so it is held against the secant.
        flat = (abs(best) <= 2 * least) & (least < 1e-6 * secant) & np.isfinite(secant)
        best[flat] = least[flat] = 0
    return best, least, first
