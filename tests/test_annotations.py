"""What a typed script sees. mypy checks the types written here, and pytest that they are true."""

from typing import Generic, TypeVar, assert_type

import numpy as np
from numpy.typing import NDArray

import uqty as uq
from uqty import UArray, UComplex, UFloat, umath

T = TypeVar("T")

x = uq.ufloat(2.0, 0.1)
z = x + 1j
a = uq.uarray([1.0, 2.0, 4.0], 0.1)
plain: NDArray[np.float64] = np.array([1.0, 2.0, 3.0])


class Kind(Generic[T]):
    def __init__(self, kind: type[T]) -> None:
        self.kind = kind

    def holds(self, *values: T) -> bool:
        return all(type(value) is self.kind for value in values)


def test_real_scalars() -> None:
    scalars = Kind(UFloat)
    assert scalars.holds(x + 1, 1 - x, x * x, 2.0 / x, x**2, 2**x, x % 2, x * np.int64(2), abs(z))
    assert scalars.holds(assert_type(umath.sin(x), UFloat), assert_type(umath.atan2(1, x), UFloat))
    assert scalars.holds(assert_type(uq.measure.uniform(1, 0.1), UFloat))
    assert scalars.holds(assert_type(uq.measure.readings(plain), UFloat))
    assert scalars.holds(assert_type(uq.fit.line(plain, a).predict(1), UFloat))


def test_complex_scalars() -> None:
    assert Kind(UComplex).holds(assert_type(z, UComplex), 1j * x, x / 1j, x * z, z - x, 2 * z)


def test_arrays() -> None:
    assert Kind(UArray).holds(x + a, a / x, x * plain, plain - x, a * plain, z * a, z * plain)
    assert Kind(UArray).holds(assert_type(-a, UArray), assert_type(abs(a), UArray))


def test_floats() -> None:
    assert Kind(float).holds(x.n, x.s, umath.sin(1.0), assert_type(uq.expanded(x), float))


def test_names_that_load_on_first_use() -> None:
    assert Kind(uq.Budget).holds(assert_type(uq.budget(x), uq.Budget))
    assert Kind(uq.stats.Comparison).holds(assert_type(uq.stats.compare(x, 1), uq.stats.Comparison))
