"""`np.interp` at an x whose uncertainty spans many nodes, against simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uqty as uq

RANDOM = np.random.default_rng(0)
EVEN, UNEVEN = np.linspace(0, 10, 1000), np.sort(RANDOM.uniform(0, 10, 1000))
NOISE = RANDOM.normal(0, 0.05, 1000)
AT = np.linspace(-0.15, 10.15, 104)
CASES = {
    "noisy": (EVEN, np.sin(EVEN) + NOISE, 0.05, {}),
    "plain": (EVEN, np.sin(EVEN) + NOISE, 0, {}),
    "smooth": (EVEN, np.sin(EVEN), 0.05, {}),
    "uneven": (UNEVEN, np.sin(UNEVEN) + NOISE, 0.05, {}),
    "period": (EVEN[:-1], (np.sin(EVEN) + NOISE)[:-1], 0.05, {"period": 10}),
    "fills": (EVEN, np.sin(EVEN) + NOISE, 0.05, {"left": 2, "right": -3}),
    "spikes": (EVEN, 1.0 * (np.arange(1000) % 27 == 0), 0, {}),
}


@pytest.mark.parametrize("std", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("case", CASES)
def test_against_simulation(case, std):
    xp, fp, error, options = CASES[case]
    random = np.random.default_rng(1)
    draws = [
        np.interp(random.normal(AT, std), xp, random.normal(fp, error), **options)
        for _ in range(1000)
    ]
    scatter = np.std(draws, axis=0)
    for x in AT + uq.ufloat(0, std), uq.uarray(AT, std):
        found = np.interp(x, xp, uq.uarray(fp, error), **options)
        assert_array_equal(found.n, np.interp(AT, xp, fp, **options))
        assert found.s.mean() == pytest.approx(scatter.mean(), rel=0.1)
        matters = scatter**2 > 0.2 * np.mean(scatter**2)  # The rest rests on a few draws.
        assert np.quantile(abs(found.s[matters] / scatter[matters] - 1), 0.95) < 0.3


def test_a_shift_of_the_nodes_is_the_opposite_shift_of_x():
    shift, fp = uq.ufloat(0, 0.1), np.sin(EVEN) + NOISE
    assert (np.interp(AT, EVEN + shift, fp) - np.interp(AT - shift, EVEN, fp)).s.max() < 1e-12
    assert np.interp(AT + shift, EVEN + shift, fp).s.max() < 1e-12


def test_shared_errors_pass_through_whole():
    gain, zero = uq.ufloat(1, 0.1), uq.ufloat(0, 0.2)
    found = np.interp(uq.ufloat(2, 0.1), EVEN, uq.uarray(np.sin(EVEN) + NOISE, 0.05) * gain + zero)
    assert (found.derivatives[gain], found.derivatives[zero]) == pytest.approx((found.n, 1))


@pytest.mark.parametrize("slope", [-3, 1e200, 2 - 1j])
def test_a_straight_table_keeps_its_slope(slope):
    x = uq.uarray([3.0, 5.0, 7.0], [0.01, 0.1, 0.5])
    assert (np.interp(x, UNEVEN, slope * UNEVEN) / slope - x).real.s.max() < 1e-10


def test_a_small_uncertainty_has_the_slope_of_its_segment():
    found = np.interp(uq.uarray(EVEN[:-1] + 0.005, 1e-4), EVEN, NOISE)
    assert_allclose(found.s, 1e-4 * abs(np.diff(NOISE) / np.diff(EVEN)))


def test_a_nan_nearby_does_not_spread():
    fp = np.where(np.arange(1000) == 10, np.nan, EVEN)
    found = np.interp(uq.uarray([-0.1, 0.1, 0.25], 0.1), EVEN, fp, left=np.nan)
    assert found.s[2] == pytest.approx(0.1, rel=0.02)
