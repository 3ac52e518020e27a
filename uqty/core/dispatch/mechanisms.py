"""The few general operations from which every rule for a numpy function is built.

They take anything array-like, uncertain or plain, and give a `UArray`, or a scalar for a 0-d
result. Nominal values come from numpy itself, with numpy's warnings.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from uqty.core.bases import deferred, placement
from uqty.core.bases.filters.basis import with_lengths
from uqty.core.bases.running.steps import accumulated as accumulated_terms
from uqty.core.bases.sums import summed as summed_terms
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array, Factor, Move, Shape
from uqty.core.values import extreme_slopes
from uqty.core.values.array.operands import is_uncertain, owned_value, value_of
from uqty.core.values.array.uarray import UArray, built, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.compiled import short
from uqty.core.variance import from_terms


def as_uarray(x: Any) -> UArray:
    """`x` itself if it is a `UArray`, and otherwise a new one, 0-d for a scalar."""
    return x if isinstance(x, UArray) else wrapped(owned_value(x))


def as_operand(x: object) -> UArray | Array:
    """A `UArray` for anything uncertain, and else the numbers, of which integers stay integers."""
    if is_uncertain(x):
        return as_uarray(x)
    nominal = value_of(x).nominal
    if type(x) is np.ndarray or isinstance(x, (list, tuple, int, np.generic)):
        plain = np.asarray(x)
        return plain if plain.dtype.kind in "biu" else nominal
    return nominal


def result(nominal: Any, dependence: Terms) -> Any:
    """The array or scalar with those terms. It keeps `nominal`, which must be freshly made."""
    nominal = np.asarray(nominal)
    if nominal.dtype != float:
        nominal = nominal.astype(complex if nominal.dtype.kind == "c" else float, copy=False)
    return built(Value(nominal, dependence))


def _merged_result(nominal: Any, dependence: Terms) -> Any:
    """`result`, for terms from several operands, which may repeat a basis or be too many."""
    return result(nominal, deferred.bounded(terms.merged(dependence), np.shape(nominal)))


def with_nominal(nominal: Any, x: Any) -> Any:
    """The uncertainty of `x` on other values, such as those that numpy's own algorithm gives."""
    return result(np.array(nominal), value_of(x).terms)


def chain(nominal: Any, parts: Iterable[tuple[Any, Factor]]) -> Any:
    """An element-wise result, from its value and each operand with its slope.

    Operands and slopes broadcast against `nominal`, which must be freshly made.
    """
    dependence: list[Term] = []
    with coefficients.quiet():
        for operand, slope in parts:
            own = value_of(operand).terms
            if own and np.size(nominal):
                memory_limit.require(_product_size(own, slope))
                dependence += _scaled(own, slope, nominal)
        return _merged_result(nominal, dependence)


def _scaled(dependence: Terms, slope: Factor, nominal: Factor = 0.0) -> Terms:
    slope = coefficients.compact(np.asarray(slope)) * 1.0
    dependence = from_terms.without_exact(dependence, slope)
    try:
        return coefficients.STRICT.copy().run(terms.scaled, dependence, slope)
    except FloatingPointError:
        return extreme_slopes.scaled(dependence, slope, nominal, ())


def weighted(x: Any, weights: Any) -> Any:
    """`x` as a factor of `weights`: without the infinite slopes that meet a weight of zero."""
    value = value_of(x)
    if extreme_slopes.is_finite(value.terms):
        return x
    other = value_of(weights)
    shape = np.broadcast_shapes(value.nominal.shape, other.nominal.shape)
    memory_limit.require(math.prod(shape))
    dependence = extreme_slopes.without_vanishing(value.terms, other.nominal, other.terms)
    return wrapped(Value(np.broadcast_to(value.nominal, shape), dependence))


def _product_size(dependence: Terms, slope: Factor) -> int:
    """How many coefficients scaling makes beyond those of the operands, by broadcasting."""
    shapes = (np.broadcast_shapes(np.shape(term[1]), np.shape(slope)) for term in dependence)
    return sum(size for size in map(math.prod, shapes) if size > np.size(slope))


def rearranged(x: Any, move: Move) -> UArray:
    """`move(x)` for an operation that only moves one array's elements: a view if numpy's is."""
    return as_uarray(x)._rearranged(move)


