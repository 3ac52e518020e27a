import math

import numpy as np
import pytest
from support.oracle import correlated_inputs, independent_inputs, jacobian

import uqty as uq
from uqty.stats import adjust


def triangle(v):
    return v.sum() - 180


@pytest.mark.parametrize(
    "condition",
    [triangle, lambda v: [triangle(v), 2 * triangle(v), v.mean() - 60], lambda v: sum(v) - 180],
)
def test_triangle(condition):
    angles = uq.uarray([60.2, 59.9, 60.5], 0.3)
    result = adjust(angles, condition)
    assert result.values.n == pytest.approx([60.0, 59.7, 60.3])
    assert result.values.s == pytest.approx([0.3 * math.sqrt(2 / 3)] * 3)
    assert (result.chi2, result.dof) == (pytest.approx(4 / 3), 1)
    assert uq.covariance(result.values, angles) == pytest.approx([0.06] * 3)
    assert result.values.sum() == 180


@pytest.mark.parametrize("seed", range(20))
def test_sums_come_out_exact(seed):
    rng = np.random.default_rng(seed)
    angles = uq.uarray(rng.normal(60, 0.3, 3).round(1), rng.uniform(0.1, 0.5, 3))
    adjusted = adjust(list(angles) if seed % 2 else angles, triangle).values
    a, b, c = adjusted
    assert str(adjusted.sum()) == str(a + b + c) == "180.0 ± 0"


@pytest.mark.parametrize("make", [independent_inputs, correlated_inputs])
@pytest.mark.parametrize(
    "condition",
    [
        lambda v: [v[0] + 2.5 * v[1] - 13, v[2] - v[0] - 2],
        lambda v: v[0] ** 2 + v[1] ** 2 - v[2] ** 2,
        lambda v: (np.hypot(v[0], v[1]) - 5, v[:1] * v[2] - 15),
    ],
)
def test_against_an_optimiser_and_finite_differences(make, condition):
    from scipy.optimize import minimize

    point = np.array([3.1, 4.05, 4.9])
    (values,), covariance = make(point)
    result = adjust(values, condition)
    root = np.linalg.cholesky(covariance)

    def misses(u):
        found = condition(point + root @ u)
        return np.hstack(found) if isinstance(found, (list, tuple)) else found

    rule = {"type": "eq", "fun": misses}
    best = minimize(lambda u: u @ u, np.zeros(3), constraints=rule, tol=1e-11)
    assert result.values.n == pytest.approx(point + root @ best.x)
    assert result.chi2 == pytest.approx(best.fun)
    slopes = jacobian(lambda x: adjust(values - point + x, condition).values.n, [point], 1e-3)
    both = np.vstack([slopes, np.eye(3)])
    found = uq.covariance_matrix(np.concatenate([result.values, values]))
    np.testing.assert_allclose(found, both @ covariance @ both.T, atol=1e-9)


@pytest.mark.parametrize("length", [0.2, 1.1, 30])
def test_a_point_is_projected_onto_a_circle(length):
    point = uq.uarray([0.6 * length, 0.8 * length], 0.1)
    for condition in (lambda v: v @ v - 1, lambda v: math.hypot(*v) - 1):
        error = adjust(point, condition).values - point / np.linalg.norm(point)
        assert np.abs(error.n).max() < 1e-8
        assert error.s.max() < 1e-5


def test_redundant_nonlinear_conditions_count_once():
    values = uq.uarray([2.1, 2.9, 6.5], [0.1, 0.2, 0.1])
    once = adjust(values, lambda v: v[0] * v[1] - v[2])
    twice = adjust(values, lambda v: [v[0] * v[1] - v[2], v[0] - v[2] / v[1]])
    assert (twice.chi2, twice.dof) == (pytest.approx(once.chi2), 1)
    assert (twice.values - once.values).s.max() < 1e-7


def test_rows_and_columns_of_a_table():
    table = uq.uarray([[1.1, 2.0], [2.9, 4.2]], 0.1)
    result = adjust(table, lambda v: [v.sum(0) - [4, 6], v.sum(1) - [3, 7]])
    assert result.dof == 3
    assert result.values.s == pytest.approx(np.full((2, 2), 0.05))
    assert not result.values.sum(0).s.any()


def test_exact_values_stay_fixed():
    result = adjust([90, uq.ufloat(30.4, 0.1), uq.ufloat(60.0, 0.1)], triangle)
    assert result.values[0] == 90
    assert result.values.n == pytest.approx([90, 30.2, 59.8])
    assert adjust([90, 30, 60], triangle).dof == 0


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_extreme_scales(unit):
    result = adjust(uq.uarray([1.0, 2.0], 0.5) * unit, lambda v: v[0] - v[1])
    assert result.values.s / unit == pytest.approx([0.5 / math.sqrt(2)] * 2)
    assert result.chi2 == pytest.approx(2)


def test_conditions_of_equality_give_the_weighted_mean():
    shared = uq.correlated_values([0, 0], [[1, 0.5], [0.5, 1]])
    values = uq.uarray(np.sin(np.arange(40)), 1) + shared[np.arange(40) % 2]
    result, mean = adjust(values, np.diff), uq.stats.weighted_mean(values)
    assert (result.chi2, result.dof) == (pytest.approx(mean.chi2), 39)
    assert (result.values - mean.value).s.max() < 1e-10


def test_many_values():
    result = adjust(uq.uarray(np.ones(100_000), 0.1), lambda v: v.mean() - 1.001)
    np.testing.assert_allclose(result.values.s, 0.1 * math.sqrt(1 - 1e-5))
    assert result.chi2 == pytest.approx(10)


X, Y = uq.ufloat(1.0, 0.1), uq.ufloat(2.0, 0.1)


@pytest.mark.parametrize(
    ("values", "condition", "error", "reason"),
    [
        ([X, Y], lambda v: [v.sum() - 3, v.sum() - 4], ValueError, "contradict each other"),
        ([X, Y], lambda v: [v @ v - 4, v @ v - 5], ValueError, "contradict each other"),
        ([X, Y], lambda v: v @ v + 1, ValueError, "no solution"),
        ([X, X + 1], lambda v: v[0] - v[1], ValueError, "fully correlated"),
        ([uq.ufloat(1, 1e10), X, Y], lambda v: v[0] - v[1:], ValueError, "differ too much"),
        ([X - 1, Y], lambda v: v[1] - v[0] ** 2, ValueError, "no single best"),
        ([1, 2], triangle, ValueError, "exact"),
        ([X], lambda v: v[0] - Y, ValueError, "not among the values"),
        ([X], lambda v: np.log(-v), ValueError, "not finite"),
        ([X, math.nan], triangle, ValueError, "NaN"),
        ([X, Y], lambda v: v.sum() == 3, TypeError, "has to be zero"),
        ([X, Y], 180, TypeError, "function"),
    ],
)
def test_refusals(values, condition, error, reason):
    with pytest.raises(error, match=reason):
        adjust(values, condition)
