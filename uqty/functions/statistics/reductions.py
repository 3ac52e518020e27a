"""Sums, means and products, whole and running, and their forms that skip NaN."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.dispatch.mechanisms import as_uarray, chain, with_nominal
from uqty.core.numerics import coefficients
from uqty.core.values import extreme_slopes
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.functions.statistics.lanes import filled, given, included, lanes, shaped_as, taken


def _sum_rule(function: Callable[..., Any], skip_nan: bool) -> Callable[..., Any]:
    def rule(
        a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True
    ) -> Any:
        if not skip_nan and initial is None and where is True:
            return mechanisms.summed(a, axis, keepdims)
        values = value_of(a).nominal
        nominal = function(values, axis, keepdims=keepdims, **given(initial=initial, where=where))
        with coefficients.quiet():
            sums = mechanisms.summed(
                filled(a, included(values, where, skip_nan), 0.0), axis, keepdims
            )
            return with_nominal(nominal, sums if initial is None else sums + initial)

    return implements(function)(rule)


def _mean_rule(function: Callable[..., Any], skip_nan: bool) -> Callable[..., Any]:
    def rule(a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True) -> Any:
        values = value_of(a).nominal
        keep = included(values, where, skip_nan)
        if keep is True:
            return mechanisms.summed(a, axis, keepdims, mean=True)
        nominal = function(values, axis, keepdims=keepdims, **given(where=where))
        with coefficients.quiet():
            sums = mechanisms.summed(filled(a, keep, 0.0), axis, keepdims)
            return chain(nominal, [(sums, 1 / np.sum(keep, axis, keepdims=keepdims))])

    return implements(function)(rule)


def _product_rule(function: Callable[..., Any], skip_nan: bool) -> Callable[..., Any]:
    def rule(
        a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True
    ) -> Any:
        values = value_of(a).nominal
        nominal = function(values, axis, keepdims=keepdims, **given(initial=initial, where=where))
        x = lanes(as_uarray(filled(a, included(values, where, skip_nan), 1.0)), axis)
        with coefficients.quiet():
            products = _products(x, x.ndim - 1, running=False)
            return shaped_as(nominal, products if initial is None else products * initial)

    return implements(function)(rule)


def _products(x: UArray, axis: int, running: bool) -> Any:
    """The running or whole products along an axis, which is kept.

    Relative errors add up. That fails at a factor of zero, whose error is multiplied by the
    other factors instead. Only the first zero counts, since a second one removes its effect.
    """

    def multiplied(array: Any) -> Any:
        return np.cumprod(array, axis) if running else np.prod(array, axis, keepdims=True)

    values = x.n
    nominal = multiplied(values)
    with coefficients.quiet():
        zero = values == 0
        scales = np.where(zero | ~np.isfinite(values), 1.0, values)
        relative = chain(np.zeros_like(values), [(x, 1 / scales)])
        slope = nominal.copy()
        if extreme_slopes.underflows(1 / np.abs(scales).max(initial=1.0), nominal).any():
            each = extreme_slopes.smallest_relative(value_of(x).terms, 1 / scales)
            least = np.minimum.accumulate(each, axis) if running else each.min(axis, keepdims=True)
            slope[extreme_slopes.underflows(least, nominal)] = np.nan
        if running:
            parts = [(mechanisms.accumulated(relative, axis), slope)]
        else:
            parts = [(mechanisms.summed(relative, axis, keepdims=True), slope)]
        if zero.any():
            seen = np.cumsum(zero, axis)
            others = multiplied(np.where(zero & (seen == 1), 1.0, values))
            reached = seen > 0 if running else zero.any(axis, keepdims=True)
            first = taken(x, zero.argmax(axis, keepdims=True), axis)
            parts.append((first, np.where(reached, others, 0.0)))
    return chain(nominal, parts)


def _along(a: Any, axis: Any) -> tuple[UArray, int]:
    """The array and the axis of a running sum or product."""
    x = as_uarray(a)
    if x.ndim == 0 or (axis is None and x.ndim > 1):
        x = x.reshape(-1)
    return x, np.lib.array_utils.normalize_axis_index(0 if axis is None else axis, x.ndim)


total = _sum_rule(np.sum, skip_nan=False)
product = _product_rule(np.prod, skip_nan=False)
_mean_rule(np.mean, skip_nan=False)
_sum_rule(np.nansum, skip_nan=True)
_product_rule(np.nanprod, skip_nan=True)
_mean_rule(np.nanmean, skip_nan=True)


@implements(np.cumsum)
def cumsum(a: Any, axis: Any = None) -> Any:
    return mechanisms.accumulated(*_along(a, axis))


@implements(np.cumprod)
def cumprod(a: Any, axis: Any = None) -> Any:
    return _products(*_along(a, axis), running=True)


@implements(np.nancumsum)
def nancumsum(a: Any, axis: Any = None) -> Any:
    return cumsum(filled(a, included(value_of(a).nominal, True, skip_nan=True), 0.0), axis)


@implements(np.nancumprod)
def nancumprod(a: Any, axis: Any = None) -> Any:
    return cumprod(filled(a, included(value_of(a).nominal, True, skip_nan=True), 1.0), axis)


def _cumulative_rule(running: Callable[..., Any], identity: float) -> Callable[..., Any]:
    def rule(x: Any, *, axis: Any = None, include_initial: bool = False) -> Any:
        if axis is None and as_uarray(x).ndim > 1:
            raise ValueError("an array with more than one dimension needs the axis argument")
        x, axis = _along(x, axis)
        if not include_initial:
            return running(x, axis)
        start = np.full((*x.shape[:axis], 1, *x.shape[axis + 1 :]), identity)
        return running(mechanisms.concatenated([start, x], axis), axis)

    return rule


if hasattr(np, "cumulative_sum"):
    implements(np.cumulative_sum)(_cumulative_rule(cumsum, 0.0))
    implements(np.cumulative_prod)(_cumulative_rule(cumprod, 1.0))
