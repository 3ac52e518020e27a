"""A step that is lost in the rounding of a result gives the slope or a warning."""

import math

import numpy as np
import pytest

import uqty as uq

CLOCK = 429228004229873.0


@pytest.mark.parametrize("std", [1e-9, 1e-3, 0.3, 5.0])
@pytest.mark.parametrize(
    ("f", "at", "slope"),
    [
        (lambda d: CLOCK + d, 0, 1),
        (lambda d: CLOCK - 1e-3 * d, 7, -1e-3),
        (lambda d: CLOCK + d * d, 20, 40),
        (lambda d: 1e40 + d, 0, 1),
        (lambda d: np.float32(1e7) + np.float32(d), 0, 1),
        (lambda d: float(np.float32(1e9) + np.float32(d)), 0, 1),
    ],
)
def test_the_slope_is_found(f, at, slope, std):
    d = uq.ufloat(at, std)
    assert uq.wrap(f)(d).derivatives[d] == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize("f", [lambda v: v, lambda v: v[::-1], np.cumsum, np.sum])
def test_arrays(f, size):
    d = uq.uarray(np.zeros(size), 0.001)
    assert np.max((uq.wrap(lambda v: CLOCK + f(v))(d) - f(d)).s) < 1e-5


def test_a_lost_argument_beside_one_that_shows():
    total = uq.wrap(lambda a, b: CLOCK + a + b)(uq.ufloat(0, 0.1), uq.ufloat(0, 1.0))
    assert total.s == pytest.approx(math.hypot(0.1, 1), rel=1e-3)


@pytest.mark.parametrize("f", [math.sin, math.exp, lambda d: max(d, -1)])
def test_a_curve_within_the_rounding_warns(f):
    with pytest.warns(uq.UncertaintyWarning, match="lost in rounding") as caught:
        assert math.isnan(uq.wrap(lambda d: CLOCK + f(d))(uq.ufloat(0, 0.001)).s)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "f",
    [
        lambda d: CLOCK,
        lambda d: np.float32(3),
        lambda d: CLOCK + max(d, 5),
        lambda d: 1 + max(abs(d) - 2, 0) * np.sign(d),
        lambda d: math.sin(d) ** 2 + math.cos(d) ** 2,
        lambda d: [2.5][int(abs(d))],
    ],
)
def test_no_dependence_is_zero_in_silence(f):
    assert uq.wrap(f)(uq.ufloat(0.3, 0.001)).s < 1e-14


def test_root_and_integral():
    d = uq.ufloat(0, 0.001)
    root = uq.root(lambda t, d: t - (CLOCK + math.fsum([d])), (0, 1e15), args=(d,))
    area = uq.integrate(lambda t, d: CLOCK + d * t, 0, 2, args=(d,))
    assert (root.s, area.s) == pytest.approx((0.001, 0.002), rel=0.01)


def test_a_root_in_a_noisy_table_follows_a_shift_of_the_table():
    nodes, shift = np.linspace(0, 10, 1000), uq.ufloat(0, 0.1)
    values = np.random.default_rng(0).normal(nodes, 0.02)
    root = uq.root(lambda t: np.interp(t - shift, nodes, values) - 5, (0, 10))
    assert (root - shift).s < 1e-12
