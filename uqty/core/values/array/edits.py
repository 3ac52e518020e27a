"""Writes to an array, logged so that each costs time in proportion to what it changes."""

from __future__ import annotations

import operator
import os
import threading
from bisect import bisect_right
from collections.abc import Sequence
from itertools import starmap
from typing import Any

import numpy as np

from uqty.core.bases import placement
from uqty.core.dependence import scalar_terms, terms
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array import indexing, memory_order
from uqty.core.values.array import value as values
from uqty.core.values.array.value import Value
from uqty.core.values.compiled import engine, short
from uqty.core.values.scalar import shared_sums
from uqty.core.values.scalar.real import UFloat

if engine.IS_COMPILED:
    from uqty.core.values.compiled import elements

#: The source of an element that was written as a scalar.
SCALAR = -1

#: Held to write to an array, to read or fold its log, and to renew a view. One lock serves all
#: arrays, so that making one costs nothing more and a fork can wait for a write to end.
LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


def _store_all(*stores: tuple[Any, Any, Any]) -> None:
    """Do each `container[key] = item`, with no room for a `KeyboardInterrupt` between two.

    Python runs a signal's handler only between bytecodes, and this loop runs none.
    """
    list(starmap(operator.setitem, stores))


class Edits:
    """An array's last value and the writes since. Positions count through the flattened array."""

    def __init__(self, base: Value) -> None:
        self._shape = base.nominal.shape
        self.nominal = base.nominal.flatten()
        #: The base and each written array, laid end to end; `starts` has one more entry.
        self.parts = [_without_log(base)]
        self.starts = [0, base.nominal.size]
        #: Where each element now comes from among the parts, or `SCALAR` for `scalars`.
        self.sources = np.arange(base.nominal.size)
        self.scalars: Any = (
            elements.Written(self.nominal, self.sources) if engine.IS_COMPILED else {}
        )
        #: Whether the log holds much more than the array does.
        self.is_long = False

    def write_scalar(self, position: int, x: UFloat) -> None:
        """Set one element."""
        _store_all(
            (self.nominal, position, x._n),
            (self.sources, position, SCALAR),
            (self.scalars, position, x),
        )

    def write(self, positions: Array, value: Value) -> None:
        """Set the elements at `positions` to a value of that same shape."""
        start, stop = self.starts[-1], self.starts[-1] + positions.size
        _store_all(
            (self.nominal, positions, value.nominal),
            (self.sources, positions, np.arange(start, stop).reshape(positions.shape)),
            (self.parts, slice(len(self.parts), None), [_without_log(value)]),
            (self.starts, slice(len(self.starts), None), [stop]),
        )
        self.is_long = stop > 4 * self.nominal.size

    def element(self, position: int) -> Any:
        """One element."""
        source = self.sources.item(position)
        if source == SCALAR:
            return self.scalars[position]
        owner = bisect_right(self.starts, source) - 1
        part, offset = self.parts[owner], source - self.starts[owner]
        return part.element(indexing.unravelled(offset, part.nominal.shape))

    def read(self, positions: Array) -> Value:
        """The elements at those positions."""
        return Value(np.asarray(self.nominal[positions]), self.terms_at(positions))

    def result(self) -> Value:
        """The whole array. The log must not be written to afterwards."""
        axes = memory_order.slowest_first(self.parts[0].nominal, len(self._shape))
        nominal = memory_order.arranged(self.nominal.reshape(self._shape), axes)
        if short.IS_USED and nominal.size <= values.SHORT and nominal.dtype == float:
            held = short.held(nominal, [self.element(k) for k in range(nominal.size)])
            if held is not None:
                return held
        return _Logged(nominal, self)

    def terms_at(self, positions: Array | None) -> terms.Terms:
        """The terms of the elements at those positions, and for None of the whole array."""
        shape = self._shape if positions is None else positions.shape
        sources = self.sources if positions is None else np.ravel(self.sources[positions])
        if not sources.size:
            return ()
        first = max(bisect_right(self.starts, sources.min()) - 1, 0)
        stop = bisect_right(self.starts, sources.max())
        parts = [(part.terms, part.nominal.shape) for part in self.parts[first:stop]]
        pieces = placement.gathered_pieces(parts, np.array(self.starts[first:stop], int), sources)
        if (where := np.flatnonzero(sources == SCALAR)).size:
            keys = where if positions is None else np.ravel(positions)[where]
            pieces.append((where, self._terms_of_scalars(keys.tolist())))
        with coefficients.quiet():
            flat = pieces[0][1] if len(pieces) == 1 else placement.placed(pieces, sources.shape)
        return terms.moved(flat, sources.shape, lambda a: a.reshape(shape))

    def _terms_of_scalars(self, positions: list[int]) -> terms.Terms:
        shape = (len(positions),)
        if engine.IS_COMPILED and len(positions) > 1:
            entries = scalar_terms.Entries(*self.scalars.entries(positions))
            return scalar_terms.terms_of_entries(entries, shape)
        return shared_sums.terms_of([self.scalars[position] for position in positions], shape)


class _Logged(Value):
    """What a finished log holds. The log is folded only when something asks for the terms."""

    __slots__ = ("_log",)

    def __init__(self, nominal: Array, log: Edits) -> None:
        super().__init__(nominal)
        del self.terms
        self._log: Edits | None = log
        self.reader = False

    def fold(self) -> None:
        """Work out the terms, and let the log go."""
        with LOCK:
            if self._log is not None:
                self.terms = self._log.terms_at(None)
                self.reader = self._log = None

    def __getattr__(self, name: str) -> Any:
        if name == "terms":
            self.fold()
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Value, (self.nominal, self.terms)

    def element(self, position: Sequence[int]) -> Any:
        if (log := self._log) is None:
            return super().element(position)
        return log.element(indices.identity(self.nominal.shape).at(position))


def _without_log(value: Value) -> Value:
    """The value, fit to be kept in a log. Logs that held logs would pile up in a loop."""
    if isinstance(value, _Logged):
        value.fold()
    return value


def fitted(value: Value, dtype: np.dtype[Any], shape: Shape) -> Value:
    """A value to be written, broadcast as numpy's assignment does it."""
    if value.nominal.dtype != dtype:
        if value.nominal.dtype == complex:
            raise TypeError("a complex value cannot be written into a real array")
        value = Value(value.nominal.astype(dtype), value.terms)
    own = value.nominal.shape
    while len(own) > len(shape) and own[0] == 1:
        own = own[1:]
    if value.nominal.shape == shape:
        return value
    try:
        return value.moved(lambda array: np.broadcast_to(array.reshape(own), shape))
    except ValueError:
        raise ValueError(f"could not broadcast a value of shape {own} into {shape}") from None
