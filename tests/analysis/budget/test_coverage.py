"""Expanded uncertainties and worst cases."""

import math

import numpy as np
import pytest
from pytest import approx

import uqty as uq
from uqty import measure


@pytest.mark.parametrize(
    ("dof", "p", "t"),
    [  # JCGM 100, table G.2
        (1, 0.95, 12.71),
        (2, 0.99, 9.92),
        (4, 0.6827, 1.14),
        (9, 0.95, 2.26),
        (20, 0.9973, 3.42),
        (1e300, 0.95, 1.96),
        (math.inf, 0.99, 2.576),
    ],
)
def test_students_t(dof, p, t):
    result = uq.expanded(measure.normal(5, 2, dof=dof), p)
    assert type(result) is float
    assert result / 2 == approx(t, abs=0.005)


def test_fractional_dof_is_not_rounded():
    from scipy import stats

    dof = np.array([[2.5, 16.75], [math.inf, 2.5]])
    assert uq.expanded(measure.normal(np.ones((2, 2)), 1, dof=dof)) == approx(
        stats.t.ppf(0.975, dof)
    )


def test_a_coverage_factor_replaces_students_t():
    assert uq.expanded(measure.normal([1, 2], [0.5, 2], dof=1), k=2).tolist() == [1, 4]


@pytest.mark.parametrize("function", [uq.expanded, uq.max_error, uq.std_dev_bound])
def test_exact_empty_missing_and_complex_values(function):
    x = measure.readings([1, 2, 4])
    assert function(3) == function(x - x) == function(uq.ufloat(1, 0)) == 0
    assert function(uq.uarray([], [])).shape == (0,)
    assert function([x, 2]).tolist() == approx([function(x), 0])
    assert math.isnan(function(x + uq.ufloat(1, math.nan)))
    assert function(x + uq.ufloat(1, math.inf)) == math.inf
    with pytest.raises(TypeError, match="complex"):
        function(1j * x)


@pytest.mark.parametrize(
    ("options", "error", "reason"),
    [
        ({"p": 95}, ValueError, "write p=0.95"),
        ({"p": 2}, ValueError, "write k=2"),
        ({"p": 0}, ValueError, "between 0 and 1"),
        ({"p": 1}, ValueError, "between 0 and 1"),
        ({"p": math.nan}, ValueError, "between 0 and 1"),
        ({"p": "95%"}, TypeError, "one plain number"),
        ({"k": -2}, ValueError, "positive"),
        ({"k": math.nan}, ValueError, "positive"),
        ({"k": uq.ufloat(2, 1)}, TypeError, "one plain number"),
    ],
)
def test_bad_coverage(options, error, reason):
    with pytest.raises(error, match=reason):
        uq.expanded(uq.ufloat(1, 1), **options)


def test_maximum_error_of_a_pendulum():
    g = 4 * math.pi**2 * measure.uniform(278.1, 0.1) / uq.ufloat(3.3456, 0.0086) ** 2
    assert (g.n, uq.max_error(g)) == approx((980.87, 15.48), abs=0.005)


def test_a_reused_input_cancels_before_sizes_are_added():
    a, b = measure.uniform(1, 0.5), uq.ufloat(2, 0.1)
    assert uq.max_error(3 * a - b - a) == approx(1.3)
    assert uq.std_dev_bound(3 * a - b - a) == approx(1 / math.sqrt(3) + 0.1)


def test_declared_correlations_are_set_aside():
    a, b = uq.correlated_values([1, 2], [[4, 6], [6, 9]])
    assert (uq.std_dev_bound(a - b), uq.max_error(a - b)) == approx((5, 15))


def test_deviations_from_the_mean_of_a_long_array():
    n = 200_000
    x = measure.uniform(np.zeros(n), 1, dof=5) + uq.ufloat(0, 1e6)
    y, own, other = x - x.mean(), 1 - 1 / n, 1 / n
    np.testing.assert_allclose(uq.max_error(y), 2 * own)
    np.testing.assert_allclose(y.dof, 5 * own**2 / (own**4 + (n - 1) * other**4))
