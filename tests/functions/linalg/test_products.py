import numpy as np
import pytest

import uqty as uq

RNG = np.random.default_rng(0)


def test_a_large_matrix_product_follows_the_formula():
    a, b = RNG.normal(size=(2, 40, 40))
    product = uq.uarray(a, 0.1) @ uq.uarray(b, 0.2)
    np.testing.assert_array_equal(product.n, a @ b)
    variance = 0.01 * (b**2).sum(0) + 0.04 * (a**2).sum(1, keepdims=True)
    np.testing.assert_allclose(product.s, np.sqrt(variance))


def test_a_shared_error_needs_no_more_than_a_plain_product():
    a, b = RNG.normal(size=(2, 700, 700))
    product = (a * uq.ufloat(1.0, 0.1)) @ b
    np.testing.assert_allclose(product.s, 0.1 * np.abs(a @ b), atol=1e-10)


def test_a_long_recurrence_equals_the_power_of_the_matrix():
    a = RNG.normal(size=(8, 8)) / 3
    x = uq.uarray(np.ones(8), 0.1)
    for _ in range(50):
        x = a @ x
    np.testing.assert_allclose(x.s, 0.1 * np.linalg.norm(np.linalg.matrix_power(a, 50), axis=1))


def test_changing_a_plain_factor_later_changes_nothing():
    a = np.ones((2, 9))
    y = a @ uq.uarray(np.ones(9), 0.1)
    a[:] = 7
    np.testing.assert_allclose(y.s, 0.3)


def test_a_zero_factor_keeps_an_unknown_uncertainty_out():
    y = np.eye(6) @ uq.uarray(np.ones(6), [np.nan, 1, 2, 3, 4, 5])
    np.testing.assert_allclose(y.s, [np.nan, 1, 2, 3, 4, 5])


def test_a_list_of_scalars_is_an_operand():
    y = uq.uarray([3.0, 4.0], 0.0) @ [uq.ufloat(1.0, 0.1), uq.ufloat(2.0, 0.1)]
    assert (y.n, y.s) == pytest.approx((11, 0.5))


def test_the_cross_product_of_a_vector_with_itself_is_exact():
    v = uq.uarray([1.0, 2.0, 3.0], 0.1)
    np.testing.assert_array_equal(np.cross(v, v).s, 0)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) >= "2.5.0", reason="numpy 2.5 refuses them")
def test_vectors_in_the_plane_have_a_scalar_cross_product():
    with pytest.warns(DeprecationWarning):
        z = np.cross(uq.uarray([1.0, 2.0], 0.1), [3.0, 4.0])
    assert (z.n, z.s) == pytest.approx((-2, 0.5))


def test_out_is_filled_or_refused():
    a, out = uq.uarray(np.eye(2), 0.1), uq.uarray(np.zeros((2, 2)), 0.0)
    assert np.dot(a, np.eye(2), out) is out
    np.testing.assert_allclose(out.s, 0.1)
    with pytest.raises(TypeError, match="drop the uncertainty"):
        np.matmul(a, a, out=np.zeros((2, 2)))
    with pytest.raises(TypeError, match="axes"):
        np.matmul(a, a, axes=[(1, 0)] * 3)
