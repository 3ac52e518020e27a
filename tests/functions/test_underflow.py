"""A derivative that is too small for a float gives NaN, never an uncertainty of zero."""

import numpy as np
import pytest

import uqty as uq


def test_a_product():
    x = uq.uarray([1e300, 1e-200, 1e-200], [1e299, 0, 0])
    assert np.isnan(np.prod(x).s)
    np.testing.assert_allclose([y.s for y in np.cumprod(x)], [1e299, 1e99, np.nan])


def test_a_product_whose_derivatives_fit():
    x = np.exp(uq.uarray([690, -460, -460], [0.1, 0, 0]))
    assert np.prod(x).s / np.exp(-230) == pytest.approx(0.1)


def test_an_inverse():
    a = uq.uarray([[[1e200]], [[2.0]]], [[[1e198]], [[0.4]]])
    np.testing.assert_allclose(np.linalg.inv(a).s.ravel(), [np.nan, 0.1])
    assert np.isnan(np.linalg.inv(a[0])[0, 0].s)


def test_an_inverse_whose_derivatives_fit():
    a = uq.uarray([[1.0]], 0.01) * 1e200
    assert np.linalg.inv(a)[0, 0].s * 1e200 == pytest.approx(0.01)
