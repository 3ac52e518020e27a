"""The methods of ufuncs: `reduce`, `accumulate`, `reduceat`, `outer` and `at`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.dispatch.mechanisms import as_operand, as_uarray, chain, with_nominal
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.core.values.uncertain import would_drop
from uqty.functions.statistics import order, reductions
from uqty.functions.statistics.lanes import given, grouped, lanes, require_exact, same, taken

_LOGICAL = (np.logical_and, np.logical_or, np.logical_xor)
_EXTREMES = (np.maximum, np.minimum, np.fmax, np.fmin)
#: Ufuncs that add on another scale, with the slope of a total by one of its operands.
_RESCALED: dict[np.ufunc, Callable[[Array, Array], Array]] = {
    np.hypot: lambda x, total: x / total,
    np.logaddexp: lambda x, total: np.exp(x - total),
    np.logaddexp2: lambda x, total: np.exp2(x - total),
}
_FOLDS = (np.add, np.subtract, np.multiply, np.divide, *_EXTREMES, *_RESCALED)
#: The ufuncs whose `reduce` has a quicker rule than that of a general fold.
_REDUCTIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: reductions.total,
    np.multiply: reductions.product,
    **{f: order.extreme_rule(f.reduce, skip_nan=f in (np.fmax, np.fmin)) for f in _EXTREMES},
}
#: The square of a factor up to this size is still a float.
_LARGEST_FACTOR = 1e130


def _require_fold(ufunc: np.ufunc, method: str) -> None:
    if ufunc not in _FOLDS:
        names = ", ".join(fold.__name__ for fold in _FOLDS)
        raise TypeError(
            f"{ufunc.__name__}.{method} has no rule for uncertain values. These have one: {names}."
        )


def _slopes(ufunc: np.ufunc, values: Array, groups: Array, totals: Array) -> Any:
    """The slope of each group's total by each of its values. The groups are in rising order."""
    if ufunc is np.add:
        return 1.0
    first = np.diff(groups, prepend=-1) != 0
    if ufunc is np.subtract:
        return np.where(first, 1.0, -1.0)
    own = totals[groups]
    if ufunc in _RESCALED:
        alone = np.bincount(groups)[groups] == 1
        return np.where(alone & (values == own), 1.0, _RESCALED[ufunc](values, own))
    if ufunc in _EXTREMES:
        matches = np.flatnonzero(same(values, own))
        slopes = np.zeros(values.size)
        slopes[matches[np.diff(groups[matches], prepend=-1) != 0]] = 1.0
        return slopes
    left_out = first if ufunc is np.divide else values == 0
    others, products = np.where(left_out, 1.0, values), np.ones(totals.size, values.dtype)
    np.multiply.at(products, groups, others)
    if ufunc is np.divide:
        return np.where(first, 1 / products[groups], -own / values)
    other_zeros = np.bincount(groups, left_out)[groups] - left_out
    return np.where(other_zeros > 0, 0.0, products[groups] / others)


def _folded(ufunc: np.ufunc, nominal: Any, x: UArray, members: Array, groups: Array) -> Any:
    """A result whose flat elements are each the ufunc applied along one group of members."""
    with coefficients.quiet():
        slopes = _slopes(ufunc, x.n.ravel()[members], groups, np.ravel(nominal))
    return grouped(nominal, x, members, groups, slopes)


def _numbered(x: UArray) -> Array:
    return np.arange(x.size).reshape(x.shape)


