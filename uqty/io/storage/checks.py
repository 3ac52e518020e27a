"""Checks on what a file holds. Each gives back the checked item, or raises `Refused`."""

from __future__ import annotations

import math
import reprlib
from typing import Any, TypeVar

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array, Shape

T = TypeVar("T")

MAX_AXES = 64
#: The most elements that a shape may describe, leaving out its empty axes.
MAX_ELEMENTS = 2**56


class Refused(ValueError):
    """A file cannot be loaded. The message says why, and follows the file's name."""


def damaged(reason: str) -> Refused:
    """The error for a file that breaks the format."""
    return Refused(f"it is cut short or damaged ({reason})")


def need(condition: Any, reason: str) -> None:
    """Refuse the file unless the condition holds."""
    if not condition:
        raise damaged(reason)


def affordable(numbers: float) -> None:
    """Refuse the file if that many numbers are over the memory limit."""
    if not memory_limit.fits(numbers):
        raise Refused(
            f"it needs at least {8 * numbers / 2**20:.4g} MiB, which is over the memory limit. "
            "If you trust the file, raise the limit with uq.set_memory_limit(bytes)"
        )


def typed(item: Any, kind: type[T], name: str) -> T:
    """An item of exactly that type."""
    if type(item) is not kind:
        raise damaged(f"{name}: expected {kind.__name__}, found {reprlib.repr(item)}")
    return item


def record(item: Any, names: str, name: str) -> list[Any]:
    """The entries of an object that has exactly those names, in their order."""
    wanted = names.split()
    if typed(item, dict, name).keys() != set(wanted):
        raise damaged(f"{name}: expected the fields {', '.join(wanted)}")
    return [item[key] for key in wanted]


def sized(item: Any, length: int, name: str) -> list[Any]:
    """A list of that length."""
    need(len(typed(item, list, name)) == length, f"{name}: expected {length} entries")
    return list(item)


def integer(item: Any, low: int, high: int, name: str) -> int:
    """An integer from `low` up to, but not including, `high`."""
    if not low <= typed(item, int, name) < high:
        raise damaged(f"{name} is out of range")
    return int(item)


def shape(item: Any) -> Shape:
    """The shape of an array."""
    need(len(typed(item, list, "a shape")) <= MAX_AXES, "a shape has too many axes")
    lengths = tuple(integer(n, 0, MAX_ELEMENTS, "the length of an axis") for n in item)
    need(math.prod(filter(None, lengths)) <= MAX_ELEMENTS, "a shape is too large")
    return lengths


def within(rows: Array, size: int | Array, name: str) -> None:
    """Refuse row numbers that are negative, or not below `size`."""
    need(np.all((rows >= 0) & (rows < size)), f"{name} is out of range")


def starts(array: Array, total: int) -> None:
    """Refuse all but the boundaries of consecutive runs that cover `total` entries."""
    is_cover = array.size and array[0] == 0 and array[-1] == total
    need(is_cover and np.all(array[1:] >= array[:-1]), "the starts do not divide the entries")


def stretches(own: Shape, full: Shape, name: str) -> None:
    """Refuse a shape that does not broadcast to the full one."""
    pairs = zip(reversed(own), reversed(full), strict=False)
    fits = len(own) <= len(full) and all(n in (1, length) for n, length in pairs)
    need(fits, f"the shape of {name} does not fit its array")