def gathered(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)` for any numpy operation that selects elements, or fills in zeros.

    The function is run on the nominal values, and again on arrays of element numbers that count
    from one. The result is never a view.
    """
    values = [value_of(array) for array in arrays]
    nominal = np.array(function(*(value.nominal for value in values)))
    if not nominal.size:
        return result(nominal, ())
    if short.IS_USED and (few := short.selection(nominal, function, values)):
        return built(few)
    starts = np.cumsum([1] + [value.nominal.size for value in values])
    numbers = [
        np.arange(start, start + value.nominal.size).reshape(value.nominal.shape)
        for value, start in zip(values, starts, strict=False)
    ]
    positions = np.ravel(function(*numbers)).astype(np.intp, copy=False)
    sources = [(value.terms, value.nominal.shape) for value in values]
    with coefficients.quiet():
        if len(values) == 1 and positions.min() > 0:
            flat: Terms = terms.picked(*sources[0], positions - 1)
        else:
            pieces = placement.gathered_pieces(sources, starts[:-1], positions)
            flat = placement.placed(pieces, positions.shape)
    return result(nominal, terms.moved(flat, positions.shape, lambda a: a.reshape(nominal.shape)))


def concatenated(arrays: Sequence[Any], axis: int) -> UArray:
    """`np.concatenate`."""
    values = [value_of(array) for array in arrays]
    nominal = np.concatenate([value.nominal for value in values], axis)
    axis = normalize_axis_index(axis, nominal.ndim)
    if short.IS_USED and (few := short.selection(nominal, lambda *a: np.concat(a, axis), values)):
        return wrapped(few)
    pieces, start = [], 0
    for value in values:
        stop = start + value.nominal.shape[axis]
        pieces.append(((slice(None),) * axis + (slice(start, stop),), value.terms))
        start = stop
    with coefficients.quiet():
        return wrapped(Value(nominal, placement.placed(pieces, nominal.shape)))


def selected(condition: Any, a: Any, b: Any) -> Any:
    """`np.where`. Nothing of the elements that were not chosen gets through, not even a NaN."""
    first, second = value_of(a), value_of(b)
    condition = np.asarray(condition, bool)
    nominal = np.where(condition, first.nominal, second.nominal)
    if not nominal.size:
        return result(nominal, ())
    if short.IS_USED and (
        few := short.selection(nominal, partial(np.where, condition), (first, second))
    ):
        return built(few)
    both = terms.masked(first.terms, condition) + terms.masked(second.terms, ~condition)
    with coefficients.quiet():
        return _merged_result(nominal, both)


def axes_of(axis: Any, ndim: int) -> tuple[int, ...]:
    """The axes that a reduction's `axis` argument names, in rising order."""
    if axis is None or (ndim == 0 and axis in (0, -1)):
        return tuple(range(ndim))
    return tuple(sorted(normalize_axis_tuple(axis, ndim)))


def summed(x: Any, axis: Any = None, keepdims: bool = False, *, mean: bool = False) -> Any:
    """`np.sum`, or `np.mean`."""
    value = value_of(x)
    nominal = (np.mean if mean else np.sum)(value.nominal, axis, keepdims=keepdims)
    return result(nominal, _reduced(value.terms, value.nominal.shape, axis, keepdims, mean))


def weighted_sum(nominal: Any, parts: Iterable[tuple[Any, Factor]], axis: Any) -> Any:
    """A result that changes by `Σ (slope * operand).sum(axis)`: the product rule of contractions.

    Each slope and its operand broadcast against each other, and the product of their nominal
    values is never formed. The sum must have as many elements as `nominal`.
    """
    dependence: list[Term] = []
    for operand, slope in parts:
        value = value_of(operand)
        shape = np.broadcast_shapes(value.nominal.shape, np.shape(slope))
        if value.terms and math.prod(shape):
            memory_limit.require(_product_size(value.terms, slope))
            with coefficients.quiet():
                scaled = _scaled(value.terms, slope)
            axes = axes_of(axis, len(shape))
            kept = tuple(n for k, n in enumerate(shape) if k not in axes)
            sums = _reduced(scaled, shape, axes, False, False)
            dependence += terms.moved(sums, kept, lambda a: a.reshape(np.shape(nominal)))
    with coefficients.quiet():
        return _merged_result(nominal, dependence)


def _reduced(dependence: Terms, shape: Shape, axis: Any, keepdims: bool, mean: bool) -> Terms:
    axes = axes_of(axis, len(shape))
    with coefficients.quiet():
        sums = summed_terms(dependence, shape, axes, mean)
    if keepdims or len(axes) == 0:
        return sums
    reduced = tuple(1 if k in axes else n for k, n in enumerate(shape))
    return terms.moved(sums, reduced, lambda array: array.squeeze(axes))


def accumulated(x: Any, axis: int) -> UArray:
    """`np.cumsum` along one axis."""
    value = value_of(x)
    nominal = np.cumsum(value.nominal, axis)
    with coefficients.quiet():
        sums = accumulated_terms(value.terms, nominal.shape, axis % nominal.ndim)
    return wrapped(Value(nominal, sums))


def filtered(
    nominal: Any,
    parts: Iterable[tuple[Any, Array]],
    axes: tuple[int, ...],
    period: Shape,
    where: Any = ...,
) -> Any:
    """A result that changes by the sum of each operand convolved with its kernel, at `where`.

    An operand is padded with zeros to `period` along `axes`, and convolved around that circle.
    """
    from uqty.core.bases.filters import steps as filtering

    dependence: list[Term] = []
    with coefficients.quiet():
        for operand, kernel in parts:
            value = value_of(operand)
            if value.terms and np.size(nominal):
                shape = value.nominal.shape
                whole = filtering.filtered(value.terms, shape, axes, kernel, period)
                dependence += terms.moved(
                    whole, with_lengths(shape, axes, period), lambda array: array[where]
                )
        return _merged_result(nominal, dependence)


def linear_map(nominal: Any, parts: Iterable[tuple[Any, Any]]) -> Any:
    """A result whose flattened elements change by `Σ matrix @ operand.ravel()`.

    Each part is an operand and its Jacobian, an ndarray or a scipy sparse array. Call
    `memory_limit.require` before making a large one.
    """
    dependence: list[Term] = []
    with coefficients.quiet():
        for operand, matrix in parts:
            value = value_of(operand)
            if value.terms and np.size(nominal):
                shape = value.nominal.shape
                dependence += deferred.mapped(value.terms, shape, matrix, np.shape(nominal))
        return _merged_result(nominal, dependence)
