"""Find out whether errors were worked out from the measured values, and by what law.

A shared factor, √n and "5% of the reading" all carry the noise of the values into the errors. Only
the numbers tell: such errors follow the residuals from one point to the next, and others do not.
A law gives the errors that other values, such as the fitted ones, would have had.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from uqty.core.numerics.aliases import Array

Law = Callable[[Array], Array]

#: So many pairs of neighbours are looked at, to begin with.
_PAIRS = 4000
#: The chance that errors which have nothing to do with the noise pass for one form of law.
_BY_CHANCE = 1e-6
#: What is left of an exact law, as a part of what it explains.
_EXACT = 1e-7


class Trial(Protocol):
    """What a fit gives of itself."""

    @property
    def fitted(self) -> Array:
        """The model's value at each point."""

    @property
    def slopes(self) -> Array:
        """Its derivatives, with a row for each point and a column for each parameter."""


class _Form(NamedTuple):
    """The errors, or their logarithm, as a sum of multiples of these functions of the values."""

    is_logarithm: bool
    functions: Callable[[Array], list[Array]]


_AFFINE = _Form(False, lambda v: [v])
_QUADRATIC = _Form(False, lambda v: [v, np.abs(v), v * v])
_POWER = _Form(True, lambda v: [np.log(np.abs(v))])
_EXPONENTIAL = _Form(True, lambda v: [v])


def of_variance(std: Array, y: Array, trial: Trial) -> Law | None:
    """The standard uncertainty at other values, if each of `std` follows from its value in `y`."""
    if std[0] == std[-1] and std.min() == std.max():
        return None
    power = 1.0 if _is_multiple(std, np.abs(y)) else 0.5 if _are_counts(std, y) else 0.0
    # A fit may pass through zero where no reading can, and that point must not take all the weight.
    if power:
        return lambda v: np.maximum(std * np.abs(v / y) ** power, std.min() / 4)
    unit = std.max()
    variance = np.square(std / unit)
    forms = (_AFFINE, _POWER, _EXPONENTIAL, _QUADRATIC)
    law = _regressed(variance, variance, y, trial.fitted, trial.slopes, forms, False)
    return law and (lambda v: unit * np.sqrt(np.maximum(law(v), variance.min() / 16)))


def of_load(load: Array, noise: Array, y: Array, trial: Trial) -> Law | None:
    """A shared error's load at other values, if it follows `y`, whose own errors are `noise`."""
    reached = np.flatnonzero(load)
    if is_level(load):
        return None
    part, at = load[reached], y[reached]
    if _is_multiple(part, at):
        return lambda v: np.where(load == 0, 0.0, v * (part[0] / at[0]))
    fitted, slopes = trial.fitted[reached], trial.slopes[reached]
    law = _regressed(part, noise[reached], at, fitted, slopes, (_AFFINE, _POWER, _QUADRATIC), True)
    if law is None:
        return None

    def everywhere(values: Array) -> Array:
        result = np.zeros(load.size)
        result[reached] = law(values[reached])
        return result

    return everywhere


def is_level(load: Array) -> bool:
    """Whether a shared error moves all the elements that it reaches alike, as an offset does."""
    part = load[load != 0]
    return not part.size or bool(np.ptp(part) <= 1e-12 * abs(part[0]))


def _is_multiple(errors: Array, y: Array) -> bool:
    def holds(ratios: Array) -> bool:
        return bool(np.ptp(ratios) <= 1e-10 * abs(ratios[0]) < math.inf)

    return holds(errors[:8] / y[:8]) and holds(errors / y)


def _are_counts(std: Array, y: Array) -> bool:
    """Whether (y/σ)² is always whole, as for counts over any times, but not y/σ, as if rounded."""

    def are_whole(numbers: Array) -> bool:
        return bool((np.abs(numbers - np.rint(numbers)) <= np.minimum(1e-12 * numbers, 1e-4)).all())

    if not are_whole(np.square(y[:8] / std[:8])) or not y.all():
        return False
    return are_whole(np.square(y / std)) and not are_whole(np.abs(y / std))


