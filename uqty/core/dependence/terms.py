"""Terms: element i of an array gets `coefficient[i]` times row `index[i]` of a basis.

Terms and the arrays in them are never changed once made, so results share them freely.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Move, Shape
from uqty.core.numerics.index import Index, Strided

Term: TypeAlias = "tuple[Basis, Factor, Index]"
Terms: TypeAlias = "Sequence[Term]"
#: Where a piece goes, as a numpy index into the result, and its terms in the shape of that place.
Piece: TypeAlias = "tuple[Any, Terms]"

#: A slope of up to this many elements is applied without asking the memory limit, to save time.
_FEW = 1024
#: The same for a gather of up to this many terms.
_FEW_TERMS = 12


def scaled(terms: Terms, slope: Factor) -> Terms:
    """The terms of `f(x)`, from those of `x` and the slope of `f`."""
    if type(slope) is float and slope == 1.0:
        return terms
    if type(slope) is np.ndarray and slope.size > _FEW and len(terms) > 1:
        # One array as large as the result is no more than numpy itself would make.
        memory_limit.require(sum(sorted(_made(term[1], slope) for term in terms)[:-1]))
    finite = None
    result = []
    for basis, coefficient, index in terms:
        if type(coefficient) is float:
            coefficient = slope if coefficient == 1.0 else coefficients.chained(coefficient, slope)
        else:
            if finite is None:
                finite = coefficients.is_finite(slope)
            coefficient = (
                coefficient * slope if finite else coefficients.chained(coefficient, slope)
            )
        result.append((basis, coefficient, index))
    return result


def _made(coefficient: Factor, slope: Array) -> int:
    """How many new coefficients the product takes."""
    if isinstance(coefficient, np.ndarray):
        return int(np.broadcast(coefficient, slope).size)
    return 0 if coefficient == 1.0 else slope.size


def merged(terms: Iterable[Term]) -> list[Term]:
    """Add up terms that have the same basis and index, and drop those that are plainly zero."""
    slots: dict[Any, Term] = {}
    has_zero = False
    for term in terms:
        basis, coefficient, index = term
        slot: Any = basis.key
        earlier = slots.get(slot)
        if earlier is not None and earlier[2] is not index:
            slot = _slot(slots, term)
            earlier = slots.get(slot)
        if earlier is not None:
            term = (basis, coefficient := earlier[1] + coefficient, index)
        slots[slot] = term
        has_zero |= type(coefficient) is not np.ndarray and coefficient == 0
    if has_zero:
        return [term for term in slots.values() if type(term[1]) is np.ndarray or term[1] != 0]
    return list(slots.values())


def _slot(slots: dict[Any, Term], term: Term) -> Any:
    """The key of a term whose basis has a term already. The first has the basis's own key."""
    basis, _, index = term
    first = slots[basis.key][2]
    if type(first) is type(index) and indices.same(first, index):
        return basis.key
    if isinstance(index, Strided):
        return basis.key, index.key
    size = index.size
    slot: Any = (basis.key, index.shape, *index.flat[[0, size // 3, size // 2, -1]].tolist())
    while slot in slots and not indices.same(slots[slot][2], index):
        slot = (slot,)
    return slot


def by_basis(terms: Terms) -> Iterable[list[Term]]:
    """The terms in groups that each have one basis."""
    groups: dict[int, list[Term]] = {}
    for term in terms:
        groups.setdefault(term[0].key, []).append(term)
    return groups.values()


def moved(terms: Terms, shape: Shape, move: Move, may_be_view: bool = True) -> list[Term]:
    """The terms of an array of that shape, after its elements have been moved."""
    if len(terms) > _FEW_TERMS and not may_be_view:
        arrays = sum((np.ndim(c) > 0) + (not indices.is_constant(i)) for _, c, i in terms)
        memory_limit.require(arrays * np.size(move(np.broadcast_to(False, shape))))
    return [
        (basis, coefficients.moved(c, shape, move), indices.moved(index, shape, move, may_be_view))
        for basis, c, index in terms
    ]


def flattened(terms: Terms, shape: Shape) -> Terms:
    """The terms of the flattened array."""
    return terms if len(shape) < 2 else moved(terms, shape, lambda array: array.reshape(-1))


def picked(terms: Terms, shape: Shape, positions: Any) -> list[Term]:
    """The terms of the elements at those positions of the flattened array."""
    if not shape:
        return list(terms)
    where = positions if len(shape) == 1 else np.unravel_index(positions, shape)
    return moved(terms, shape, lambda array: array[where], may_be_view=False)


def masked(terms: Terms, keep: Any) -> list[Term]:
    """The terms where `keep` is true, and nothing elsewhere, not even a NaN."""
    memory_limit.require((len(terms) - 1) * np.size(keep))
    return [
        (basis, coefficients.compact(np.where(keep, c, 0.0)), index) for basis, c, index in terms
    ]


def real_part(terms: Terms) -> list[Term]:
    """The terms of the real part. Inputs and bases are always real."""
    return [(basis, c.real, index) for basis, c, index in terms if np.any(c.real)]


def imaginary_part(terms: Terms) -> list[Term]:
    """The terms of the imaginary part."""
    return [(basis, c.imag, index) for basis, c, index in terms if np.any(c.imag)]


def by_parts(linear: Callable[[Terms], Terms], terms: Terms) -> Terms:
    """Apply a linear operation that makes new bases, which takes real coefficients only."""
    if not any(np.iscomplexobj(term[1]) for term in terms):
        return linear(terms)
    return merged([*linear(real_part(terms)), *scaled(linear(imaginary_part(terms)), 1j)])
