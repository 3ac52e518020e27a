"""Carry uncertainty through a function that only knows floats."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from uqty.core.scalar import UFloat, combined

Function = Callable[..., Any]
_EPSILON = math.ulp(1.0)


def wrap(
    f: Function,
    derivatives_args: Iterable[Function | None] | None = None,
    derivatives_kwargs: Mapping[str, Function | None] | None = None,
) -> Function:
    """A version of `f`, which returns a real number, that takes uncertain arguments.

    Derivatives may be given by position and by name, as functions with the arguments of `f`.
    Those that are missing or None are found numerically.

    >>> import math
    >>> print(uq.wrap(math.sqrt)(uq.ufloat(4.0, 0.4)))
    2.00 ± 0.10
    """
    # The iterable may be endless, so it is read only as far as a call needs.
    pending = iter(() if derivatives_args is None else derivatives_args)
    positional: list[Function | None] = []
    named, names = dict(derivatives_kwargs or {}), _positional_names(f)

    def given(slot: int | str) -> Function | None:
        if isinstance(slot, str) and slot not in names:
            return named.get(slot)
        k = names.index(slot) if isinstance(slot, str) else slot
        positional.extend(itertools.islice(pending, max(0, k + 1 - len(positional))))
        found: Function | None = positional[k] if k < len(positional) else None
        return found or (named.get(names[k]) if k < len(names) else None)

    @functools.wraps(f)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        slots: dict[Any, Any] = dict(enumerate(args))
        slots.update(kwargs)
        uncertain = {slot: x for slot, x in slots.items() if isinstance(x, UFloat)}
        slots.update({slot: x.n for slot, x in uncertain.items()})

        def call(function: Function, slot: Any, t: float) -> Any:
            at = {**slots, slot: t}
            return function(*(at[k] for k in range(len(args))), **{k: at[k] for k in kwargs})

        value = f(*(slots[k] for k in range(len(args))), **{k: slots[k] for k in kwargs})
        if not uncertain or value is NotImplemented:
            return value
        if not isinstance(value, numbers.Real) and not (
            isinstance(value, np.ndarray) and value.shape == () and value.dtype.kind == "f"
        ):
            raise TypeError(f"a wrapped function must return one plain real number, not {value!r}")
        parts = []
        for slot, x in uncertain.items():
            if (derivative := given(slot)) is not None:
                slope = float(call(derivative, slot, x.n))
            else:
                slope = numerical_slope(functools.partial(call, f, slot), float(value), x.n, x.s)
            parts.append((x, slope))
        return combined(float(value), parts)

    return wrapper


def _positional_names(f: Function) -> list[str]:
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]


def _probe(f: Function, t: float) -> float:
    """`f(t)`, or NaN outside its real domain."""
    try:
        with np.errstate(all="ignore"):
            y = f(t)
    except (ArithmeticError, ValueError, AssertionError):
        return math.nan
    return math.nan if isinstance(y, complex) else float(y)


def numerical_slope(f: Function, value: float, x: float, std: float) -> float:
    """The slope of `f` at `x`, where it has that value, by steps that start at the uncertainty."""
    if not (math.isfinite(x) and math.isfinite(value)):
        return math.nan
    step = max(std / 8 if math.isfinite(std) else 0.0, 1e-8 * abs(x)) or 1e-6
    # A step that rounding hides is widened.
    while step < 1e-6 * max(abs(x), 1.0) and abs(_probe(f, x + step) - value) < 1e-8 * abs(value):
        step *= 16
    for up, down in ((1, 1), (1, 0), (0, 1)):  # One side only serves on the edge of the domain.
        best, least = math.nan, math.inf
        previous: list[float] = []
        for h in (step / 4**k for k in range(60)):
            high, low = x + up * h, x - down * h
            if x + h == x or x - h == x:
                break
            noise = _EPSILON * abs(value) / h
            if least <= max(noise, 1e-11 * abs(best)):
                break
            row = [(_probe(f, high) - _probe(f, low)) / (high - low)]
            for order, coarse in enumerate(previous[:3], 1):  # Richardson's extrapolation
                row.append(row[-1] + (row[-1] - coarse) / (4 ** ((up + down) * order) - 1))
                if (error := abs(row[-1] - coarse) + noise) < least:
                    best, least = row[-1], error
            previous = row
        if least < math.inf:
            return best
    return math.nan
