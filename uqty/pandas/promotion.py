"""Wrap the private functions of pandas that meet uncertain values and have no public hook.

Each wrapper passes on any call that has no uncertain operand.
"""

from __future__ import annotations

import contextlib
import functools
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from uqty.core.values.array import UArray
from uqty.core.values.uncertain import Uncertain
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


def _wrapped(original: Callable[..., Any], wrapper: Callable[..., Any]) -> Callable[..., Any]:
    return functools.wraps(original)(lambda *args, **kwargs: wrapper(original, *args, **kwargs))


def install() -> None:
    """Put the wrappers in place, and make `np.hypot(series, ufloat)` work."""
    for path, name, wrapper in _WRAPPERS:
        with contextlib.suppress(ImportError, AttributeError):  # A later pandas may lack one.
            owner = pkgutil.resolve_name(path)
            setattr(owner, name, _wrapped(getattr(owner, name), wrapper))
    # A Series refuses a ufunc with an operand of a type that it does not know.
    series: Any = pd.Series
    series._HANDLED_TYPES = (*getattr(series, "_HANDLED_TYPES", ()), Uncertain)
