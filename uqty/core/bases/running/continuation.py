"""Recognise the pieces of a running sum that was taken chunk by chunk.

Each such piece is a running sum of its own plus the last element of the piece before. Joined as
they are, n pieces need n terms. As the steps of one running sum they need one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uqty.core.bases.running.basis import Running
from uqty.core.dependence import expansion
from uqty.core.dependence.terms import Piece, Term, Terms, merged, moved, scaled
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Factor, Shape


class Continued(NamedTuple):
    """An array that is `factor` times the running sum of `steps` along `axis`, plus `rest`."""

    axis: int
    factor: Factor
    steps: Sequence[Piece]
    rest: Sequence[Piece]


def continued(pieces: Sequence[Piece], shape: Shape) -> Continued | None:
    """The pieces as one running sum, or None unless each starts exactly where the last ended."""
    axis = _axis([where for where, _ in pieces], shape)
    if axis is None:
        return None
    before = (slice(None),) * axis
    edge = (*shape[:axis], 1, *shape[axis + 1 :])
    # Inputs that the first and the last piece share, such as a gain, keep terms of their own.
    ends = ({term[0].key for term in pieces[k][1] if not term[0].depth} for k in (0, -1))
    shared = set.intersection(*ends)
    factors, steps, rest = [], [], []
    last: Terms = ()
    for where, terms in pieces:
        span = where[axis]
        own_shape = (*shape[:axis], span.stop - span.start, *shape[axis + 1 :])
        factor, own, level, other = _sorted(terms, own_shape, axis, shared)
        change = merged([*level, *scaled(last, -1.0)])
        known = {term[0].key for term in last}
        fresh = [t for t in change if not last or not (t[0].depth or t[0].key in known)]
        new = set(map(id, fresh))
        if not _is_zero([term for term in change if id(term) not in new], edge):
            return None
        sums = [(basis, 1.0, basis.layout()) for basis in own]
        last = [*level, *moved(sums, own_shape, lambda array: array[(*before, slice(-1, None))])]
        if fresh:
            first = (np.arange(own_shape[axis]) == 0).reshape(-1, *(1,) * (len(shape) - axis - 1))
            fresh = [(basis, np.where(first, c, 0.0), index) for basis, c, index in fresh]
        steps.append((where, [*((b.source, b.coefficient, b.index) for b in own), *fresh]))
        rest.append((where, other))
        factors.append(coefficients.stretched(factor, own_shape))
    if sum(len(terms) for _, terms in steps) > sum(len(terms) for _, terms in pieces) / 2:
        return None
    return Continued(axis, coefficients.compact(np.concatenate(factors, axis)), steps, rest)


def _axis(places: list[Any], shape: Shape) -> int | None:
    """The axis along which the places follow each other and fill the array, if there is one."""
    if type(places[0]) is not tuple or not places[0]:
        return None
    axis, stop = len(places[0]) - 1, 0
    for place in places:
        if type(place) is not tuple or not all(type(part) is slice for part in place):
            return None
        end = place[-1].stop if place else None
        if place != (*(slice(None),) * axis, slice(stop, end)) or end is None or end <= stop:
            return None
        stop = end
    return axis if stop == shape[axis] else None


def _sorted(
    terms: Terms, shape: Shape, axis: int, shared: set[int]
) -> tuple[Factor, list[Running], list[Term], list[Term]]:
    """A piece as a factor times its own running sums and a level, plus other terms."""

    def is_own(term: Term) -> bool:
        basis = term[0]
        return (
            type(basis) is Running
            and (len(basis.shape), basis.axes, basis.length) == (len(shape), (axis,), shape[axis])
            and indices.same(term[2], basis.layout())
        )

    def is_level(extent: Shape) -> bool:
        return len(extent) < len(shape) - axis or extent[axis - len(shape)] == 1

    lanes = [term for term in terms if not is_level(term[2].shape) and is_own(term)]
    factor = lanes[0][1] if lanes else 1.0
    is_plain = type(factor) is float and factor == 1.0
    own: list[Any] = []
    level: list[Term] = []
    other: list[Term] = []
    for term in terms:
        basis, c, index = term
        has_factor = c is factor or coefficients.equal(c, factor)
        if basis.key in shared:
            other.append(term)
        elif not is_level(index.shape):
            own.append(basis) if has_factor and is_own(term) else other.append(term)
        elif has_factor:
            level.append((basis, 1.0, index))
        else:
            (level if is_plain and is_level(np.shape(c)) else other).append(term)
    return factor, own, level, other


def _is_zero(terms: Terms, shape: Shape) -> bool:
    """Whether the terms cancel exactly, as a total does with the same total written out."""
    if not terms:
        return True
    if any(np.iscomplexobj(term[1]) for term in terms):
        return False
    try:
        derivatives = expansion.jacobian(terms, shape)[1]
    except MemoryError:
        return False
    return not matrices.entries(derivatives)[2].any()
