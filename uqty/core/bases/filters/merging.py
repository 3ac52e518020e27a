"""Add up filters of the same inputs as one kernel, in which they cancel before being squared.

This keeps the differences of a smooth signal from the general routes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uqty.core.bases.filters import forms
from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.filters.entries import aligned, positions, typical
from uqty.core.dependence.terms import Term, Terms, picked
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape

#: Two ratios that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-15
#: The most different kernels that are looked for among the elements of one array.
_MAX_ROUNDS = 6
#: With fewer coefficients than this to write out, the general routes are quick enough.
_MIN_WORK = 1 << 18


class _Part(NamedTuple):
    """One term as a kernel on the operand of another."""

    taps: Array
    #: Where the first tap goes.
    start: Shape
    #: The elements for which that holds.
    fits: Array
    #: The places in the operand that the term lacks.
    absent: Array


def merged(terms: Terms, count: int) -> Iterator[tuple[Array, Terms]]:
    """Split a flat array into sets of elements, with their terms. Most have a single filter."""
    left = np.arange(count)
    for _ in range(_MAX_ROUNDS):
        if left.size * sum(term[0].width for term in terms) < _MIN_WORK:
            break
        found = _as_one(terms, left.size)
        if found is None:
            break
        yield left[found[0]], found[1]
        rest = np.flatnonzero(~found[0])
        if not rest.size:
            return
        terms, left = picked(terms, left.shape, rest), left[rest]
    yield left, terms


def _as_one(terms: Terms, count: int) -> tuple[Array, Terms] | None:
    """The elements that are made like a typical one, and their terms."""
    sample, fits = typical(count), np.ones(count, bool)
    joined: list[Term] = []
    others: list[Term] = []
    for term in terms:
        basis, c, index = term
        if basis.depth and not (basis.depth == 1 and forms.applies(basis)):
            others.append(term)
        elif (c := coefficients.stretched(c, (count,)))[sample] == 0:
            fits &= c == 0
        else:
            joined.append((basis, c, coefficients.stretched(indices.as_array(index), (count,))))
    if len(joined) < 2:
        return None
    frame, scale, rows = max(joined, key=lambda term: (term[0].depth, term[0].width))
    if not isinstance(frame, Filtered):
        return None
    where = positions(indices.as_array(rows), frame.result_shape)
    parts: list[_Part] = []
    wrapped = {axis for axis in frame.axes if frame.wraps(axis)}
    for basis, c, index in joined:
        if isinstance(basis, Filtered):
            if basis.axes != frame.axes or not forms.can_align(frame, basis):
                return None
            wrapped |= {axis for axis in basis.axes if basis.wraps(axis)}
        part = _part(frame, where, (basis, c / scale, index), sample)
        if part is None:
            return None
        parts.append(part)
        fits &= part.fits
    shapes = [basis.result_shape for basis, _, _ in joined if isinstance(basis, Filtered)]
    if any(shape[axis] != shapes[0][axis] for shape in shapes for axis in wrapped):
        return None
    made = _added(frame, parts, wrapped)
    if made is None:
        return None
    basis, cover, origin = made
    moved = [p - low for p, low in zip(where, origin, strict=True)]
    rows = np.ravel_multi_index(moved, basis.result_shape)
    absent = np.concatenate([frame.places.repeats, *(part.absent for part in parts)])
    if (touched := cover.reached(absent)) is not None:
        fits &= ~touched[rows]
    if not fits.any():
        return None
    return fits, picked([(basis, scale, rows), *others], (count,), np.flatnonzero(fits))


def _part(frame: Filtered, where: tuple[Array, ...], term: Term, sample: int) -> _Part | None:
    """A term whose coefficients are in units of the frame's, for elements at those positions."""
    basis, ratio, index = term
    rows = indices.as_array(index)
    own = coefficients.stretched(frame.coefficient, frame.shape).ravel()
    if isinstance(basis, Filtered):
        match = aligned(frame.places, frame.shape, basis.places, basis.shape)
        if not match.ours.size:
            return None
        scales = coefficients.stretched(basis.coefficient, basis.shape).ravel()[match.theirs]
        scales = scales / own[match.ours]
        factor = scales[typical(scales.size)]
        alike = _is_near(scales, factor)
        absent = _without(frame.places.live, match.ours[alike], frame.stored)
        touched = basis.reached(_without(basis.places.live, match.theirs[alike], basis.stored))
        fits = np.ones(rows.size, bool) if touched is None else ~touched[rows]
        theirs = positions(rows, basis.result_shape)
        starts = [p - q + s for p, q, s in zip(where, theirs, match.shift, strict=True)]
        taps = factor * basis.taps
    else:
        places = frame.places.find(rows, where)
        fits, ratio, absent = places >= 0, ratio / own[places], places[:0]
        starts = [p - q for p, q in zip(where, positions(places, frame.shape), strict=True)]
        taps = np.ones((1,) * len(where))
    fits &= _is_near(ratio, ratio[sample])
    for axis, start in enumerate(starts):
        if axis not in frame.axes:
            fits &= start == 0
        elif frame.wraps(axis):
            fits &= (start - start[sample]) % frame.result_shape[axis] == 0
        else:
            fits &= start == start[sample]
    taps = ratio[sample] * taps
    if not coefficients.is_finite(taps):
        return None
    first = (int(start[sample]) if k in frame.axes else 0 for k, start in enumerate(starts))
    return _Part(taps, tuple(first), fits, absent)


def _is_near(values: Array, value: float) -> Array:
    return np.asarray(np.abs(values - value) <= _ROUNDING * abs(value))


def _without(places: Array, taken: Array, size: int) -> Array:
    free = np.ones(size, bool)
    free[taken] = False
    return places[free[places]]


def _added(
    frame: Filtered, parts: list[_Part], wrapped: set[int]
) -> tuple[Filtered, Filtered, Shape] | None:
    """The filter with all those taps, one that shows their reach, and its first tap's offset."""
    origin, lengths = [], []
    for axis, whole in enumerate(frame.result_shape):
        low = 0 if axis in wrapped else min(part.start[axis] for part in parts)
        high = max(part.start[axis] + part.taps.shape[axis] for part in parts)
        origin.append(low)
        lengths.append(whole if axis in wrapped else high - low)
    period = tuple(
        lengths[k]
        if k in wrapped
        else max(frame.shape[k] + lengths[k] - 1, frame.result_shape[k] - origin[k])
        for k in frame.axes
    )
    if math.prod(period) > 8 * math.prod(frame.period):
        return None
    total, cover = np.zeros(lengths), np.zeros(lengths)
    for taps, start, _, _ in parts:
        spans = zip(taps.shape, start, origin, lengths, strict=True)
        window = np.ix_(*((np.arange(k) + first - low) % n for k, first, low, n in spans))
        total[window] += taps
        cover[window] += np.abs(taps)
    operand = (frame.source, frame.coefficient, frame.index, frame.shape, frame.axes)
    order, shape = frame.kept + frame.axes, [lengths[axis] for axis in frame.axes]
    made = [Filtered(*operand, k.transpose(order).reshape(shape), period) for k in (total, cover)]
    return made[0], made[1], tuple(origin)
