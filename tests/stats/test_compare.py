import math
import pickle

import numpy as np
import pytest
from scipy import stats

import uqty as uq
from uqty.stats import Comparison, compare

READINGS = [9.74, 9.72, 9.77]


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


@pytest.mark.parametrize("reference", [9.80, 9.68, 9.75])
def test_readings_get_students_test(reference):
    result = compare(uq.measure.readings(READINGS), reference)
    expected = stats.ttest_1samp(READINGS, reference)
    assert (result.z, result.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert type(result.p_value) is float
    assert "Student's t with 2 degrees of freedom" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_two_series_get_welchs_test_whatever_they_share():
    other, offset = [9.81, 9.78, 9.90, 9.83, 9.79], uq.measure.normal(0, 5, dof=1)
    result = compare(uq.measure.readings(READINGS) + offset, uq.measure.readings(other) + offset)
    assert result.p_value == pytest.approx(stats.ttest_ind(READINGS, other, equal_var=False).pvalue)


def test_joint_readings_get_the_paired_test():
    other = [9.76, 9.75, 9.78]
    result = compare(*uq.measure.joint_readings([READINGS, other]))
    assert result.p_value == pytest.approx(stats.ttest_rel(READINGS, other).pvalue)


@pytest.mark.parametrize("k", [0.5, 2, 3, 5])
@pytest.mark.parametrize("dof", [1, 4.5, 100])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_remark_stands_between_the_two_limits(k, dof, sign):
    limit = stats.t.isf(stats.norm.sf(k), dof)
    for z, disputed in (
        (0.999 * k, 0),
        (k, 0),
        (1.001 * k, 1),
        (0.999 * limit, 1),
        (1.01 * limit, 0),
    ):
        result = compare(uq.measure.normal(sign * z, 1, dof=dof), 0, k)
        assert result.compatible is bool(z <= k)
        assert (f"disagree: |z| > {k}," in str(result)) == disputed


def test_each_element_has_its_own_degrees_of_freedom():
    z, dof = np.array([[4, -4, 4], [1, 40, np.nan]]), np.array([2, 3, np.inf])
    result = compare(uq.measure.normal(z, 1, dof=dof), 0)
    np.testing.assert_allclose(result.p_value, 2 * stats.t.sf(np.abs(z), dof))
    assert "disagree for 2 of 6" in str(result)
    assert "Student" not in str(compare(uq.measure.normal(z, 1, dof=dof)[:0], 0))


@pytest.mark.parametrize("z", [0, 2.5, 3, 3 + 1e-14, 4, 50, math.nan])
def test_infinite_degrees_of_freedom_need_no_remark(z):
    result = compare(uq.ufloat(z, 1), 0)
    assert result.p_value == pytest.approx(2 * stats.norm.sf(z), abs=0, nan_ok=True)
    assert "Student" not in str(result) and "disagree" not in str(result)


def test_exact_and_unknown_differences_of_readings():
    x = uq.measure.readings(READINGS)
    others = x, x * 0.1 * 3 / 0.3, x + 1, math.inf, math.nan, uq.ufloat(1, math.inf)
    results = [compare(x, other) for other in others]
    np.testing.assert_array_equal([each.p_value for each in results], [1, 1, 0, 0, np.nan, 1])
    assert not any("disagree" in str(each) for each in results)


def test_a_stored_normal_p_value_is_not_called_students():
    difference = uq.measure.normal(4.0, 1, dof=2)
    text = str(Comparison(difference, 4.0, 2 * stats.norm.sf(4), False, False, 3.0))
    assert "6.3e-05" in text and "Student" not in text and "disagree" not in text


def test_refusals():
    with pytest.raises(ValueError, match="above zero"):
        compare(1, 2, k=-1)
    with pytest.raises(TypeError, match="real"):
        compare(uq.ufloat(1, 1) * 1j, 2)
