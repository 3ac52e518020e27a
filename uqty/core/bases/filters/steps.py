"""The terms of a convolution."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.bases import deferred
from uqty.core.bases.filters import composition, forms
from uqty.core.bases.filters.basis import Filtered, with_lengths
from uqty.core.bases.reduction import NARROW
from uqty.core.bases.running.basis import Running
from uqty.core.bases.sums import summed
from uqty.core.dependence.terms import Term, Terms, by_parts, merged, picked, scaled
from uqty.core.numerics import coefficients, convolution
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.numerics.index import Index

#: A running sum that was pieced together in more places than this is filtered as it stands.
_MAX_JUMPS = 3


def filtered(
    terms: Terms, shape: Shape, axes: tuple[int, ...], kernel: Array, period: Shape
) -> Terms:
    """The terms of an array padded with zeros to `period` and convolved around it, over `axes`."""
    if kernel.dtype.kind == "c":
        real, imaginary = (
            filtered(terms, shape, axes, k, period) for k in (kernel.real, kernel.imag)
        )
        return merged([*real, *scaled(imaginary, 1j)])
    if not kernel.any():
        return []
    taps = np.array(kernel, float)
    return by_parts(lambda real: _of_real(real, shape, axes, taps, period), terms)


def _of_real(
    terms: Terms, shape: Shape, axes: tuple[int, ...], kernel: Array, period: Shape
) -> Terms:
    result: list[Term] = []
    left: list[Term] = []
    by_leaf: dict[int, list[Term]] = {}
    is_finite = coefficients.is_finite(kernel)
    for term in deferred.for_a_step(terms, shape):
        if len(shape) > 1 or not is_finite or not term[2].shape:
            left.append(term)
        elif (unwound := _of_running_sum(term, shape[0], kernel, period[0])) is not None:
            result += unwound
        else:
            by_leaf.setdefault(term[0].leaf.key, []).append(term)
    for group in by_leaf.values():
        joined = [composition.whole(term, shape, axes, kernel, period) for term in group]
        if all(joined):
            result += filter(None, joined)
            continue
        if len(group) == 1 and not group[0][0].depth:
            left += group
        else:
            made, rest = _composed(group, shape[0], kernel, period[0])
            result += made
            # The filter of several terms has no more closed forms than that of their sum.
            is_costly = len(rest) > 1 and kernel.size > NARROW and any(t[0].depth for t in rest)
            is_joined = is_costly and not made
            left += deferred.as_one(rest, shape, may_write=False) if is_joined else rest
    for term in left:
        one = composition.whole(term, shape, axes, kernel, period) if is_finite else None
        result.append(one or _on_new_basis(term, shape, axes, kernel, period))
    return merged(result)


def _on_new_basis(
    term: Term, shape: Shape, axes: tuple[int, ...], kernel: Array, period: Shape
) -> Term:
    basis, coefficient, index = term
    own, varies = (coefficients.padded(s, len(shape)) for s in (np.shape(coefficient), index.shape))
    lengths = tuple(shape[axis] for axis in axes)
    if all(varies[axis] == 1 for axis in axes):
        values = np.broadcast_to(coefficient, with_lengths(own, axes, lengths))
        return basis, convolution.circular(values, kernel, axes, period), index
    extent = with_lengths(tuple(map(max, own, varies)), axes, lengths)
    made = Filtered(*term, extent, axes, kernel, period)
    return made, 1.0, made.layout()


def on_one_operand(terms: Terms) -> Terms:
    """The terms, with a·K u + b·K v as K(a u + b v), where a long K has no closed form on them.

    A pass then takes one convolution, and a narrow sum has a closed form of its own.
    """
    result: list[Term] = []
    groups: list[list[tuple[Filtered, Any, Index]]] = []
    for basis, factor, index in terms:
        if not (
            isinstance(basis, Filtered)
            and len(basis.shape) == 1
            and basis.tap_count > NARROW
            and isinstance(factor, float)
        ):
            result.append((basis, factor, index))
            continue
        alike = (g for g in groups if basis.is_like(g[0][0]) and indices.same(index, g[0][2]))
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append((basis, factor, index))
    for group in groups:
        first, _, index = group[0]
        is_deep = len(group) > 1 and not all(forms.applies(basis) for basis, _, _ in group)
        if is_deep or any(basis.places.repeats.size for basis, _, _ in group if basis.depth == 1):
            operand = [(b.source, factor * b.coefficient, b.index) for b, factor, _ in group]
            (one,) = deferred.as_one(operand, first.shape, may_write=False)
            result.append((first.with_operand(*one), 1.0, index))
        else:
            result += group
    return result


def _composed(terms: Terms, length: int, kernel: Array, period: int) -> tuple[Terms, Terms]:
    """`composition.with_edges`, where a kernel may be short but for its wrapping around."""
    short, (start,) = convolution.compacted(kernel, (period,))
    made, rest = composition.with_edges(terms, length, short, period)
    if made and start:
        made = picked(made, (period,), np.roll(np.arange(period), start))
    return made, rest


def _split(kernel: Array, period: int, centre: int) -> tuple[float, Array]:
    """The kernel as its total at lag `centre`, plus the differences of a second kernel."""
    tails = kernel[::-1].cumsum()[::-1]
    rest = np.concatenate([kernel[:centre].cumsum(), -tails[centre + 1 :], [0.0]])
    return float(tails[0]), rest - rest[period // 2] if kernel.size == period else rest


def _of_running_sum(term: Term, length: int, kernel: Array, period: int) -> Terms | None:
    """Sum by parts: a partial sum times the taps' total, plus a filter of the steps."""
    basis, coefficient, index = term
    if not isinstance(basis, Running) or len(basis.shape) > 1:
        return None
    factors, rows = coefficients.stretched(coefficient, (length,)), indices.as_array(index)
    before, last = np.append(0.0, factors), np.append(-1, rows)
    is_step = (factors == before[:-1]) & ((rows == last[:-1] + 1) | (factors == 0))
    is_step |= (before[:-1] == 0) & (rows == 0)
    jumps = np.flatnonzero(~is_step).tolist()
    if len(jumps) > _MAX_JUMPS or not coefficients.is_finite(factors):
        return None
    centre = (kernel.size - 1) // 2 if period >= length + kernel.size - 1 else 0
    total, rest = _split(kernel, period, centre)
    places = np.arange(-centre, period - centre)
    nearest = picked([term], (length,), places.clip(0, length - 1))
    result = list(scaled(nearest, np.where((places >= 0) & (places < length), total, 0.0)))
    response = np.pad(rest, (0, period - rest.size))
    ends = [(k, -before[k], last[k]) for k in (*jumps, length)]
    for place, factor, row in (*ends, *((k, factors[k], rows[k]) for k in jumps)):
        if factor and rest.any():
            result.append((basis, factor * np.roll(response, place), indices.Strided(int(row))))
    operand = (basis.source, basis.coefficient, basis.index)
    ((source, weights, inputs),) = picked([operand], basis.shape, rows)
    weights = coefficients.times(weights, np.where(is_step, factors, 0.0))
    steps = (source, weights[0] if (weights == weights[0]).all() else weights, inputs)
    return [*result, *filtered([steps], (length,), (0,), rest, (period,))]


