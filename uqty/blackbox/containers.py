"""Take the numbers out of nested containers, and put others in their place.

`_opened` knows how each kind of container is read and made again. `taken_apart` uses it to make
fresh copies many times over, and `replaced` to copy once, and only what changes.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from uqty.core.values import foreign
from uqty.core.values.uncertain import Uncertain
from uqty.core.warning import warn
from uqty.integrations import astropy, labelled, peers, pint

Builder = Callable[[Iterator[Any]], Any]
#: A container's keys, its items, and a function that makes its like from a list of other items.
_Opened = tuple[Iterable[Any], Iterable[Any], Callable[[list[Any]], Any]]

_MAX_NESTING = 8


def taken_apart(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder:
    """Append to `parts` what `pick` gives for the items of `x`, unless that is None.

    The function returned makes a fresh `x` with the next values of an iterator in those places.
    """
    if isinstance(x, tuple) and hasattr(x, "_extra_fields"):
        return _of_scipy_result(x, pick, parts)
    if foreign.wrapper_of(type(x)) or (type(x) is np.ndarray and x.dtype == object):
        _warn_of_peers(x)
    is_builtin = isinstance(x, (list, tuple, dict))
    if not is_builtin:
        if hasattr(x, "to_numpy") and (build := _of_labelled(x, pick, parts)) is not None:
            return build
        if (part := pick(x)) is not None:
            parts.append(pick(_bare(x)) if _has_more_than_numbers(type(x)) else part)
            return next
    if is_builtin or _is_record(x):
        count = len(parts)
        _, items, make = _opened(x, list if isinstance(x, list) else tuple)
        builders = [taken_apart(item, pick, parts) for item in items]
        if is_builtin or len(parts) > count:
            return lambda values: make([builder(values) for builder in builders])
    return lambda _: x.copy() if isinstance(x, np.ndarray) else x


def _has_more_than_numbers(kind: type) -> bool:
    return foreign.wrapper_of(kind) in (astropy.WRAPPER, pint.WRAPPER) or foreign.is_masked(kind)


def _bare(x: Any) -> Any:
    """The numbers of a quantity, with a warning, or a masked array in numpy's form."""
    if isinstance(x, np.ndarray):
        return foreign.Gate().opened(x) if astropy.has_unit(type(x)) else astropy.numbers(x)
    if str(x.units) != "dimensionless":
        warn(f"the unit '{x.units}' is dropped: let the function return q.m_as(unit)")
    return x.magnitude


def _warn_of_peers(x: Any) -> None:
    items = x.flat if type(x) is np.ndarray else (x,)
    for item in items:
        if foreign.wrapper_of(type(item)) and peers.is_measurement(item):
            warn(f"an uncertainty is not propagated: {peers.refusal(item)}")
            return


def replaced(x: Any, change: Callable[[Any, str], Any], path: str = "", depth: int = 0) -> Any:
    """`x` with `change(value, path)` for each uncertain value, or `x` itself if it holds none."""
    if isinstance(x, Uncertain):
        return change(x, path)
    is_indexed = (
        isinstance(x, (list, tuple))
        or type(x) is dict
        or (type(x) is np.ndarray and x.dtype == object)
    )
    if depth > _MAX_NESTING or not (is_indexed or _is_record(x)):
        return x
    keys, items, make = _opened(x, type(x)) if is_indexed else _opened_record(x)
    label: Callable[[Any], str] = subscript if is_indexed else ".{}".format
    new, has_changed = list(items), False
    for k, (key, item) in enumerate(zip(keys, new, strict=True)):
        if not isinstance(item, (float, int, str)):
            new[k] = replaced(item, change, path + label(key), depth + 1)
            has_changed |= new[k] is not item
    return make(new) if has_changed else x


def uncertain_in(x: Any) -> list[Any]:
    """The uncertain values that `x` is or holds, in the order in which `replaced` meets them."""
    found: list[Any] = []

    def note(value: Any, path: str) -> Any:
        found.append(value)
        return value

    replaced(x, note)
    return found


def subscript(key: Any) -> str:
    """An index as it is typed, with its brackets."""
    parts = key if type(key) is tuple else (key,)
    return f"[{', '.join(map(_index, parts))}]"


def _index(key: Any) -> str:
    if isinstance(key, slice):
        ends = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
        return ":".join("" if end is None else str(end) for end in ends)
    if isinstance(key, str):
        return repr(key)
    return str(key) if key is None or isinstance(key, (int, np.integer)) else "..."


def _opened(x: Any, sequence: type[Any]) -> _Opened:
    """A list or tuple is made again as a `sequence`, unless its items have names."""
    if isinstance(x, (list, tuple)):
        return range(len(x)), x, getattr(type(x), "_make", sequence)
    if isinstance(x, dict):
        return _opened_fields(x, x, type(x).__setitem__)
    if isinstance(x, np.ndarray):
        return np.ndindex(x.shape), x.flat, lambda new: np.fromiter(new, object).reshape(x.shape)
    return _opened_record(x)


def _is_record(x: Any) -> bool:
    return dataclasses.is_dataclass(x) and not isinstance(x, type)


def _opened_record(x: Any) -> _Opened:
    fields = {field.name: getattr(x, field.name, None) for field in dataclasses.fields(x)}
    return _opened_fields(x, fields, object.__setattr__)


def _opened_fields(x: Any, fields: dict[Any, Any], assign: Callable[..., None]) -> _Opened:
    keys = list(fields)

    def make(items: list[Any]) -> Any:
        new = copy.copy(x)
        for k, key in enumerate(keys):
            assign(new, key, items[k])
        return new

    return keys, fields.values(), make


def _of_labelled(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder | None:
    """An uncertain Series, DataFrame or DataArray keeps its type, on which its meaning rests."""
    if columns := labelled.uncertain_columns(x):
        build = taken_apart(columns, pick, parts)
        return lambda values: labelled.with_columns(x, build(values))
    if (contents := labelled.uncertain_contents(x)) is None or (part := pick(contents)) is None:
        return None
    parts.append(part)
    return lambda values: labelled.relabelled(x, next(values))


def _of_scipy_result(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder:
    """A tuple with names, some of which are not among its items, as `linregress` gives."""
    items, extras = taken_apart(tuple(x), pick, parts), taken_apart(vars(x), pick, parts)

    def build(values: Iterator[Any]) -> Any:
        new = tuple.__new__(type(x), items(values))
        vars(new).update(extras(values))
        return new

    return build
