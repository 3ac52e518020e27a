"""The terms of a running sum."""

from __future__ import annotations

import numpy as np

from uqty.core.bases import deferred
from uqty.core.bases.filters.steps import running_sum
from uqty.core.bases.running.basis import Running
from uqty.core.bases.sums import extent_of
from uqty.core.dependence.terms import Term, Terms, by_parts
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Shape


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
    result: list[Term] = []
    for term in deferred.for_a_step(terms, shape):
        if (unwound := running_sum(term, shape)) is not None:
            result += unwound
        else:
            sums = Running(*term, extent_of(term, len(shape)), (axis,))
            result.append((sums, 1.0, sums.layout()))
    return result
