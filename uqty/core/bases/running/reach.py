"""How early in a running sum the inputs of another basis's rows come in."""

from __future__ import annotations

import numpy as np

from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.running.basis import Running
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Rows
from uqty.core.numerics import index as indices
from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Array

_NEVER = np.iinfo(np.intp).max // 2
#: The closed forms recurse, and their work grows with the square of the depth.
DEEPEST = 5


def is_known(basis: Basis) -> bool:
    """Whether `first_rows` can follow the chain of that basis."""
    if basis.depth > DEEPEST:
        return False
    if isinstance(basis, Rows) or (isinstance(basis, Filtered) and len(basis.shape) == 1):
        return is_known(basis.source)
    return not isinstance(basis, Derived)


def first_rows(sums: Running, other: Basis, in_lane: bool = False) -> Array:
    """For each row of `other`, a row of `sums` before which none shares an input with it.

    With `in_lane`, it is a position that holds for every lane, since lanes may share inputs.
    """
    known = sums.first_rows[in_lane]
    if (first := known.get(other.key)) is not None:
        return first
    if isinstance(other, Derived):
        return _on_rows(other, first_rows(sums, other.source, in_lane))
    first = np.arange(sums.size) % (sums.length if in_lane else sums.size)
    basis: Basis = sums
    while isinstance(basis, Derived):
        first, basis = _on_source(basis, first), basis.source
    known[other.key] = first
    return first


def _least(places: Array, values: Array, size: int) -> Array:
    least = np.full(size, _NEVER)
    np.minimum.at(least, places, values)
    return least


def _least_ahead(values: Array, count: int) -> Array:
    """The least of the `count` values from each one on, around the circle."""
    covered = 1
    while covered < count:
        step = min(covered, count - covered)
        values, covered = np.minimum(values, np.roll(values, -step)), covered + step
    return values


def _on_source(basis: Derived, first: Array) -> Array:
    """For each row of the source, the least of `first` among the rows that use it."""
    if isinstance(basis, Rows):
        rows, columns, _ = matrices.entries(basis.matrix)
        return _least(columns, first[rows], basis.source.size)
    assert isinstance(basis, Running | Filtered)
    if isinstance(basis, Filtered):
        first = _least_ahead(first, basis.kernel.size)[: basis.length]
    else:
        first = np.minimum.accumulate(first.reshape(-1, basis.length)[:, ::-1], axis=1)[:, ::-1]
    weights = basis.reduced_last(basis.coefficient).reshape(first.shape)
    places = basis.reduced_last(indices.as_array(basis.index)).ravel()
    return _least(places, np.where(weights != 0, first, _NEVER).ravel(), basis.source.size)


def _on_rows(basis: Derived, first: Array) -> Array:
    """For each row, the least of `first` among the rows of the source that it uses."""
    if isinstance(basis, Filtered):
        padded = np.full(basis.size, _NEVER)
        padded[: basis.length] = indices.take(first, basis.index)
        return _least_ahead(padded[::-1], basis.kernel.size)[::-1]
    assert isinstance(basis, Rows)
    rows, columns, _ = matrices.entries(basis.matrix)
    return _least(rows, first[columns], basis.size)
