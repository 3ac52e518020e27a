"""The product rule for two arrays with labelled axes, on which every product is built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term
from uqty.core.dispatch.mechanisms import result, weighted, weighted_sum
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.values import extreme_slopes
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.array.value import Value

#: From this many elements on, it pays to let `np.einsum` look for a matrix product.
_LARGE = 4096


class Labelled(NamedTuple):
    """A value and a label for each axis. Axes with one label run together, as in `np.einsum`."""

    value: Value
    labels: Sequence[Any]


def stack_labels(count: int) -> list[Any]:
    """Labels for that many leading axes, which line up from the right as in broadcasting."""
    return list(range(-count, 0))


def contracted(a: Labelled, b: Labelled, output: Sequence[Any], nominal: Any = None) -> Any:
    """The product of `a` and `b`, summed over the labels that `output` lacks.

    `nominal` is that product of the nominal values, freshly made, if the caller has it.
    """
    if nominal is None:
        with coefficients.quiet():
            nominal = _plain(a.value.nominal, a.labels, b, output)
    dependence: list[Term] = []
    parts = []
    summed = [k for k in dict.fromkeys([*a.labels, *b.labels]) if k not in output]
    order = [*output, *summed]
    for own, other in ((a, b), (b, a)):
        shared, varying = _split(own.value, other.value.nominal)
        for basis, coefficient, index in shared:
            full = coefficients.stretched(coefficient, own.value.nominal.shape)
            with coefficients.quiet():
                dependence.append(
                    (basis, coefficients.compact(_plain(full, own.labels, other, output)), index)
                )
        if varying:
            operand = Value(own.value.nominal, varying)
            operand = operand.moved(lambda x, own=own: _aligned(x, own.labels, order))  # type: ignore[misc]
            if not extreme_slopes.is_finite(varying):
                factor = other.value.moved(lambda x, other=other: _aligned(x, other.labels, order))  # type: ignore[misc]
                operand = weighted(wrapped(operand), wrapped(factor))._now()
            parts.append((wrapped(operand), _aligned(other.value.nominal, other.labels, order)))
    axes = tuple(range(len(output), len(order)))
    if not dependence:
        return weighted_sum(nominal, parts, axes)
    # A last axis of length one keeps the partial result an array, even if the whole is a scalar.
    rest = weighted_sum(np.atleast_1d(nominal), parts, axes)._now()
    rest = rest.moved(lambda x: x.reshape(np.shape(nominal)))
    with coefficients.quiet():
        return result(nominal, terms.merged([*dependence, *rest.terms]))


def _split(value: Value, slope: Array) -> tuple[list[Term], list[Term]]:
    """The terms that all elements share, whose coefficients multiply as plain arrays, and the rest.

    Infinities and NaN go with the rest, where a zero factor still beats them. So do products
    that may underflow, which are watched there.
    """
    shared: list[Term] = []
    varying: list[Term] = []
    for term in value.terms:
        is_plain = (
            indices.is_constant(term[2])
            and coefficients.is_finite(term[1])
            and coefficients.is_finite(slope)
            and not _may_underflow(term[1], slope)
        )
        (shared if is_plain else varying).append(term)
    return shared, varying


def _may_underflow(coefficient: Factor, slope: Array) -> bool:
    """Whether even the largest product of the two is close to underflow."""
    largest = float(np.abs(coefficient).max(initial=0.0))
    return 0 < largest < 1e-20 and largest * float(np.abs(slope).max(initial=0.0)) < 1e-250


def _plain(array: Array, labels: Sequence[Any], other: Labelled, output: Sequence[Any]) -> Array:
    numbers = {label: k for k, label in enumerate(dict.fromkeys([*labels, *other.labels]))}
    first, second, last = ([numbers[k] for k in part] for part in (labels, other.labels, output))
    is_large = min(array.size, other.value.nominal.size) >= _LARGE
    lengths = dict.fromkeys(numbers, 1)
    for label, length in zip(
        [*labels, *other.labels], array.shape + other.value.nominal.shape, strict=True
    ):
        lengths[label] = max(lengths[label], length)
    memory_limit.require(np.prod([lengths[label] for label in output], dtype=float))
    return np.array(np.einsum(array, first, other.value.nominal, second, last, optimize=is_large))


def _aligned(array: Array, labels: Sequence[Any], order: Sequence[Any]) -> Array:
    """A view with one axis for each label of `order`. A repeated label takes the diagonal."""
    own = list(labels)
    for label in dict.fromkeys(labels):
        while own.count(label) > 1:
            first = own.index(label)
            array = array.diagonal(0, first, own.index(label, first + 1))
            own.remove(label)
            own.remove(label)
            own.append(label)
    array = array.transpose([own.index(label) for label in order if label in own])
    return np.expand_dims(array, tuple(k for k, label in enumerate(order) if label not in own))
