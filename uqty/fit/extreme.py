"""The steepest and the shallowest line through all error bars, as school courses draw them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.scalar.real import new_input
from uqty.core.values.stored_results import Stored
from uqty.estimation.arguments import EPSILON
from uqty.fit.problem import series
from uqty.fit.results import LineFit
from uqty.public_paths import public

#: A line that misses a bar by this share of the values' size touches it, but for rounding.
_ROUNDING = 4 * EPSILON


@public("uqty.fit")
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ExtremeLines(LineFit, kind="extreme_lines"):
    """The extreme lines through all error bars, and the line midway between them.

    The method makes no statistical test, so `chi2` and `p_value` are NaN.

    >>> fit = uq.fit.extreme_lines([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.5))
    >>> fit.steepest, fit.shallowest
    ((2.5, 0.5), (1.5, 1.5))
    """

    #: The slope and intercept of the line whose slope is largest in size.
    steepest: tuple[float, float]
    #: The slope and intercept of the line at the other end of the range of slopes.
    shallowest: tuple[float, float]

    @property
    def p_value(self) -> float:
        """NaN, since the method tests nothing."""
        return math.nan

    def __str__(self) -> str:
        lines = {"steepest": self.steepest, "shallowest": self.shallowest}
        rows = ((name, f"slope {b:.6g}, intercept {a:.6g}") for name, (b, a) in lines.items())
        return (
            f"{self._listing(*rows)}\nThe uncertainties are half ranges, not standard deviations."
        )


class _Boxes(NamedTuple):
    """The points' error boxes. The methods are for lines that do not fall."""

    left: Array
    right: Array
    bottom: Array
    top: Array

    def mirrored(self) -> _Boxes:
        return _Boxes(-self.right, -self.left, self.bottom, self.top)

    def intercepts(self, slope: float) -> tuple[Array, Array]:
        """For each box, the lowest and the highest intercept of a line through it."""
        return self.bottom - slope * self.right, self.top - slope * self.left

    def touching(self, low: int, high: int) -> float:
        """The slope from the lower right corner of one box to the upper left one of another."""
        return float((self.top[high] - self.bottom[low]) / (self.left[high] - self.right[low]))

    def last_slope(self, is_greatest: bool, blamed: set[int]) -> float | None:
        """The least or greatest slope through all boxes. If none, `blamed` gains the cause.

        By how much a line must miss is convex and piecewise linear in its slope, so Newton's
        method reaches its root from outside in a few steps.
        """
        slope, pair = 0.0, (int(self.right.argmin()), int(self.left.argmax()))
        if is_greatest:
            slope = self.touching(*pair)
        while slope >= 0:
            floors, ceilings = self.intercepts(slope)
            low, high = int(floors.argmax()), int(ceilings.argmin())
            size = abs(self.bottom[low]) + abs(self.top[high])
            size += slope * (abs(self.right[low]) + abs(self.left[high]))
            if floors[low] - ceilings[high] <= _ROUNDING * size:
                return slope
            run = self.left[high] - self.right[low]
            if not (run > 0 if is_greatest else run < 0):
                blamed.update((low, high))
                break
            slope, pair = self.touching(low, high), (low, high)
        blamed.update(pair)
        return None


class _Fan(NamedTuple):
    """All lines through the boxes whose slopes have one sign, which mirroring makes positive."""

    boxes: _Boxes
    sign: float
    least: float
    greatest: float

    def heights(self, slope: float, x: float) -> tuple[float, float]:
        """The lowest and the highest value at `x` of the lines with that slope."""
        floors, ceilings = self.boxes.intercepts(slope)
        rise = slope * self.sign * x
        return float(floors.max() + rise), float(ceilings.min() + rise)

    def reach(self, x: float, side: int) -> float:
        """The highest value at `x` of any line for side 1, and less the lowest for side 0."""
        from scipy.optimize import minimize_scalar

        def loss(share: float) -> float:
            slope = self.least + share * (self.greatest - self.least)
            return (1 - 2 * side) * self.heights(slope, x)[side]

        found = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-10})
        return -min(float(found.fun), loss(0.0), loss(1.0))


