"""Matrices that printing has left indefinite are repaired, and worse ones are refused."""

import warnings

import numpy as np
import pytest

import uqty as uq
from uqty.core.numerics import stacks

PRINTED = np.array([[1, -0.58, -0.58], [-0.58, 1, -0.33], [-0.58, -0.33, 1]])
STD = np.array([0.123, 45.6, 7e-4])


@pytest.mark.parametrize(
    "make",
    [
        lambda: uq.correlated_values_norm(np.c_[np.ones(3), STD], PRINTED),
        lambda: uq.correlated_values_norm(np.c_[np.ones(3), STD], PRINTED.astype("f4")),
        lambda: uq.correlated_values(np.ones(3), PRINTED * np.outer(STD, STD)),
        lambda: uq.correlated_values(np.ones((2, 3)), [np.eye(3), PRINTED * np.outer(STD, STD)])[1],
    ],
)
def test_a_printed_matrix_is_repaired(make):
    with pytest.warns(uq.UncertaintyWarning, match="-0.0017.*rounding") as caught:
        x = make()
    assert caught[0].filename == __file__
    assert x.s == pytest.approx(STD, rel=1e-12)
    assert uq.correlation_matrix(x) == pytest.approx(PRINTED, abs=0.002)
    assert np.linalg.eigvalsh(uq.correlation_matrix(x))[0] > -1e-12


@pytest.mark.parametrize("layout", [".2e", ".3e", ".6g", ".2f", ".4f"])
@pytest.mark.parametrize("size", [2, 5, 30])
def test_any_printed_singular_covariance_is_accepted(layout, size):
    random = np.random.default_rng(size)
    for _ in range(10):
        factor = random.normal(size=(size, size // 2))
        factor *= random.uniform(1, 30, (size, 1)) / np.linalg.norm(factor, axis=1, keepdims=True)
        printed = np.array([[float(format(c, layout)) for c in row] for row in factor @ factor.T])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", uq.UncertaintyWarning)
            x = uq.correlated_values(np.zeros(size), printed)
        assert x.s**2 == pytest.approx(printed.diagonal())
        assert uq.correlation_matrix(x) == pytest.approx(printed / np.outer(x.s, x.s), abs=0.02)


@pytest.mark.parametrize(("a", "b"), [(-0.6, -0.41), (-0.5801, -0.3301), (-1, -1)])
def test_a_defect_beyond_rounding_is_refused_with_its_size(a, b):
    matrix = [[1, a, a], [a, 1, b], [a, b, 1]]
    least = (2 + b - np.sqrt(b * b + 8 * a * a)) / 2
    for make, values in (
        (uq.correlated_values, [1] * 3),
        (uq.correlated_values_norm, [(1, 1)] * 3),
    ):
        with pytest.raises(ValueError, match=f"semi-definite.*eigenvalue of {least:.2g}"):
            make(values, matrix)


def test_the_nearest_correlation_matrix_of_highams_paper():
    (nearest,) = stacks.nearest_correlations(np.array([[[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=2e-3)
