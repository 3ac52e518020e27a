"""The functions that go with signals: phases, and the kernels of windows."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain
from uqty.core.numerics import coefficients
from uqty.core.values.array.operands import nominal_of, value_of
from uqty.core.values.registry import implements


@implements(np.unwrap)
def unwrap(p: Any, discont: Any = None, axis: int = -1, *, period: Any = 2 * np.pi) -> Any:
    p, length = as_uarray(p), nominal_of(period)
    nominal = np.unwrap(p.n, nominal_of(discont), axis, period=length)
    with coefficients.quiet():
        turns = np.rint((nominal - p.n) / length)
    return chain(nominal, [(p, 1.0), (period, turns)])


@implements(np.sinc)
def sinc(x: Any) -> Any:
    at = value_of(x).nominal
    nominal = np.sinc(at)
    with coefficients.quiet():
        # The closed form cancels near zero, where the series takes over.
        square = (np.pi * at) ** 2
        series = -(np.pi**2) * at / 3 * (1 - square / 10 + square**2 / 280)
        slope = np.where(np.abs(at) < 0.01, series, (np.cos(np.pi * at) - nominal) / at)
    return chain(nominal, [(x, slope)])


@implements(np.i0)
def i0(x: Any) -> Any:
    from scipy.special import i1

    at = value_of(x).nominal
    return chain(np.i0(at), [(x, i1(at))])