def extreme_lines(x: ArrayLike | UArray, y: ArrayLike | UArray) -> ExtremeLines:
    """The steepest and the shallowest line through all error bars, or boxes if x is uncertain.

    Slope and intercept are the midpoints of the two lines' values, ± half their difference. If
    x = 0 lies among the points, the two lines do not bound the intercept, and its uncertainty is
    half the range over all lines through the bars. Both are new inputs, correlated with each
    other but not with the data.

    >>> fit = uq.fit.extreme_lines([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.5))
    >>> print(fit.slope, fit.intercept, sep=", ")
    2.00 ± 0.50, 1.00 ± 0.50
    """
    xs, ys = series(x, "x"), series(y, "y")
    boxes = _boxes(xs, ys)
    fans = _fans(boxes, blamed := set[int]())
    if not fans:
        raise ValueError(
            f"no line passes through all error bars: the points at {_conflict(boxes, blamed)} "
            "(counting from 0) already allow none. Check them, or use uq.fit.line, which expects "
            "a third of the bars to be missed."
        )
    (low, low_at_0), *_, (high, high_at_0) = sorted(
        (fan.sign * slope + 0.0, sum(fan.heights(slope, 0.0)) / 2)
        for fan in fans
        for slope in (fan.least, fan.greatest)
    )
    lines = [(high, high_at_0), (low, low_at_0)]
    steepest, shallowest = lines if abs(high) >= abs(low) else lines[::-1]

    def half_range(at: float) -> float:
        return max(0.0, sum(max(fan.reach(at, side) for fan in fans) for side in (0, 1)) / 2)

    slope = new_input((high + low) / 2, (high - low) / 2, "slope")
    lever = (low_at_0 - high_at_0) / 2
    crossing = lever / slope.s if slope.s else 0.0
    spread = half_range(0.0) if boxes.left.min() < 0 < boxes.right.max() else abs(lever)
    with_slope, alone = _height_errors(half_range(crossing), spread, lever)
    middle = (high_at_0 + low_at_0) / 2
    height = new_input(middle + slope.n * crossing, alone, "height")
    if slope.s:
        height = height + (slope - slope.n) * (with_slope / slope.s)
    intercept = mechanisms.with_nominal(middle, height - slope * crossing)
    return ExtremeLines(
        params=mechanisms.as_uarray([intercept, slope]),
        names=("intercept", "slope"),
        chi2=math.nan,
        dof=ys.size - 2,
        x=xs,
        y=ys,
        model=_Line(crossing),
        coordinates=mechanisms.as_uarray([height, slope]),
        centre=crossing,
        steepest=steepest,
        shallowest=shallowest,
    )


@dataclass(frozen=True)
class _Line(Stored, kind="centred_line"):
    centre: float

    def __call__(self, x: Array, height: float, slope: float) -> Array:
        return height + slope * (x - self.centre)


def _boxes(x: Array | UArray, y: Array | UArray) -> _Boxes:
    if x.size != y.size:
        raise ValueError(
            f"x and y must have the same length, but x has {x.size} values and y has {y.size}"
        )
    if y.size < 2:
        raise ValueError(f"too few points: extreme lines need at least 2, but got {y.size}")
    if not isinstance(y, UArray):
        raise ValueError(
            "y has no uncertainty, so there are no error bars: give uq.uarray(y, uncertainty), "
            "or use uq.fit.line"
        )
    at, width = nominal_value(x), std_dev(x)
    boxes = _Boxes(at - width, at + width, y.n - y.s, y.n + y.s)
    if boxes.left.max() <= boxes.right.min():
        raise ValueError(
            "the slope is unbounded: a vertical line passes through all points or their error "
            "bars. Measure over a wider range of x."
        )
    return boxes


def _fans(boxes: _Boxes, blamed: set[int]) -> list[_Fan]:
    fans = []
    for sign, side in (1.0, boxes), (-1.0, boxes.mirrored()):
        least = side.last_slope(False, blamed)
        if least is not None:
            # Where a single line fits, rounding may let only one of the two searches find it.
            greatest = side.last_slope(True, blamed) or least
            fans.append(_Fan(side, sign, least, max(least, greatest)))
    return fans


def _conflict(boxes: _Boxes, blamed: set[int]) -> list[int]:
    """Of points that allow no line, as few as still allow none."""
    kept = sorted(blamed)
    for point in sorted(blamed):
        rest = [other for other in kept if other != point]
        fewer = _Boxes(*(edge[rest] for edge in boxes))
        if all(side.last_slope(False, set()) is None for side in (fewer, fewer.mirrored())):
            kept = rest
    return kept


def _height_errors(width: float, spread: float, lever: float) -> tuple[float, float]:
    """The error of the line's height where the extreme lines cross: with the slope, and alone.

    They make it `width` there and `spread` at x = 0, where the slope's error adds `-lever`. Taken
    as fully correlated, slope and intercept would claim a height without any error.
    """
    if not lever:
        return 0.0, spread
    width, spread = width / abs(lever), spread / abs(lever)
    share = (width**2 + (1 - spread) * (1 + spread)) / 2
    if share >= 1:
        return lever, spread * abs(lever)
    return share * lever, math.sqrt(max(0.0, width**2 - share**2)) * abs(lever)
