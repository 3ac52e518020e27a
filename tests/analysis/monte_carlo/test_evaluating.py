import math

import numpy as np
import pytest
from scipy import stats

import uqty as uq

TIMES = np.array([0.0, 1.0, 2.0])


def scaled_in_place(a, x):
    a *= 2
    x *= a
    return x


# Each function of a scalar and an array, and whether it must take many draws at once.
FUNCTIONS = {
    "element-wise": (lambda a, x: a * np.sin(x), True),
    "indexed": (lambda a, x: x[0] * x[2] + a, True),
    "builtin sum": (lambda a, x: sum(x), True),
    "last axis": (lambda a, x: x.sum(axis=-1), True),
    "plain array": (lambda a, x: a * TIMES + x, True),
    "in place": (scaled_in_place, True),
    "mean": (lambda a, x: x.mean(), False),
    "centred": (lambda a, x: x - x.mean(), False),
    "scalar's mean": (lambda a, x: a - a.mean(), False),
    "normalised": (lambda a, x: x / np.max(x), False),
    "builtin max": (lambda a, x: max(a, 1.0), False),
    "branch": (lambda a, x: a if a > 1 else -a, False),
    "rare branch": (lambda a, x: a * 0 if np.any(a > 1.25) else a, False),
    "rare clip": (lambda a, x: np.minimum(a, np.mean(a) + 0.25), False),
    "counted": (lambda a, x: (a > 1) + (a > 0.9), False),
    "math": (lambda a, x: math.sin(a), False),
    "umath": (lambda a, x: uq.umath.sin(a), False),
    "sorted": (lambda a, x: np.sort(x)[::-1], False),
    "running sum": (lambda a, x: np.cumsum(a), False),
    "size": (lambda a, x: a / np.size(a), False),
    "small term": (lambda a, x: 1e9 + a + 1e-2 * np.mean(a), False),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_results_are_those_of_single_calls(name):
    f, must_vectorise = FUNCTIONS[name]
    args = uq.ufloat(1, 0.1), uq.uarray([1.0, 1.1, 0.9], 0.2)
    scalars, arrays = uq.monte_carlo(lambda *both: both, *args, draws=1000, seed=0).samples
    scalars = scalars if name == "scalar's mean" else scalars.tolist()
    expected = [f(a, x.copy()) for a, x in zip(scalars, arrays, strict=True)]
    result = uq.monte_carlo(f, *args, draws=1000, seed=0)
    np.testing.assert_allclose(result.samples, expected, rtol=1e-14)
    assert result.vectorised or not must_vectorise


def test_containers_and_plain_arguments_reach_the_function():
    def f(pair, named, word, count):
        assert (type(pair), word, type(count)) == (list, "text", int)
        return pair[0] + pair[1] - count * named["a"]

    a = uq.ufloat(1, 0.1)
    result = uq.monte_carlo(f, [a, 5], {"a": a}, "text", 3, draws=5000, seed=0)
    assert (result.mean, result.std_dev) == pytest.approx((3, 0.2), abs=0.01)


def checked(x):
    if np.any(x < 0):
        raise ValueError("negative")
    return x


@pytest.mark.parametrize(
    "f",
    [
        np.sqrt,
        math.log,
        checked,
        lambda x: x**0.5,
        lambda x: math.sin(x**0.5),
        lambda x: 1 / max(x, 0),
        lambda x: math.exp(1000 if x < 0 else x),
        lambda x: np.where(x < 0, np.inf, x),
    ],
)
@pytest.mark.parametrize("value", [1, -1])
def test_draws_outside_the_domain_are_reported(f, value):
    x = uq.ufloat(value, 1)
    negative = uq.monte_carlo(float, x, draws=2000, seed=0).samples < 0
    with pytest.warns(RuntimeWarning, match="outside the domain") as caught:
        result = uq.monte_carlo(f, x, draws=2000, seed=0)
    assert len(caught) == 1
    assert result.failed == np.isnan(result.samples).sum()
    assert result.failed / 2000 == pytest.approx(stats.norm.cdf(-value), abs=0.03)
    assert value < 0 or result.failed == negative.sum()
    assert result.mean == pytest.approx(np.nanmean(result.samples))
    assert result.std_dev == pytest.approx(np.nanstd(result.samples, ddof=1))
    assert not result.linear_ok
    assert f"{result.failed:,} of 2,000 draws" in str(result)


def test_a_real_power_that_turns_complex_is_a_failed_draw():
    with pytest.warns(RuntimeWarning, match="outside the domain"):
        result = uq.monte_carlo(lambda x: float(x) ** 0.5, uq.ufloat(1, 1), draws=2000, seed=0)
    assert result.failed / 2000 == pytest.approx(stats.norm.cdf(-1), abs=0.03)


def test_failed_draws_do_not_prevent_vectorising():
    with pytest.warns(RuntimeWarning):
        assert uq.monte_carlo(np.sqrt, uq.ufloat(0, 1), draws=200_000, seed=1).vectorised


def test_one_element_outside_the_domain_leaves_the_others_whole():
    with pytest.warns(RuntimeWarning):
        result = uq.monte_carlo(np.sqrt, uq.uarray([0, 100], 1), draws=1000, seed=0)
    assert np.isfinite(result.samples[:, 1]).all()
    assert "for 1 of 2 numbers" in str(result)


@pytest.mark.parametrize("f", [np.sqrt, math.sqrt])
def test_a_function_with_no_value_anywhere(f):
    with pytest.raises(ValueError, match=r"(every|any) draw"):
        uq.monte_carlo(f, uq.ufloat(-100, 1), draws=100)


OUTSIDE = uq.ufloat(2, 0.1)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x * OUTSIDE,
        lambda x: math.sin(x * OUTSIDE),
        lambda x: (x, TIMES * OUTSIDE),
        lambda x: OUTSIDE if x > 1.25 else x,
        lambda x: math.sin(OUTSIDE) if x > 1.25 else x,
    ],
)
def test_uncertain_values_that_are_not_arguments_are_refused(f):
    with pytest.raises(TypeError, match="as an argument"):
        uq.monte_carlo(f, uq.ufloat(1, 0.1), draws=2000, seed=0)


def test_a_changing_shape_is_refused():
    with pytest.raises(ValueError, match="same shapes"):
        uq.monte_carlo(lambda x: x[x > 0], uq.uarray([1, 1], 1), draws=1000, seed=0)
