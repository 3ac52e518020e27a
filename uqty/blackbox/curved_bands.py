"""The banded Jacobian of a function that is not linear, with the care that one column gets."""

from __future__ import annotations

import math

import numpy as np

from uqty.blackbox import bands, column_groups
from uqty.blackbox.bands import Problem
from uqty.blackbox.finite_differences import (
    ENTRY_WORDS,
    Entries,
    first_step,
    moved_together,
    staircase,
)
from uqty.core.numerics.aliases import Array, Shape

#: The share of a result's uncertainty that a pattern may leave unexplained.
_TOLERANCE = 1e-6
#: The steps that locate columns, as shares of the uncertainty and in rounding errors of the value.
#: Wide ones may cross a corner, and narrow ones lose weak slopes, so attempts take them in turn.
_LOCATING = ((1e-3, 1e9), (1e-6, 1e5), (1e-2, 1e11))
_BASE = 256
_TIE_ROUNDS = 24
_LEVELS, _SHRINK = 9, 8.0
#: Slopes to the two sides that differ by this share of a result's uncertainty make a corner.
_CORNER = 0.05


def jacobian(problem: Problem) -> Entries | None:
    """The Jacobian, if it is banded."""
    f, value, x, _, epsilon, shape = problem
    spread, is_finite = problem.spread(), np.isfinite(value)
    if not spread.any() or not is_finite.any():
        return None
    is_free, rng = spread > 0, np.random.default_rng(2)
    step = first_step(x, spread)
    # A pattern is found and checked with moves that rounding does not blur.
    spread = np.where(is_free, np.maximum(spread, 10 * math.sqrt(epsilon) * abs(x)), 0.0)
    # Running sums and transforms round far more than once.
    nudge = np.where(is_free, 4e3 * epsilon * x * column_groups.signs(rng, x.size), 0.0)
    jitter = abs((f(x + nudge) - value) - (value - f(x - nudge))) / abs(value)
    jitter = jitter[np.isfinite(jitter) & (jitter > 0)]
    grain = np.clip(8 * np.median(jitter) if jitter.size else 0, 16 * epsilon, 4e3 * epsilon)
    rounding = grain * abs(value)

    def across(move: Array) -> Array:
        ahead, behind = f(x + move) - value, value - f(x - move)
        # One side serves on the edge of the domain.
        both = ahead + behind
        return both if np.isfinite(both).all() else 2 * _either(ahead, behind)

    draws = [column_groups.signs(rng, x.size) for _ in range(3)]
    draws[2] = abs(draws[2])  # Errors may be shared, so one direction has one sign throughout.
    norm = np.fmax.reduce([abs(across(spread * draw / 8)) for draw in draws[1:]])
    floor = 1e-8 * norm + 4 * grain * abs(value[is_finite]).max()
    period = column_groups.periods(lambda move: across(spread * move / 8), shape, floor)
    undefined, anywhere = np.flatnonzero(~is_finite), int(spread.argmax())
    is_tied = _ties(across, np.maximum(1e-8 * spread, 4e3 * epsilon * abs(x)), is_free, rounding)
    found = [
        _unknown(undefined, anywhere, 0.0),
        _unknown(np.flatnonzero(is_tied), anywhere, np.inf),
    ]

    def attempt(rows: Array, period: Shape, apart: Array, number: int) -> tuple[Array, Array]:
        share, grains = _LOCATING[number % len(_LOCATING)]
        small = np.maximum(share * spread, min(grains * epsilon, share * 10) * abs(x))
        small = np.where(is_free, small, 0.0)
        floor = np.full(value.size, np.inf)
        floor[rows] = rounding[rows]
        pieces = [_unknown(rows[:0], anywhere, 0.0)]
        followers = np.zeros(x.size, np.intp)
        for group in column_groups.groups(
            lambda move: across(small * move), shape, period, apart, floor, _BASE
        ):
            keep = is_free[group.columns]
            own, columns = group.rows[keep], group.columns[keep]
            followers += np.bincount(columns, minlength=x.size)
            if own.size:
                pieces.append(moved_together(f, value, x, step, epsilon, own[None], columns))
        new = Entries(*map(np.concatenate, zip(*pieces, strict=True)))
        pieces.clear()
        agrees, is_rough = _checked(problem, new, rows, spread, draws, grain)
        is_done = np.zeros(value.size, bool)
        is_done[rows] = agrees & ~is_rough
        found.append(Entries(*(field[is_done[new.rows]] for field in new)))
        found.append(_unknown(rows[is_rough], anywhere, np.inf))
        return rows[~(agrees | is_rough)], followers

    # A corner near by is as likely a cause of failure as a short period, and cheaper to mend.
    periods = [period, *bands.widening(period, shape)]
    if not bands.search(
        problem, attempt, np.flatnonzero(is_finite & ~is_tied), periods, ENTRY_WORDS
    ):
        return None
    return Entries(*map(np.concatenate, zip(*found, strict=True)))


