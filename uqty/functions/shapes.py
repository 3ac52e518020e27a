"""Functions that move, join and choose elements."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core import mechanisms
from uqty.core.array import UArray
from uqty.core.dispatch import implements
from uqty.core.operands import fixed_order, nominal_of


def _moving(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, *args, **kw: mechanisms.rearranged(a, lambda x: function(x, *args, **kw))


for _function in (
    np.transpose,
    np.swapaxes,
    np.moveaxis,
    np.squeeze,
    np.expand_dims,
    np.broadcast_to,
):
    implements(_function)(_moving(_function))

implements(np.shape)(lambda a: a.shape if isinstance(a, UArray) else ())
implements(np.ndim)(lambda a: len(np.shape(a)))
implements(np.size)(lambda a, axis=None: np.size(np.broadcast_to(0, np.shape(a)), axis))
implements(np.copy)(lambda a, order="K", subok=False: mechanisms.as_uarray(a).copy())


@implements(np.reshape)
def reshape(a: Any, shape: Any = None, order: str = "C", *, newshape: Any = None) -> UArray:
    return mechanisms.as_uarray(a).reshape(newshape if shape is None else shape, order=order)


@implements(np.ravel)
def ravel(a: Any, order: str = "C") -> UArray:
    return mechanisms.rearranged(a, lambda x: x.ravel(fixed_order(order)))


@implements(np.concatenate)
def concatenate(arrays: Sequence[Any], axis: int | None = 0) -> UArray:
    if axis is None:
        arrays, axis = [ravel(array) for array in arrays], 0
    return mechanisms.concatenated(list(arrays), axis)


@implements(np.stack)
def stack(arrays: Sequence[Any], axis: int = 0) -> UArray:
    arrays = [mechanisms.as_uarray(array) for array in arrays]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("all input arrays must have the same shape")
    return mechanisms.concatenated([np.expand_dims(array, axis) for array in arrays], axis)


@implements(np.where)
def where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        return np.where(nominal_of(condition), *map(nominal_of, choices))
    return mechanisms.selected(nominal_of(condition), *choices)