@implements("reduce")
def reduce(
    ufunc: np.ufunc,
    array: Any,
    *,
    axis: Any = 0,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Any:
    if ufunc in _LOGICAL:
        options = given(initial=initial, where=where)
        return ufunc.reduce(nominal_of(array), axis, keepdims=keepdims, **options)
    _require_fold(ufunc, "reduce")
    if (rule := _REDUCTIONS.get(ufunc)) is not None:
        return rule(array, axis, keepdims=keepdims, initial=initial, where=where)
    x = as_uarray(array)
    nominal = ufunc.reduce(x.n, axis, keepdims=keepdims, **given(initial=initial, where=where))
    members = lanes(_numbered(x), axis)
    keep = lanes(np.broadcast_to(np.asarray(where, bool), x.shape), axis)
    if initial is not None:
        front = [(0, 0)] * (members.ndim - 1) + [(1, 0)]
        members = np.pad(members, front, constant_values=x.size)
        keep = np.pad(keep, front, constant_values=True)
        x = mechanisms.concatenated([x.reshape(-1), as_uarray(initial).reshape(1)], 0)
    return _folded(ufunc, nominal, x, members[keep], np.flatnonzero(keep) // members.shape[-1])


@implements("accumulate")
def accumulate(ufunc: np.ufunc, array: Any, *, axis: Any = 0) -> Any:
    if ufunc in _LOGICAL:
        return ufunc.accumulate(nominal_of(array), axis)
    _require_fold(ufunc, "accumulate")
    x = as_uarray(array)
    nominal = ufunc.accumulate(x.n, axis)
    if not x.size:
        return mechanisms.result(nominal, ())
    (axis,) = mechanisms.axes_of(axis, x.ndim)
    with coefficients.quiet():
        running = _running(ufunc, _swapped(x, axis), nominal.swapaxes(axis, -1))
    return with_nominal(nominal, _swapped(running, axis))


def _swapped(x: UArray, axis: int) -> UArray:
    return mechanisms.rearranged(x, lambda array: array.swapaxes(axis, -1))


def _running(ufunc: np.ufunc, x: UArray, totals: Array) -> Any:
    """The dependence of the running totals along the last axis."""
    steps = np.arange(x.shape[-1])
    if ufunc in (np.add, np.subtract):
        return reductions.cumsum(x if ufunc is np.add else x * np.where(steps, -1.0, 1.0), -1)
    if ufunc is np.multiply:
        return reductions.cumprod(x, -1)
    if ufunc is np.divide:
        return reductions.cumprod(mechanisms.selected(steps == 0, x, 1 / x), -1)
    if ufunc in _EXTREMES:
        unchanged = same(totals, np.roll(totals, 1, -1))
        return taken(x, np.maximum.accumulate(np.where(unchanged, 0, steps), -1))
    # A slope splits at any pivot into a factor for the operand and one for the total.
    slope, pivot = _RESCALED[ufunc], totals[..., -1:]
    outer = slope(pivot, totals)
    if np.all(np.abs(outer) < _LARGEST_FACTOR):
        inner = chain(np.zeros(x.shape), [(x, slope(x.n, pivot))])
        return chain(totals.copy(), [(reductions.cumsum(inner, -1), outer)])
    memory_limit.require(3 * x.size * steps.size // 2)
    ends, members = np.tril_indices(steps.size)
    starts = np.arange(0, x.size, steps.size)[:, None]
    return _folded(ufunc, totals.copy(), x, (starts + members).ravel(), (starts + ends).ravel())


@implements("reduceat")
def reduceat(ufunc: np.ufunc, array: Any, indices: Any, *, axis: Any = 0) -> Any:
    require_exact("indices", indices)
    if ufunc in _LOGICAL:
        return ufunc.reduceat(nominal_of(array), indices, axis)
    _require_fold(ufunc, "reduceat")
    x = as_uarray(array)
    nominal = ufunc.reduceat(x.n, indices, axis)
    if not nominal.size:
        return mechanisms.result(nominal, ())
    (axis,) = mechanisms.axes_of(axis, x.ndim)
    starts = np.asarray(indices, np.intp)
    sizes = np.maximum(np.diff(starts, append=x.shape[axis]), 1)
    memory_limit.require(int(sizes.sum()) * (x.size // x.shape[axis]))
    steps = np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)
    members = _numbered(x).swapaxes(axis, -1)[..., steps].ravel()
    totals = nominal.swapaxes(axis, -1).copy()
    groups = np.repeat(np.arange(totals.size), np.broadcast_to(sizes, totals.shape).ravel())
    return with_nominal(nominal, _swapped(_folded(ufunc, totals, x, members, groups), axis))


@implements("outer")
def outer(ufunc: np.ufunc, a: Any, b: Any, *, out: Any = None, **options: Any) -> Any:
    a, b = as_operand(a), as_operand(b)
    memory_limit.require(math.prod(a.shape + b.shape))
    if out is not None:
        options["out"] = out
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b, **options)


@implements("at")
def at(ufunc: np.ufunc, a: Any, indices: Any, *operands: Any) -> None:
    require_exact("indices", indices)
    if isinstance(a, np.ndarray) and a.dtype != object:
        raise would_drop(f"Writing into an array of {a.dtype}")
    if not isinstance(a, UArray):
        raise TypeError(f"{ufunc.__name__}.at writes into a UArray, not {type(a).__name__}")
    positions = np.asarray(_numbered(a)[indices])
    operands = tuple(_spread(b, positions.shape) for b in operands)
    target = a if a.ndim else a[None]
    touched, groups = np.unique(positions.ravel(), return_inverse=True)
    if touched.size == positions.size:
        key = np.unravel_index(positions.ravel(), target.shape)
        target[key] = ufunc(target[key], *operands)
        return
    _require_fold(ufunc, "at with a repeated index")
    key = np.unravel_index(touched, target.shape)
    before = target[key]
    x = mechanisms.concatenated([before, *operands], 0)
    nominal = before.n.astype(x.dtype)
    ufunc.at(nominal, groups, *map(nominal_of, operands))
    groups = np.concatenate([np.arange(touched.size), groups])
    members = np.argsort(groups, kind="stable")
    target[key] = _folded(ufunc, nominal, x, members, groups[members])


def _spread(b: Any, shape: tuple[int, ...]) -> Any:
    """An operand with one element for each index, in one dimension."""

    def move(array: Array) -> Array:
        return np.broadcast_to(array, shape).reshape(-1)

    return mechanisms.rearranged(b, move) if is_uncertain(b) else move(np.asarray(as_operand(b)))
