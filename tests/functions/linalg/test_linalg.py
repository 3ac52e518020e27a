import numpy as np
import pytest
from numpy import linalg as la

import uqty as uq
from uqty.unumpy import ulinalg

SINGULAR = np.array([[1.0, 2.0], [2.0, 4.0]])


@pytest.mark.parametrize("scale", [1.0, 1e200, 1e-200])
def test_the_length_of_a_vector(scale):
    length = la.norm(uq.uarray([3.0, 4.0], [0.1, 0.2]) * scale)
    assert (length.n / scale, length.s / scale) == pytest.approx((5, np.hypot(0.06, 0.16)))


def test_a_solution_put_back_gives_the_right_hand_side():
    rng = np.random.default_rng(0)
    a = uq.uarray(rng.normal(size=(30, 30)) + 9 * np.eye(30), 0.01)
    b = uq.uarray(rng.normal(size=30), 0.1)
    assert (a @ la.solve(a, b) - b).s.max() < 1e-12


def test_the_determinant_of_a_badly_scaled_singular_matrix():
    a = SINGULAR * [[1e10], [1e-10]]
    assert la.det(uq.uarray(a, 0.01 * a)).s == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("function", "matrix"),
    [
        *((f, np.eye(2)) for f in (la.eigh, la.eigvalsh, la.eig, la.eigvals, la.svd, la.svdvals)),
        *((f, SINGULAR) for f in (la.pinv, la.slogdet, la.svdvals, la.qr, la.cond)),
        (la.eigvals, [[1.0, 1.0], [0.0, 1.0]]),
        (lambda a: la.norm(a, 2), np.eye(2)),
        (lambda a: la.norm(a, "nuc"), SINGULAR),
        (lambda a: la.lstsq(a, [1.0, 1.0]), SINGULAR),
    ],
)
def test_where_no_derivative_exists_only_exact_input_passes(function, matrix):
    with pytest.raises(la.LinAlgError, match="no derivative"):
        function(uq.uarray(matrix, 0.1))
    found, expected = function(uq.uarray(matrix, 0.0)), function(np.array(matrix))
    if not isinstance(found, tuple):
        found, expected = [found], [expected]
    for ours, plain in zip(found, expected, strict=True):
        np.testing.assert_allclose(uq.nominal_value(ours), plain, atol=1e-14)
        assert not np.any(uq.std_dev(ours))


def test_repeated_values_that_move_together_have_a_derivative():
    a = (np.ones((3, 3)) + np.eye(3)) * uq.ufloat(1.0, 0.1)
    np.testing.assert_allclose(la.eigvalsh(a).s, [0.1, 0.1, 0.4])
    np.testing.assert_allclose(la.svdvals(a).s, [0.4, 0.1, 0.1])


def test_a_norm_minds_only_the_singular_values_that_it_uses():
    a = uq.uarray(np.diag([3.0, 1.0, 1.0]), 0.1)
    assert la.norm(a, 2).s == pytest.approx(0.1)
    assert la.norm(a, "nuc").s == pytest.approx(0.1 * 3**0.5)


def test_least_squares_survives_repeated_singular_values():
    x, _, rank, values = la.lstsq(uq.uarray(np.eye(2), 0.1), [3.0, 4.0])
    np.testing.assert_allclose(x.s, 0.5)
    assert rank == 2
    assert np.isnan(values.s).all()


def test_results_have_numpys_names():
    a = uq.uarray(np.diag([1.0, 2.0]), 0.1)
    np.testing.assert_allclose(la.eigh(a).eigenvalues.s, 0.1)
    assert la.slogdet(a).logabsdet.s == pytest.approx(np.hypot(0.1, 0.05))


@pytest.mark.parametrize("function", [la.eigh, la.svd])
def test_complex_vectors_of_arbitrary_phase_are_refused(function):
    with pytest.raises(TypeError, match="phases"):
        function(uq.uarray(np.diag([1.0, 2.0]), 0.1) + 0j)


def test_an_inverse_too_large_to_hold_is_refused():
    with pytest.raises(MemoryError, match="set_memory_limit"):
        la.inv(uq.uarray(np.eye(700), 0.1))


@pytest.mark.parametrize("function", [ulinalg.inv, ulinalg.pinv])
def test_ulinalg_takes_nested_lists(function):
    inverse = function([[uq.ufloat(2.0, 0.4), 0], [0, 1]])
    np.testing.assert_allclose(inverse.s, [[0.1, 0], [0, 0]], atol=1e-15)
