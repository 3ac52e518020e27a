"""Functions that reshape, turn and split an array. They give views where numpy does."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from uqty.core.dispatch import mechanisms
from uqty.core.values.array.operands import is_uncertain, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.functions.arrays.integer_arguments import require_plain


def as_array(x: Any) -> Any:
    """A `UArray` for anything uncertain, and an ndarray for anything plain."""
    return mechanisms.as_uarray(x) if is_uncertain(x) else np.asanyarray(x)


def _moving(function: Callable[..., Any], first: str) -> Callable[..., Any]:
    """The rule of a function that moves the elements of its first argument, so named."""

    def rule(*args: Any, **kwargs: Any) -> UArray:
        array = args[0] if args else kwargs.pop(first)
        require_plain(*args[1:], *kwargs.values())
        return mechanisms.rearranged(array, lambda x: function(x, *args[1:], **kwargs))

    return rule


_MOVES: dict[str, tuple[Callable[..., Any], ...]] = {
    "a": (np.transpose, np.swapaxes, np.moveaxis, np.rollaxis, np.squeeze, np.expand_dims),
    "m": (np.flip, np.fliplr, np.flipud, np.rot90),
    "x": (np.matrix_transpose, np.lib.stride_tricks.sliding_window_view),
    "array": (np.broadcast_to,),
}
for _first, _functions in _MOVES.items():
    for _function in _functions:
        implements(_function)(_moving(_function, _first))
implements(np.diagonal)(_moving(np.diagonal, "a"))

implements(np.shape)(lambda a: a.shape if isinstance(a, UArray) else ())
implements(np.ndim)(lambda a: len(np.shape(a)))
implements(np.size)(lambda a, axis=None: np.size(np.broadcast_to(0, np.shape(a)), axis))
implements(np.copy)(lambda a, order="K", subok=False: mechanisms.as_uarray(a).copy(order or "K"))


@implements(np.reshape)
def reshape(
    a: Any, shape: Any = None, order: str = "C", *, newshape: Any = None, copy: bool | None = None
) -> UArray:
    a = mechanisms.as_uarray(a)
    result: UArray = a.reshape(newshape if shape is None else shape, order=order)
    if copy is False and a.size and not np.may_share_memory(a, result):
        raise ValueError("this array cannot take that shape without a copy")
    return result.copy() if copy else result


@implements(np.ravel)
def ravel(a: Any, order: str = "C") -> UArray:
    fixed = mechanisms.as_uarray(a)._fixed_order(order)
    return mechanisms.rearranged(a, lambda x: x.ravel(fixed))


def _at_least(function: Callable[..., Any]) -> Callable[..., Any]:
    def rule(*arys: Any) -> Any:
        results = tuple(
            mechanisms.rearranged(a, function) if is_uncertain(a) else function(a) for a in arys
        )
        return results[0] if len(results) == 1 else results

    return rule


for _function in (np.atleast_1d, np.atleast_2d, np.atleast_3d):
    implements(_function)(_at_least(_function))


@implements(np.broadcast_arrays)
def broadcast_arrays(*args: Any, subok: bool = False) -> tuple[Any, ...]:
    arrays = [as_array(x) for x in args]
    shape = np.broadcast_shapes(*(a.shape for a in arrays))
    return tuple(a if a.shape == shape else np.broadcast_to(a, shape, subok) for a in arrays)


@implements(np.meshgrid)
def meshgrid(
    *xi: Any, copy: bool = True, sparse: bool = False, indexing: Any = "xy"
) -> tuple[Any, ...]:
    arrays = [as_array(x) for x in xi]
    blanks = np.meshgrid(*(np.empty(a.size, bool) for a in arrays), sparse=True, indexing=indexing)
    grids = tuple(a.reshape(blank.shape) for a, blank in zip(arrays, blanks, strict=True))
    if not sparse:
        grids = broadcast_arrays(*grids)
    return tuple(grid.copy() for grid in grids) if copy else grids


def _pieces(function: Callable[..., Any], array: Any, sections: Any, axis: int) -> list[UArray]:
    """Views of the stretches into which `function` splits the positions along an axis."""
    require_plain(sections)
    array = mechanisms.as_uarray(array)
    axis = normalize_axis_index(axis, array.ndim)
    runs = function(np.arange(array.shape[axis]), sections)
    spans = (slice(run[0], run[-1] + 1) if run.size else slice(0) for run in runs)
    return [array[(slice(None),) * axis + (span,)] for span in spans]


@implements(np.split)
def split(ary: Any, indices_or_sections: Any, axis: int = 0) -> list[UArray]:
    return _pieces(np.split, ary, indices_or_sections, axis)


@implements(np.array_split)
def array_split(ary: Any, indices_or_sections: Any, axis: int = 0) -> list[UArray]:
    return _pieces(np.array_split, ary, indices_or_sections, axis)


@implements(np.hsplit)
def hsplit(ary: Any, indices_or_sections: Any) -> list[UArray]:
    return split(ary, indices_or_sections, 1 if np.ndim(ary) > 1 else 0)


@implements(np.vsplit)
def vsplit(ary: Any, indices_or_sections: Any) -> list[UArray]:
    if np.ndim(ary) < 2:
        raise ValueError("vsplit needs an array of 2 or more dimensions")
    return split(ary, indices_or_sections, 0)


@implements(np.dsplit)
def dsplit(ary: Any, indices_or_sections: Any) -> list[UArray]:
    return split(ary, indices_or_sections, 2)


if hasattr(np, "unstack"):
    implements(np.unstack)(lambda x, axis=0: tuple(np.moveaxis(x, axis, 0)))


@implements(np.trim_zeros)
def trim_zeros(filt: Any, trim: Any = "fb", axis: Any = None) -> Any:
    """Only an exact zero is trimmed: 0 ± 0.1 is a measurement like any other."""
    value = value_of(filt)
    keep = (value.nominal != 0) | (value.std() != 0)
    options = {} if axis is None else {"axis": axis}
    lengths = np.trim_zeros(keep, trim, **options).shape
    rest = np.trim_zeros(keep, "f", **options).shape if "f" in trim.lower() else keep.shape
    starts = np.subtract(keep.shape, rest)
    spans = tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True))
    return mechanisms.as_uarray(filt)[spans]


@implements(np.apply_along_axis)
def apply_along_axis(
    func1d: Callable[..., Any],
    axis: int,
    arr: Any,
    *args: Any,
    out: Any = np._NoValue,
    dtype: Any = np._NoValue,
    **kwargs: Any,
) -> Any:
    """`out` and `dtype` are named only so that they reach `func1d`, like any other keyword."""
    named = {"out": out, "dtype": dtype}
    kwargs |= {k: v for k, v in named.items() if v is not np._NoValue}
    axis = normalize_axis_index(axis, np.ndim(arr))
    lines = np.moveaxis(arr, axis, -1)
    outer = lines.shape[:-1]
    if 0 in outer:
        raise ValueError("cannot apply_along_axis when any of the other axes is empty")
    results = as_array([func1d(lines[at], *args, **kwargs) for at in np.ndindex(outer)])
    inner = np.arange(results.ndim - 1)
    results = results.reshape(outer + results.shape[1:])
    return np.moveaxis(results, (inner + len(outer)).tolist(), (inner + axis).tolist())
