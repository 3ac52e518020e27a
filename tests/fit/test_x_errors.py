"""Uncertain x that is repeated, smoothed, relative or large, and weights other than the default."""

import numpy as np
import pytest

import uqty as uq


def decay(x, a, rate):
    return a * np.exp(-rate * x)


def straight(x, a, b):
    return a + b * x


def noisy(true, std, seed=0):
    return uq.uarray(np.random.default_rng(seed).normal(true, std), std)


@pytest.mark.parametrize(("settings", "repeats"), [(6, 4), (700, 2)])
def test_plain_y_at_repeated_settings(settings, repeats):
    true = np.repeat(np.linspace(0, 10, settings), repeats)
    x = np.repeat(noisy(true[::repeats], 0.05), repeats)
    slope = uq.fit.line(x, noisy(2 * true, 0.1, 1).n).slope
    wanted = np.sqrt((0.01 + 4 * 0.05**2 * repeats) / (true.size * true.var()))
    assert slope.s == pytest.approx(wanted, rel=0.1)
    assert abs(slope.n - 2) < 3 * wanted


def test_an_exact_blank_among_repeated_settings():
    true = np.repeat(np.arange(6.0), 2)
    x = np.repeat(uq.uarray(true[::2], 1e-5 * true[::2]), 2)
    y = noisy(2 * true, 0.1).n
    assert uq.fit.line(x, y).slope.s == pytest.approx(uq.fit.line(true, y).slope.s, rel=1e-3)


def test_a_long_smoothed_x_is_weighed_by_its_variances():
    true = np.linspace(0, 10, 5000)
    x = np.convolve(noisy(true, 0.1), np.ones(5) / 5, "valid")
    fit = uq.fit.curve(straight, x, noisy(2 * true[2:-2], 0.1, 1), [0, 1])
    assert fit.params[1].s == pytest.approx(np.sqrt(0.05 / (5000 * true.var())), rel=0.02)
    assert np.isnan(fit.p_value)


def test_y_that_follows_from_x_alone():
    x = noisy(np.arange(8.0), 0.1)
    slope = uq.fit.line(x, 2 * x + 1).slope
    assert (slope.n, slope.s) == pytest.approx((2, 0), abs=1e-8)


def test_a_correlation_for_each_point_needs_no_square_matrix():
    true, matrix = np.linspace(0, 10, 10_000), np.array([[0.01, 0.016], [0.016, 0.04]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], matrix, true.size)
    pairs = uq.correlated_values(np.c_[true, 2 * true] + errors, np.tile(matrix, (true.size, 1, 1)))
    old = uq.set_memory_limit(2**26)
    try:
        slope = uq.fit.line(pairs[:, 0], pairs[:, 1]).slope
    finally:
        uq.set_memory_limit(old)
    wanted = np.sqrt([-2, 1] @ matrix @ [-2, 1] / (true.size * true.var()))
    assert slope.s == pytest.approx(wanted, rel=0.01)
    assert abs(slope.n - 2) < 3 * wanted


def test_relative_errors_on_x_do_not_bias_the_fit():
    true = np.linspace(1, 10, 3000)
    x = noisy(true, 0.05 * true).n
    slope = uq.fit.proportional(uq.uarray(x, 0.05 * x), noisy(2 * true, 0.02, 1)).slope
    assert abs(slope.n - 2) < 2.5 * slope.s


@pytest.mark.parametrize("x_std", [0, 0.05])
def test_a_factor_on_y_is_a_factor_on_the_amplitude(x_std):
    true, gain = np.linspace(0, 4, 60), uq.ufloat(1, 0.1)
    x, y = noisy(true, x_std), noisy(decay(true, 5, 0.5), 0.05, 1)
    a, rate = uq.fit.curve(decay, x, y, [4, 1]).params
    difference = uq.fit.curve(decay, x, y * gain, [4, 1]).params - [a * gain, rate]
    assert np.all(np.maximum(abs(difference.n), difference.s) < 1e-3 * np.array([a.s, rate.s]))


def test_given_weights_are_propagated_in_full():
    true, weights = np.arange(1.0, 9.0), np.arange(8.0, 0.0, -1.0)
    x, y = noisy(true, 0.05), noisy(2 * true, 0.2, 1) + uq.ufloat(0, 0.3)
    fit = uq.fit.curve(lambda x, b: b * x, x, y, [1], weights=weights)
    difference = fit.params[0] - (weights * x * y).sum() / (weights * x * x).sum()
    assert max(abs(difference.n), difference.s) < 1e-6 * fit.params[0].s
    assert np.isnan(fit.p_value)


def test_diagonal_weights_do_not_take_an_offset_of_x_for_noise():
    true = np.linspace(0, 5, 30)
    x, y = noisy(true, 0.05), noisy(2 * true, 0.5, 1)
    found = uq.fit.curve(straight, x + uq.ufloat(0, 2), y, [0, 1], weights="diagonal").params[1]
    wanted = uq.fit.line(x, y).slope
    assert (found.n, found.s) == pytest.approx((wanted.n, wanted.s), rel=1e-5)


def test_a_bias_from_the_noise_of_x_is_warned_of():
    true = np.linspace(-2, 2, 2000)
    x, y = noisy(true, 0.2), noisy(true**2, 0.5, 1)
    with pytest.warns(uq.UncertaintyWarning, match="the curve bends"):
        constant = uq.fit.polynomial(x, y, 2).params[0]
    assert constant.n < -0.5 * constant.s
    with pytest.warns(uq.UncertaintyWarning, match="leave out the errors of x"):
        uq.fit.curve(straight, x, noisy(true, 0.1, 1), [0, 1], weights=np.ones(2000))
