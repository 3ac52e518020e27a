"""Integrals of plain functions by scipy's `quad`, at any scale, that converge or raise."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

Plain = Callable[[float], float]

#: Where a range is first cut. `quad` halves it from there, and misjudges jumps at round fractions.
CUTS = (math.exp(-1), math.sqrt(0.3))
#: A range with many corners is cut into so many pieces, and a piece again, so many times in all.
_PIECES, _MAX_SPLITS = 16, 2


class Span:
    """A range of integration. An endless one is measured in a length that suits `g`."""

    def __init__(self, g: Plain, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.is_endless = low != high and (math.isinf(low) or math.isinf(high))
        self._origin = next(filter(math.isfinite, (low, high)), 0.0)
        self._length = self._where_the_area_is(g) if self.is_endless else 1.0

    def _where_the_area_is(self, g: Plain) -> float:
        length, most = 1.0, 0.0
        for end in filter(math.isinf, (self.low, self.high)):
            for distance in (10.0**k for k in range(-30, 31)):
                with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                    area = abs(g(self._origin + math.copysign(distance, end))) * distance
                    if most < area < math.inf:
                        length, most = distance, area
        return length

    def _quad(self, g: Plain, cut: float, **tolerances: float) -> tuple[float, str]:
        """The integral, and scipy's complaint if it has one."""
        from scipy.integrate import quad

        low, high, origin, length = self.low, self.high, self._origin, 2 * cut * self._length
        options: dict[str, Any] = {"limit": 500, "full_output": True, **tolerances}
        found: Any
        if low == high:
            return 0.0, ""
        try:
            if self.is_endless:  # Each side must converge alone: opposite infinities do not cancel.
                sides = (low - origin, 0.0), (0.0, high - origin)
                found = [
                    quad(lambda u: length * g(origin + length * u), start, stop, **options)
                    for start, stop in sides
                    if start != stop
                ]
            else:
                found = [quad(g, low, high, points=[low + cut * (high - low)], **options)]
        except ZeroDivisionError:
            return math.nan, "It has a pole between the limits"
        complaint = next((part[3] for part in found if part[3:]), "")
        return float(sum(part[0] for part in found)), " ".join(complaint.split(".")[0].split())

    def _in_pieces(self, g: Plain, cut: float, tolerance: float, splits: int) -> tuple[float, str]:
        """`_quad` on parts of the range. It takes many corners, as of a table, for rounding."""
        total = 0.0
        shares = (np.arange(_PIECES - 1) + 0.5 + cut) / _PIECES
        ends = [self.low, *(self.low + shares * (self.high - self.low)).tolist(), self.high]
        for low, high in itertools.pairwise(ends):
            piece = Span(g, low, high)
            value, trouble = piece._quad(g, cut, epsabs=tolerance, epsrel=1e-8)
            if trouble and splits > 1:
                value, trouble = piece._in_pieces(g, cut, tolerance, splits - 1)
            if trouble:
                return value, trouble
            total += value
        return total, ""

    def area(self, g: Plain) -> float:
        """The integral of the absolute value, roughly."""
        return abs(self._quad(lambda t: abs(g(t)), CUTS[0], epsabs=0, epsrel=1e-2)[0])

    def integral(self, g: Plain, cut: float = CUTS[0]) -> float:
        """The integral, or `ValueError`."""
        value, trouble = self._quad(g, cut, epsabs=0, epsrel=1e-11)
        if trouble and math.isfinite(value):  # An integral near zero has no relative precision.
            tolerance = 1e-9 * self.area(g)
            value, trouble = self._quad(g, cut, epsabs=tolerance, epsrel=1e-8)
            if "roundoff" in trouble.lower() and math.isfinite(value) and not self.is_endless:
                value, trouble = self._in_pieces(g, cut, tolerance, _MAX_SPLITS)
        if trouble or not math.isfinite(value):
            raise ValueError(
                f"the integral from {self.low} to {self.high} does not converge. "
                f"{trouble or f'It is {value}'}."
            )
        return value
