import math

import pytest
from pytest import approx

import uqty as uq
from uqty.estimation.interval import profile_interval

ONE = uq.ufloat(1, 1)


def parabola(value):
    return (value - 1) ** 2


def test_the_threshold_follows_the_widening_and_the_degrees_of_freedom():
    assert tuple(profile_interval(parabola, ONE, 0.95, widening=2)) == approx((-2.92, 4.92), 1e-4)
    assert profile_interval(parabola, uq.measure.normal(1, 1, dof=4), 0.95).high == approx(
        3.776, 1e-3
    )


def test_sides_that_stay_open_or_meet_an_edge():
    found = profile_interval(lambda v: math.tanh(parabola(v)) if v > 0 else math.nan, ONE, 0.95)
    assert tuple(found) == (0, math.inf)
    assert "lower limit" in str(found)
    assert profile_interval(parabola, ONE, 0.95, limits=(-9, 1.5)).high == 1.5


def test_a_better_fit_on_the_way_is_reported():
    with pytest.warns(uq.UncertaintyWarning, match="fit is better"):
        profile_interval(lambda v: (v - 2) ** 2 - 1, ONE, 0.68)


@pytest.mark.parametrize("p", [0, 1, 95, math.nan])
def test_a_bad_probability(p):
    with pytest.raises(ValueError, match="probability p"):
        profile_interval(parabola, ONE, p)
