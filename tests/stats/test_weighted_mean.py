import math

import numpy as np
import pytest
from support.oracle import correlated_inputs, jacobian

import uqty as uq
from uqty.stats import weighted_mean

KAONS = ["493.691(40)", "493.657(20)", "493.670(29)", "493.640(54)", "493.636(11)", "493.696(7)"]


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_two_values(unit):
    result = weighted_mean(uq.uarray([10.40, 10.37], [0.04, 0.08]) * unit)
    assert result.value.n / unit == pytest.approx(10.394)
    assert result.value.s / unit == pytest.approx(0.03578, abs=5e-6)
    assert (result.chi2, result.dof) == (pytest.approx(0.03**2 / 0.008), 1)
    assert result.p_value == pytest.approx(math.erfc(math.sqrt(result.chi2 / 2)))


def test_gravity(reference):
    table = np.delete(np.loadtxt(reference / "gravity.csv", delimiter=",", skiprows=1), [6, 15], 0)
    result = weighted_mean(uq.uarray(*table.T))
    found = (result.value.n, result.value.s, result.chi2)
    assert found == pytest.approx((977.959, 2.558, 7.704), abs=5e-4)


def test_kaon_masses_and_scaling():
    masses = uq.uarray(KAONS)
    plain, wide = weighted_mean(masses), weighted_mean(masses, scale=True)
    assert (plain.value.n, plain.value.s) == pytest.approx((493.67660, 0.00548), abs=5e-6)
    assert plain.chi2 == pytest.approx(22.905, abs=5e-4)
    assert plain.birge_ratio == pytest.approx(2.14, abs=5e-3)
    assert wide.value.n == plain.value.n
    assert [wide.value.s, wide.scatter] == pytest.approx([plain.value.s * plain.birge_ratio] * 2)
    assert uq.correlation(masses, wide.value) == pytest.approx(plain.value.s / masses.s)


def test_scaling_never_narrows():
    values = uq.uarray([1.0, 1.01], 0.1)
    assert weighted_mean(values, scale=True).value.s == pytest.approx(0.1 / math.sqrt(2))


def test_correlated_values_follow_generalised_least_squares():
    point = np.array([1.0, 1.1, 0.95, 1.02])
    (values,), covariance = correlated_inputs(point)
    inverse = np.linalg.inv(covariance)
    weights = inverse.sum(0) / inverse.sum()
    result = weighted_mean(values)
    residuals = point - weights @ point
    assert result.chi2 == pytest.approx(residuals @ inverse @ residuals)
    assert uq.covariance(values, result.value) == pytest.approx(covariance @ weights)
    slopes = jacobian(lambda x: weighted_mean(values - point + x).value.n, [point])
    assert slopes[0] == pytest.approx(weights)


@pytest.mark.parametrize("copies", [1, 2, 5])
def test_a_value_with_itself(copies):
    x = uq.ufloat(3.3, 0.1)
    result = weighted_mean([x] * copies, scale=True)
    assert result.value == x
    assert (result.chi2, result.dof) == (0, 0)
    assert math.isnan(result.p_value)
    assert "no degree of freedom" in repr(result)


def test_a_value_derived_from_the_others_adds_nothing():
    a, b = uq.ufloat(1.0, 0.1), uq.ufloat(1.3, 0.2)
    result = weighted_mean(iter([a, b, (a + b) / 2]))
    assert (result.value - (0.8 * a + 0.2 * b)).s < 1e-12
    assert (result.chi2, result.dof) == (pytest.approx(0.09 / 0.05), 1)


@pytest.mark.parametrize("count", [3, 200_000])
def test_a_large_shared_offset_changes_no_weight(count):
    rng = np.random.default_rng(1)
    std = rng.uniform(1e-3, 3e-3, count)
    own, offset = uq.uarray(rng.normal(5, std), std), uq.ufloat(0, 1e5)
    result = weighted_mean(own + offset)
    mean = np.average(own.n, weights=std**-2)
    assert result.value.n == pytest.approx(mean, abs=1e-10)
    assert (result.value - offset).s == pytest.approx(np.sum(std**-2) ** -0.5, rel=1e-6)
    assert result.chi2 == pytest.approx(np.sum(((own.n - mean) / std) ** 2))


X, Y = uq.ufloat(1.0, 0.1), uq.ufloat(1.2, 0.1)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ([], "no values"),
        ([1.0, 2.0], "measure.readings"),
        ([X, 2.0], r"values\[1\] has zero uncertainty"),
        ([X, uq.ufloat(math.nan, 1)], r"values\[1\] is NaN"),
        ([X, uq.ufloat(1, math.nan)], "uncertainty of NaN"),
        ([uq.ufloat(0, 1e-320), uq.ufloat(0, 2e-320)], "too small"),
        ([X, X + 1], "disagree"),
        ([X, Y, (X + Y) / 2 + 0.01], "disagree"),
        ([X, 2 * X], "fully correlated"),
        ([[X, Y], [X, Y]], "one series"),
    ],
)
def test_refusals(values, reason):
    with pytest.raises(ValueError, match=reason):
        weighted_mean(values)
