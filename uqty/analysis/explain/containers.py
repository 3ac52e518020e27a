"""Find and replace the uncertain values inside lists, dicts, object arrays and dataclasses."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.analysis.explain import wording
from uqty.core.values.uncertain import Uncertain

_MAX_NESTING = 8


def replaced(x: Any, change: Callable[[Any, str], Any], path: str = "", depth: int = 0) -> Any:
    """`x` with `change(value, path)` for each uncertain value, or `x` itself if it holds none."""
    if isinstance(x, Uncertain):
        return change(x, path)
    parts: dict[Any, Any]
    label: Callable[[Any], str] = wording.subscript
    if depth > _MAX_NESTING:
        return x
    if isinstance(x, (list, tuple)):
        parts = dict(enumerate(x))
    elif type(x) is dict:
        parts = x
    elif type(x) is np.ndarray and x.dtype == object:
        parts = dict(np.ndenumerate(x))
    elif dataclasses.is_dataclass(x) and not isinstance(x, type):
        parts = {field.name: getattr(x, field.name, None) for field in dataclasses.fields(x)}
        label = ".{}".format
    else:
        return x
    new = {
        key: replaced(part, change, path + label(key), depth + 1)
        for key, part in parts.items()
        if not isinstance(part, (float, int, str))
    }
    if all(part is parts[key] for key, part in new.items()):
        return x
    if dataclasses.is_dataclass(x):
        twin = copy.copy(x)
        for name, part in new.items():
            object.__setattr__(twin, name, part)
        return twin
    parts = parts | new
    if isinstance(x, np.ndarray):
        return np.fromiter(parts.values(), object, x.size).reshape(x.shape)
    return parts if type(x) is dict else getattr(x, "_make", type(x))(parts.values())


def uncertain_in(x: Any) -> list[Any]:
    """The uncertain values that `x` is or holds, in the order in which `replaced` meets them."""
    found: list[Any] = []

    def note(value: Any, path: str) -> Any:
        found.append(value)
        return value

    replaced(x, note)
    return found
