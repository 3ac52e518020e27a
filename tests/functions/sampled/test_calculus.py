"""Differences, integrals and interpolation, where finite differences cannot judge."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.oracle import check

import uqty as uq


def test_a_shared_offset_cancels_exactly():
    y = uq.uarray(np.arange(9.0), 1e-9) + uq.ufloat(0, 1e3)
    assert_allclose(np.diff(y).s, 2**0.5 * 1e-9)
    assert_allclose(np.gradient(y).s[1:-1], 1e-9 / 2**0.5)


def test_a_long_integral():
    n = 100_000
    area = np.trapezoid(uq.uarray(np.ones(n), 0.1), dx=uq.ufloat(2, 1e-4))
    assert area.s == pytest.approx(np.hypot(0.2 * (n - 1.5) ** 0.5, 1e-4 * (n - 1)))


@pytest.mark.parametrize("spacing", [1.0, np.arange(5)])
def test_an_even_gradient_skips_the_point_itself(spacing):
    y = uq.uarray([1, 2, np.nan, 4, 5], [0.1, 0.1, np.nan, 0.1, 0.1])
    assert np.gradient(y, spacing)[2].s == pytest.approx(0.1 / 2**0.5)


def test_interp_at_its_own_nodes_is_the_data():
    xp, fp = uq.uarray([0, 1, 3], 0.1), uq.uarray([1, 5, 2], 0.2)
    assert_allclose((np.interp(xp, xp, fp) - fp).s, 0, atol=1e-15)


def test_interp_takes_the_slope_to_the_right_of_a_node_and_none_outside():
    x = uq.uarray([-np.inf, -1, 0, 1, 3, 4, np.inf], 0.1)
    assert_allclose(np.interp(x, [0, 1, 3], [1, 5, 2]).s, [0, 0, 0.4, 0.15, 0.15, 0, 0])


def test_interp_keeps_a_nan_to_its_own_segments():
    fp = uq.uarray([1, np.nan, 2], [0.1, np.nan, 0.3])
    found = np.interp([-1, 0, 0.5, 2, 3, np.nan], [0, 1, 2], fp)
    assert_array_equal(found.s, [0.1, 0.1, np.nan, 0.3, 0.3, np.nan])


def test_interp_refuses_what_would_be_wrong():
    with pytest.raises(ValueError, match="rising order"):
        np.interp(uq.ufloat(1, 0.1), [2, 0], [1, 2])
    with pytest.raises(TypeError, match="drop the uncertainty"):
        np.interp(-1, [0, 1], [1, 2], left=uq.ufloat(1, 0.1))


def test_lists_of_scalars_go_with_arrays():
    a = uq.ufloat(1, 0.1)
    found = np.interp(uq.uarray([0.25], 0), [0, 1], [a, 3 * a])
    assert (found[0] - 1.5 * a).s == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    "function", [np.gradient, np.trapezoid, lambda y, x: np.interp([0, 0.4, 1.5], x, y)]
)
def test_complex_values(function):
    check(lambda y, x: function(np.exp(1j * y), x), [0.3, -1.0, 0.7], [0.1, 0.9, 2.0])
