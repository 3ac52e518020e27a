"""Roots and integrals of functions with uncertain parameters."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from uqty.blackbox.containers import taken_apart
from uqty.blackbox.quadrature import CUTS, Span
from uqty.blackbox.wrap import Function, wrap
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.create import uarray
from uqty.core.values.foreign import Gate
from uqty.core.values.scalar.real import UFloat, combined
from uqty.core.warning import warn
from uqty.functions import tangents

#: An integral below this share of the area under its absolute value is rounding noise.
_CANCELLED = 1e-14


def root(f: Function, bracket: Any, args: Any = ()) -> Any:
    """The `t` between the ends of `bracket` at which `f(t, *args)` is zero.

    Uncertain values may be in `args`, or `f` may close over them. `ValueError` is raised if `f`
    does not change sign, if it does so at a pole or a jump, or if its slope at the root is zero.

    >>> print(uq.root(lambda t, a: t**2 - a, (0, 5), args=(uq.ufloat(4.0, 0.4),)))
    2.00 ± 0.10
    """
    ends = np.asarray(nominal_value(bracket))
    if ends.shape != (2,) or ends.dtype != float or not np.isfinite(ends).all():
        raise ValueError(f"the bracket must be two finite real numbers, not {bracket!r}")
    low, high = sorted(ends.tolist())
    with tangents.at_the_point():
        return _for_each(lambda g, args: _root(g, low, high, args), f, low, args)


def integrate(f: Function, a: Any, b: Any, args: Any = ()) -> Any:
    """The integral of `f(t, *args)` from `a` to `b`, which may be infinite.

    The limits and `args` may be uncertain, and `f` may close over uncertain values.
    `ValueError` is raised if the integral does not converge.

    >>> print(uq.integrate(lambda t, k: k * t, 0, uq.ufloat(2.0, 0.1), args=(3,)))
    6.00 ± 0.60
    """
    gate = Gate()
    a, b = gate.opened(a), gate.opened(b)
    low, high = _real(a, "a limit"), _real(b, "a limit")
    if math.isnan(low) or math.isnan(high):
        raise ValueError("a limit of the integral is NaN")
    inside = low + 0.4173 * (high - low)
    if not math.isfinite(inside):
        inside = min(max(0.4173, min(low, high) + 0.4173), max(low, high) - 0.4173)
    with tangents.at_the_point():
        return _for_each(lambda g, args: _integral(g, a, b, args), f, inside, args)


def _for_each(solve: Function, f: Function, t: float, args: Any) -> Any:
    """Solve the problem, or one for each element if `f` gives an array at `t`."""
    args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    try:
        with np.errstate(all="ignore"):
            first, second = (f(t, *_nominal(args)) for _ in range(2))
    except ArithmeticError:  # A singular point may still be integrable.
        return solve(f, args)
    if is_uncertain(first) and np.any(std_dev(first - second) > 1e-9 * std_dev(first)):
        raise ValueError("f makes a new uncertain input at each call: make it once, outside f")
    shape = np.shape(nominal_of(first))
    if not shape:
        return solve(f, args)
    each = [solve(lambda *at, k=k: f(*at)[k], args) for k in np.ndindex(shape)]
    return (uarray(each) if is_uncertain(each) else np.array(each)).reshape(shape)


def _nominal(args: tuple[Any, ...]) -> Any:
    parts: list[Any] = []
    build = taken_apart(args, lambda x: nominal_value(x) if is_uncertain(x) else None, parts)
    return build(np.array(part) if np.ndim(part) else part for part in parts)


def _real(x: Any, name: str = "the value of f") -> float:
    plain = nominal_of(x)
    if isinstance(plain, float):
        return float(plain)
    if np.any(getattr(plain, "mask", False)):
        return math.nan
    if np.ndim(plain) or np.asarray(plain).dtype.kind not in "biuf":
        raise TypeError(f"{name} must be one real number, not {x!r}")
    return float(plain)


def _root(f: Function, low: float, high: float, args: tuple[Any, ...]) -> Any:
    from scipy.optimize import brentq

    plain = _nominal(args)

    def g(t: float) -> float:
        try:
            y = _real(f(t, *_nominal(args)))
        except ZeroDivisionError as error:
            raise ValueError(f"f has a pole at {t!r}, not a root") from error
        if math.isnan(y):
            raise ValueError(f"f is NaN at {t!r}")
        return y

    if np.sign(g(low)) * np.sign(g(high)) > 0:
        raise ValueError(f"f does not change sign: f({low}) = {g(low)} and f({high}) = {g(high)}")
    t = float(brentq(g, low, high, xtol=1e-320, rtol=4 * math.ulp(1.0), maxiter=10_000))
    # Towards a true root the function falls. The wider step serves where rounding hides that.
    for step in (1e-7 * abs(t), 1e-7 * high - 1e-7 * low):
        nearby = [abs(g(u)) for u in (t - step, t + step) if low <= u <= high]
        if not nearby or min(nearby) > 2 * abs(g(t)):
            break
    else:
        if g(t):
            raise ValueError(f"f changes sign at a pole or a jump near {t!r}, not at a root")

    # f is near zero here, but is rounded as its terms are, and those are as large as this.
    size = min(nearby, default=0.0) * abs(t) / step if step else 0.0
    residual = _evaluated(f, t, args, size if math.isfinite(size) else 0.0)
    if not isinstance(residual, UFloat):
        return t
    variable = UFloat(t, 1e4 * step or 1e-3)
    slope = getattr(_evaluated(f, variable, plain), "derivatives", {}).get(variable, 0.0)
    # A multiple root is found a little to one side, where the slope is tiny but not zero.
    if residual.s and not 10 * abs(slope) * step > min(nearby, default=0.0):
        raise ValueError(
            f"f has a zero slope, or none, at its root {t!r}, so the root has no first-order "
            "uncertainty. Use uq.monte_carlo."
        )
    return combined(t, [(residual, -1 / slope)] if slope else [])


def _evaluated(f: Function, t: Any, args: tuple[Any, ...], offset: float = 0.0) -> Any:
    """A value with the slopes of `f(t, *args)`, exact if `f` can carry uncertain values."""
    try:
        y = f(t, *args)
    except (TypeError, AttributeError):
        y = None
    return y if isinstance(y, UFloat) else wrap(lambda *at: f(*at) + offset)(t, *args)


def _integral(f: Function, a: Any, b: Any, args: tuple[Any, ...]) -> Any:
    plain = _nominal(args)
    inputs: dict[UFloat, None] = {}

    @functools.cache
    def sample(t: float) -> tuple[float, dict[UFloat, float]]:
        y = f(t, *plain)
        slopes = dict(y.derivatives) if isinstance(y, UFloat) else {}
        inputs.update(dict.fromkeys(slopes))
        return _real(y), slopes

    def nominal(t: float) -> float:
        return sample(t)[0]

    def slope_for(x: UFloat) -> float:
        return span.integral(lambda t: sample(t)[1].get(x, 0.0))

    span = Span(nominal, _real(a, "a limit"), _real(b, "a limit"))
    value, area = span.integral(nominal), span.area(nominal)
    if span.is_endless and not area:
        warn("f was zero wherever it was tried. If it has a narrow peak, give limits close to it.")
    parts = [(x, slope_for(x)) for x in list(inputs) if x.s]
    for limit, sign in ((a, -1), (b, 1)):
        if is_uncertain(limit) and math.isfinite(end := _real(limit, "a limit")):
            limit = limit if isinstance(limit, UFloat) else uarray(limit).item()
            parts.append((limit, sign * nominal(end) if limit.s else 0.0))

    # The whole integral is differenced, which also follows a jump that moves with an argument.
    # The area tells the differencing how large the rounding errors are when parts of it cancel.
    def on_two_grids(*at: Any) -> list[float]:
        def g(t: float) -> float:
            return _real(f(t, *at))

        noise = _CANCELLED * span.area(g) if abs(value) < _CANCELLED * area else 0.0
        found = [span.integral(g, cut) for cut in CUTS]
        return [4 * area + (0.0 if abs(part) < noise else part) for part in found]

    first, second = wrap(on_two_grids)(*args)
    if isinstance(first, UFloat):
        doubtful = (first - second).s > 0.01 * first.s + 1e-11 * area
        if doubtful:
            warn("the uncertainty is NaN, as it depends on the grid. Split the integral at jumps.")
        parts.append((first if first.s or not doubtful else second, math.nan if doubtful else 1.0))
    return combined(value, parts) if parts else value
