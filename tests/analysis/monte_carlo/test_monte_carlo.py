import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import uqty as uq
from uqty.analysis.monte_carlo import tally
from uqty.core.numerics import progress


def total(*terms):
    return sum(terms)


def uniform(*stds):
    return [uq.measure.uniform(0, std * math.sqrt(3)) for std in stds]


# JCGM 101, 9.2: the inputs, the end of the 95% interval, its tolerance, and the verdict.
ADDITIVE = {
    "normal": (lambda: [uq.ufloat(0, 1) for _ in range(4)], 3.92, 0.03, True),
    "uniform": (lambda: uniform(1, 1, 1, 1), 3.879, 0.03, True),
    "dominant": (lambda: uniform(1, 1, 1, 10), 17.0, 0.15, False),
}


@pytest.mark.parametrize(("draws", "seed"), [(None, 0), (None, 1), (1_000_000, 2)])
@pytest.mark.parametrize("name", ADDITIVE)
def test_the_additive_models_of_the_supplement(name, draws, seed):
    make, end, tolerance, holds = ADDITIVE[name]
    inputs = make()
    result = uq.monte_carlo(total, *inputs, draws=draws, seed=seed)
    assert result.interval() == pytest.approx((-end, end), abs=tolerance)
    assert result.std_dev == pytest.approx(math.hypot(*(x.s for x in inputs)), rel=0.01)
    assert result.linear == sum(inputs)
    assert result.linear_ok is holds
    assert result.converged is (True if draws is None else None)
    assert ("can be trusted" if holds else "cannot be trusted") in str(result)


