import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqty as uq
from uqty.stats import describe, histogram, outliers, readings_needed

RESISTANCES = [101, 102, 107, 98, 105, 100, 101, 103, 102, 100]
PERIODS = np.repeat([1.22, 1.23, 1.24, 1.25, 1.26, 1.27, 1.28], [1, 2, 4, 6, 3, 3, 1])
NIST = ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{k}" for k in range(1, 5))]


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_resistances(unit):
    result = describe(np.multiply(RESISTANCES, unit))
    found = np.array([result.mean, result.std_dev, result.std_error, result.half_range]) / unit
    assert found == pytest.approx([101.9, 2.601, 0.8226, 4.5], rel=2e-4)
    assert describe(RESISTANCES * 2).std_error == pytest.approx(0.5662, abs=5e-5)


def test_pendulum(reference):
    times = np.loadtxt(reference / "pendulum.csv", skiprows=1)
    result = describe(times)
    found = (result.mean, result.std_dev, result.mean_deviation)
    assert found == pytest.approx((33.4566, 0.085744, 0.07054), abs=5e-6)
    assert result.within[2] == 0.99
    assert times[outliers(times)].tolist() == [33.72]


@pytest.mark.parametrize("name", NIST)
def test_nist(reference, name):
    path = reference / "nist" / "univariate" / f"{name}.dat"
    mean, std = (float(re.search(rf" {k}:\s+(\S+)", path.read_text())[1]) for k in ("ybar", "s"))
    result = describe(np.loadtxt(path, skiprows=60))
    assert result.mean == pytest.approx(mean, rel=1e-14)
    assert result.std_dev == pytest.approx(std, rel=1e-8)


@pytest.mark.parametrize("count", [15, 300, 50_000])
def test_normality(count):
    normal = np.random.default_rng(3).normal(size=count)
    assert describe(np.round(normal * 2)).normal_p_value > 0.01
    assert describe(np.exp(2 * normal)).normal_p_value < 0.01


def test_samples_too_poor_for_a_test_of_normality():
    assert math.isnan(describe([1, 2]).normal_p_value)
    same = describe([0.1] * 7)
    assert (same.mean, same.std_dev, same.within) == (0.1, 0, (1, 1, 1))
    assert "resolution" in repr(same)


@pytest.mark.parametrize("function", [describe, histogram, outliers])
def test_bad_readings(function):
    for readings, reason in [([], "no readings"), ([1, math.nan], r"readings\[1\] is NaN")]:
        with pytest.raises(ValueError, match=reason):
            function(readings)


def test_describe_refuses_one_reading_and_uncertain_ones():
    with pytest.raises(ValueError, match="one reading"):
        describe([1.0])
    with pytest.raises(TypeError, match="weighted_mean"):
        describe(uq.uarray([1, 2], 0.1))


@pytest.mark.parametrize("width", [None, 0.01])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_periods(width, dtype):
    result = histogram(PERIODS.astype(dtype), width)
    assert result.density == pytest.approx([5, 10, 20, 30, 15, 15, 5], rel=1e-5)
    assert result.edges == pytest.approx(1.215 + 0.01 * np.arange(8))
    areas = [math.erf((edge - 1.2505) / 0.015381 / math.sqrt(2)) / 2 for edge in result.edges]
    assert result.expected == pytest.approx(20 * np.diff(areas), rel=1e-3)


@given(
    st.lists(st.integers(0, 300), min_size=2, max_size=40).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([0.01, 0.05, 1 / 3, 2e-200]),
    st.sampled_from([0, -150, 10**7]),
    st.sampled_from([None, 0.4, 1, 1.5, 2, 10, 1000]),
)
def test_no_reading_is_lost_or_on_an_edge(steps, step, offset, width):
    readings = (np.array(steps) + offset) * step
    result = histogram(readings, width and width * step)
    assert result.counts.tolist() == np.histogram(readings, result.edges)[0].tolist()
    assert result.counts.sum() == len(steps)
    assert np.abs(readings[:, None] - result.edges).min() > 1e-6 * step
    assert result.density @ np.diff(result.edges) == pytest.approx(1)


def test_a_wild_reading_does_not_make_endless_bins():
    readings = np.append(np.random.default_rng(0).normal(size=5000), 1e12)
    result = histogram(readings)
    assert result.counts.size < 1100
    assert "more bins" in repr(result)


@pytest.mark.parametrize("width", [0, -1, math.nan, math.inf, 1e-12, 5e-324])
def test_silly_widths(width):
    with pytest.raises(ValueError, match="bin_width"):
        histogram(PERIODS, width)


def test_identical_readings_need_a_width():
    with pytest.raises(ValueError, match="resolution"):
        histogram([2, 2])
    assert histogram([2, 2], 1).edges.tolist() == [1.5, 2.5]
    assert not outliers([2, 2]).any()


def test_outliers_warn_only_of_what_chance_explains():
    readings = np.random.default_rng(0).normal(size=5000)
    with pytest.warns(UserWarning, match="chance alone"):
        mask = outliers(readings)
    assert np.array_equal(mask, abs(readings - readings.mean()) > 3 * readings.std(ddof=1))
    readings[7] = 500
    assert np.flatnonzero(outliers(readings)).tolist() == [7]


def test_chauvenet_works_where_three_deviations_cannot():
    readings = [1.0, 1.1, 0.9, 1.0, 1.1, 50]
    assert not outliers(readings).any()
    assert outliers(readings, "chauvenet").tolist() == [False] * 5 + [True]
    with pytest.raises(ValueError, match="chauvenet"):
        outliers(readings, "grubbs")


def test_readings_needed_is_not_off_by_one():
    for ratio in range(1, 60):
        for target in (1, 3, 7):
            assert readings_needed(ratio * target / 100, target / 100) == ratio**2
    assert readings_needed(0.0700001, 0.01) == 50
    assert readings_needed(0, 1) == readings_needed(1, 5) == 1


def test_a_target_below_the_resolution():
    assert readings_needed(1, 0.3, resolution=1) == 12
    with pytest.raises(ValueError, match="out of reach"):
        readings_needed(1, 0.28, resolution=1)
    with pytest.raises(ValueError, match="target"):
        readings_needed(1, 0)
