"""`where`, `mask`, `clip` and `fillna` of plain columns, when the new value is uncertain.

pandas ends these in `np.where`, and would store the `UArray` that it gets as if it were an ndarray.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import Uncertain
from uqty.pandas.dtype import UFloatDtype


def _is_unpacked(other: Any, shape: tuple[int, ...]) -> bool:
    """Whether this is what pandas makes of a `UArray` of that shape."""
    is_objects = isinstance(other, np.ndarray) and other.dtype == object and other.shape == shape
    return is_objects and all(isinstance(x, UFloat) for x in other.flat)


def _check_shape(other: Any, shape: tuple[int, ...]) -> None:
    if np.shape(other) not in ((), shape):
        raise ValueError(f"the new values must have the shape {shape}, not {np.shape(other)}")


def in_block(where: Any, block: Any, other: Any, cond: Any, *args: Any, **kw: Any) -> Any:
    """`Block.where`. A column of numbers that receives an uncertain value becomes "ufloat"."""
    if not isinstance(other, Uncertain) and not _is_unpacked(other, np.shape(cond)):
        return where(block, other, cond, *args, **kw)
    _check_shape(other, cond.shape)
    if block.dtype.kind not in "iuf":
        return where(block, np.broadcast_to(np.asarray(other), cond.shape), cond, *args, **kw)
    cond = cond if isinstance(cond, np.ndarray) else cond.to_numpy(bool, na_value=False)
    if block.ndim == 1:
        return _filled(block, other, cond)
    return [
        result
        for k, column in enumerate(block._split())
        for result in _filled(column, other[:, k] if np.ndim(other) else other, cond[:, k])
    ]


def _filled(column: Any, other: Any, keep: Any) -> Any:
    if keep.all():
        return [column.copy(deep=True)]
    return column.astype(UFloatDtype(), squeeze=True).where(other, keep)


def in_frame(method: Any, manager: Any, *args: Any, **options: Any) -> Any:
    """A frame's `where` or `putmask`, which would take the rows of a `UArray` for its columns."""
    for name, value in options.items():
        if isinstance(value, UArray) and value.ndim:
            _check_shape(value, manager.shape[::-1])
            options[name] = pd.DataFrame(np.asarray(value))
    return method(manager, *args, **options)
