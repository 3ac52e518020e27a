"""Intervals around a result: the expanded uncertainty, and two worst cases."""

import math
import numbers
from collections.abc import Callable
from typing import Any, overload

import numpy as np

from uqty.core.dependence.independence import families
from uqty.core.dependence.inputs import HALF_WIDTHS, Leaf
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import operands
from uqty.core.values.array.value import Value
from uqty.core.values.scalar.real import UFloat
from uqty.core.variance import degrees_of_freedom, power_sums

#: The maximum error of an input that has no bounds, in standard uncertainties.
_UNBOUNDED = 3.0
#: Beyond this many degrees of freedom, Student's t is the normal distribution to rounding.
_AS_NORMAL = 1e17


@overload
def expanded(y: UFloat, p: float = 0.95, k: float | None = None) -> float: ...
@overload
def expanded(y: Any, p: float = 0.95, k: float | None = None) -> Any: ...
def expanded(y: Any, p: float = 0.95, k: float | None = None) -> Any:
    """The half-width of the interval that covers the true value with probability `p`.

    It is the standard uncertainty times Student's t for `y.dof` degrees of freedom, or times the
    coverage factor `k` if that is given. A scalar gives a float, and an array an ndarray.

    >>> y = uq.measure.normal(10.0, 0.1, dof=4)
    >>> round(uq.expanded(y), 4), uq.expanded(y, k=2)
    (0.2776, 0.2)
    """
    p = _number(p, "the coverage probability p")
    if not 0 < p < 1:
        hint = f" For {p:g}%, write p={p / 100:g}." if 50 <= p < 100 else ""
        hint = hint or (f" For a coverage factor, write k={p:g}." if 1 <= p < 10 else "")
        raise ValueError(f"the coverage probability p must lie between 0 and 1, not {p!r}.{hint}")
    if k is not None and not 0 < (k := _number(k, "the coverage factor k")) < math.inf:
        raise ValueError(f"the coverage factor k must be positive and finite, not {k!r}")
    value = _real(y)
    std = value.std()
    factor = _student(degrees_of_freedom.effective(value.terms, std), p) if k is None else k
    with coefficients.quiet():
        return _plain(np.where(np.isinf(std), std, factor * std))


@overload
def max_error(y: UFloat) -> float: ...
@overload
def max_error(y: Any) -> Any: ...
def max_error(y: Any) -> Any:
    """The worst case to first order, Σ|∂y/∂x|·Δx, over the inputs x of `y`.

    Δx is the half-width of a uniform, triangular or arcsine input, and three standard
    uncertainties for any other. A scalar gives a float, and an array an ndarray.

    >>> start, end = uq.measure.resolution([12.0, 839.5], 1)
    >>> round(uq.max_error(end - start), 6)
    1.0
    """
    return _linear_sum(y, _half_widths)


@overload
def std_dev_bound(y: UFloat) -> float: ...
@overload
def std_dev_bound(y: Any) -> Any: ...
def std_dev_bound(y: Any) -> Any:
    """The largest standard uncertainty that any correlations of the inputs could give `y`.

    It is Σ|∂y/∂x|·u(x). A scalar gives a float, and an array an ndarray.

    >>> uq.std_dev_bound(uq.ufloat(10, 3) - uq.ufloat(5, 4))
    7.0
    """
    return _linear_sum(y, lambda leaf: leaf.std)


def _linear_sum(y: Any, widths: Callable[[Leaf], Array]) -> Any:
    value = _real(y)
    total = np.zeros(value.nominal.shape)
    with coefficients.quiet():
        for (family,) in families(value.terms):
            if family:
                total += power_sums.norms(family, total.shape, widths(family[0][0].leaf), 1)
    return _plain(total)


def _half_widths(leaf: Leaf) -> Array:
    ratios = np.empty(leaf.size)
    ratios[: len(leaf.inputs)] = [HALF_WIDTHS.get(x.distribution, _UNBOUNDED) for x in leaf.inputs]
    for block, span in leaf.spans():
        ratios[span] = HALF_WIDTHS.get(block.distribution, _UNBOUNDED)
    return ratios * leaf.std


def _student(dof: Array, p: float) -> Array:
    """The two-sided coverage factor for each number of degrees of freedom."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - p) / 2
    factor = np.full(dof.shape, abs(ndtri(tail)))
    finite = ~(dof > _AS_NORMAL)
    distinct, which = np.unique(dof[finite], return_inverse=True)
    factor[finite] = np.abs(stdtrit(distinct, tail))[which]
    return factor


def _number(x: Any, name: str) -> float:
    if not isinstance(x, numbers.Real) or operands.is_uncertain(x):
        raise TypeError(f"{name} must be one plain number, not {x!r}")
    return float(x)


def _real(y: Any) -> Value:
    value = operands.value_of(y)
    if value.nominal.dtype != float:
        raise TypeError("a complex value has no single interval: use its .real, .imag or abs()")
    return value


def _plain(result: Array) -> Any:
    return result if result.ndim else float(result)
