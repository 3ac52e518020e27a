"""The whitener against the dense covariance matrix, and against formulas at large sizes."""

import numpy as np
import pytest

import uqty as uq
from uqty.estimation.whitening import Whitener

T = np.linspace(0, 1, 12)


def calibrated(x):
    a, b = uq.correlated_values([0.1, 2.0], [[0.04, -0.01], [-0.01, 0.09]])
    return a + b * x


ARRAYS = {
    "independent": (lambda x: x, 12),
    "offset and gain": (lambda x: x * uq.ufloat(1, 0.1) + uq.ufloat(0, 5), 12),
    "calibrated": (calibrated, 12),
    "group offsets": (lambda x: x + uq.uarray(np.zeros(3), 1.0)[np.arange(12) % 3], 12),
    "from scalars": (lambda x: uq.uarray([v + x[0] * 0.1 for v in x]), 12),
    "partly centred": (lambda x: x - 0.5 * x.mean(), 12),
    "centred": (lambda x: x - x.mean(), 11),
    "normalised": (lambda x: x / x.sum(), 11),
    "relative to the first": (lambda x: x / x[0], 11),
    "running": (np.cumsum, 12),
    "repeated": (lambda x: x[np.arange(12) // 2], 6),
    "declared": (lambda x: uq.correlated_values(x.n, 0.5 ** np.abs(T[:, None] - T)), 12),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_inverts_the_covariance(name):
    make, rank = ARRAYS[name]
    y = make(uq.uarray(1 + T, 0.1 + T / 5))
    covariance, whitener = uq.covariance_matrix(y), Whitener(y)
    inverse, root = whitener.solve(np.eye(12)), whitener.whiten(np.eye(12))
    assert whitener.rank == rank
    np.testing.assert_allclose(covariance @ inverse @ covariance, covariance, atol=1e-10)
    np.testing.assert_allclose(root.T @ root, inverse, atol=1e-9 * np.abs(inverse).max())
    assert whitener.excess(covariance @ T) < 1e-6
    assert (whitener.excess(np.cos(7 * T)) > 1e-3) == (rank < 12)


@pytest.mark.parametrize("unit", [1.0, 1e-150])
def test_a_large_shared_offset_on_many_points(unit):
    count = 200_000
    y = (uq.uarray(np.zeros(count), 1e-3) + uq.ufloat(0, 1e3)) * unit
    weight = np.linalg.norm(Whitener(y).whiten(np.full(count, unit)))
    assert 1 / weight == pytest.approx(np.hypot(1e3, 1e-3 / count**0.5))


@pytest.mark.parametrize("kind", ["coupled", "dense", "declared"])
def test_a_huge_shared_offset_hides_no_direction(kind):
    count = 20 if kind == "coupled" else 600
    x = uq.uarray(np.zeros(count), 1.0)
    if kind == "declared":
        x = uq.correlated_values(np.zeros(count), np.eye(count) + 0.5)
    mix = (lambda v: v + v.mean(axis=0)) if kind == "coupled" else (lambda v: v + 0.5 * v[::-1])
    own = mix(np.eye(count))
    own = own @ (np.eye(count) + 0.5 * (kind == "declared")) @ own.T
    whitener = Whitener(mix(x) + uq.ufloat(0, 1e8))
    assert whitener.rank == count
    # With an offset this large, chi-squared is that of a fit in which the offset is free.
    residual, inverse = np.sin(np.arange(count)), np.linalg.inv(own)
    expected = residual @ inverse @ residual - (inverse @ residual).sum() ** 2 / inverse.sum()
    assert np.sum(whitener.whiten(residual) ** 2) == pytest.approx(expected, rel=1e-6)
