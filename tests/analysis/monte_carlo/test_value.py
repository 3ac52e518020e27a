"""`MonteCarlo.value`, and what a printed result says of the shape of the draws."""

import pickle

import numpy as np
import pytest
from pytest import approx

import uqty as uq
from uqty import measure


def run(f, *args, draws=40_000):
    return uq.monte_carlo(f, *args, draws=draws, seed=1)


def correlation(a, b):
    return uq.correlation_matrix([a, b])[0, 1]


def test_end_gauge_of_the_gum():
    def length(ls, d, alpha, d_alpha, theta, d_theta):
        return ls + d - ls * (d_alpha * theta + alpha * d_theta)

    ls = uq.ufloat(50_000_623, 25)
    d = uq.ufloat(215, 5.8) + uq.ufloat(0, 3.9) + uq.ufloat(0, 6.7)
    alpha, d_alpha = measure.uniform(11.5e-6, 2e-6), measure.uniform(0, 1e-6)
    theta = uq.ufloat(-0.1, 0.2) + measure.arcsine(0, 0.5)
    result = run(length, ls, d, alpha, d_alpha, theta, measure.uniform(0, 0.05))
    assert (round(result.linear.s), round(result.value.s)) == (32, 34)
    assert result.value.n == approx(50_000_838, abs=0.6)
    assert correlation(result.value, ls) == approx(25 / 33.8, abs=0.01)


def test_form_and_covariance():
    x = uq.uarray([1.0, 2.0], 0.5)
    result = run(lambda x: {"a": x**2, "z": np.exp(1j * x[0]), "c": 3.0}, x)
    value, samples = result.value, result.samples
    assert value is result.value
    assert (value["c"].n, value["c"].s) == (3, 0)
    found = uq.covariance_matrix([*value["a"], value["z"].real, value["z"].imag])
    assert found == approx(np.cov([*samples["a"].T, samples["z"].real, samples["z"].imag]))
    assert (value["a"] - 2 * x.n * x).s == approx(2**0.5 * 0.25, rel=0.03)


def test_singular_and_nearly_singular_arguments():
    a, b = uq.correlated_values([1, 2], [[1, 2], [2, 4]])
    result = run(lambda a, b, c: a * b + c, a, b, 3 * a)
    assert result.value.s == approx(result.std_dev)
    assert (result.value - 7 * a).s == approx(8**0.5, rel=0.03)
    common, small = uq.ufloat(0, 1), uq.ufloat(0, 1e-9)
    value = run(lambda a, b: b - a, common, common + small).value
    assert correlation(value, small) == approx(1, abs=1e-3)


def test_t_inputs():
    t, x = measure.normal(0, 1, dof=6), uq.ufloat(0, 1)
    value = run(lambda t, x: t + x, t, x).value
    assert value.s == approx(2.5**0.5, rel=0.02)
    assert correlation(value, t) == approx(0.6**0.5, abs=0.01)
    with pytest.warns(uq.UncertaintyWarning, match="no finite variance"):
        _ = run(lambda t: t, measure.readings([1, 2, 4])).value


def test_more_arguments_than_draws():
    x = uq.uarray(np.ones(2000), 0.5)
    value = run(lambda x: (x**2).sum(), x, draws=1000).value
    assert correlation(value, x.sum()) == approx((8 / 9) ** 0.5, abs=0.02)
    value = run(lambda x: x - x.mean(), x, draws=300).value
    assert correlation(value[3], x[3]) == approx(1, abs=1e-3)


@pytest.mark.parametrize(("centre", "expected"), [(0, 0.6**0.5), (1, 6 / 60**0.5)])
def test_many_results(centre, expected):
    x = uq.uarray(np.full(300, centre), 1.0)
    result = run(lambda x: x**3, x, draws=1000)
    assert result.value.s == approx(result.std_dev)
    assert result.value.sum().s == approx(result.samples.sum(axis=1).std(), rel=0.1)
    assert correlation(result.value.sum(), x.sum()) == approx(expected, abs=0.05)


def test_failed_draws_and_missing_numbers():
    x = uq.uarray([1.0, np.nan], 0.5)
    with pytest.warns(RuntimeWarning, match="outside the domain"):
        result = run(np.sqrt, x)
    assert result.value[0].s == approx(result.std_dev[0])
    assert correlation(result.value[0], x[0]) > 0.97
    assert np.isnan([result.value[1].n, result.value[1].s]).all()


def test_pickles():
    result = run(np.square, uq.ufloat(0, 1), draws=1000)
    assert (pickle.loads(pickle.dumps(result)).value - result.value).s == 0
    fields = result._to_fields()
    del fields["value"]
    with pytest.raises(ValueError, match="again"):
        _ = uq.MonteCarlo._from_fields(**fields).value


def test_skew_is_printed():
    assert "1.00 +0.65 -0.39" in str(run(np.exp, uq.ufloat(0, 0.5), draws=1_000_000))
    assert "skewed" not in str(run(np.exp, uq.ufloat(0, 0.01)))


def test_two_groups():
    result = run(lambda x, y: np.arctan2(y, x), uq.ufloat(-1, 0.01), uq.ufloat(0.001, 0.01))
    assert "two groups, 2π apart" in str(result)
    assert "± 3.1" not in str(result)
    with pytest.warns(uq.UncertaintyWarning, match="two groups"):
        _ = result.value
    assert "two groups:" in str(run(np.sign, uq.ufloat(0.5, 1)))
    assert "two groups" not in str(run(lambda x: 1 / x, uq.ufloat(0.5, 1)))


def test_inputs_taken_as_normal(tmp_path):
    fit = uq.fit.counts(lambda x, a: a + 0 * x, np.arange(4), [3, 1, 4, 2], [1])
    decay = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), [1, 2, 3, 6], [1])
    marked = [measure.counts(2), measure.counts(0), measure.counts([3, 900]), fit.params]
    uq.save(tmp_path / "marked.uq", marked=[*marked, decay.params])
    for x in uq.load(tmp_path / "marked.uq")["marked"]:
        text = str(run(lambda x: x, x))
        assert "took these inputs as normal" in text
        assert "can be trusted" not in text
    assert "can be trusted" in str(run(lambda x: x, measure.counts([3, 900])[1]))
