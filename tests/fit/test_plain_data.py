"""A plain y keeps its scatter whatever x carries, and a model may take one point at a time."""

import math

import numpy as np
import pytest

import uqty as uq

X = np.arange(1.0, 9.0)
Y = np.array([2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.8, 16.1])
FITS = [uq.fit.line, lambda x, y: uq.fit.curve(lambda t, a, b: a + b * t, x, y, [0, 1])]


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("x_error", [1e-6, 0.02])
def test_small_errors_on_x_do_not_hide_the_scatter(fit, x_error):
    (slope, _), covariance = np.polyfit(X, Y, 1, cov=True)
    found = fit(uq.uarray(X, x_error), Y).params[1]
    assert found.n == pytest.approx(slope, rel=1e-3)
    assert found.s == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-2)
    assert found.dof >= 6


def test_a_model_written_with_math():
    y = uq.uarray(2 * np.exp(-X / 3), 0.01)
    scalar = uq.fit.curve(lambda t, a, b: a * math.exp(-t / b), X, y, [1, 2])
    vectorised = uq.fit.curve(lambda t, a, b: a * np.exp(-t / b), X, y, [1, 2])
    np.testing.assert_allclose(scalar.params.n, [2, 3])
    np.testing.assert_allclose(scalar.params.s, vectorised.params.s, rtol=1e-5)
    assert scalar.predict(1.5).s == pytest.approx(vectorised.predict(1.5).s, rel=1e-5)
