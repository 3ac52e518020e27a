import collections
import math

import numpy as np
import pytest

import uqty as uq


def test_several_outputs():
    pair = collections.namedtuple("pair", "total rest")
    f = uq.wrap(lambda a, b: pair(a + b, {"gap": [a - b], "unit": "m", "z": complex(a, b)}))
    total, rest = f(uq.ufloat(3, 0.1), b=uq.ufloat(1, 0.2))
    assert total.s == pytest.approx(math.sqrt(0.05))
    assert uq.covariance(total, rest["gap"][0]) == pytest.approx(-0.03)
    assert uq.covariance(total, rest["z"].imag) == pytest.approx(0.04)
    assert rest["unit"] == "m"


@pytest.mark.parametrize("form", [lambda x: x, np.asarray, list, tuple])
@pytest.mark.parametrize("size", [3, 40])
def test_arrays(form, size):
    def f(v):
        v = np.asarray(v, float)
        v -= v.mean()
        return v**2

    x = uq.uarray(np.linspace(1, 2, size) ** 2, 0.1) * uq.ufloat(1, 0.1)
    assert (uq.wrap(f)(form(x)) - (x - x.mean()) ** 2).s.max() < 1e-8


def test_large_elementwise_function_takes_few_calls():
    calls = []
    x = uq.uarray(np.linspace(0, 3, 20_000), 0.01)
    y = uq.wrap(lambda v: calls.append(1) or np.sin(v))(x)
    assert (y - np.sin(x)).s.max() < 1e-10
    assert len(calls) < 100


def test_one_coupled_pair_is_not_taken_for_elementwise():
    x = uq.uarray(np.ones(50), 0.1)
    y = uq.wrap(lambda v: v + (np.arange(50) == 7) * v[31])(x)
    assert uq.covariance(y[7], x[31]) == pytest.approx(0.01)


def test_too_large_a_jacobian():
    with pytest.raises(MemoryError, match="limit"):
        uq.wrap(np.cumsum)(uq.uarray(np.ones(30_000), 0.1))


@pytest.mark.parametrize(
    ("f", "x", "std", "slope"),
    [
        (math.sin, 1e9, 1e-3, math.cos(1e9)),
        (math.cos, 0, 0.1, 0),
        (lambda t: t**3, 0, 0.1, 0),
        (lambda t: t**4, 0, 0.1, 0),
        (abs, 1e-4, 0.1, 1),
        (lambda t: max(t, 0), -1e-3, 0.1, 0),
        (math.exp, 1, 300, math.e),
        (lambda t: np.float32(t) ** 2, 3, 0.1, 6),
        (math.sqrt, 0, 0, 0),
    ],
)
def test_hard_slopes(f, x, std, slope):
    assert uq.wrap(f)(uq.ufloat(x, std)).s == pytest.approx(abs(slope) * std, rel=1e-3)


@pytest.mark.parametrize(
    "f", [abs, math.sqrt, np.cbrt, math.floor, lambda t: t + 0.1 * math.sin(1e60 * (t + 1))]
)
def test_no_slope(f):
    with pytest.warns(RuntimeWarning, match="no reliable slope"):
        assert math.isnan(uq.wrap(f)(uq.ufloat(0, 0.1)).s)


@pytest.mark.parametrize("derivative", [np.cos, lambda v: np.diag(np.cos(v))])
def test_given_derivatives(derivative):
    x = uq.uarray([1, 2, 3], 0.1)
    assert (uq.wrap(np.sin, [derivative])(x) - np.sin(x)).s.max() < 1e-16


def test_closure_and_complex_argument():
    k, x = uq.ufloat(2, 0.1), uq.ufloat(3, 0.2)
    assert (uq.wrap(lambda t: k * t)(x) - k * x).s < 1e-10
    assert (uq.wrap(abs)(k + 1j * x) - np.hypot(k, x)).s < 1e-10


def test_refusals():
    x = uq.uarray([1, 2, 3], 0.1)
    with pytest.raises(ValueError, match="Jacobian"):
        uq.wrap(np.sin, [lambda v: v[:2]])(x)
    with pytest.raises(TypeError, match="must return numbers"):
        uq.wrap(set)(x)


def test_nan_stays_in_its_element():
    y = uq.wrap(np.sin)(uq.uarray([1, np.nan, 2], [0.1, 0.1, np.nan]))
    np.testing.assert_allclose(y.s, [0.1 * math.cos(1), np.nan, np.nan])


@pytest.mark.parametrize("background", [0.0, 1.0])
def test_slopes_far_out_on_the_tail_of_a_peak(background):
    x = np.linspace(0, 30, 3001)
    centre = uq.ufloat(0.0, 0.1)
    found = uq.wrap(lambda c: background + np.exp(-((x - float(c)) ** 2)))(centre)
    np.testing.assert_allclose(found.s, 0.2 * x * np.exp(-x * x), rtol=1e-6, atol=1e-13)


@pytest.mark.filterwarnings("ignore:no reliable slope")
def test_a_rounded_function_gives_its_slope_or_nan():
    points = np.random.default_rng(0).uniform(1, 5, 100)
    found = np.array([uq.wrap(lambda x: round(x * x, 4))(uq.ufloat(x, 0.1)).s for x in points])
    assert np.isnan(found).mean() < 0.25
    assert np.nanmax(np.abs(found / (0.2 * points) - 1)) < 0.02


def test_a_staircase_within_the_uncertainty_is_not_flat():
    with pytest.warns(RuntimeWarning, match="no reliable slope"):
        assert math.isnan(uq.wrap(lambda x: round(x, 2))(uq.ufloat(1.0, 0.02)).s)
    for function in round, lambda x: max(x, 1.01), lambda x: (x - 1) ** 3:
        assert uq.wrap(function)(uq.ufloat(1.0, 0.02)).s < 1e-12


def test_a_result_of_scipy_keeps_its_names():
    from scipy.stats import linregress

    y = uq.uarray([1.0, 2.1, 2.9, 4.2], 0.1)
    found, fit = uq.wrap(linregress)(np.arange(4.0), y), uq.fit.line(range(4), y)
    assert (found.slope - fit.slope).s < 1e-8
    assert found.intercept_stderr.s > 0
