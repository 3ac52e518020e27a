"""The result of a simulation, and its verdict on first-order propagation."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from uqty import notation
from uqty.analysis.budget.coverage import expanded
from uqty.analysis.monte_carlo import shapes
from uqty.analysis.monte_carlo.layout import Layout
from uqty.analysis.monte_carlo.regression import Replay, regressed
from uqty.analysis.monte_carlo.tally import ENDS, Ranked, tolerance
from uqty.core.dependence.pickling import Fields
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.array.value import read_only
from uqty.core.values.stored_results import Stored
from uqty.core.values.uncertain import Uncertain
from uqty.core.warning import warn
from uqty.notation.encoding import showable
from uqty.public_paths import public

#: An end of an interval counts as off only by what exceeds so many of its standard errors.
_NOISE = 3.5
#: With fewer samples than the first there is no verdict, and than the second a rough one.
_FEWEST, _ROUGH = 100, 10_000
#: First order is not trusted if more than this share of the draws are outside the domain.
_MOST_FAILED = 1e-3
#: The most numbers whose rows are printed.
_SHOWN = 6
_AS_NORMAL = {
    "approximate": "results of a likelihood fit or of a simulation",
    "poisson": "counts of few events",
}


@public("uqty")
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
    #: The fewest degrees of freedom of a t distribution that was drawn.
    _dof: float = field(kw_only=True, default=math.inf)
    #: The distributions of the inputs that were drawn as normal, though they are not.
    _as_normal: list[str] = field(kw_only=True, default_factory=list)
    #: `value` as one flat array, or until its first use the means to find it.
    _value: UArray | Replay | None = field(kw_only=True, default=None)
    #: Whether `_value` lacks some of the draws' correlation with the arguments.
    _loose: bool = field(kw_only=True, default=False)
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
    def value(self) -> Any:
        """The result as an uncertain value, with the draws' mean and covariance.

        It is correlated with the arguments as the draws are, so you can calculate on with it.

        >>> x = uq.ufloat(0, 3)
        >>> print(f"{uq.monte_carlo(lambda x: x**2, x, seed=1).value + x:.0f}")
        9 ± 13
        """
        if (flat := self._flat_value()) is None:
            raise ValueError(
                "this result was stored without its correlation with the arguments, so it has no "
                "value. Run uq.monte_carlo again with its .seed, or use .mean and .std_dev."
            )
        if self._dof <= 2:
            warn(
                f"an input with dof = {self._dof:g} has no finite variance, so the uncertainty of "
                "this value may change from run to run. Use .interval(), or take more readings."
            )
        if groups := self._groups():
            warn(f"a mean ± σ hides the shape of this result. {groups}")
        if self._loose:
            warn(
                "this value lacks part of the draws' correlation with the arguments, which are too "
                "many. Put the further steps inside f, or pass fewer arguments or more draws."
            )
        layout, parts = self._layout, []
        for span, shape, is_complex in zip(
            layout.spans, layout.shapes, layout.is_complex, strict=True
        ):
            halves = flat[span].copy().reshape(1 + is_complex, *shape)
            parts.append(halves[0] + 1j * halves[1] if is_complex else halves[0])
        return layout.built(parts)

    def _flat_value(self) -> UArray | None:
        if not isinstance(self._value, Replay):
            return self._value
        with coefficients.quiet():
            flat, is_loose = regressed(
                self._value, self._samples, self._means, self._std_devs, self._first_order
            )
        object.__setattr__(self, "_value", flat)
        object.__setattr__(self, "_loose", is_loose)
        return flat

    def _to_fields(self) -> Fields:
        """The value is found first, so that all copies share the inputs of its remainder."""
        flat = None
        with contextlib.suppress(MemoryError):
            flat = self._flat_value()
        return super()._to_fields() | {"value": flat}

    @cached_property
    def _rounding(self) -> Array:
        """How far rounding alone may move each number."""
        with coefficients.quiet():
            return 64 * np.spacing(np.maximum(np.abs(self._first_order.n), self._magnitude))

    @cached_property
    def _splits(self) -> Array:
        with coefficients.quiet():
            rounding = np.fmax(self._rounding, 64 * np.spacing(np.abs(self._means)))
            return shapes.splits(self._ranked, rounding)

    def _groups(self) -> str:
        """Sentences on the first number whose draws fall into two groups, if there is one."""
        if not (rows := np.flatnonzero(self._splits).tolist()):
            return ""
        which = f" of {self._label(rows[0])}" if self._layout.size > 1 else ""
        more = f" So it is with {len(rows) - 1:,} more." if len(rows) > 1 else ""
        words = shapes.groups_in_words(self._ranked, rows[0], int(self._splits[rows[0]]))
        return f"The draws{which} {words}{more}"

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
            rounding = self._rounding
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
        if groups := self._groups():
            return f"First order cannot be trusted. {groups}"
        if self.linear_ok and self._as_normal:
            return "First order could not be checked in full, though the 95% intervals agree."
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
            shown = [
                f"  {name}  {value:<{width}}  95% interval {ends}"
                for name, (value, ends) in zip(methods, texts, strict=True)
            ]
            if self._splits[row]:
                shown[0] = "  Monte Carlo  two groups"
            elif sides := shapes.two_sides(self._ranked, row):
                shown.insert(1, f"    skewed     {sides} (median and 68% interval)")
            lines += shown
        if size > _SHOWN:
            lines.append(f"and {size - _SHOWN:,} more numbers")
        lines.append(self._verdict())
        if self._as_normal:
            kinds = " and ".join(_AS_NORMAL[name] for name in self._as_normal)
            lines[-1] += f" The simulation took these inputs as normal: {kinds}."
        return showable("\n".join([*lines, *self.notes]))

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
