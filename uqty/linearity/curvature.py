"""The first-order and the second-order uncertainty of an element-wise step, from its slopes.

The operands' errors are written as sums of independent directions. Differences of the slopes along
those give ½ tr((HC)²). The third-derivative term of the GUM (5.1.2) is taken along the gradient.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.array.value import Value
from uqty.core.values.rules import RULES, scalar_slope
from uqty.core.variance import from_terms

#: The factor between the two figures beyond which a step is reported.
LIMIT = 1.1
#: The step of the differences, in standard uncertainties, and what rounding then leaves of a slope.
_STEP, _ROUNDING = 1e-3, 1e-8
#: Elements that are worked on at a time.
_CHUNK = 1 << 15
#: Functions that fold at zero, where no derivative tells of it.
_FOLDS = frozenset(("absolute", "fabs", "copysign"))


class Figures(NamedTuple):
    """A step's uncertainty to first and to second order, and where the difference matters."""

    first: Array
    second: Array
    matters: Array


def ufunc_named(name: str) -> np.ufunc:
    """The ufunc of a row of `RULES`."""
    found = getattr(np, name, None)
    if isinstance(found, np.ufunc):
        return found
    special: np.ufunc = getattr(importlib.import_module("scipy.special"), name)
    return special


def is_plainly_straight(name: str, at: list[float], stds: list[float], first: float) -> bool:
    """Whether a scalar step's slopes barely change over its noise. This settles most steps fast."""
    ufunc, bend = ufunc_named(name), 0.0
    rules = [(rule, std) for rule, std in zip(RULES[name], stds, strict=True) if rule and std]
    value = float(ufunc(*at))
    slopes = [scalar_slope(rule, value, *at) for rule, _ in rules]
    for k, own in enumerate(stds):
        for shift in (-2 * own, 2 * own) if own else ():
            moved = at.copy()
            moved[k] += shift
            value = float(ufunc(*moved))
            for (rule, std), slope in zip(rules, slopes, strict=True):
                bend += abs(scalar_slope(rule, value, *moved) - slope) * std
    return bend <= 0.4 * first


def of_elements(name: str, operands: Sequence[Value]) -> Figures | None:
    """The figures of the function in that row of `RULES`. A complex result's are for both parts."""
    is_complex = any(x.nominal.dtype.kind == "c" for x in operands)
    if is_complex and name == "absolute":
        return of_elements("hypot", [operands[0].real(), operands[0].imag()])
    parts: list[tuple[int, complex, Value]] = []
    for k, x in enumerate(operands):
        if x.terms and RULES[name][k] is not None:
            is_real = x.nominal.dtype.kind != "c"
            parts += [(k, 1.0, x)] if is_real else [(k, 1.0, x.real()), (k, 1j, x.imag())]
    shape = np.broadcast_shapes(*(x.nominal.shape for x in operands))
    if not parts or not math.prod(shape):
        return None
    factor = _factor([x for _, _, x in parts])
    first, second = np.empty(math.prod(shape)), np.empty(math.prod(shape))
    for start in range(0, first.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        at = np.array([np.broadcast_to(x.nominal, shape).flat[chunk] for x in operands])
        directions = np.zeros((len(parts), *at.shape), at.dtype)
        for (k, unit, x), row in zip(parts, factor, strict=True):
            for j, share in enumerate(row):
                directions[j, k] += unit * np.broadcast_to(share * x.std(), shape).flat[chunk]
        first[chunk], second[chunk] = (_folded if name in _FOLDS else _smooth)(name, at, directions)
    matters = first > LIMIT * second if name in _FOLDS else second > LIMIT * first
    return Figures(first.reshape(shape), second.reshape(shape), matters.reshape(shape))


def _factor(values: list[Value]) -> list[list[Array]]:
    """The rows of the Cholesky factor of the values' correlation, element by element."""
    rows: list[list[Array]] = []
    for x in values:
        row: list[Array] = []
        for y, above in zip(values, rows, strict=False):
            rest = from_terms.correlation(x.terms, x.std(), y.terms, y.std())
            rest = rest - sum(a * b for a, b in zip(row, above, strict=False))
            row.append(np.where(above[-1] > 0, rest / above[-1], 0.0))
        left = np.asarray(1.0 - sum(share * share for share in row))
        rows.append([*row, np.sqrt(np.where(left < 1e-14, 0.0, left))])
    return rows


def _contributions(name: str, at: Array, directions: Array) -> Array:
    """Each operand's slope times its move, by direction, operand and element."""
    value = ufunc_named(name)(*at)
    found = np.zeros_like(directions)
    for k, rule in enumerate(RULES[name]):
        moves = directions[:, k]
        if rule is not None and moves.any():
            found[:, k] = np.where(moves == 0, 0.0, rule(np, value, *at) * moves)
    return found


def _length(rows: Array) -> Array:
    length: Array = np.hypot.reduce(np.abs(rows), axis=0)
    return length


def _smooth(name: str, at: Array, directions: Array) -> tuple[Array, Array]:
    def slopes(point: Array, along: Array) -> Array:
        total: Array = _contributions(name, point, along).sum(axis=1)
        return total

    contributions = _contributions(name, at, directions)
    gradient, gross = contributions.sum(axis=1), np.abs(contributions).sum(axis=(0, 1))
    first = _length(gradient)
    # Where all is flat, as for x**4 at 0, only a step as wide as the noise sees anything.
    step = np.where(gross == 0, 1.0, _STEP)
    hessian = [
        slopes(at + step * d, directions) - slopes(at - step * d, directions) for d in directions
    ]
    bend = _length(np.concatenate(hessian)) / (2 * step * math.sqrt(2))

    weights = np.where(first > 0, np.abs(gradient) / first, len(directions) ** -0.5)
    weights = np.copysign(weights, gradient.real + gradient.imag)
    steepest = (weights[:, None] * directions).sum(axis=0)
    below, slope, above = (slopes(at + k * step * steepest, steepest[None])[0] for k in (-1, 0, 1))
    third = (above - slope + (below - slope)) / step**2

    unit = np.hypot(first, bend)
    variance = 1 + (slope / unit * np.conj(third / unit)).real
    # The cubic term's own variance is all there is for x**3 at 0.
    second = np.fmax(unit * np.sqrt(variance), math.sqrt(5 / 12) * np.abs(third))
    # The slopes end right beside the value, as those of a root do at 0.
    second = np.where(np.isnan(bend), np.inf, second)
    is_finite = np.isfinite(gross) & np.isfinite(at).all(axis=0)
    is_finite &= np.isfinite(ufunc_named(name)(*at))
    return first, np.where(is_finite & (second > _ROUNDING * gross), second, first)


def _folded(name: str, at: Array, directions: Array) -> tuple[Array, Array]:
    """The figures across a fold, from the slope and the curvature averaged over the noise."""
    first = np.abs(directions[0, 0])
    second, near = first.copy(), np.abs(at[0]) < 3 * first
    near &= np.isfinite(first) & ~np.isnan(at).any(axis=0)
    distance = np.abs(at[0, near]) / first[near] / math.sqrt(2)
    slope = np.array([math.erf(z) for z in distance.tolist()])
    second[near] *= np.hypot(slope, np.exp(-distance * distance) / math.sqrt(math.pi))
    return first, second
