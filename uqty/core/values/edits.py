"""Writes to an array, logged so that each costs time in proportion to what it changes."""

from __future__ import annotations

import os
import threading
from bisect import bisect_right
from typing import Any

import numpy as np

from uqty.core.dependence import placement, scalar_terms, terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values import memory_order
from uqty.core.values.scalar import UFloat
from uqty.core.values.value import Value

_SCALAR = -1

#: Held to write to an array, to read or fold its log, and to renew a view. One lock serves all
#: arrays, so that making one costs nothing more and a fork can wait for a write to end.
LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


class Edits:
    """An array's last value and the writes since. Positions count through the flattened array."""

    def __init__(self, base: Value) -> None:
        self._shape = base.nominal.shape
        self._nominal = base.nominal.flatten()
        #: The base and each written array, laid end to end; `_starts` has one more entry.
        self._parts = [base]
        self._starts = [0, base.nominal.size]
        #: Where each element now comes from among the parts, or `_SCALAR` for `_scalars`.
        self._sources = np.arange(base.nominal.size)
        self._scalars: dict[int, UFloat] = {}

    @property
    def is_long(self) -> bool:
        """Whether the log holds much more than the array does."""
        return self._starts[-1] > 4 * self._nominal.size

    def write_scalar(self, position: int, x: UFloat) -> None:
        """Set one element."""
        self._nominal[position] = x._n
        self._sources[position] = _SCALAR
        self._scalars[position] = x

    def write(self, positions: Array, value: Value) -> None:
        """Set the elements at `positions` to a value of that same shape."""
        start = self._starts[-1]
        self._nominal[positions] = value.nominal
        self._sources[positions] = np.arange(start, start + positions.size).reshape(positions.shape)
        self._parts.append(value)
        self._starts.append(start + positions.size)

    def element(self, position: int) -> Any:
        """One element."""
        source = self._sources.item(position)
        if source == _SCALAR:
            return self._scalars[position]
        owner = bisect_right(self._starts, source) - 1
        part, offset = self._parts[owner], source - self._starts[owner]
        if part.nominal.ndim == 1:
            return part.element((offset,))
        return part.element([int(k) for k in np.unravel_index(offset, part.nominal.shape)])

    def read(self, positions: Array) -> Value:
        """The elements at those positions."""
        return self._assembled(
            np.asarray(self._nominal[positions]), self._sources[positions], positions
        )

    def result(self) -> Value:
        """The whole array. The log must not be written to afterwards."""
        axes = memory_order.slowest_first(self._parts[0].nominal, len(self._shape))
        nominal = memory_order.arranged(self._nominal.reshape(self._shape), axes)
        return self._assembled(nominal, self._sources, None)

    def _assembled(self, nominal: Array, sources: Array, positions: Array | None) -> Value:
        if not nominal.size:
            return Value(nominal)
        sources = np.ravel(sources)
        first = max(bisect_right(self._starts, sources.min()) - 1, 0)
        stop = bisect_right(self._starts, sources.max())
        parts = [(part.terms, part.nominal.shape) for part in self._parts[first:stop]]
        pieces = placement.gathered_pieces(parts, np.array(self._starts[first:stop], int), sources)
        if (where := np.flatnonzero(sources == _SCALAR)).size:
            keys = where if positions is None else np.ravel(positions)[where]
            elements = [self._scalars[key]._derivatives() for key in keys.tolist()]
            pieces.append((where, scalar_terms.terms_of_scalars(elements, where.shape)))
        with coefficients.quiet():
            flat = pieces[0][1] if len(pieces) == 1 else placement.placed(pieces, sources.shape)
        return Value(nominal, terms.moved(flat, sources.shape, lambda a: a.reshape(nominal.shape)))
