"""Compare a result that went through another library with one that did not."""

import numpy as np

import uqty as uq


def assert_same(found, expected):
    """Equal values, and the same dependence on the same inputs: the difference is 0 ± 0."""
    found, expected = uq.uarray(found), uq.uarray(expected)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found.n, expected.n, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(found.s, expected.s, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(uq.std_dev(found - expected), 0, atol=1e-7 * expected.s.max())
