"""Linear operations on terms: sums, running sums and matrices.

Each works term by term, and leaves a term on its basis where it can. An error that all elements
share then stays one term, and cancels exactly in `y - y.mean()`.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.derived import Rows, Running, Sums
from uqty.core.dependence.filters import Filtered
from uqty.core.dependence.terms import Term, Terms, by_parts, merged, moved, scaled
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Matrix, Shape

#: A sum of at most this many rows is written as that many terms.
MAX_UNROLLED = 4


def _extent(term: Term, ndim: int) -> Shape:
    """The shape over which a term really varies."""
    own = coefficients.padded(np.shape(term[1]), ndim), coefficients.padded(term[2].shape, ndim)
    return tuple(map(max, *own))


def summed(terms: Terms, shape: Shape, axes: tuple[int, ...], mean: bool = False) -> Terms:
    """The terms of the sum or the mean over `axes`, which are kept with length one."""
    result: list[Term] = []
    varying: dict[tuple[int, ...], list[Term]] = {}
    for basis, coefficient, index in terms:
        own = coefficients.padded(index.shape, len(shape))
        along = tuple(axis for axis in axes if own[axis] > 1)
        fixed = tuple(axis for axis in axes if own[axis] == 1)
        if mean:
            # Averaging over what a coefficient really varies along leaves a constant exact.
            extent = coefficients.padded(np.shape(coefficient), len(shape))
            count = math.prod(extent[axis] for axis in fixed)
            coefficient = coefficients.summed(coefficient, extent, fixed)
            coefficient = coefficient / count if count > 1 else coefficient
        else:
            coefficient = coefficients.summed(coefficient, shape, fixed)
        (varying.setdefault(along, []) if along else result).append((basis, coefficient, index))
    for along, group in varying.items():
        sums = by_parts(lambda real, along=along: _group_sums(real, shape, along), group)  # type: ignore[misc]
        result += scaled(sums, 1 / math.prod(shape[axis] for axis in along)) if mean else sums
    reduced = tuple(1 if axis in axes else length for axis, length in enumerate(shape))
    return matrix_form.bounded(merged(result), reduced)


def _group_sums(terms: Terms, shape: Shape, axes: tuple[int, ...]) -> Terms:
    result: list[Term] = []
    lengths = [shape[axis] for axis in axes]
    if math.prod(lengths) <= MAX_UNROLLED:
        for position in np.ndindex(*lengths):
            key = [slice(None)] * len(shape)
            for axis, k in zip(axes, position, strict=True):
                key[axis] = slice(k, k + 1)
            result += moved(terms, shape, lambda array, key=tuple(key): array[key])  # type: ignore[misc]
        return result
    explicit: dict[Shape, matrix_form.Weights] = {}
    sharing = Counter(term[0].leaf.key for term in terms)
    for term in terms:
        if (profile := _profile(term, shape, axes)) is not None:
            result += profile
            continue
        basis = term[0]
        sums = Sums(*term, _extent(term, len(shape)), axes)
        alone = sharing[basis.leaf.key] == 1 or sums.stored > memory_limit.CHUNK
        if basis.depth == 0 and alone:
            result.append((sums, 1.0, sums.layout))
        else:
            memory_limit.require(sums.stored)
            reduced = coefficients.padded(sums.layout.shape, len(shape))
            explicit.setdefault(reduced, []).append((basis, sums.matrix()))
    for reduced, weights in explicit.items():
        result += matrix_form.settled(weights, reduced)
    return result


def _profile(term: Term, shape: Shape, axes: tuple[int, ...]) -> Terms | None:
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
    from uqty.core.dependence import filtering

    left = tuple(axis for axis in sorted(basis.axes) if axis not in axes)
    kernel = basis.taps.sum(axes).reshape([basis.taps.shape[axis] for axis in left])
    sums = summed([(basis.source, basis.coefficient, basis.index)], basis.shape, axes)
    reduced = tuple(1 if axis in axes else length for axis, length in enumerate(basis.shape))
    period = tuple(shape[axis] for axis in left)
    return scaled(filtering.filtered(sums, reduced, left, kernel, period), factor)


def accumulated(terms: Terms, shape: Shape, axis: int) -> Terms:
    """The terms of the running sum along `axis`."""
    result: list[Term] = []
    varying: list[Term] = []
    for term in terms:
        basis, coefficient, index = term
        if coefficients.padded(index.shape, len(shape))[axis] > 1:
            varying.append(term)
        else:
            extent = list(coefficients.padded(np.shape(coefficient), len(shape)))
            extent[axis] = shape[axis]
            result.append((basis, np.cumsum(np.broadcast_to(coefficient, extent), axis), index))
    return [*result, *by_parts(lambda real: _running_sums(real, shape, axis), varying)]


def _running_sums(terms: Terms, shape: Shape, axis: int) -> Terms:
    from uqty.core.dependence import filtering

    result: list[Term] = []
    for term in terms:
        if (unwound := filtering.running_sum(term, shape)) is not None:
            result += unwound
            continue
        sums = Running(*term, _extent(term, len(shape)), (axis,))
        deep = sums.depth > matrix_form.MAX_DEPTH
        basis = Rows(sums.leaf, matrix_form.written_out(sums)) if deep else sums
        result.append((basis, 1.0, sums.layout()))
    return result


def mapped(terms: Terms, shape: Shape, matrix: Any, result_shape: Shape) -> Terms:
    """The terms of `matrix @ x.ravel()`, for a dense or sparse, real or complex matrix."""
    if matrix.dtype.kind == "c":
        real = mapped(terms, shape, matrix.real, result_shape)
        return merged([*real, *scaled(mapped(terms, shape, matrix.imag, result_shape), 1j)])
    operator = matrices.tidy(matrix.astype(float))
    return by_parts(lambda real: _mapped(real, shape, operator, result_shape), terms)


def _mapped(terms: Terms, shape: Shape, operator: Matrix, result_shape: Shape) -> Terms:
    result: list[Term] = []
    varying: list[Term] = []
    for term in terms:
        basis, coefficient, index = term
        if indices.is_constant(index):
            column = matrices.tidy(
                np.array(coefficients.stretched(coefficient, shape)).reshape(-1, 1)
            )
            image = matrices.dense(matrices.product(operator, column))
            result.append((basis, coefficients.compact(image.reshape(result_shape)), index))
        else:
            varying.append(term)
    weights = []
    for basis, matrix in matrix_form.weights_of(varying, shape):
        memory_limit.require(matrices.product_size(operator, matrix))
        weights.append((basis, matrices.product(operator, matrix)))
    return [*result, *matrix_form.settled(weights, result_shape)]
