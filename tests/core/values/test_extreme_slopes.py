"""Slopes outside the range of floats."""

import numpy as np
import pytest

import uqty as uq

INVERSES = [lambda y: 1 / y, np.reciprocal, lambda y: y**-1.0, lambda y: uq.ufloat(1, 0) / y]
MAKERS = [uq.ufloat, lambda n, s: uq.uarray([n, 1.0], s)]


def first(y):
    return np.ravel(y)[0]


@pytest.mark.parametrize("inverse", INVERSES)
@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("x", [400.0, -400.0])
def test_a_slope_out_of_range_times_a_derivative_in_range(inverse, make, x):
    y = first(inverse(np.exp(make(x, 0.01))))
    assert y.s / y.n == pytest.approx(0.01)


@pytest.mark.parametrize("inverse", INVERSES)
@pytest.mark.parametrize("make", MAKERS)
def test_a_derivative_out_of_range_is_never_a_silent_zero(inverse, make):
    assert np.isnan(first(inverse(make(1e200, 1e199))).s)
    assert first(inverse(make(1e200, 0.0))).s == 0
