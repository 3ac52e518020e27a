"""The terms of a Fourier transform.

A plain factor on the bins of a transform is a filter on what was transformed. A further transform
then undoes the axes that both have, and joins the others into one basis.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from uqty.core.bases import deferred
from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.filters.steps import filtered, on_one_operand
from uqty.core.bases.fourier import bins as fourier_bins
from uqty.core.bases.fourier.basis import Fourier
from uqty.core.bases.fourier.bins import ROUNDING, Line, along
from uqty.core.bases.sums import Sums
from uqty.core.dependence.terms import (
    Term,
    Terms,
    by_basis,
    by_parts,
    merged,
    moved,
    real_part,
    scaled,
)
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.numerics.index import Index, Strided

#: Up to so many lanes may each have a factor of their own, as in a bank of filters.
_MAX_BANK = 16
#: Rows with more inputs than this are never written out for the moments of their transform.
_WIDE = 1024


def transformed(
    terms: Terms,
    shape: Shape,
    lengths: Mapping[int, int],
    signs: Mapping[int, int],
    is_real: bool = False,
) -> Terms:
    """The terms of the unscaled transform, or of its real part.

    Each axis in `lengths` is padded with zeros to that length, and has its sign in the exponent.
    """
    groups: dict[tuple[int, ...], list[Term]] = {}
    for basis, coefficient, index in terms:
        own = coefficients.padded(index.shape, len(shape))
        for axis in (axis for axis in lengths if own[axis] == 1):
            coefficient = _plain(coefficient, shape, axis, lengths[axis], signs[axis])
        axes = tuple(sorted(axis for axis in lengths if own[axis] > 1))
        groups.setdefault(axes, []).append((basis, coefficient, index))
    result = groups.pop((), [])
    for axes, group in groups.items():
        extent = _resized(shape, {k: n for k, n in lengths.items() if k not in axes})
        left = {axis: lengths[axis] for axis in axes}
        others: list[Term] = []
        for same in by_basis(group):
            made, rest = _continued(same, extent, left, signs, is_real)
            result += made
            for term in rest:
                whole = _of_filter(term, extent, left, signs)
                result += whole or ()
                others += () if whole else [term]
        for term in _operands(others, extent):
            result += _on_new_basis(term, extent, left, signs)
    return on_one_operand(merged(real_part(result))) if is_real else merged(result)


def _operands(terms: Terms, shape: Shape) -> Terms:
    """The terms to transform. Those whose transforms would have no closed form share one."""
    kept: list[Term] = []
    wide: dict[int, list[Term]] = {}
    for term in deferred.for_a_step(terms, shape):
        basis = term[0]
        is_wide = basis.width > _WIDE and not isinstance(basis, Filtered | Sums)
        (wide.setdefault(basis.leaf.key, []) if is_wide else kept).append(term)
    for family in wide.values():
        kept += family if len(family) == 1 else deferred.as_one(family, shape, may_write=False)
    return kept


def _resized(shape: Shape, lengths: Mapping[int, int]) -> Shape:
    return tuple(lengths.get(axis, length) for axis, length in enumerate(shape))


def _plain(factor: Factor, shape: Shape, axis: int, length: int, sign: int) -> Array:
    extent = _resized(coefficients.padded(np.shape(factor), len(shape)), {axis: shape[axis]})
    values = np.broadcast_to(factor, extent)
    if sign < 0:
        return np.fft.fft(values, length, axis)
    return np.fft.ifft(values, length, axis, norm="forward")


def _of_filter(
    term: Term, shape: Shape, lengths: Mapping[int, int], signs: Mapping[int, int]
) -> Terms | None:
    """The transform of a whole filter, as its response times the transform of its operand."""
    basis, factor, index = term
    if not isinstance(basis, Filtered) or not indices.same(index, basis.layout()):
        return None
    own = coefficients.padded(np.shape(factor), len(shape))
    if len(basis.shape) != len(shape) or not coefficients.is_finite(basis.kernel):
        return None
    for axis, taps, period in zip(basis.axes, basis.kernel.shape, basis.period, strict=True):
        wraps = basis.shape[axis] + taps - 1 > period
        if axis not in lengths or shape[axis] != period or (wraps and lengths[axis] != period):
            return None
    if any(own[axis] > 1 for axis in lengths):
        return None
    response = basis.kernel.transpose(np.argsort(basis.axes))
    response = np.expand_dims(response, basis.kept)
    for axis in basis.axes:
        response = _plain(response, response.shape, axis, lengths[axis], signs[axis])
    extent = _resized(shape, {axis: basis.shape[axis] for axis in basis.axes})
    bins = transformed([(basis.source, basis.coefficient, basis.index)], extent, lengths, signs)
    return scaled(bins, coefficients.times(response, factor))


def _on_new_basis(
    term: Term, shape: Shape, lengths: Mapping[int, int], signs: Mapping[int, int]
) -> Terms:
    source, coefficient, index = term
    outside: Factor = 1.0
    own = coefficients.padded(np.shape(coefficient), len(shape))
    if all(own[axis] == 1 for axis in lengths):
        # A factor that is the same along each lane stays outside, so that lanes are shared.
        outside, coefficient, own = coefficient, 1.0, (1,) * len(shape)
    extent = tuple(map(max, own, coefficients.padded(index.shape, len(shape))))
    if (padded := _resized(extent, lengths)) != extent:
        memory_limit.require(math.prod(padded))
        ends = [(0, new - old) for new, old in zip(padded, extent, strict=True)]
        coefficient, index = (
            np.pad(coefficients.stretched(f, extent), ends)
            for f in (coefficient, indices.as_array(index))
        )
    axes = tuple(lengths)
    sign = signs[axes[-1]]

    def on_bins(real: Terms) -> Terms:
        made: list[Term] = []
        for one in real:
            bins = Fourier(*one, padded, axes)
            made += [(bins, 1.0, bins.layout(0)), (bins, -1j * sign, bins.layout(1))]
        return made

    result = by_parts(on_bins, [(source, coefficient, index)])
    for axis in (axis for axis in axes if signs[axis] != sign):
        result = _taken(result, padded, axis, -np.arange(padded[axis]) % padded[axis])
    return scaled(result, outside)


def _taken(terms: Terms, shape: Shape, axis: int, positions: Array) -> Terms:
    """The terms of `x.take(positions, axis)`."""
    step = int(positions[1]) if positions.size > 1 else 1
    key: Any = positions
    if step > 0 and np.array_equal(positions, np.arange(positions.size) * step):
        key = slice(0, positions.size * step, step)
    where = (slice(None),) * axis + (key,)
    return moved(terms, shape, lambda array: array[where], may_be_view=type(key) is slice)


def _continued(
    terms: list[Term],
    shape: Shape,
    lengths: Mapping[int, int],
    signs: Mapping[int, int],
    is_real: bool,
) -> tuple[list[Term], list[Term]]:
    """The transform of those terms on one basis that are bins in order, and the other terms."""
    if not isinstance(terms[0][0], Fourier):
        return [], terms
    made: list[Term] = []
    others: list[Term] = []
    while terms:
        for bins in fourier_bins.guesses(terms[0], shape, lengths):
            sides, rest = bins.sides(terms)
            if not rest or rest[0] is not terms[0]:
                break
        else:
            others.append(terms.pop(0))
            continue
        plans = [_products(factor, bins.axes, tuple(lengths)) for _, factor in sides]
        if not all(plans) or not all(coefficients.is_finite(term[1]) for term in terms):
            return made, others + terms
        operand, extent = bins.operand()
        # The operand may be the same in several lanes of the array.
        extent = _resized(shape, {axis: extent[axis] for axis in bins.axes})
        for (lines, _), plan in zip(sides, plans, strict=True):
            for before, response, after in plan:
                source = scaled([operand], before)
                only_real = is_real and not (np.iscomplexobj(before) or np.iscomplexobj(after))
                undone = _undone(source, extent, lines, response, lengths, signs, only_real)
                made += scaled(undone, after)
        terms = rest
    return made, others


def _products(
    factor: Array, axes: tuple[int, ...], new: tuple[int, ...]
) -> list[tuple[Factor, Array, Factor]]:
    """A factor on bins along `axes`, as a sum of products, or an empty list if it takes many.

    Each product has a factor for the operand, one that varies along `axes` alone, and one for
    the result of the transform along `new`.
    """
    after: Factor = 1.0
    if (pair := _separated(factor, new)) is not None:
        factor, after = pair
    if (pair := _separated(factor, axes)) is not None:
        return [(pair[1], pair[0], after)]
    lanes = _resized(factor.shape, dict.fromkeys(axes, 1))
    if math.prod(lanes) > _MAX_BANK or not set(new) <= set(axes):
        return []
    masks = np.eye(math.prod(lanes)).reshape(-1, *lanes)
    others = tuple(k for k in range(factor.ndim) if k not in axes)
    return [(1.0, (factor * mask).sum(others, keepdims=True), after * mask) for mask in masks]


def _separated(factor: Array, axes: tuple[int, ...]) -> tuple[Array, Factor] | None:
    """Two factors with this product, of which one varies along `axes` and one along the rest."""
    if all(n == 1 or k in axes for k, n in enumerate(factor.shape)):
        return factor, 1.0
    sizes = np.abs(factor)
    peak = [slice(k, k + 1) for k in np.unravel_index(sizes.argmax(), factor.shape)]
    inner = factor[tuple(slice(None) if k in axes else at for k, at in enumerate(peak))]
    outer = factor[tuple(at if k in axes else slice(None) for k, at in enumerate(peak))]
    if (outer == factor[tuple(peak)]).all():
        outer = np.ones(())
    else:
        outer = outer / factor[tuple(peak)]
        outer = outer if np.any(np.abs(outer.imag) > ROUNDING * np.abs(outer)) else outer.real
    if not (np.abs(inner * outer - factor) <= 2 * ROUNDING * sizes + 1e-30 * sizes.max()).all():
        return None
    return inner, coefficients.compact(outer)


def _undone(
    terms: Terms,
    shape: Shape,
    lines: tuple[Line, ...],
    response: Array,
    lengths: Mapping[int, int],
    signs: Mapping[int, int],
    is_real: bool,
) -> Terms:
    """The transform of `response` times the bins, along those lines, of an operand of `shape`.

    For X the transform of x over n steps, and h the inverse transform of the response H,

        Σₖ Hₖ Xₖ exp(2πi·km/n) = n Σₛ h(m - s) xₛ,

    which is a circular filter of x. The other sign in the exponent reads it at -m. Bins that were
    shifted turn the result by a phase. For another length, both are put on a grid of their least
    common multiple, with zeros between the steps, and every so-manyth result is taken.
    """
    shared = [line for line in lines if line.axis in lengths]
    kept = [line for line in lines if line.axis not in lengths]
    periods = {k.axis: math.lcm(k.length, lengths.get(k.axis, k.length)) for k in lines}
    # A flat response is no filter, unless it leaves out bins or changes their number.
    shaped = [k for k in kept if response.shape[k.axis] > 1] + [
        k
        for k in shared
        if response.shape[k.axis] > 1 or not k.frequencies.size == k.length == lengths[k.axis]
    ]
    shaped.sort(key=lambda line: line.axis)
    is_last = len(shared) == len(lines) == len(lengths) and not any(k.shift for k in lines)
    kernel = _kernel(response, shaped, periods)
    terms = scaled(terms, float(math.prod(periods[k.axis] for k in shared))) if shared else terms
    terms, shape = _refined(terms, shape, periods)
    axes = tuple(line.axis for line in shaped)
    terms = _convolved(terms, shape, axes, kernel.real if is_real and is_last else kernel)
    for line in shared:
        count, period = lengths[line.axis], periods[line.axis]
        step = signs[line.axis] * line.sign * (period // count)
        if step != 1:
            terms = _taken(terms, shape, line.axis, step * np.arange(count) % period)
            shape = _resized(shape, {line.axis: count})
        if line.shift:
            turns = -signs[line.axis] * line.shift * np.arange(count) % count / count
            terms = scaled(terms, along(np.exp(2j * np.pi * turns), line.axis, len(shape)))
    further = {k: n for k, n in lengths.items() if k not in periods}
    further |= {line.axis: line.length for line in kept}
    if further:
        terms = transformed(terms, shape, further, {**signs, **{k.axis: -k.sign for k in kept}})
        shape = _resized(shape, further)
    for line in kept:
        terms = _taken(terms, shape, line.axis, line.frequencies % line.length)
        shape = _resized(shape, {line.axis: line.frequencies.size})
    return terms


def _kernel(response: Array, lines: list[Line], periods: Mapping[int, int]) -> Array:
    """The kernel with that response, free of the parts and taps that are only rounding."""
    counts = {line.axis: line.frequencies.size for line in lines}
    grid = tuple(periods[line.axis] for line in lines)
    values = coefficients.stretched(response, _resized(response.shape, counts))
    values = values.reshape(tuple(counts.values()))
    if any(line.sign < 0 or line.frequencies[-1] != line.frequencies.size - 1 for line in lines):
        memory_limit.require(2 * math.prod(grid))
        places = [k.sign * k.frequencies % periods[k.axis] for k in lines]
        spread = np.zeros(grid, complex)
        spread[np.ix_(*places)] = values
        values = spread
    kernel = np.fft.ifftn(values, grid, range(len(grid))) if grid else values.astype(complex)
    taps = kernel.ravel().view(float)
    sizes = np.abs(taps)
    norm = np.sqrt(np.einsum("i,i", taps, taps))
    taps[sizes <= ROUNDING * (norm if 1e-140 < norm < 1e140 else sizes.max())] = 0.0
    return taps.view(complex).reshape(grid)


def _refined(terms: Terms, shape: Shape, periods: Mapping[int, int]) -> tuple[Terms, Shape]:
    """The array on a finer grid, with zeros between its elements."""
    for axis, period in periods.items():
        if (ratio := period // shape[axis]) > 1:
            memory_limit.require(ratio * math.prod(shape))
            old, between = np.divmod(np.arange(period), ratio)
            terms = _taken(terms, shape, axis, old)
            terms = scaled(terms, along(1.0 * (between == 0), axis, len(shape)))
            shape = _resized(shape, {axis: period})
    return terms, shape


def _convolved(terms: Terms, shape: Shape, axes: tuple[int, ...], kernel: Array) -> Terms:
    result: list[Term] = []
    for unit, part in ((1.0, kernel.real), (1j, kernel.imag))[: 1 + np.iscomplexobj(kernel)]:
        count = np.count_nonzero(part)
        if count == 1 and part.flat[0]:
            result += scaled(terms, unit * float(part.flat[0]))
        elif count:
            for term in terms:
                short, extent = _unpadded(term, shape, axes)
                result += scaled(filtered([short], extent, axes, part, kernel.shape), unit)
    return result


def _unpadded(term: Term, shape: Shape, axes: Iterable[int]) -> tuple[Term, Shape]:
    """The term without the zeros that end those axes, and with a strided index if one fits."""
    if isinstance(term[2], Strided):
        return term, shape
    live = coefficients.stretched(np.asarray(term[1] != 0), shape)
    if not live.any():
        return term, shape
    every = range(len(shape))
    ends = {
        axis: 1 + int(np.flatnonzero(live.any(tuple(k for k in every if k != axis)))[-1])
        for axis in axes
    }
    extent = _resized(shape, ends)
    ((basis, factor, index),) = moved([term], shape, lambda a: a[tuple(map(slice, extent))])
    if isinstance(factor, np.ndarray) and (factor == factor.flat[0]).all():
        factor = factor.flat[0].item()
    return (basis, factor, _as_pattern(index)), extent


def _as_pattern(index: Index) -> Index:
    if isinstance(index, Strided):
        return index
    first = int(index.flat[0])
    steps = [
        int(index[(0,) * k + (min(1, n - 1),) + (0,) * (index.ndim - k - 1)]) - first
        for k, n in enumerate(index.shape)
    ]
    fits = (Strided(first, index.shape, steps).array() == index).all()
    return Strided(first, index.shape, steps) if fits else index
