"""numpy's functions, with 0-d arrays for scalar results.

xarray and Dask call these: one would put a scalar into an object array, and the other index it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.values.array.operands import is_uncertain, value_of
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.uncertain import Uncertain


def asarray(x: Any, dtype: Any = None, **options: Any) -> Any:
    """A `UArray` of anything uncertain, and an ndarray of anything else."""
    if not is_uncertain(x):
        return np.asarray(x, dtype, **options)
    x = _array(x) if isinstance(x, Uncertain) else wrapped(value_of(x))
    return x if dtype is None and not options else astype(x, dtype or x.dtype, **options)


def astype(x: Any, dtype: Any, **options: Any) -> Any:
    """`x.astype`, where an object array of uncertain scalars counts as a `UArray`."""
    return (asarray(x) if is_uncertain(x) else x).astype(dtype, **options)


def _array(result: Any) -> Any:
    return wrapped(value_of(result)) if isinstance(result, Scalar) else result


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    found = getattr(np, name)
    if isinstance(found, type) or not callable(found):
        return found

    def function(*args: Any, **kwargs: Any) -> Any:
        return _array(found(*args, **kwargs))

    function.__name__ = function.__qualname__ = name  # So that it can be pickled.
    return globals().setdefault(name, function)
