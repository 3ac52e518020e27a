"""Fits of polynomials and their roots, beyond what the table's rows check."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.oracle import check

import uqty as uq


def test_weighted_coefficients_have_the_textbook_covariance():
    rng = np.random.default_rng(0)
    x, std = np.linspace(0, 9, 50_000), rng.uniform(0.1, 1, 50_000)
    y = uq.uarray(rng.normal(np.sin(x), std), std)
    expected, covariance = np.polyfit(x, y.n, 3, w=1 / std, cov="unscaled")
    found = np.polyfit(x, y, 3, w=1 / y.s)
    assert_array_equal(found.n, expected)
    assert_allclose(uq.covariance_matrix(found), covariance, rtol=1e-9)
    powers = np.vander(x[::5000], 4)
    assert_allclose(np.polyval(found, x[::5000]).s ** 2, (powers @ covariance * powers).sum(1))


def test_a_slope_on_many_uncertain_x_far_from_zero():
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(2, 50_000))
    slope = np.polyfit(uq.uarray(1e6 + u, 0.1) + uq.ufloat(0, 5), uq.uarray(u + v, 0.2), 1)[0]
    a, b = u - u.mean(), u + v - (u + v).mean()
    slopes = np.concatenate([0.2 * a, 0.1 * (b - 2 * slope.n * a)]) / (a @ a)
    assert slope.s == pytest.approx(np.linalg.norm(slopes), rel=1e-6)


@pytest.mark.parametrize(("x", "rcond"), [([1.0, 1.0, 2.0, 2.0], None), ([1.0, 2, 3, 4], 0.1)])
def test_a_rank_deficient_fit_is_linear_in_y_and_refused_in_x(x, rcond):
    check(lambda y: np.polyfit(x, y, 2, rcond, full=True), [1.0, 2.0, 4.0, 3.0])
    with pytest.warns(np.exceptions.RankWarning) as found:
        np.polyfit(x, uq.uarray(x, 0.1), 2, rcond)
    assert [warning.filename for warning in found] == [__file__]
    with pytest.raises(np.linalg.LinAlgError, match="only 2 of the 3"):
        np.polyfit(uq.uarray(x, 0.1), x, 2, rcond)


def test_a_point_without_weight_does_not_count():
    y = uq.uarray([1.0, 2.0, 9.0], [0.3, 0.4, np.nan])
    assert_allclose(np.polyfit([0, 1, 2], y, 1, w=[1, 1, 0]).s, [0.5, 0.3])


def test_lists_of_scalars():
    y = [uq.ufloat(1, 0.3), uq.ufloat(2, 0.4)]
    assert_allclose(np.polyfit(uq.uarray([0, 1], 0), y, 1).s, [0.5, 0.3])
    for p in (y, np.array(y, object)):
        assert_allclose(np.roots(p).s, [np.hypot(0.4, 0.6)])
    # numpy hands over a fit only if one of the arrays is a UArray.
    with pytest.raises(TypeError):
        np.polyfit([0, 1], y, 1)


@pytest.mark.parametrize("p", [[1, -3, 2], [1, 0, 1], [0, 0, 2, 1, 0, 0], [3], [0, 0], [2, 0]])
def test_roots_come_in_numpys_order_and_type(p):
    found = np.roots(uq.uarray(p, 0.01 * np.abs(p)))
    assert_array_equal(found.n, np.roots(p), strict=True)
    assert_array_equal(found.s[found.n == 0], 0)


def test_uncertain_zeros_move_the_roots():
    assert_allclose(np.roots(uq.uarray([0, 1, -3], [0.01, 0, 0])).s, [0.09])
    assert_allclose(np.roots(uq.uarray([1, -2, 0, 0], [0, 0, 0.1, 0])).s, [0.05, 0.05, 0])


@pytest.mark.parametrize(
    "multiple", [[1, 1], [0, 0], [0.1, 0.1], [1.3] * 3, [-70.7] * 5, [1 + 1j, 1 - 1j] * 2]
)
def test_a_multiple_root_has_no_uncertainty_to_give(multiple):
    p = np.poly([*multiple, 5.0])
    with pytest.warns(uq.UncertaintyWarning, match="multiple"):
        found = np.roots(uq.uarray(p, np.eye(len(p))[-1] * 0.1))
    is_simple = np.isclose(found.n, 5)
    assert np.isnan(found.real.s[~is_simple]).all()
    assert_allclose(found.s[is_simple], 0.1 / np.abs(np.prod(5 - np.array(multiple))))
    assert not np.roots(uq.uarray(p, 0)).s.any()


def test_a_multiple_root_that_moves_as_one_is_not_called_exact():
    a = uq.ufloat(1.5, 0.1)
    with pytest.warns(uq.UncertaintyWarning, match="multiple"):
        assert np.isnan(np.roots([1, -2 * a, a * a]).real.s).all()


@pytest.mark.parametrize("pair", [(1 + 1e-5, 1.0), (1e200, 1.0), (1.0, 1e-100)])
def test_close_and_distant_roots_come_back(pair):
    a, b = uq.uarray(pair, np.multiply(pair, 1e-8))
    assert_allclose(np.roots([1, -(a + b), a * b]).s, [a.s, b.s], rtol=1e-4)