def running_sum(term: Term, shape: Shape) -> Terms | None:
    """The running sum of a filtered vector: that of its operand, and a filter of the operand.

    None unless the term is a multiple of a slice of a filter's rows.
    """
    basis, factor, index = term
    if not isinstance(basis, Filtered) or len(shape) > 1 or len(basis.shape) > 1:
        return None
    if not isinstance(index, indices.Strided) or index.strides != (1,) or np.ndim(factor):
        return None
    kernel, (period,), start = basis.kernel, basis.period, index.offset
    if kernel.size < 2 or not (coefficients.is_finite(kernel) and coefficients.is_finite(factor)):
        return None
    wraps = period < basis.length + kernel.size - 1
    centre = 0 if wraps else min(start, kernel.size - 1)
    total, rest = _split(kernel, period, centre)
    operand = (basis.source, basis.coefficient, basis.index)
    sums = Running(*operand, basis.shape, (0,))
    remainder = Filtered(*operand, basis.shape, (0,), rest, basis.period)
    first, total = start - centre, factor * total
    rows: indices.Index = indices.Strided(first, shape, (1,))
    if first + shape[0] > basis.length:
        rows = np.minimum(indices.as_array(rows), basis.length - 1)
    result: list[Term] = [(sums, total, rows), (remainder, factor, index)]
    if first:
        result.append((sums, -total, indices.Strided(min(first, basis.length) - 1)))
    if start or wraps:
        result.append((remainder, -factor, indices.Strided((start - 1) % period)))
    return merged(result)


def profile(term: Term, shape: Shape, axes: tuple[int, ...]) -> Terms | None:
    """A whole filter summed over some of its axes, as a filter of its operand's sums."""
    basis, factor, index = term
    if not isinstance(basis, Filtered) or not set(axes) < set(basis.axes):
        return None
    own = coefficients.padded(np.shape(factor), len(shape))
    is_whole = shape == basis.result_shape and indices.same(index, basis.layout())
    if not is_whole or any(own[axis] > 1 for axis in axes):
        return None
    if not coefficients.is_finite(basis.kernel):
        return None
    left = tuple(axis for axis in sorted(basis.axes) if axis not in axes)
    kernel = basis.taps.sum(axes).reshape([basis.taps.shape[axis] for axis in left])
    sums = summed([(basis.source, basis.coefficient, basis.index)], basis.shape, axes)
    reduced = tuple(1 if axis in axes else length for axis, length in enumerate(basis.shape))
    period = tuple(shape[axis] for axis in left)
    return scaled(filtered(sums, reduced, left, kernel, period), factor)
