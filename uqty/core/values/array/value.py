"""`Value`: what an array holds at one moment. Rules work on these, and `UArray` wraps one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty.core.bases import deferred
from uqty.core.dependence import scalar_terms, terms
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array, Move
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives
from uqty.core.variance import from_terms, work

#: The compiled core works on real arrays of up to this many elements as scalars.
SHORT = 24


class Value:
    """Nominal values and terms. Neither is ever changed, and a plain array has no terms."""

    __slots__ = ("_estimate", "_std", "nominal", "reader", "scalars", "terms")

    def __init__(self, nominal: Array, terms: Terms = ()) -> None:
        self.nominal = nominal
        self.terms = terms if nominal.size else ()
        self._std: Array | None = None
        #: The elements in C order, once the compiled core has made them.
        self.scalars: tuple[UFloat, ...] | None = None
        #: What the compiled core keeps in order to read single elements. False leaves that to
        #: `element`.
        self.reader: object = None

    def std(self, accuracy: float | None = None) -> Array:
        """The standard uncertainties, worked out once. Complex ones hold those of both parts.

        With an `accuracy`, they may be estimated. Without, an estimate comes with a warning.
        """
        if self._std is not None:
            return self._std
        # The compiled core makes values without calling `__init__`.
        found: from_terms.Reading | None
        found, limit = getattr(self, "_estimate", (None, 0.0))
        if found is None or accuracy is not None or limit < work.limit():
            found = self._read(accuracy)
        if not found.is_estimate:
            self._std = found.std
        elif accuracy is None:
            self._estimate = found, work.limit()
            from_terms.warn_of_estimate()
        return found.std

    def _read(self, accuracy: float | None) -> from_terms.Reading:
        if self.nominal.dtype.kind == "c":
            real, imag = self.real()._read(accuracy), self.imag()._read(accuracy)
            both = np.stack([real.std, imag.std], axis=-1).view(complex)[..., 0]
            return from_terms.Reading(both, real.is_estimate or imag.is_estimate)
        try:
            return from_terms.read(self.terms, self.nominal.shape, accuracy)
        except MemoryError as error:
            memory_limit.explain(error)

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
            return Value(nominal, deferred.bounded(both, nominal.shape))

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
