"""`Value`: what an array holds at one moment. Rules work on these, and `UArray` wraps one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty.core.dependence import matrix_form, scalar_terms, terms
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array, Move
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives
from uqty.core.variance import from_terms

#: The compiled core works on real arrays of up to this many elements as scalars.
SHORT = 24


class Value:
    """Nominal values and terms. Neither is ever changed, and a plain array has no terms."""

    __slots__ = ("_std", "nominal", "reader", "scalars", "terms")

    def __init__(self, nominal: Array, terms: Terms = ()) -> None:
        self.nominal = nominal
        self.terms = terms if nominal.size else ()
        self._std: Array | None = None
        #: The elements in C order, once the compiled core has made them.
        self.scalars: tuple[UFloat, ...] | None = None
        #: What the compiled core keeps in order to read single elements. False leaves that to
        #: `element`.
        self.reader: object = None

    def std(self) -> Array:
        """The standard uncertainties, worked out once. Complex ones hold those of both parts."""
        if self._std is None and self.nominal.dtype.kind == "c":
            parts = np.stack([self.real().std(), self.imag().std()], axis=-1)
            self._std = parts.view(complex)[..., 0]
        elif self._std is None:
            try:
                self._std = from_terms.std(self.terms, self.nominal.shape)
            except MemoryError as error:
                memory_limit.explain(error)
        return self._std

    def real(self) -> Value:
        """The real part."""
        return Value(self.nominal.real, terms.real_part(self.terms))

    def imag(self) -> Value:
        """The imaginary part."""
        return Value(self.nominal.imag, terms.imaginary_part(self.terms))

    def part(self, name: str | None) -> Value:
        """The "real" or the "imag" part, and for None the whole."""
        return self if name is None else self.real() if name == "real" else self.imag()

    def with_part(self, name: str, new: Value) -> Value:
        """This complex value with its "real" or "imag" part replaced by one of the same shape."""
        real, imag = (new, self.imag()) if name == "real" else (self.real(), new)
        nominal = real.nominal.astype(complex)
        nominal.imag = imag.nominal
        with coefficients.quiet():
            both = terms.merged([*real.terms, *terms.scaled(imag.terms, 1j)])
            return Value(nominal, matrix_form.bounded(both, nominal.shape))

    def moved(self, move: Move, may_be_view: bool = True) -> Value:
        """The value after a numpy operation that only moves elements about."""
        nominal = np.asarray(move(self.nominal))
        if not nominal.size:
            return Value(nominal)
        return Value(nominal, terms.moved(self.terms, self.nominal.shape, move, may_be_view))

    def picked(self, positions: Array) -> Value:
        """The elements at those positions of the flattened array."""
        nominal = np.asarray(self.nominal.flat[positions])
        if not nominal.size:
            return Value(nominal)
        return Value(nominal, terms.picked(self.terms, self.nominal.shape, positions))

    def element(self, position: Sequence[int]) -> Any:
        """The scalar at that position, which has no negative entries."""
        nominal = self.nominal.item(*position)
        if type(nominal) is complex:
            parts = terms.moved(
                self.terms, self.nominal.shape, lambda a: np.asarray(a[tuple(position)]), False
            )
            one = Value(np.array(nominal), parts)
            return UComplex(one.real().element(()), one.imag().element(()))
        return from_derivatives(nominal, scalar_terms.derivatives_at(self.terms, position))


def value_of_scalar(x: UFloat | UComplex) -> Value:
    """A scalar as a 0-d value."""
    return Value(np.array(x._n), x._terms())


def read_only(array: Array) -> Array:
    """A view through which the array cannot be changed."""
    view = array.view()
    view.flags.writeable = False
    return view
