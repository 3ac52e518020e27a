import math

import numpy as np
import pytest

import uqty as uq
from uqty.stats import compare


def test_shared_errors_cancel():
    offset = uq.ufloat(0, 5)
    a, b = uq.ufloat(10, 0.3) + offset, uq.ufloat(12, 0.4) + offset
    result = compare(a, b)
    assert result.difference == a - b
    assert result.z == pytest.approx(-4)
    assert result.p_value == pytest.approx(math.erfc(4 / math.sqrt(2)))
    assert result.compatible is False
    assert result.overlap is True
    assert not result
    assert compare(a, b, k=5)


def test_the_limit_itself_is_compatible():
    assert compare(10.3, uq.ufloat(10, 0.1)).compatible
    assert compare(10.3, uq.ufloat(10, 0.1)).overlap
    assert not compare(10.3001, uq.ufloat(10, 0.1)).compatible


def test_overlap_uses_the_bounds_of_bounded_inputs():
    a = uq.measure.uniform(10.0, 0.5)
    assert compare(a, uq.measure.uniform(11.0, 0.5)).overlap
    assert not compare(a, uq.measure.uniform(11.1, 0.5)).overlap


def test_exact_differences():
    x = uq.ufloat(0.7, 0.1)
    assert (compare(x, x).z, compare(x, x * 0.1 * 3 / 0.3).z) == (0, 0)
    assert (compare(x, x + 1).z, compare(2, 1).p_value) == (-math.inf, 0)
    assert not compare(math.inf, 1)


def test_arrays_go_element_by_element():
    result = compare(uq.uarray([1, 2, np.nan], 0.25), 1)
    np.testing.assert_array_equal(result.z, [0, 4, np.nan])
    assert result.compatible.tolist() == result.overlap.tolist() == [True, False, False]
    assert "1 of 3" in repr(result)


def test_refusals():
    with pytest.raises(ValueError, match="above zero"):
        compare(1, 2, k=-1)
    with pytest.raises(TypeError, match="real"):
        compare(uq.ufloat(1, 1) * 1j, 2)
