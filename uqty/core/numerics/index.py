"""Indices: which row of a basis each element of an array uses.

An index broadcasts against its array. It is an integer ndarray, or a `Strided` pattern that
takes no memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import mul
from typing import Any, TypeAlias

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Factor, Move, Shape


class Strided:
    """The index `offset + Σ position[k]·strides[k]`. With no strides it is a constant.

    Axes along which it does not change have length one, and leading ones are dropped, so equal
    patterns have equal keys.
    """

    __slots__ = ("_array", "key", "offset", "shape", "strides")

    def __init__(self, offset: int, shape: Iterable[int] = (), strides: Iterable[int] = ()) -> None:
        lengths: list[int] = []
        steps: list[int] = []
        for length, stride in zip(shape, strides, strict=True):
            varies = length > 1 and stride != 0
            if varies or lengths:
                lengths.append(length if varies else 1)
                steps.append(stride if varies else 0)
        self.offset = offset
        self.shape = tuple(lengths)
        self.strides = tuple(steps)
        self.key = (offset, self.shape, self.strides)
        self._array: Array | None = None

    def bounds(self) -> tuple[int, int]:
        """The lowest and the highest row."""
        spans = [(n - 1) * stride for n, stride in zip(self.shape, self.strides, strict=True)]
        return (
            self.offset + sum(span for span in spans if span < 0),
            self.offset + sum(span for span in spans if span > 0),
        )

    def at(self, position: Sequence[int]) -> int:
        """The row of the element at that position."""
        if len(self.strides) == 1:
            return self.offset + position[-1] * self.strides[0]
        return self.offset + sum(map(mul, reversed(position), reversed(self.strides)))

    def array(self) -> Array:
        """The rows written out, which is done once."""
        if self._array is None:
            rows = np.array(self.offset, np.intp)
            for length, stride in zip(self.shape, self.strides, strict=True):
                rows = rows[..., None] + np.arange(0, length * stride or 1, stride or 1)
            self._array = rows
        return self._array

    def probe(self, shape: Shape, move: Move) -> tuple[Strided | None, Array]:
        """Apply `move` to a blank array laid out like this index.

        Gives the new pattern, or None if numpy made a copy, and the moved blank.
        """
        ruler = np.empty(self.bounds()[1] + 1, np.int8)
        strides = (0,) * (len(shape) - len(self.strides)) + self.strides
        blank = move(np.ndarray(shape, np.int8, ruler, self.offset, strides))
        if not isinstance(blank, np.ndarray) or blank.base is None:
            return None, blank
        offset = blank.__array_interface__["data"][0] - ruler.__array_interface__["data"][0]
        if not 0 <= offset < ruler.size:
            return None, blank
        return Strided(offset, blank.shape, blank.strides), blank


Index: TypeAlias = "Strided | Array"
FIRST = Strided(0)


def identity(shape: Shape) -> Strided:
    """The index that numbers the elements of that shape in C order."""
    pattern = _identity(shape)
    # A large pattern is not shared, since the cache would keep its written-out rows alive.
    return pattern if isinstance(pattern, Strided) else Strided(0, shape, pattern)


@lru_cache(maxsize=64)
def _identity(shape: Shape) -> Strided | list[int]:
    strides, size = [], 1
    for length in reversed(shape):
        strides.append(size)
        size *= length
    strides.reverse()
    return Strided(0, shape, strides) if size <= 1024 else strides


def as_array(index: Index) -> Array:
    """The rows written out, not stretched."""
    return index.array() if isinstance(index, Strided) else index


def from_array(rows: Any) -> Index:
    """An index from written-out rows."""
    rows = coefficients.compact(rows)
    return rows if isinstance(rows, np.ndarray) else Strided(int(rows))


def is_constant(index: Index) -> bool:
    """Whether every element uses the same row, going by the index's form alone."""
    return isinstance(index, Strided) and not index.shape


def moved(index: Index, shape: Shape, move: Move, may_be_view: bool = True) -> Index:
    """The index of an array of that shape, after the array's elements have been moved."""
    if isinstance(index, Strided):
        if not index.shape:
            return index
        if may_be_view and (pattern := index.probe(shape, move)[0]) is not None:
            return pattern
    return from_array(move(coefficients.stretched(as_array(index), shape)))


def mapped(index: Index, rows: Array) -> Index:
    """The index after its basis's rows have been renumbered."""
    return from_array(rows[as_array(index)])


def take(values: Array, index: Index) -> Factor:
    """`values[index]` for one value per row: a view or a number where that is possible."""
    if values.strides == (0,):
        return values[0]
    if not isinstance(index, Strided):
        return values[index]
    if not index.shape:
        return values[index.offset]
    if index.strides == (1,):
        return values[index.offset : index.offset + index.shape[0]]
    size = values.itemsize
    strides = [stride * size for stride in index.strides]
    buffer = np.ascontiguousarray(values)
    return np.ndarray(index.shape, values.dtype, buffer, index.offset * size, strides)


def same(a: Index, b: Index) -> bool:
    """Whether two indices are equal in form and rows."""
    if isinstance(a, Strided) and isinstance(b, Strided):
        return a.key == b.key
    return a.shape == b.shape and coefficients.equal(as_array(a), as_array(b))


def coincide(a: Index, b: Index) -> Array | bool:
    """Where two indices name the same row: a mask, or one answer for all elements."""
    if isinstance(a, Strided) and isinstance(b, Strided):
        if a.strides == b.strides:
            return a.offset == b.offset
        (low_a, high_a), (low_b, high_b) = a.bounds(), b.bounds()
        if high_a < low_b or high_b < low_a:
            return False
    mask: Array = as_array(a) == as_array(b)
    return mask if mask.any() else False


def never_repeats(index: Index, shape: Shape, axes: Iterable[int]) -> bool:
    """Whether the pattern alone shows that no row comes twice while moving along `axes`."""
    if not isinstance(index, Strided):
        return False
    strides = (0,) * (len(shape) - len(index.strides)) + index.strides
    reach = 0
    for stride, length in sorted((abs(strides[k]), shape[k]) for k in axes if shape[k] > 1):
        if stride <= reach:
            return False
        reach += stride * (length - 1)
    return True
