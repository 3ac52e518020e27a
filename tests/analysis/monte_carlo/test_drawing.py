import math

import numpy as np
import pytest
from scipy import stats

import uqty as uq
from uqty.analysis.monte_carlo.drawing import Sampler
from uqty.core.values.create import new_inputs


def drawn(values, count=20_000):
    return Sampler(uq.uarray(values)).draw(np.random.default_rng(0), count)


def follows(samples, distribution):
    return stats.kstest(samples, distribution.cdf).pvalue > 1e-3


def has_covariance_of(values):
    expected = uq.covariance_matrix(values)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    return (np.abs(np.cov(drawn(values)) - expected) <= 0.05 * scale).all()


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("normal", stats.norm(5, 2)),
        ("uniform", stats.uniform(3, 4)),
        ("triangular", stats.triang(0.5, 3, 4)),
        ("arcsine", stats.arcsine(3, 4)),
    ],
)
def test_each_distribution(name, distribution):
    make = getattr(uq.measure, name)
    for samples in drawn([make(5, 2), *make([5, 5], 2)]):
        assert follows(samples, distribution)


def test_readings_follow_a_scaled_t():
    few, more = [1, 2, 4], [1, 2, 4, 8, 9, 3]
    samples = drawn([uq.measure.readings(few), uq.measure.readings(more)])
    for row, data in zip(samples, (few, more), strict=True):
        assert follows(row, stats.t(len(data) - 1, np.mean(data), stats.sem(data)))


@pytest.mark.parametrize("second", [[2, 1, 5, 9, 7], [1, -1, 0, 1, -1]])
def test_joint_readings_follow_a_multivariate_t(second):
    pair = uq.uarray(list(uq.measure.joint_readings([[1, 2, 3, 4, 5], second])))
    deviations = drawn(pair) - pair.n[:, None]
    distances = (deviations * np.linalg.solve(uq.covariance_matrix(pair), deviations)).sum(axis=0)
    assert follows(distances / 2, stats.f(2, 4))


def test_shared_and_correlated_inputs():
    a, b = uq.correlated_values([1, 2], [[4, -1.5], [-1.5, 1]])
    c, x = uq.measure.uniform(0, 3), uq.uarray(np.arange(30.0), 0.5)
    assert has_covariance_of([a, b, a * b + c, c, x[0], x.sum(), x[:20].mean() - c, x[5:].sum()])


def test_a_singular_covariance_is_kept_exactly():
    a, b, c = drawn(uq.correlated_values([0, 0, 0], [[1, 0, 1], [0, 4, 4], [1, 4, 5]]))
    np.testing.assert_allclose(a + b, c, atol=1e-12)
    assert b.std() == pytest.approx(2, rel=0.03)


def test_a_large_common_error_cancels():
    x, offset = uq.uarray(np.zeros(50), 1.0), uq.ufloat(0, 1e10)
    a, b = drawn([x.sum() + offset, x @ np.linspace(0, 2, 50) + offset])
    assert (a - b).std() == pytest.approx(np.linalg.norm(np.linspace(-1, 1, 50)), rel=0.03)


def test_a_derived_value_keeps_the_shape_of_its_inputs():
    (samples,) = drawn([uq.measure.uniform(0, 1) + uq.measure.uniform(0, 1)])
    assert follows(samples, stats.triang(0.5, -2, 4))


@pytest.mark.parametrize(
    ("details", "variance"), [({}, 1), ({"distribution": "uniform"}, 1), ({"dof": 6.0}, 6 / 4)]
)
def test_long_sums_need_few_variates(details, variance):
    x = new_inputs(np.zeros(100_000), 1.0, **details)
    sums = uq.uarray([x.sum(), x[:50_000].sum()])
    assert Sampler(sums).width <= 3
    expected = variance * 50_000 * np.array([[2, 1], [1, 1]])
    np.testing.assert_allclose(np.cov(drawn(sums)), expected, rtol=0.05)


def test_an_input_that_a_difference_singles_out_keeps_its_shape():
    x = uq.measure.uniform(np.zeros(10_000), 1)
    whole, rest = drawn([x.sum(), x[1:].sum()])
    assert follows(whole - rest, stats.uniform(-1, 2))


def test_a_mean_shared_by_many_elements_is_not_written_out():
    x = uq.uarray(np.zeros(50_000), 1.0)
    samples = drawn(x - x.mean(), 10)
    np.testing.assert_allclose(samples.sum(axis=0), 0, atol=1e-8)
    assert samples.std() == pytest.approx(1, rel=0.01)


def test_arrays_with_shared_sums_keep_their_covariance():
    x = uq.uarray(np.arange(80.0).reshape(4, 20), 1.0)
    assert has_covariance_of((x - 3 * x.mean(axis=1, keepdims=True) + x.sum() / 9).reshape(-1))


def test_missing_elements_stay_missing():
    present, missing = drawn(uq.uarray([1, math.nan], [1, math.nan]))
    assert follows(present, stats.norm(1, 1))
    assert np.isnan(missing).all()