def _regressed(
    errors: Array,
    sizes: Array,
    y: Array,
    fitted: Array,
    slopes: Array,
    forms: Sequence[_Form],
    is_load: bool,
    most: float = _PAIRS,
) -> Law | None:
    """The form that explains the errors best, if it does so beyond chance.

    Differences between neighbours, and the fitted model, take out what changes smoothly.
    """
    from scipy.special import fdtrc

    first = np.arange(0, y.size - 1, int(y.size // most) + 1)
    pairs, unit = np.stack([first, first + 1]), np.abs(y).max()

    def steps(columns: list[Array]) -> Array:
        return np.column_stack([column[1] - column[0] for column in columns])

    trends = [[*slopes[pairs].transpose(2, 0, 1), pairs]] * (first.size > 4 * slopes.shape[1] + 8)
    best: tuple[float, _Form, Array] | None = None
    allowance = 1.0
    at, centre = y[pairs] / unit, fitted[pairs] / unit
    for form in forms:
        target = steps([np.log(np.abs(errors[pairs])) if form.is_logarithm else errors[pairs]])
        own, level, mirrored = (steps(form.functions(v)) for v in (at, centre, 2 * centre - at))
        # Large errors have large residuals anyway, so only what changes with their sign counts.
        table = np.hstack([target, own - level, (own - mirrored) / 2, level, *map(steps, trends)])
        if not form.is_logarithm:
            table /= sizes[pairs].mean(axis=0)[:, None]
        if not np.isfinite(table).all():
            continue
        width = own.shape[1]
        apart, used = _without(table[:, : 1 + 2 * width], table[:, 1 + 2 * width :])
        target, whole, odd = apart[:, 0], apart[:, 1 : 1 + width], apart[:, 1 + width :]
        before = float(target @ target)
        if is_load and form is _AFFINE:
            # A shared error shows in the residuals by itself, the more so the larger it is.
            allowance += before / 2
        if first.size <= used + width or before <= 1e-20 * (table[:, 0] @ table[:, 0]):
            continue
        multiples = np.linalg.lstsq(whole, target, rcond=1e-9)[0]
        if np.square(target - whole @ multiples).sum() <= _EXACT**2 * before:
            return _law(errors, y, unit, form, multiples)
        multiples, _, count, _ = np.linalg.lstsq(odd, target, rcond=1e-4)
        explained = odd @ multiples
        left, dof = target - explained, first.size - used - int(count)
        gain, after = explained @ explained, left @ left
        # The second figure holds where the pairs scatter unequally.
        ratio = min(gain / after * dof, gain**2 / np.square(explained * left).sum()) / allowance
        score = dof * np.log(before / after) - 10 * count
        if fdtrc(count, dof, ratio / count) < _BY_CHANCE and (best is None or score > best[0]):
            best = score, form, multiples
    if best is not None and first.size < y.size - 1:
        return _regressed(errors, sizes, y, fitted, slopes, best[1:2], is_load, math.inf)
    if best is None:
        return None
    law = _law(errors, y, unit, *best[1:])
    return _smoothed(law, sizes, slopes) if is_load else law


def _smoothed(law: Law, noise: Array, slopes: Array) -> Law:
    """A load's law without the noise that it leaves, from which a fit would claim to learn."""
    waves = np.polynomial.legendre.legvander(
        np.linspace(-1, 1, noise.size), min(5, noise.size // 20)
    )

    def smooth(values: Array) -> Array:
        load = law(values)
        others = np.hstack([waves, waves * values[:, None], slopes]) / noise[:, None]
        return np.asarray(load - _without(load / noise, others)[0] * noise)

    return smooth


def _without(columns: Array, others: Array) -> tuple[Array, int]:
    """What the others do not explain of the columns, and how many directions they span."""
    sizes = np.abs(others).max(axis=0)
    others = others / np.where(sizes > 0, sizes, 1.0)
    multiples, _, rank, _ = np.linalg.lstsq(others, columns, rcond=1e-10)
    return columns - others @ multiples, int(rank)


def _law(errors: Array, y: Array, unit: float, form: _Form, multiples: Array) -> Law:
    def law(values: Array) -> Array:
        change = multiples @ np.subtract(form.functions(values / unit), form.functions(y / unit))
        revised = errors * np.exp(change) if form.is_logarithm else errors + change
        return np.where(np.isfinite(revised), revised, errors)

    return law
