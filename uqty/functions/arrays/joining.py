"""Functions that join arrays, or lengthen one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.functions.arrays.integer_arguments import require_plain
from uqty.functions.arrays.objects import joins
from uqty.functions.arrays.shapes import ravel


@joins(np.concatenate, arrays=1)
def concatenate(arrays: Sequence[Any], axis: int | None = 0) -> UArray:
    if axis is None:
        arrays, axis = [ravel(array) for array in arrays], 0
    return mechanisms.concatenated(list(arrays), axis)


@joins(np.stack, arrays=1)
def stack(arrays: Sequence[Any], axis: int = 0) -> UArray:
    arrays = [mechanisms.as_uarray(array) for array in arrays]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("all input arrays must have the same shape")
    return mechanisms.concatenated([np.expand_dims(array, axis) for array in arrays], axis)


def _each(move: Callable[..., Any], arrays: Sequence[Any]) -> list[UArray]:
    return [mechanisms.rearranged(array, move) for array in arrays]


@joins(np.hstack, tup=1)
def hstack(tup: Sequence[Any]) -> UArray:
    arrays = _each(np.atleast_1d, tup)
    return concatenate(arrays, 0 if arrays and arrays[0].ndim == 1 else 1)


@joins(np.vstack, tup=1)
def vstack(tup: Sequence[Any]) -> UArray:
    return concatenate(_each(np.atleast_2d, tup), 0)


@joins(np.dstack, tup=1)
def dstack(tup: Sequence[Any]) -> UArray:
    return concatenate(_each(np.atleast_3d, tup), 2)


@joins(np.column_stack, tup=1)
def column_stack(tup: Sequence[Any]) -> UArray:
    return concatenate(_each(lambda a: a if a.ndim > 1 else np.atleast_2d(a).T, tup), 1)


@joins(np.append, arr=0, values=0)
def append(arr: Any, values: Any, axis: int | None = None) -> UArray:
    return concatenate([arr, values], axis)


def _blocks(nested: Any) -> list[Any]:
    if isinstance(nested, tuple):
        raise TypeError("np.block takes nested lists, not tuples")
    return [b for part in nested for b in _blocks(part)] if isinstance(nested, list) else [nested]


def _refilled(nested: Any, blocks: Iterator[Any]) -> Any:
    return (
        [_refilled(part, blocks) for part in nested] if isinstance(nested, list) else next(blocks)
    )


@joins(np.block, arrays=-1)
def block(arrays: Any) -> Any:
    return mechanisms.gathered(
        lambda *blocks: np.block(_refilled(arrays, iter(blocks))), *_blocks(arrays)
    )


def _lengthened(function: Callable[[Any, Any], Any], array: Any, extra: Any) -> Any:
    """`function(array, extra)`, where numpy casts the extra elements to the array's type."""
    array, extra = mechanisms.as_uarray(array), mechanisms.as_uarray(extra)
    if not np.can_cast(value_of(extra).nominal.dtype, array.dtype):
        raise TypeError("a complex value cannot be put into a real array")
    return mechanisms.gathered(function, array, extra)


@joins(np.insert, arr=0, values=0)
def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    require_plain(obj)
    return _lengthened(lambda a, new: np.insert(a, obj, new, axis), arr, values)


@implements(np.pad)
def pad(array: Any, pad_width: Any, mode: Any = "constant", **kwargs: Any) -> Any:
    require_plain(pad_width)
    if mode == "constant":
        constants = kwargs.pop("constant_values", 0.0)
        return _lengthened(
            lambda a, c: np.pad(a, pad_width, constant_values=c, **kwargs), array, constants
        )
    if mode not in ("edge", "reflect", "symmetric", "wrap"):
        raise TypeError(
            f"pad does not take mode={mode!r} for uncertain values. The modes are 'constant', "
            "'edge', 'reflect', 'symmetric' and 'wrap'."
        )
    if kwargs.get("reflect_type") == "odd":
        raise TypeError("pad does not take reflect_type='odd' for uncertain values")
    return mechanisms.gathered(lambda a: np.pad(a, pad_width, mode, **kwargs), array)
