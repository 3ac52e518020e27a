"""What `UArray.flat` gives: the elements in C order, to loop over, read and write."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.values.array import indexing


class Flat:
    """The counterpart of `np.flatiter`."""

    __slots__ = ("_next", "base")

    def __init__(self, array: Any) -> None:
        self.base = array
        self._next = 0

    def __len__(self) -> int:
        return int(self.base.size)

    def __iter__(self) -> Flat:
        return self

    def __next__(self) -> Any:
        if self._next >= len(self):
            raise StopIteration
        self._next += 1
        return self[self._next - 1]

    def _position(self, number: Any) -> tuple[int, ...]:
        return tuple(indexing.unravelled(range(len(self))[number], self.base.shape))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, (int, np.integer)):
            return self.base[self._position(key)]
        return self.copy()[key]

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, (int, np.integer)):
            self.base[self._position(key)] = values
        else:
            np.put(self.base, np.arange(len(self))[key], values)

    def __eq__(self, other: object) -> Any:
        return self.copy() == (other.copy() if isinstance(other, Flat) else other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def copy(self) -> Any:
        """The elements as a new one-dimensional array."""
        return self.base.flatten()

    __uqty_array__ = copy
