"""New inputs, their covariances, and the refusal to drop an uncertainty."""

import math
import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import uqty as uq


def test_gathering_keeps_correlations():
    x = uq.ufloat(1, 0.1)
    a = uq.uarray([[x, -x], [2, "3.0(2)"]])
    assert_array_equal(a.n, [[1, -1], [2, 3]])
    assert a.sum().s == approx(0.2)
    assert_allclose(uq.correlation(a, x), [[1, -1], [0, 0]])


def test_anything_can_be_read():
    x = uq.UFloat(1, 0.1)
    for values in ([x, 2], (x, 2), np.array([x, 2], object), uq.uarray([x, 2])):
        assert_array_equal([uq.nominal_value(values), uq.std_dev(values)], [[1, 2], [0.1, 0]])
    assert (uq.nominal_value(3), uq.std_dev(3)) == (3, 0)


def test_nan_is_legal():
    assert math.isnan((2 * uq.ufloat(1, math.nan)).s)
    assert_array_equal((uq.uarray([1, math.nan], [math.nan, 1]) + 1).s, [math.nan, 1])


def test_singular_covariances():
    assert_array_equal(uq.correlated_values([1, 2], np.diag([0.04, 0])).s, [0.2, 0])
    a, b = uq.correlated_values([1, 2], [[1, 1], [1, 1]], ["a", "b"])
    assert ((a - b).s, (a + b).s) == (0, approx(2))
    assert {x.tag: d for x, d in (a - 3 * b).derivatives.items()} == {"a": 1, "b": -3}


def test_badly_scaled_covariances_come_back():
    std = np.array([1e-15, 1, 1e15])
    correlation = np.array([[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]])
    covariance = correlation * np.outer(std, std)
    by_pairs = uq.correlated_values_norm(zip([1, 2, 3], std, strict=True), correlation)
    for x in (uq.correlated_values([1, 2, 3], covariance), by_pairs, list(by_pairs)):
        assert_allclose(uq.covariance_matrix(x), covariance, rtol=1e-12)
        assert_allclose(uq.correlation_matrix(x), correlation, rtol=1e-12)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0], [0, -1]], r"\[1, 1\].*negative"),
        ([[1, 0.1], [0.1, 0]], r"\[0, 1\].*must be 0"),
        ([[1, 2], [2, 1]], r"\[0, 1\].*beyond"),
        ([[1, 0.1], [0.2, 1]], r"\[0, 1\].*symmetric"),
        ([[1, math.nan], [0, 1]], r"\[0, 1\].*finite"),
        ([[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]], r"\[\d, \d\].*semi-definite"),
        ([1, 1], "shape"),
    ],
)
def test_not_a_covariance_matrix(matrix, message):
    with pytest.raises(ValueError, match=message):
        uq.correlated_values(np.ones(len(matrix)), matrix)


@pytest.mark.parametrize(
    ("function", "args", "error", "message"),
    [
        (uq.ufloat, (1, -1), ValueError, "negative"),
        (uq.ufloat, ([1, 2], 1), TypeError, "uarray"),
        (uq.ufloat, (1j, 1), TypeError, "real"),
        (uq.ufloat, (uq.ufloat(1, 1), 1), TypeError, "plain"),
        (uq.ufloat, ("1(1)", 1), TypeError, "std_dev"),
        (uq.uarray, ([1, 2], [1, -1]), ValueError, r"\[1\] is negative"),
        (uq.uarray, ([1, 2], [1, 1, 1]), ValueError, "shape"),
        (uq.uarray, ([uq.ufloat(1, 1)], 1), TypeError, "plain"),
        (uq.correlated_values, (1, [[1]]), ValueError, "one-dimensional"),
        (uq.correlated_values, ([1], [[1]], ["a", "b"]), ValueError, "2 tags"),
        (uq.correlated_values_norm, ([(1, 1)], [[2]]), ValueError, "must be 1"),
        (uq.correlated_values_norm, ([(1, -1)], [[1]]), ValueError, "negative"),
        (uq.correlated_values_norm, ([1, 1], [[1]]), ValueError, "pairs"),
    ],
)
def test_bad_input(function, args, error, message):
    with pytest.raises(error, match=message):
        function(*args)


@pytest.mark.parametrize(
    "drop",
    [
        float,
        int,
        math.sin,
        np.packbits,
        lambda x: np.asarray(x, float),
        lambda x: np.array([x, x], float),
        lambda x: operator.setitem(np.zeros(1), ..., x),
        lambda x: operator.iadd(np.zeros(1), x),
        lambda x: np.sin(x, out=np.zeros(1)),
        lambda x: np.sin(x, dtype=np.float32),
    ],
)
def test_uncertainty_is_never_dropped(drop):
    for x in (uq.ufloat(1, 0.1), uq.uarray([1], 0.1)):
        with pytest.raises(TypeError, match="nominal_value"):
            drop(x)


def test_arguments_by_their_names_in_uncertainties():
    matrix = np.array([[4.0, 1.0], [1.0, 1.0]])
    first = uq.correlated_values(nom_values=[1, 2], covariance_mat=matrix)
    correlation = uq.correlation_matrix(nums_with_uncert=first)
    second = uq.correlated_values_norm(
        values_with_std_dev=[(1, 2), (2, 1)], correlation_mat=correlation
    )
    np.testing.assert_allclose(uq.covariance_matrix(nums_with_uncert=second), matrix)
    with pytest.raises(TypeError, match="multiple values"):
        uq.covariance_matrix(values=first, nums_with_uncert=second)
