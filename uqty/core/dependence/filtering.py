"""The terms of a convolution."""

from __future__ import annotations

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.derived import Rows
from uqty.core.dependence.filters import Filtered, with_lengths
from uqty.core.dependence.terms import Term, Terms, by_parts, merged, scaled
from uqty.core.numerics import coefficients, convolution
from uqty.core.numerics.aliases import Array, Shape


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
    return by_parts(lambda real: [_filtered(t, shape, axes, taps, period) for t in real], terms)


def _filtered(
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
    if made.depth > matrix_form.MAX_DEPTH:
        return Rows(made.leaf, matrix_form.written_out(made)), 1.0, made.layout()
    return made, 1.0, made.layout()
