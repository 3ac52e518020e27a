"""An estimate with an interval that need not be symmetric about it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from uqty.estimation.summary import Summary
from uqty.notation import layout, rounding
from uqty.notation.options import Options
from uqty.notation.settings import in_force
from uqty.notation.spec import read_spec


@dataclass(frozen=True, repr=False)
class Interval(Summary, kind="interval"):
    """An estimate and the two ends of its interval. It unpacks to `(low, high)`.

    The nearer end decides how the three numbers are rounded.

    >>> interval = Interval(2.5213, 1.8702, 3.6331)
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
        text = _written(self.estimate, self.high - self.estimate, self.low - self.estimate, options)
        return format(text, f"{options.fill}{options.align.replace('=', '>')}{options.width or ''}")


def _written(estimate: float, up: float, down: float, options: Options) -> str:
    """The estimate and the signed steps to its ends, rounded at one place."""
    sizes = [abs(step) for step in (up, down) if 0 < abs(step) < math.inf]
    # An estimate that sits on one end, as at a limit, takes its digits from the other.
    sizes = [size for size in sizes if size > max(sizes) / 100]
    rounded = rounding.round_pair(estimate, min(sizes, default=0.0), options)
    place = rounding.place_of(rounded.error if sizes else rounded.value)
    shift = 2 * options.as_percentage
    steps = [Decimal(step).scaleb(shift, rounding.EXACT) for step in (up, down or -0.0)]
    steps = [rounding._round_at(step, place) for step in steps]
    power = layout._common_power(rounded, options)
    value = layout._signed(rounded.value, power, options)
    above, below = (layout._signed(step, power, options._replace(sign="+")) for step in steps)
    if options.is_tex:
        options, text = options._replace(markup="latex"), f"{value}^{{{above}}}_{{{below}}}"
    else:
        text = f"{value} {above} {below}"
    suffix = layout._exponent(power, options) + (r" \%" if options.is_tex else "%") * bool(shift)
    return f"({text}){suffix}" if suffix or options.parentheses else text
