"""Build one array's terms from pieces that fill parts of it, as concatenation and assignment do."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty.core.bases import deferred
from uqty.core.bases.running.steps import accumulated
from uqty.core.dependence import matrix_form
from uqty.core.dependence.derived import Derived, Rows
from uqty.core.dependence.terms import Piece, Term, Terms, merged, picked, scaled
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.numerics.index import Strided

_MAX_SCRAPS = 24
#: With more elements than this, it pays to keep an index from being written out.
_LONG = 4096


def placed(pieces: Sequence[Piece], shape: Shape) -> Terms:
    """The terms of an array made of those pieces, which do not overlap. The rest is exact."""
    grows = len(pieces) > max(2, matrix_form.MAX_BASES) and len(pieces[2][1]) > len(pieces[0][1])
    if grows:
        from uqty.core.bases.running.continuation import continued

        if whole := continued(pieces, shape):
            sums = accumulated(_side_by_side(whole.steps, shape), shape, whole.axis)
            terms = merged([*scaled(sums, whole.factor), *_side_by_side(whole.rest, shape)])
            return deferred.bounded(terms, shape)
    return _side_by_side(pieces, shape)


def _side_by_side(pieces: Sequence[Piece], shape: Shape) -> Terms:
    slots = _slots(pieces)
    if len(slots) > max(matrix_form.MAX_BASES, 2 * max((len(t) for _, t in pieces), default=0)):
        # Each slot costs a whole array. Pieces on many bases share slots once the bases are one.
        shared = {term[0].key for slot in slots if len(slot) > len(pieces) / 2 for _, term in slot}
        homes = matrix_form.joined(
            t[0] for _, terms in pieces for t in terms if t[0].key not in shared
        )
        slots = _slots([(where, [_rehomed(t, homes) for t in terms]) for where, terms in pieces])
    memory_limit.require(len(slots) * math.prod(shape))
    return deferred.bounded(_without_scraps([_filled(slot, shape) for slot in slots], shape), shape)


def _without_scraps(terms: list[Term], shape: Shape) -> Terms:
    """Collapse the terms that reach few elements, which pile up as an array is appended to."""
    if len(terms) <= _MAX_SCRAPS:
        return terms
    scraps: list[Term] = []
    rest: list[Term] = []
    for term in terms:
        (scraps if 8 * _reach(term) < np.size(term[1]) else rest).append(term)
    return [*rest, *matrix_form.collapsed(scraps, shape)] if len(scraps) > _MAX_SCRAPS else terms


def _reach(term: Term) -> float:
    """About how many coefficients of the term matter. Long rows are too costly for that."""
    basis, count = term[0], int(np.count_nonzero(term[1]))
    if isinstance(basis, Rows) and count <= basis.size:
        return min(count, basis.stored)
    return math.inf if isinstance(basis, Derived) and basis.is_long else count


def _rehomed(term: Term, homes: dict[int, Any]) -> Term:
    if term[0].key not in homes:
        return term
    (basis, rows), index = homes[term[0].key], term[2]
    if isinstance(index, Strided) and rows.size > _LONG and (np.diff(rows) == 1).all():
        return basis, term[1], Strided(index.offset + int(rows[0]), index.shape, index.strides)
    return basis, term[1], indices.mapped(index, rows)


def _slots(pieces: Sequence[Piece]) -> list[list[tuple[Any, Term]]]:
    """Sort terms into slots that hold one basis each, and at most one term of each piece."""
    constants = Counter(
        (basis.key, index.offset)
        for _, terms in pieces
        for basis, _, index in terms
        if isinstance(index, Strided) and not index.shape
    )
    slots: dict[tuple[int, int, int], list[tuple[Any, Term]]] = {}
    for where, terms in pieces:
        taken: Counter[tuple[int, int]] = Counter()
        for term in terms:
            basis, _, index = term
            row = index.offset if isinstance(index, Strided) and not index.shape else -1
            # An error that most pieces share keeps a constant index, so that it cancels exactly.
            kind = (basis.key, row if 2 * constants[basis.key, row] >= len(pieces) else -1)
            slots.setdefault((*kind, taken[kind]), []).append((where, term))
            taken[kind] += 1
    return list(slots.values())


def _filled(slot: list[tuple[Any, Term]], shape: Shape) -> Term:
    basis, coefficient, first = slot[0][1]
    if type(coefficient) is float and (pattern := _continued_pattern(slot, shape)) is not None:
        return basis, coefficient, pattern
    is_complex = any(np.iscomplexobj(term[1]) for _, term in slot)
    joined = np.zeros(shape, complex if is_complex else float)
    for where, (_, coefficient, _) in slot:
        joined[where] = coefficient
    if all(indices.is_constant(term[2]) and indices.same(term[2], first) for _, term in slot):
        return basis, coefficients.compact(joined), first
    rows = np.zeros(shape, np.intp)
    for where, (_, _, index) in slot:
        rows[where] = indices.as_array(index)
    return basis, coefficients.compact(joined), indices.from_array(rows)


def _continued_pattern(slot: list[tuple[Any, Term]], shape: Shape) -> Strided | None:
    """The one index of long slices along one axis, as of stacked frames, if they make a pattern."""
    where, (_, factor, first) = slot[0]
    if type(where) is not tuple or not where or len(slot) < 2 or math.prod(shape) <= _LONG:
        return None
    axis, second = len(where) - 1, slot[1][1][2]
    if not (isinstance(first, Strided) and isinstance(second, Strided) and first.shape):
        return None
    if len(slot) != shape[axis]:
        return None
    strides = [0] * (len(shape) - len(first.strides)) + list(first.strides)
    step = strides[axis] = second.offset - first.offset
    for k, (place, (_, coefficient, index)) in enumerate(slot):
        if type(place) is not tuple or not all(type(part) is slice for part in place):
            return None
        if place != (*[slice(None)] * axis, slice(k, k + 1)) or not isinstance(index, Strided):
            return None
        if type(coefficient) is not float or coefficient != factor:
            return None
        if index.key != (first.offset + k * step, first.shape, first.strides):
            return None
    return Strided(first.offset, shape, strides)


def gathered_pieces(
    sources: Sequence[tuple[Terms, Shape]], starts: Array, positions: Array
) -> list[Piece]:
    """Pieces of a flat result that takes `positions` from several arrays laid end to end.

    Source k begins at `starts[k]`. Positions before the first source are skipped.
    """
    owners = starts.searchsorted(positions, "right") - 1
    order = np.argsort(owners, kind="stable")
    pieces: list[Piece] = []
    for group in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        owner = int(owners[group[0]])
        if owner >= 0:
            pieces.append((group, picked(*sources[owner], positions[group] - starts[owner])))
    return pieces