def test_a_square_at_zero():
    result = uq.monte_carlo(lambda x: x**2, uq.ufloat(0, 3), seed=0)
    assert (result.mean, result.std_dev) == pytest.approx((9, 12.73), rel=0.015)
    assert (result.linear.n, result.linear.s, result.linear_ok) == (0, 0, False)
    assert result.interval(shortest=True) == pytest.approx((0, 9 * 3.8415), rel=0.02, abs=1e-4)
    assert result.interval(0.5) == pytest.approx(9 * stats.chi2(1).ppf([0.25, 0.75]), rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_scatter_of_the_draws_does_not_fail_a_linear_function(seed):
    assert uq.monte_carlo(total, uq.ufloat(0, 9.9), draws=20_000, seed=seed).linear_ok


def test_first_order_uses_the_degrees_of_freedom():
    assert uq.monte_carlo(total, uq.measure.readings([1, 2, 4, 5]), draws=100_000, seed=0).linear_ok


def test_few_degrees_of_freedom_are_pointed_out():
    result = uq.monte_carlo(total, uq.measure.readings([1, 2, 4]), draws=1000, seed=0)
    assert "no finite variance" in str(result)


@pytest.mark.parametrize(("value", "std"), [(0, 1e-200), (0, 1e200), (1e12, 1.0)])
def test_extreme_scales(value, std):
    result = uq.monte_carlo(total, uq.ufloat(value, std), draws=20_000, seed=0)
    assert result.std_dev / std == pytest.approx(1, rel=0.03)
    assert result.linear_ok


def test_exact_arguments():
    result = uq.monte_carlo(lambda a, b: a * b, uq.ufloat(0.1, 0), 3, seed=0)
    assert (result.mean, result.std_dev, result.linear_ok) == (0.1 * 3, 0, True)


def test_a_cancellation_that_leaves_only_rounding_passes():
    a, b = uq.ufloat(1.1, 0.1), uq.ufloat(2.3, 0.2)
    assert uq.monte_carlo(lambda a, b, c: a + b - c, a, b, a + b, draws=1000, seed=0).linear_ok


def test_results_keep_their_form():
    x, a = uq.uarray([[1.0, 2, 3], [4, 5, 6]], 0.1), uq.ufloat(2, 0.001)
    result = uq.monte_carlo(lambda x, a: (a * x, {"a": a}), x, a, draws=5000, seed=0)
    np.testing.assert_allclose(result.mean[0], 2 * x.n, atol=0.02)
    np.testing.assert_allclose(result.std_dev[0], (a * x).s, rtol=0.05)
    assert type(result.mean[1]["a"]) is float
    assert (result.samples[0].shape, result.samples[1]["a"].shape) == ((5000, 2, 3), (5000,))
    np.testing.assert_allclose(result.interval()[1][0], 2 * x.n + 1.96 * 0.2, atol=0.04)
    assert result.linear[1]["a"] == a
    assert "result 0[1, 2]" in str(result)


def test_complex_arguments_and_results():
    z = uq.ufloat(1, 0.1) + 1j * uq.ufloat(2, 0.3)
    result = uq.monte_carlo(lambda z: 1j * z, z, draws=20_000, seed=0)
    assert result.mean == pytest.approx(-2 + 1j, abs=0.01)
    assert result.std_dev == pytest.approx(0.3 + 0.1j, abs=0.01)
    assert result.linear_ok


def test_first_order_of_a_function_that_takes_only_floats():
    x = uq.ufloat(1, 0.01)
    linear = uq.monte_carlo(math.sin, x, draws=100, seed=0).linear
    assert linear.derivatives[x] == pytest.approx(math.cos(1))


def test_a_function_with_no_value_at_the_nominal_arguments():
    result = uq.monte_carlo(lambda x: math.sin(x) / x, uq.ufloat(0, 1), draws=5000, seed=0)
    assert result.mean == pytest.approx(math.sqrt(math.pi / 2) * math.erf(0.5**0.5), abs=0.01)
    assert math.isnan(result.linear.n)
    assert not result.linear_ok
    assert "no first-order result" in str(result)


def test_the_seed_of_an_unseeded_run_repeats_it():
    first = uq.monte_carlo(total, uq.ufloat(0, 1), draws=100)
    again = uq.monte_carlo(total, uq.ufloat(0, 1), draws=100, seed=first.seed)
    np.testing.assert_array_equal(first.samples, again.samples)
    assert first.mean != uq.monte_carlo(total, uq.ufloat(0, 1), draws=100).mean


def test_a_seed_repeats_in_another_process():
    code = (
        "import uqty as uq\n"
        "x = [uq.measure.uniform(k, k + 1) for k in range(12)] + [uq.ufloat(1, 2)]\n"
        "y = uq.uarray([1, 2, 3], 0.5)\n"
        "args = sum(x), x[3] * y, y.sum(), uq.correlated_values([1, 2], [[2, 1], [1, 2]])\n"
        "f = lambda a, b, c, d: a * b[0] + c * d[1]\n"
        "mean = uq.monte_carlo(f, *args, draws=100, seed=7).mean\n"
    )
    here = {}
    exec(code, here)
    run = [sys.executable, "-c", code + "print(mean)"]
    assert float(subprocess.run(run, capture_output=True, check=True).stdout) == here["mean"]


def test_samples_are_capped_and_moments_use_every_draw(monkeypatch):
    monkeypatch.setattr(tally, "KEPT", 10_000)
    x = uq.uarray(np.zeros(100), 1.0)
    tracemalloc.start()
    result = uq.monte_carlo(total, x, draws=100_000, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 100_000 * 8
    assert result.samples.shape == (100, 100)
    assert np.abs(result.mean).max() < 5 / math.sqrt(100_000)
    assert "first 100 draws" in str(result)


def test_a_run_that_does_not_settle_says_so():
    result = uq.monte_carlo(math.fabs, uq.ufloat(100, 9.9), seed=0)
    assert (result.draws, result.converged) == (50_000, False)
    assert "not settled" in str(result)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(progress, "_DELAY", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    uq.monte_carlo(math.sin, uq.ufloat(0, 1), draws=200, seed=0)
    assert ("of 200 draws" in capsys.readouterr().err) is is_terminal


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda x: uq.monte_carlo(x * 2), TypeError, "must be a function"),
        (lambda x: uq.monte_carlo(abs, x, draws=1), ValueError, "at least 2"),
        (lambda x: uq.monte_carlo(abs, x, draws=10.5), ValueError, "whole number"),
        (lambda x: uq.monte_carlo(abs, x, draws="9"), TypeError, "whole number"),
        (lambda x: uq.monte_carlo(str, x), TypeError, "must return numbers"),
        (lambda x: uq.monte_carlo(abs, uq.ufloat(1, math.nan)), ValueError, "cannot be drawn"),
        (lambda x: uq.monte_carlo(abs, x, draws=1e3).interval(95), ValueError, "between 0 and 1"),
        (lambda x: uq.monte_carlo(abs, x, draws=10).interval(), ValueError, "too few"),
    ],
)
def test_bad_input_gets_its_reason(call, error, words):
    with pytest.raises(error, match=words):
        call(uq.ufloat(1, 0.1))
