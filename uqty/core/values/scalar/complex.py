"""`UComplex`, a complex number with an uncertainty."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np

from uqty import notation
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.extreme_slopes import HIGH, LOW
from uqty.core.values.registry import observed
from uqty.core.values.rules import RULES
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.scalar.real import UFloat, combined, exact, unary
from uqty.core.variance import from_terms
from uqty.public_paths import public

if TYPE_CHECKING:
    from uqty.core.values.array.uarray import UArray

    class _Operator(Protocol):
        @overload
        def __call__(self, other: Scalar | complex | np.number[Any], /) -> UComplex: ...
        @overload
        def __call__(self, other: UArray | Array, /) -> UArray: ...


def _operators(function: Callable[[Any, Any], Any], name: str) -> tuple[_Operator, ...]:
    forward: Any = lambda a, b: operate(function, name, a, b)  # noqa: E731
    reflected: Any = lambda a, b: operate(function, name, b, a)  # noqa: E731
    return forward, reflected


@public("uqty")
class UComplex(Scalar):
    """A complex number whose real and imaginary parts are `UFloat`s, correlated as they may be.

    Arithmetic makes one, and so does calling the class with the two parts.

    >>> z = uq.ufloat(3.0, 0.1) + 1j * uq.ufloat(4.0, 0.2)
    >>> print(z, abs(z), sep=", ")
    (3.00 ± 0.10) + (4.00 ± 0.20)j, 5.00 ± 0.17
    """

    __slots__ = ("_imag", "_real")

    def __init__(self, real: UFloat | float, imag: UFloat | float = 0.0) -> None:
        for part in (real, imag):
            if not (isinstance(part, UFloat) or foreign.is_real(part)):
                foreign.check_operands(part)
                raise TypeError(f"the parts of a UComplex must be real, not {part!r}")
        self._real = real if isinstance(real, UFloat) else exact(float(real))
        self._imag = imag if isinstance(imag, UFloat) else exact(float(imag))

    @property
    def _n(self) -> complex:
        return complex(self._real._n, self._imag._n)

    def _terms(self) -> Terms:
        return terms.merged([*self._real._terms(), *terms.scaled(self._imag._terms(), 1j)])

    @property
    def real(self) -> UFloat:
        """The real part."""
        return self._real

    @property
    def imag(self) -> UFloat:
        """The imaginary part."""
        return self._imag

    @property
    def nominal_value(self) -> complex:
        """The value itself. `n` is the short name."""
        return self._n

    @property
    def std_dev(self) -> complex:
        """The uncertainties of the two parts, as the parts of one number. `s` is the short name."""
        return complex(self._real.std_dev, self._imag.std_dev)

    n = nominal_value
    s = std_dev

    @property
    def covariance(self) -> Array:
        """The 2×2 covariance matrix of the real and the imaginary part.

        >>> ((1 + 2j) * uq.ufloat(1.0, 0.5)).covariance
        array([[0.25, 0.5 ],
               [0.5 , 1.  ]])
        """
        std = np.array([self._real.std_dev, self._imag.std_dev])
        r = from_terms.correlation(self._real._terms(), std[:1], self._imag._terms(), std[1:])[0]
        return from_terms.covariance_matrix(np.array([[1.0, r], [r, 1.0]]), std)

    def __str__(self) -> str:
        return self.__format__("")

    def __format__(self, spec: str) -> str:
        return notation.to_format(self._n, self.std_dev, spec)

    def __repr__(self) -> str:
        return f"UComplex({self._real!r}, {self._imag!r})"

    def __bool__(self) -> bool:
        return self._n != 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (UComplex, UFloat, numbers.Complex)):
            return NotImplemented
        return bool(self._real == other.real and self._imag == other.imag)

    def __hash__(self) -> int:
        if self._imag == 0:
            return hash(self._real)
        return hash(self._n) if self.std_dev == 0 else hash((self._real, self._imag))

    def __pos__(self) -> UComplex:
        return self

    def __neg__(self) -> UComplex:
        return UComplex(-self._real, -self._imag)

    def __abs__(self) -> UFloat:
        return np.absolute(self)  # type: ignore[no-any-return]

    __add__, __radd__ = _operators(operator.add, "add")
    __sub__, __rsub__ = _operators(operator.sub, "subtract")
    __mul__, __rmul__ = _operators(operator.mul, "multiply")
    __truediv__, __rtruediv__ = _operators(operator.truediv, "divide")
    __pow__, __rpow__ = _operators(operator.pow, "power")


def operate(function: Callable[[Any, Any], Any], name: str, a: Any, b: Any) -> UComplex:
    """A Python operator on two scalars, of which at least one is complex."""
    for x in (a, b):
        if isinstance(x, (UComplex, UFloat, complex)):
            continue
        if type(x) is np.ndarray or not (foreign.is_real(x) or isinstance(x, numbers.Complex)):
            return foreign.declined(function, a, b)  # type: ignore[no-any-return]
    nominals = [x._n if isinstance(x, (UComplex, UFloat)) else complex(x) for x in (a, b)]
    value = complex(function(*nominals))
    by_real: list[tuple[UFloat, float]] = []
    by_imag: list[tuple[UFloat, float]] = []
    for x, rule in zip((a, b), RULES[name], strict=True):
        if rule is not None and isinstance(x, (UComplex, UFloat)):
            with coefficients.quiet():
                slope = complex(rule(np, *map(np.complex128, (value, *nominals))))
            if not LOW < max(abs(slope.real), abs(slope.imag)) < HIGH:
                return _as_ufunc(name, value, a, b)
            by_real += [(x.real, slope.real), (x.imag, -slope.imag)]
            by_imag += [(x.real, slope.imag), (x.imag, slope.real)]
    result = UComplex(
        combined(value.real, (part for part in by_real if part[1] != 0)),
        combined(value.imag, (part for part in by_imag if part[1] != 0)),
    )
    return observed(name, (a, b), result)


def _as_ufunc(name: str, value: complex, a: Any, b: Any) -> UComplex:
    """`operate` by way of arrays, which take care of slopes that are zero or out of range."""
    with coefficients.quiet():
        z = getattr(np, name)(*(x if isinstance(x, Scalar) else complex(x) for x in (a, b)))
    return UComplex(unary(value.real, z.real, 1.0), unary(value.imag, z.imag, 1.0))
