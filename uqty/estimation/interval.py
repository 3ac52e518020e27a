"""An interval that need not be symmetric about its estimate, and how a profile gives one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from uqty.core.values.scalar.real import UFloat
from uqty.core.warning import warn
from uqty.estimation.arguments import positive
from uqty.estimation.summary import Summary
from uqty.notation import layout
from uqty.notation.scalars import for_printing
from uqty.notation.settings import in_force
from uqty.notation.spec import read_spec
from uqty.public_paths import public

#: A side that is still open at so many times the parabola's half-width counts as open for ever.
_FAR = 1e9
#: The ends are found to this share of the parabola's half-width.
_TOLERANCE = 1e-6
#: A fall of -2 ln L beyond this is no rounding: the fit had missed the maximum.
_BETTER = 0.1


@public("uqty.fit")
@dataclass(frozen=True, repr=False)
class Interval(Summary, kind="interval"):
    """An estimate and the two ends of its interval. It unpacks to `(low, high)`.

    The nearer end decides how the three numbers are rounded.

    >>> interval = uq.fit.Interval(2.5213, 1.8702, 3.6331)
    >>> interval
    2.52 +1.11 -0.65
    >>> low, high = interval
    """

    estimate: float
    #: The ends. One is infinite if the interval is open on that side.
    low: float
    high: float
    #: Printed after the numbers, if an end needs explaining.
    remark: str = ""

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float:
        return (self.low, self.high)[index]

    def __contains__(self, value: float) -> bool:
        return bool(self.low <= value <= self.high)

    def __str__(self) -> str:
        return f"{self} ({self.remark})" if self.remark else f"{self}"

    def __format__(self, spec: str) -> str:
        options = read_spec(spec, in_force())
        text = layout.two_sided(
            self.estimate, self.high - self.estimate, self.low - self.estimate, options
        )
        text = for_printing(text, options)
        return format(text, f"{options.fill}{options.align.replace('=', '>')}{options.width or ''}")


def profile_interval(
    rise: Callable[[float], float],
    estimate: UFloat,
    p: float,
    *,
    widening: float = 1.0,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Interval:
    """The values around `estimate` at which `rise` stays below the threshold for probability `p`.

    `rise(value)` is the increase of -2 ln L with the parameter held at that value and the others
    fitted again, and inf or NaN where the parameter cannot be. The threshold is the square of
    `widening` times Student's t for `estimate.dof`. A side that never reaches it is infinite.
    One that meets `limits`, or the edge of the domain, first ends there, with a remark.
    """
    from scipy.special import ndtri, stdtrit

    if not (p := positive(p, "the coverage probability p")) < 1:
        hint = f" For {p:g}%, write p={p / 100:g}." if 50 <= p < 100 else ""
        raise ValueError(f"the coverage probability p must lie between 0 and 1, not {p!r}.{hint}")
    best, dof, tail = estimate.n, estimate.dof, (1 - p) / 2
    factor = -float(stdtrit(dof, tail) if dof < math.inf else ndtri(tail))
    if not (width := factor * estimate.s) > 0:
        return Interval(best, best - width, best + width)
    falls: dict[float, float] = {}

    @functools.cache
    def excess(value: float) -> float:
        """Nearly linear in the value, and zero at an end."""
        risen = 0.0 if value == best else float(rise(value)) / widening / widening
        if risen < -_BETTER:
            falls[risen] = value
        return math.sqrt(max(risen, 0.0)) - factor if risen < math.inf else math.inf

    low, is_low_cut = _end(excess, best, -width, limits[0])
    high, is_high_cut = _end(excess, best, width, limits[1])
    if falls:
        warn(
            f"the fit is better with this parameter at {falls[min(falls)]:.6g} than at its result, "
            f"{best:.6g}, so the result and its interval are wrong. Fit again, starting from there."
        )
    cut = " and ".join(["lower"] * is_low_cut + ["upper"] * is_high_cut)
    return Interval(best, low, high, cut and f"cut off at the parameter's {cut} limit")


def _end(
    excess: Callable[[float], float], best: float, width: float, limit: float
) -> tuple[float, bool]:
    """The end on the side of the signed `width`, and whether the domain ends there."""
    from scipy.optimize import brentq

    tolerance = max(_TOLERANCE * abs(width), 4 * math.ulp(best))
    inside, reach = best, 1.0
    while True:
        outside = (min if width > 0 else max)(best + reach * width, limit)
        if excess(outside) >= 0:
            break
        if outside == limit:
            return limit, math.isfinite(limit)
        if reach > _FAR:
            return math.copysign(math.inf, width), False
        inside, reach = outside, reach * (1.5 if reach < 10 else 10)
    while excess(outside) == math.inf:
        middle = (inside + outside) / 2
        if abs(outside - inside) <= tolerance or middle in (inside, outside):
            return (0.0 if inside * outside <= 0 else inside), True
        inside, outside = (middle, outside) if excess(middle) < 0 else (inside, middle)
    return float(brentq(lambda v: min(excess(v), 1e3), inside, outside, xtol=tolerance)), False
