"""Take the numbers out of nested containers, and put others in their place."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Builder = Callable[[Iterator[Any]], Any]


def taken_apart(x: Any, pick: Callable[[Any], Any], parts: list[Any]) -> Builder:
    """Append to `parts` what `pick` gives for the items of `x`, unless that is None.

    The function returned makes a fresh `x` with the next values of an iterator in those places.
    """
    if isinstance(x, (list, tuple)):
        items = [taken_apart(item, pick, parts) for item in x]
        make = getattr(type(x), "_make", list if isinstance(x, list) else tuple)
        return lambda values: make([item(values) for item in items])
    if isinstance(x, dict):
        return _of_fields(x, x, type(x).__setitem__, pick, parts)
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
