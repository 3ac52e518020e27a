"""Take the numbers out of nested containers, and put others in their place."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from uqty.core.values.operands import is_uncertain
from uqty.integrations.xarray import is_labelled

Builder = Callable[[Iterator[Any]], Any]


def taken_apart(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder:
    """Append to `parts` what `pick` gives for the items of `x`, unless that is None.

    The function returned makes a fresh `x` with the next values of an iterator in those places.
    """
    if isinstance(x, tuple) and hasattr(x, "_extra_fields"):
        return _of_scipy_result(x, pick, parts)
    if isinstance(x, (list, tuple)):
        items = [taken_apart(item, pick, parts) for item in x]
        make = getattr(type(x), "_make", list if isinstance(x, list) else tuple)
        return lambda values: make([item(values) for item in items])
    if isinstance(x, dict):
        return _of_fields(x, x, type(x).__setitem__, pick, parts)
    if hasattr(x, "to_numpy") and (labelled := _of_labelled(x, pick, parts)) is not None:
        return labelled
    if (part := pick(x)) is not None:
        parts.append(part)
        return next
    if dataclasses.is_dataclass(x) and not isinstance(x, type):
        count = len(parts)
        fields = {field.name: getattr(x, field.name, None) for field in dataclasses.fields(x)}
        build = _of_fields(x, fields, object.__setattr__, pick, parts)
        if len(parts) > count:
            return build
    return lambda _: x.copy() if isinstance(x, np.ndarray) else x


def _of_labelled(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder | None:
    """An uncertain Series, DataFrame or DataArray keeps its type, on which its meaning rests.

    Values of another shape, such as many draws at once, come without the labels.
    """
    if hasattr(type(x), "columns"):
        columns = {k: x.iloc[:, k] for k in range(x.shape[1])}
        uncertain = {k: each for k, each in columns.items() if _contents(each) is not None}
        build = taken_apart(uncertain, pick, parts)
        return (lambda values: _with_columns(x, build(values))) if uncertain else None
    if (contents := _contents(x)) is None or (part := pick(contents)) is None:
        return None
    parts.append(part)
    return lambda values: _relabelled(x, next(values))


def _contents(x: Any) -> Any:
    """The values of a Series or a DataArray, if they are uncertain."""
    if not (hasattr(type(x), "iloc") or is_labelled(type(x))):
        return None
    contents = np.asarray(x) if x.dtype == object else x
    return contents if is_uncertain(contents) else None


def _relabelled(x: Any, values: Any) -> Any:
    if np.shape(values) != x.shape:
        return values
    if is_labelled(type(x)):
        return x.copy(data=values if np.ndim(values) else np.reshape(values, ()))
    if not is_uncertain(values):
        return type(x)(values, x.index, name=x.name)
    return type(x)(np.asarray(values) if x.dtype == object else values, x.index, x.dtype, x.name)


def _with_columns(frame: Any, columns: dict[int, Any]) -> Any:
    if any(np.ndim(column) > 1 for column in columns.values()):
        return {frame.columns[k]: column for k, column in columns.items()}
    new = frame.copy()
    for k, column in columns.items():
        new.isetitem(k, column.array)
    return new


def _of_scipy_result(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder:
    """A tuple with names, some of which are not among its items, as `linregress` gives."""
    items, extras = taken_apart(tuple(x), pick, parts), taken_apart(vars(x), pick, parts)

    def build(values: Iterator[Any]) -> Any:
        new = tuple.__new__(type(x), items(values))
        vars(new).update(extras(values))
        return new

    return build


def _of_fields(
    x: Any,
    fields: dict[Any, Any],
    assign: Callable[[Any, Any, Any], None],
    pick: Callable[[Any], Any],
    parts: list[Any],
) -> Builder:
    builders = {key: taken_apart(item, pick, parts) for key, item in fields.items()}

    def build(values: Iterator[Any]) -> Any:
        new = copy.copy(x)
        for key, builder in builders.items():
            assign(new, key, builder(values))
        return new

    return build