def _ties(across: column_groups.Response, step: Array, is_free: Array, rounding: Array) -> Array:
    """The results whose changes do not add up however small, as for the median of equal values."""
    rng, step = np.random.default_rng(3), np.where(is_free, step, 0.0)
    is_tied = np.zeros(rounding.shape, bool)
    for _ in range(_TIE_ROUNDS):
        a, b = (step * column_groups.signs(rng, step.size) for _ in range(2))
        defect = abs(across(a + b) - across(a) - across(b))
        is_new = (defect > 8 * rounding) & ~is_tied
        if is_new.any():  # Unlike noise and curvature, a corner's defect is in proportion.
            wider = abs(across(16 * (a + b)) - across(16 * a) - across(16 * b))
            is_new &= abs(wider - 16 * defect) < defect
        if not is_new.any():
            break
        is_tied |= is_new
    return is_tied


def _either(ahead: Array, behind: Array) -> Array:
    mean = (ahead + behind) / 2
    return np.where(np.isnan(mean), np.fmax(ahead, behind), mean)


def _unknown(rows: Array, column: int, error: float) -> Entries:
    """Entries that make the uncertainty of those results NaN."""
    return Entries(rows, *(np.full(rows.size, k) for k in (column, np.nan, error)))


def _checked(
    problem: Problem, found: Entries, rows: Array, spread: Array, draws: list[Array], grain: float
) -> tuple[Array, Array]:
    """Which rows agree with the function along each direction, and which have no slope."""
    from scipy import sparse

    f, value, x = problem.f, problem.value, problem.x
    at = np.where(np.isfinite(x), x, 0.0)

    def total(weights: Array) -> Array:
        return np.bincount(found.rows, weights, value.size)[rows]

    scale = np.sqrt(total((found.slopes * spread[found.columns]) ** 2))
    allowed = _TOLERANCE * scale + 8 * total(found.errors * spread[found.columns])
    noise = grain * (abs(value[rows]) + total(abs(found.slopes * at[found.columns])))
    matrix = sparse.csr_array((found.slopes, (found.rows, found.columns)), (value.size, x.size))
    agrees, is_rough = np.ones(rows.size, bool), ~np.isfinite(allowed)
    for draw in draws:
        is_met, is_smooth = is_rough.copy(), is_rough.copy()
        is_bent = np.zeros(rows.size, bool)
        missed, bent = np.full(rows.size, np.inf), np.zeros(rows.size)
        for level in range(_LEVELS):
            h = 0.1173 / _SHRINK**level
            move = (abs(at) + h * spread * abs(draw) - abs(at)) * np.sign(draw)
            ahead, behind = (f(x + move) - value)[rows] / h, (value - f(x - move))[rows] / h
            miss = abs(_either(ahead, behind) - (matrix @ move)[rows] / h)
            bend, blur = np.nan_to_num(abs(ahead - behind)), noise / h
            # A step so small that rounding would hide the last discrepancy proves nothing.
            has_shrunk = (blur <= 8 * missed) & (miss <= missed / 8)
            tells = has_shrunk | (blur <= np.maximum(missed / 4, allowed))
            is_met |= tells & (miss <= allowed + blur)
            # The two sides differ in proportion to the step, unless there is a corner.
            is_small = bend <= _CORNER * scale + blur
            is_smooth |= is_met & (is_small | (bend < bent / 4))
            is_bent = np.where(blur < bent / 4, ~is_small & (bend > bent / 2), is_bent)
            if is_smooth.all():
                break
            missed, bent = np.fmin(missed, miss), bend
        is_rough |= is_bent & ~is_smooth
        agrees &= is_met
        if (scale == 0).any():
            climb = staircase(
                lambda t, draw=draw: f(x + t * spread * draw),  # type: ignore[misc]
                value,
                np.zeros(1),
                first_step(np.zeros(1), np.ones(1)),
            )
            is_rough |= (scale == 0) & (climb[rows] > 0)
    return agrees, is_rough
