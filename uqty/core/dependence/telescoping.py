"""Differences of nearby partial sums as the steps between them, in which nothing cancels."""

from __future__ import annotations

import numpy as np

from uqty.core.dependence.derived import Running
from uqty.core.dependence.terms import Term, Terms, by_basis, merged
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices

#: Each step between the partial sums becomes a term.
_MAX_SPAN = 12


def telescoped(terms: Terms, count: int) -> Terms | None:
    """The terms of a flat array with fewer partial sums, or None if there is nothing to gain."""
    if count * sum(term[0].width for term in terms) < memory_limit.CHUNK:
        return None
    result: list[Term] = []
    has_gained = False
    for group in by_basis(terms):
        basis, varying = group[0][0], [term for term in group if term[2].shape]
        steps = None
        if isinstance(basis, Running) and basis.depth > 1 and len(varying) > 1:
            steps = _as_steps(basis, varying, count)
        has_gained |= steps is not None
        result += group if steps is None else [*steps, *(t for t in group if not t[2].shape)]
    if not has_gained:
        return None
    result = merged(result)
    return telescoped(result, count) or result


def _as_steps(basis: Running, terms: Terms, count: int) -> Terms | None:
    """The earliest partial sum that each element uses, and the steps from there on."""
    factors = np.array([coefficients.stretched(c, (count,)) for _, c, _ in terms])
    rows = np.array([indices.as_array(index) for _, _, index in terms])
    last = np.where(factors != 0, rows, 0).max(axis=0)
    rows = np.where(factors != 0, rows, last)
    first = rows.min(axis=0)
    span = int((last - first).max())
    if span > _MAX_SPAN or (first // basis.length != last // basis.length).any():
        return None
    sources = basis.reduced_last(indices.as_array(basis.index)).ravel()
    weights = basis.reduced_last(basis.coefficient).ravel()
    result: list[Term] = [(basis, factors.sum(axis=0), first)]
    for step in range(1, span + 1):
        row = np.minimum(first + step, last)
        total = np.where(rows >= first + step, factors, 0.0).sum(axis=0)
        result.append((basis.source, coefficients.times(total, weights[row]), sources[row]))
    return [term for term in result if np.any(term[1])]
