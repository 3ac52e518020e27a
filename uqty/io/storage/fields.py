"""Read the fields that refer to a file's arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.numerics.index import Strided
from uqty.io.storage import atoms, checks
from uqty.io.storage.checks import need


class Fields:
    """Checked access to the arrays, with an account of the memory that loading takes."""

    def __init__(self, arrays: Sequence[Array]) -> None:
        self._arrays = arrays
        self._spent = 0.0
        self._widened: dict[int, Array] = {}
        self._highest: dict[int, int] = {}

    def spend(self, numbers: float) -> None:
        """Count numbers that are copied or gone through, since one array may be named often."""
        self._spent += numbers
        checks.affordable(self._spent)

    def array(self, item: Any, name: str, types: str = "", shape: Shape | None = None) -> Array:
        """An array of one of those element types, and of that shape, where -1 is any length."""
        number, lengths = checks.record(item, "array shape", name)
        flat = self._arrays[checks.integer(number, 0, len(self._arrays), f"the array of {name}")]
        own = checks.shape(lengths)
        fits = shape is None or (
            len(own) == len(shape) and all(n in (-1, m) for n, m in zip(shape, own, strict=True))
        )
        need(fits and math.prod(own) == flat.size, f"{name}: the shape is wrong")
        need(not types or flat.dtype.str[1:] in types.split(), f"{name}: the type is wrong")
        return flat.reshape(own)

    def floats(self, item: Any, name: str, *shape: int) -> Array:
        """An array of floats that the caller goes through."""
        array = self.array(item, name, "f8", shape)
        self.spend(array.size)
        return array

    def integers(self, item: Any, name: str, length: int = -1) -> Array:
        """A new flat array of integers."""
        array = self.array(item, name, "i1 i2 i4 i8", (length,))
        self.spend(array.size)
        return array.astype(np.int64)

    def one_or_each(self, item: Any, name: str, length: int) -> Factor:
        """A float, or a flat array of that length."""
        if type(item) is dict and "array" in item:
            return self.floats(item, name, length)
        return checks.typed(atoms.decoded(item), float, name)

    def coefficient(self, item: Any, shape: Shape, is_complex: bool) -> Factor:
        """The coefficient of a term of an array of that shape."""
        if type(item) is dict and "array" in item:
            array = self.array(item, "a coefficient", "f8 c16" if is_complex else "f8")
            checks.stretches(array.shape, shape, "a coefficient")
            return array if array.ndim else array.item()
        number = atoms.decoded(item)
        if is_complex and type(number) is complex:
            return number
        return checks.typed(number, float, "a coefficient")

    def index(self, item: Any, shape: Shape, size: int) -> tuple[Any, Shape]:
        """The index of a term of an array of that shape into `size` rows, and its own shape."""
        if type(item) is dict and "array" in item:
            array = self.array(item, "an index", "i1 i2 i4 i8")
            need(array.ndim and array.size, "an index is empty")
            checks.stretches(array.shape, shape, "an index")
            number = item["array"]
            if number not in self._widened:
                self.spend(array.size)
                checks.within(array, checks.MAX_ELEMENTS, "an index")
                self._widened[number] = array.astype(np.intp)
                self._highest[number] = int(array.max())
            need(self._highest[number] < size, "an index is out of range")
            return self._widened[number].reshape(array.shape), array.shape
        offset, lengths, strides = checks.record(item, "offset shape strides", "an index")
        own = checks.shape(lengths)
        checks.stretches(own, shape, "an index")
        for stride in checks.sized(strides, len(own), "the strides"):
            checks.integer(stride, 1 - size, size, "a stride")
        pattern = Strided(checks.integer(offset, 0, size, "an index"), own, strides)
        low, high = pattern.bounds()
        need(low >= 0 and high < size, "an index is out of range")
        return item, pattern.shape
