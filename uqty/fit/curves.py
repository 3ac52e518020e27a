"""Fit a function that the user writes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.operands import value_of
from uqty.estimation.weights import Choice
from uqty.fit.least_squares import fit_general
from uqty.fit.parameters import ByName, Parameters
from uqty.fit.result import FitResult


def curve(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any,
    *,
    scale: bool = False,
    bounds: tuple[Any, Any] = (-np.inf, np.inf),
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> FitResult:
    """Fit `model(x, *params)` to the data by least squares, starting from the parameters `p0`.

    The uncertainties of x and y are propagated, and `scale=True` rescales them to χ²/dof = 1.
    With plain data they come from the scatter. x may have a row for each of several variables.
    `bounds` is a pair (lower, upper), each one number or one for each parameter. A fit that finds
    no well-defined minimum inside the bounds raises `ValueError`.

    `fixed={"tau": t}` holds a parameter, and propagates any uncertainty of `t`. `priors={"tau": t}`
    counts `t` as one more measurement of it. `weights` is "diagonal" or an inverse variance for
    each point, in place of the full covariance. The uncertainty is still propagated in full.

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
    parameters = Parameters.of(model, p0, fixed, priors)
    return fit_general(
        model,
        x,
        y,
        parameters.start,
        scale=scale,
        names=parameters.names,
        bounds=_limits(bounds, parameters),
        weights=weights,
        fixed=fixed,
        priors=priors,
    )


def _plain(side: Any) -> Array:
    value = value_of(side)
    if value.terms or value.nominal.dtype.kind == "c":
        raise TypeError("a bound is a plain, real number")
    return value.nominal


def _limits(bounds: Any, parameters: Parameters) -> Array:
    """A row of lower bounds and a row of upper ones, which enclose the start."""
    start = parameters.start
    try:
        lower, upper = (np.broadcast_to(_plain(side), start.shape) for side in bounds)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a pair (lower, upper), each one plain number or {start.size} of them"
        ) from None
    for k, name in enumerate(parameters.names):
        low, value, high = lower[k], start[k], upper[k]
        if not low < high:
            raise ValueError(
                f"the lower bound of {name}, {low:g}, is not below the upper, {high:g}"
            )
        if not low <= value <= high:
            given = "fixed" if k in parameters.held else "p0"
            raise ValueError(
                f"{given} has {name}={value:g}, outside its bounds {low:g} to {high:g}"
            )
    return np.array([lower, upper])
