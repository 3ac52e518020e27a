"""Wrap the private functions of pandas that meet uncertain values and have no public hook.

A call with no uncertain operand goes straight on. A high `__pandas_priority__` cannot take the
place of the wrappers for arithmetic: pandas's `*=` and its kind do not allow for deferring.
"""

from __future__ import annotations

import functools
import os
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from uqty.core.values.array.uarray import UArray
from uqty.core.values.uncertain import Uncertain
from uqty.integrations.pandas import CHECKS
from uqty.pandas import filling
from uqty.pandas.array import UFloatArray
from uqty.pandas.conversion import converted


def _promoted(table: Any) -> Any:
    """An Index, a Series or a DataFrame with its numbers and objects in the dtype "ufloat"."""
    if table.ndim == 2:
        table = table.copy(deep=False)
        for k in range(table.shape[1]):
            table.isetitem(k, _promoted(table.iloc[:, k]).array)
        return table
    if table.dtype.kind not in "biuf" and table.dtype != object:
        return table
    values = UFloatArray(converted(table))  # `astype` would read text as new measurements.
    if isinstance(table, pd.Index):
        return pd.Index(values, name=table.name)
    return table._constructor(values, table.index, name=table.name).__finalize__(table)


def _arithmetic(method: Callable[..., Any], table: Any, other: Any, *args: Any, **kw: Any) -> Any:
    return method(_promoted(table) if isinstance(other, Uncertain) else table, other, *args, **kw)


def _block_result(split: Callable[..., Any], block: Any, result: Any) -> Any:
    """The blocks for a result. It is a `UArray` if this package was imported during the call."""
    if not isinstance(result, UArray):
        return split(block, result)
    if result.ndim == 1:
        return split(block, UFloatArray(result))
    return [c.make_block(UFloatArray(row)) for c, row in zip(block._split(), result, strict=True)]


def _description(describe: Callable[..., Any], series: pd.Series, percentiles: Any) -> Any:
    """`describe`, which pandas would cast to floats."""
    if not isinstance(series.array, UFloatArray):
        return describe(series, percentiles)
    quantiles = series.array._quantile(np.asarray(percentiles, float), "linear")
    cells = [series.count(), series.mean(), series.std(), series.min(), *quantiles, series.max()]
    labels = describe(pd.Series([0.0]), percentiles).index
    return pd.Series(UFloatArray(cells), labels, name=series.name)


_WRAPPERS: list[tuple[str, str, Callable[..., Any]]] = [
    ("pandas:Index", "_arith_method", _arithmetic),
    ("pandas:Series", "_arith_method", _arithmetic),
    ("pandas:DataFrame", "_arith_method", _arithmetic),
    ("pandas:DataFrame", "_flex_arith_method", _arithmetic),
    ("pandas.core.internals.blocks:Block", "_split_op_result", _block_result),
    ("pandas.core.internals.blocks:Block", "where", filling.in_block),
    ("pandas.core.internals.managers:BlockManager", "where", filling.in_frame),
    ("pandas.core.internals.managers:BlockManager", "putmask", filling.in_frame),
    ("pandas.core.methods.describe:", "describe_numeric_1d", _description),
]


def _concerns_us(x: Any) -> bool:
    if type(x) is np.ndarray:  # pandas may have unpacked a UArray.
        return x.dtype.kind == "O" and x.size > 0 and isinstance(x.flat[0], Uncertain)
    return isinstance(x, Uncertain)


def _is_column(x: Any) -> bool:
    return isinstance(x, pd.Series) and isinstance(x.array, UFloatArray)


def _wrapped(original: Callable[..., Any], wrapper: Callable[..., Any]) -> Callable[..., Any]:
    concerns_us = _is_column if wrapper is _description else _concerns_us

    def call(*args: Any, **kwargs: Any) -> Any:
        if any(map(concerns_us, (*args, *kwargs.values()))):
            return wrapper(original, *args, **kwargs)
        return original(*args, **kwargs)

    # pandas lays a warning at the first frame outside its folder, which must stay the user's:
    # filters go by that frame's module.
    inside = os.path.join(os.path.dirname(pd.__file__), "<wrapper from uqty.pandas>")
    call.__code__ = call.__code__.replace(co_filename=inside)
    return functools.wraps(original)(call)


def _refuse_tables(x: Any) -> None:
    """Without `filling.in_frame`, a frame would take the rows of a `UArray` for its columns."""
    if isinstance(x, UArray) and x.ndim > 1:
        raise TypeError(
            f"uqty cannot hand a two-dimensional UArray to pandas {pd.__version__}: pass "
            'pd.DataFrame(np.asarray(x)).astype("ufloat")'
        )


def install() -> None:
    """Put the wrappers in place, and make `np.hypot(series, ufloat)` work."""
    for path, name, wrapper in _WRAPPERS:
        try:
            owner = pkgutil.resolve_name(path)
            setattr(owner, name, _wrapped(getattr(owner, name), wrapper))
        except (ImportError, AttributeError):  # A later pandas may lack one.
            CHECKS[:] = [_refuse_tables]
    # A Series refuses a ufunc with an operand of a type that it does not know.
    series: Any = pd.Series
    series._HANDLED_TYPES = (*getattr(series, "_HANDLED_TYPES", ()), Uncertain)
