"""An estimate with an interval that need not be symmetric about it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from uqty.estimation.summary import Summary
from uqty.notation import layout
from uqty.notation.scalars import for_printing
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
        text = layout.two_sided(
            self.estimate, self.high - self.estimate, self.low - self.estimate, options
        )
        text = for_printing(text, options)
        return format(text, f"{options.fill}{options.align.replace('=', '>')}{options.width or ''}")
