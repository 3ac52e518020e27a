"""Take the values out of labelled arrays of pandas and xarray, and put the labels on others."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.values.array.operands import is_uncertain
from uqty.integrations.xarray import is_labelled


def uncertain_contents(x: Any) -> Any:
    """The values of a Series or a DataArray, if they are uncertain."""
    if hasattr(type(x), "columns") or not (hasattr(type(x), "iloc") or is_labelled(type(x))):
        return None
    contents = np.asarray(x) if x.dtype == object else x
    return contents if is_uncertain(contents) else None


def relabelled(x: Any, values: Any) -> Any:
    """The values with the labels of `x`. Another shape, such as many draws, comes without."""
    if np.shape(values) != x.shape:
        return values
    if is_labelled(type(x)):
        return x.copy(data=values if np.ndim(values) else np.reshape(values, ()))
    if not is_uncertain(values):
        return type(x)(values, x.index, name=x.name)
    return type(x)(np.asarray(values) if x.dtype == object else values, x.index, x.dtype, x.name)


def uncertain_columns(x: Any) -> dict[int, Any]:
    """The uncertain columns by their positions, if `x` is a DataFrame."""
    if not hasattr(type(x), "columns"):
        return {}
    columns = {k: x.iloc[:, k] for k in range(x.shape[1])}
    return {k: each for k, each in columns.items() if uncertain_contents(each) is not None}


def with_columns(frame: Any, columns: dict[int, Any]) -> Any:
    """A copy with other columns at those positions, or a dict of them if they have more axes."""
    if any(np.ndim(column) > 1 for column in columns.values()):
        return {frame.columns[k]: column for k, column in columns.items()}
    new = frame.copy()
    for k, column in columns.items():
        new.isetitem(k, column.array)
    return new
