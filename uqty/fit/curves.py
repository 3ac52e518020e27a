"""Fit a function that the user writes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.covariance import nominal_value
from uqty.fit import data
from uqty.fit.least_squares import fit_general
from uqty.fit.result import FitResult


def curve(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any,
    *,
    scale: bool = False,
    bounds: tuple[Any, Any] = (-np.inf, np.inf),
) -> FitResult:
    """Fit `model(x, *params)` to the data by least squares, starting from the parameters `p0`.

    The uncertainties of x and y are propagated, and `scale=True` rescales them to χ²/dof = 1.
    With plain data they come from the scatter. x may have a row for each of several variables.
    `bounds` is a pair (lower, upper), each one number or one for each parameter. A fit that finds
    no well-defined minimum inside the bounds raises `ValueError`.

    >>> def decay(t, amplitude, tau):
    ...     return amplitude * np.exp(-t / tau)
    >>> y = uq.uarray([8.0, 4.0, 2.0, 1.0], 0.1)
    >>> amplitude, tau = uq.fit.curve(decay, [0, 1, 2, 3], y, [5, 1]).params
    >>> print(tau * np.log(2))
    1.000 ± 0.025
    """
    if not callable(model):
        raise TypeError(
            f"the model comes first, and must be a function, not {type(model).__name__}"
        )
    start = nominal_value(data.series(p0, "p0"))
    if not start.size:
        raise ValueError("p0 must have a starting value for each parameter, but is empty")
    names = data.parameter_names(model, start.size, "the model", "x")
    limits = _limits(bounds, start, names)
    return fit_general(model, x, y, start, scale=scale, names=names, bounds=limits)


def _limits(bounds: Any, start: Array, names: Sequence[str]) -> Array:
    """A row of lower bounds and a row of upper ones, which enclose the start."""
    try:
        lower, upper = (np.broadcast_to(np.asarray(side, float), start.shape) for side in bounds)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a pair (lower, upper), each one plain number or {start.size} of them"
        ) from None
    for name, low, value, high in zip(names, lower, start, upper, strict=True):
        if not low < high:
            raise ValueError(
                f"the lower bound of {name}, {low:g}, is not below the upper, {high:g}"
            )
        if not low <= value <= high:
            raise ValueError(f"p0 has {name}={value:g}, outside its bounds {low:g} to {high:g}")
    return np.array([lower, upper])
