"""The result of a simulation, and its verdict on first-order propagation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from uqty import notation
from uqty.analysis.budget.coverage import expanded
from uqty.analysis.monte_carlo.layout import Layout
from uqty.analysis.monte_carlo.tally import ENDS, Ranked, tolerance
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.stored_results import Stored
from uqty.core.values.uncertain import Uncertain
from uqty.core.values.value import read_only

#: An end of an interval counts as off only by what exceeds so many of its standard errors.
_NOISE = 3.5
#: With fewer samples than the first there is no verdict, and than the second a rough one.
_FEWEST, _ROUGH = 100, 10_000
#: First order is not trusted if more than this share of the draws are outside the domain.
_MOST_FAILED = 1e-3
#: The most numbers whose rows are printed.
_SHOWN = 6


@dataclass(frozen=True, repr=False, eq=False)
class MonteCarlo(Stored, kind="monte_carlo"):
    """What `uq.monte_carlo` found. Each statistic has the form of the function's result.

    >>> result = uq.monte_carlo(lambda x: x**2, uq.ufloat(0, 3), seed=1)
    >>> round(result.mean), result.linear, result.linear_ok
    (9, UFloat(0.0, 0.0), False)
    """

    mean: Any
    std_dev: Any
    #: The first-order result, correlated with the arguments. NaN if there is none.
    linear: Any
    draws: int
    #: The draws that were outside the function's domain.
    failed: int
    #: Whether two digits of the uncertainty were stable. None if `draws` was given.
    converged: bool | None
    #: Whether the function took many draws in one call.
    vectorised: bool
    #: The seed that repeats this run.
    seed: Any
    #: Sentences on whatever limits the result.
    notes: tuple[str, ...]
    #: A row for each real number in the result. The columns of `_samples` are the kept draws.
    _samples: Array = field(kw_only=True)
    _finite: Array = field(kw_only=True)
    _means: Array = field(kw_only=True)
    _std_devs: Array = field(kw_only=True)
    _first_order: UArray = field(kw_only=True)
    #: The size of the largest argument.
    _magnitude: float = field(kw_only=True)
    _layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        layout = Layout(self.linear, lambda x: x if isinstance(x, Uncertain) else None)
        object.__setattr__(self, "_layout", layout)

    @cached_property
    def samples(self) -> Any:
        """The results, read-only, with the draws on the first axis. A failed one is NaN."""
        parts = self._layout.split(self._samples)
        return self._layout.built(read_only(np.moveaxis(part, -1, 0)) for part in parts)

    @cached_property
    def _ranked(self) -> Ranked:
        return Ranked(self._samples)

    def interval(self, p: float = 0.95, shortest: bool = False) -> tuple[Any, Any]:
        """The ends of the interval that holds the share `p`: with equal tails, or the shortest.

        >>> result = uq.monte_carlo(abs, uq.ufloat(0, 1), seed=1)
        >>> [round(end, 1) for end in result.interval(shortest=True)]
        [0.0, 2.0]
        """
        if not 0 < p < 1:
            raise ValueError(f"p must be a probability between 0 and 1, such as 0.95, not {p!r}")
        if (kept := self._samples.shape[1]) * (1 - p) < 1 - 1e-9:
            raise ValueError(f"{kept:,} samples are too few for an interval with p = {p}")
        if shortest:
            low, high = self._ranked.shortest(p)
        else:
            low, high = self._ranked.quantile((1 - p) / 2), self._ranked.quantile((1 + p) / 2)
        return self._layout.rebuilt(low), self._layout.rebuilt(high)

    @cached_property
    def _linear_ends(self) -> tuple[Array, Array]:
        with coefficients.quiet():
            reach = np.asarray(expanded(self._first_order, ENDS[1] - ENDS[0]))
            return self._first_order.n - reach, self._first_order.n + reach

    @cached_property
    def _holds(self) -> Array:
        """For each number, whether both ends of the first-order interval pass."""
        ranked = self._ranked
        holds = self._finite >= (1 - _MOST_FAILED) * self.draws
        # Among many numbers, chance alone puts some further out.
        errors = math.sqrt(_NOISE**2 + 2 * math.log(max(holds.size, 1)))
        with coefficients.quiet():
            allowed = tolerance(self._first_order.s) + 4 * np.spacing(np.abs(self._first_order.n))
            # A complete cancellation leaves rounding, which is tiny and takes only a few values.
            is_coarse = (ranked.values[:, 1:] > ranked.values[:, :-1]).sum(axis=1) < _FEWEST // 2
            rounding = 64 * np.spacing(np.maximum(np.abs(self._first_order.n), self._magnitude))
            allowed = np.where(is_coarse & (self._std_devs < rounding), rounding, allowed)
            noise = errors * np.sqrt(ENDS[0] * ENDS[1] / ranked.counts)
            for p, end in zip(ENDS, self._linear_ends, strict=True):
                holds &= (p - noise < 0) | (ranked.quantile(p - noise) - allowed <= end)
                holds &= (p + noise > 1) | (ranked.quantile(p + noise) + allowed >= end)
        is_missing = (self._finite == 0) & np.isnan(self._first_order.n)
        result: Array = holds | is_missing
        return result

    @property
    def linear_ok(self) -> bool:
        """Whether first order gives the same 95% interval, for every number (JCGM 101, 8.2).

        The ends must agree to half a unit in the second digit of the uncertainty, after allowing
        for the scatter of the draws.
        """
        return self._samples.shape[1] >= _FEWEST and bool(self._holds.all())

    def _verdict(self) -> str:
        kept = self._samples.shape[1]
        if kept < _FEWEST:
            return f"First order could not be checked: {kept} samples are too few."
        if self.linear_ok and kept < _ROUGH:
            return f"First order can be trusted, as far as only {kept:,} samples can show."
        if self.linear_ok:
            return "First order can be trusted: the 95% intervals agree."
        wrong = ~self._holds
        where = f" for {wrong.sum():,} of {wrong.size:,} numbers" if wrong.size > 1 else ""
        if (self._finite[wrong] < (1 - _MOST_FAILED) * self.draws).all():
            reason = "the inputs reach outside the function's domain."
        elif not np.isfinite(self._linear_ends[0][wrong]).any():
            reason = "it has no finite result. Report the Monte Carlo interval."
        else:
            reason = "the 95% intervals differ. Report the Monte Carlo one."
        return f"First order cannot be trusted{where}: {reason}"

    def _label(self, row: int) -> str:
        layout = self._layout
        k = next(k for k, span in enumerate(layout.spans) if row < span.stop)
        half, position = divmod(row - layout.spans[k].start, math.prod(layout.shapes[k]))
        label = f"result {k}" if len(layout.spans) > 1 else "result"
        if layout.shapes[k]:
            label += str([int(i) for i in np.unravel_index(position, layout.shapes[k])])
        return label + ((", real part", ", imaginary part")[half] if layout.is_complex[k] else "")

    def __str__(self) -> str:
        size = self._layout.size
        with coefficients.quiet():
            low, high = (self._ranked.quantile(p) for p in ENDS)
            methods = {
                "Monte Carlo": (self._means, self._std_devs, low, high),
                "first order": (self._first_order.n, self._first_order.s, *self._linear_ends),
            }
        lines = [f"{self.draws:,} draws"]
        for row in sorted(np.argsort(self._holds, kind="stable")[:_SHOWN].tolist()):
            lines += [self._label(row)] if size > 1 else []
            texts = [_texts(*(float(c[row]) for c in columns)) for columns in methods.values()]
            width = max(len(value) for value, _ in texts)
            for name, (value, ends) in zip(methods, texts, strict=True):
                lines.append(f"  {name}  {value:<{width}}  95% interval {ends}")
        if size > _SHOWN:
            lines.append(f"and {size - _SHOWN:,} more numbers")
        return "\n".join([*lines, self._verdict(), *self.notes])

    __repr__ = __str__


def _texts(value: float, std: float, low: float, high: float) -> tuple[str, str]:
    """A value, and an interval whose ends show three digits of its half-width."""
    reach, size = (high - low) / 2, max(abs(low), abs(high))
    spec = "g"
    if 0 < reach < math.inf:
        last = math.floor(math.log10(reach)) - 2
        is_moderate = last > -8 and size < 1e7
        spec = f".{max(-last, 0)}f" if is_moderate else f".{math.floor(math.log10(size)) - last}e"
    return notation.to_str(value, std), f"[{low:{spec}}, {high:{spec}}]"
