"""Functions that choose, repeat, order and limit elements. None of them gives a view."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.registry import implements
from uqty.functions.arrays.integer_arguments import require_plain
from uqty.functions.arrays.objects import joins


def _picked(function: Callable[..., Any], array: Any, *args: Any, **kwargs: Any) -> Any:
    """`function(array, *args)`, for a function whose other arguments say what to pick."""
    require_plain(*args)
    if not is_uncertain(array):
        return function(array, *args, **kwargs)
    return mechanisms.gathered(lambda a: function(a, *args, **kwargs), array)


implements(np.tile)(lambda A, reps: _picked(np.tile, A, reps))
implements(np.repeat)(lambda a, repeats, axis=None: _picked(np.repeat, a, repeats, axis))
implements(np.resize)(lambda a, new_shape: _picked(np.resize, a, new_shape))
implements(np.roll)(lambda a, shift, axis=None: _picked(np.roll, a, shift, axis))
implements(np.delete)(lambda arr, obj, axis=None: _picked(np.delete, arr, obj, axis))
implements(np.diagflat)(lambda v, k=0: _picked(np.diagflat, v, k))


@implements(np.take)
def take(a: Any, indices: Any, axis: int | None = None, *, mode: str = "raise") -> Any:
    return _picked(np.take, a, indices, axis, mode=mode)


@implements(np.take_along_axis)
def take_along_axis(arr: Any, indices: Any, axis: int | None = -1) -> Any:
    return _picked(np.take_along_axis, arr, indices, axis)


@implements(np.compress)
def compress(condition: Any, a: Any, axis: int | None = None) -> Any:
    return _picked(lambda x: np.compress(nominal_of(condition), x, axis), a)


@implements(np.extract)
def extract(condition: Any, arr: Any) -> Any:
    return _picked(lambda x: np.extract(nominal_of(condition), x), arr)


@implements(np.diag)
def diag(v: Any, k: int = 0) -> Any:
    """The diagonal of a matrix is a read-only view, as in numpy."""
    return np.diagonal(v, k) if np.ndim(v) == 2 else _picked(np.diag, v, k)


def _triangle(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda m, k=0: mechanisms.selected(function(np.ones(np.shape(m)[-2:], bool), k), m, 0.0)


implements(np.tril)(_triangle(np.tril))
implements(np.triu)(_triangle(np.triu))


@joins(np.where, choices=1)
def where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        return np.where(nominal_of(condition), *map(nominal_of, choices))
    return mechanisms.selected(nominal_of(condition), *choices)


@implements(np.choose)
def choose(a: Any, choices: Sequence[Any], *, mode: Any = "raise") -> Any:
    require_plain(a)
    return mechanisms.gathered(lambda *each: np.choose(a, each, mode=mode), *choices)


@implements(np.select)
def select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    require_plain(condlist)
    return mechanisms.gathered(
        lambda rest, *each: np.select(condlist, each, rest), default, *choicelist
    )


@implements(np.piecewise)
def piecewise(x: Any, condlist: Any, funclist: Sequence[Any], *args: Any, **kw: Any) -> Any:
    require_plain(condlist)
    x = mechanisms.as_uarray(x)
    branches = np.piecewise(np.zeros(x.shape), condlist, list(range(1, len(funclist) + 1))).ravel()
    flat = x.ravel()
    result = np.zeros_like(flat)
    for number, piece in enumerate(funclist, 1):
        if (here := branches == number).any():
            result[here] = piece(flat[here], *args, **kw) if callable(piece) else piece
    return result.reshape(x.shape)


@implements(np.sort)
def sort(
    a: Any, axis: int | None = -1, kind: Any = None, order: Any = None, *, stable: Any = None
) -> Any:
    ranks = np.argsort(nominal_of(a), axis, kind, order, stable=stable)
    return take_along_axis(a, ranks, axis)


@implements(np.partition)
def partition(a: Any, kth: Any, axis: int | None = -1, kind: Any = "introselect") -> Any:
    require_plain(kth)
    return take_along_axis(a, np.argpartition(nominal_of(a), kth, axis, kind), axis)


@implements(np.unique)
def unique(
    ar: Any, return_index: bool = False, return_inverse: bool = False, return_counts: bool = False
) -> Any:
    """Repeats of one measurement count once. Two that merely read the same are refused."""
    ar = mechanisms.as_uarray(ar)
    _, first, inverse, counts = np.unique(ar.n, True, True, True)
    flat = ar.ravel()
    values = flat[first]
    if not np.array_equal(values[inverse.ravel()], flat, equal_nan=True):
        raise ValueError(
            "different measurements have the same nominal value, and np.unique would keep the "
            "uncertainty of only one. Use np.unique(x.nominal_value) for the distinct readings."
        )
    wanted = ((return_index, first), (return_inverse, inverse), (return_counts, counts))
    extras = [extra for is_wanted, extra in wanted if is_wanted]
    return (values, *extras) if extras else values


@implements(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """A clipped element takes its bound's uncertainty. One that is on a bound keeps its own."""
    if (a_min is not None or a_max is not None) and (min is not None or max is not None):
        raise ValueError("give the bounds as a_min and a_max, or as min and max, but not both")
    result: Any = mechanisms.as_uarray(a).copy()
    for limit, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for bound in bounds:
            if bound is not None:
                result = limit(result, bound)
    return result


@implements(np.nan_to_num)
def nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    """An element that is replaced takes the uncertainty of what replaces it."""
    nominal = value_of(x).nominal
    if np.iscomplexobj(nominal):
        raise TypeError("nan_to_num takes real uncertain values: apply it to .real and .imag")
    largest = np.finfo(float).max
    result = mechanisms.selected(np.isnan(nominal), nan, x)
    for infinity, stand_in, default in ((np.inf, posinf, largest), (-np.inf, neginf, -largest)):
        if (here := nominal == infinity).any():
            result = mechanisms.selected(here, default if stand_in is None else stand_in, result)
    if copy or not nominal.ndim:
        return result
    x[...] = result
    return x


@implements(np.round, np.around)
def round_exact(a: Any, decimals: int = 0) -> Any:
    """Rounding is asked for to tidy a printout, where a result of ± 0 would mislead."""
    value = value_of(a)
    if np.any(value.std() != 0):
        raise TypeError(
            "np.round would drop the uncertainty. To print fewer digits use f'{x:.2f}', and to "
            "get plain numbers use np.round(x.nominal_value)."
        )
    return mechanisms.result(np.round(value.nominal.copy(), decimals), ())


if hasattr(np, "fix"):  # Deprecated in numpy 2.5.
    implements(np.fix)(lambda x: np.trunc(x))
