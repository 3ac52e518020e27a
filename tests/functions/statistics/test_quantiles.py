"""Medians and quantiles of overlapping values, against simulated experiments."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uqty as uq
import uqty.pandas

LEVELS = [0.05, 0.16, 0.5, 0.9]


def assert_scatter(experiment, runs=30, draws=1500):
    """`experiment` gets a function that measures: true values and errors in, readings out."""
    rng = np.random.default_rng(0)
    scatter = np.std([experiment(rng.normal) for _ in range(draws)], axis=0)
    stated = [experiment(lambda t, s: uq.uarray(rng.normal(t, s), s)).s for _ in range(runs)]
    assert_allclose(np.sqrt(np.mean(np.square(stated), axis=0)), scatter, rtol=0.25)


def sample(shape=40):
    return uq.uarray(np.random.default_rng(1).normal(10, 1, shape), 1.0)


@pytest.mark.parametrize("spread", [0, 3, 30])
@pytest.mark.parametrize("errors", [[1.0], [0.5, 1.0, 2.0], [1.0, 1.0, 0.0]])
@pytest.mark.parametrize("count", [4, 10, 200])
def test_independent_errors(count, errors, spread):
    rng = np.random.default_rng(0)
    std = np.resize(errors, count)
    draws = rng.normal(np.linspace(0, spread, count), std, (2000, count))
    stated = np.quantile(uq.uarray(draws[:300], np.tile(std, (300, 1))), LEVELS, axis=1).s
    scatter = np.quantile(draws, LEVELS, axis=1).std(axis=1)
    assert_allclose(np.sqrt(np.mean(stated**2, axis=1)), scatter, rtol=0.25, atol=0.04)


@pytest.mark.parametrize("rounded", [False, True])
def test_ties_in_many_values(rounded):
    count = 100_000
    values = np.random.default_rng(0).normal(0, 2, count).round() * rounded
    found = np.percentile(uq.uarray(values, 2.0), [50, 5]).s
    # sqrt(p (1 - p) / n) over the normal density at the quantile.
    assert_allclose(found, np.array([1.2533, 2.113]) * 2 / count**0.5, rtol=0.15)


@pytest.mark.parametrize(
    "options",
    [{"method": "nearest"}, {"method": "inverted_cdf", "weights": np.arange(60) % 5}],
)
def test_methods_and_weights(options):
    assert_scatter(lambda read: np.quantile(read(np.zeros(60), 1.0), LEVELS, **options), draws=600)


def test_smoothed_data():
    def experiment(read):
        smooth = np.convolve(read(np.linspace(0, 1, 300), 1.0), np.ones(15) / 15, "valid")
        return np.quantile(smooth, [0.16, 0.5])

    assert_scatter(experiment, runs=10, draws=600)


@pytest.mark.parametrize("offset", [0.5, 20.0])
def test_star_in_stacked_frames(offset):
    radius = np.hypot(*np.mgrid[-8:9, -8:9])
    scene = 200 + 300 * np.exp(-(radius**2) / 4)

    def experiment(read):
        frames = read(np.tile(scene, (10, 1, 1)), 5.0) * read(np.ones((10, 1, 1)), 0.005)
        frames = (frames + read(np.zeros((10, 1, 1)), offset)) / read(np.ones(scene.shape), 0.005)
        image = np.median(frames, axis=0)
        return (image[radius < 4] - np.median(image[radius > 5])).sum()

    assert_scatter(experiment, runs=12, draws=600)


@pytest.mark.parametrize("form", [lambda x: x, list])
def test_shared_errors_pass_whole(form):
    x, c, g = sample(), uq.ufloat(3, 50), uq.ufloat(2, 0.5)
    for y in np.median(uq.uarray(form(x + c))) - c, np.median(uq.uarray(form(x * g))) / g:
        assert (y - np.median(x)).s < 1e-9


def test_shared_errors_in_a_covariance_matrix():
    x = sample()
    y = uq.uarray(uq.correlated_values(x.n, np.eye(40) + 400 + 0.01 * np.outer(x.n, x.n)))
    expected = np.quantile(x, 0.7) - np.quantile(x, 0.3)
    assert (np.quantile(y, 0.7) - np.quantile(y, 0.3)).s == pytest.approx(expected.s, rel=0.1)


def test_far_elements_spoil_nothing():
    x = sample()
    far = uq.uarray([-1e9, 1e9, 0.0], 1.0) * np.array([np.inf, np.inf, np.nan])
    for levels in 0.5, [0.5, 0.5]:
        assert np.all((np.nanquantile(np.concatenate([x, far]), levels) - np.median(x)).s < 1e-9)
    assert np.isnan(np.median(np.concatenate([x, far])).s)


def test_ends_are_the_extremes():
    x = uq.uarray([1.0, 1.0, 2.0, 3.0, 3.0], [1, 2, 3, 4, 5])
    low, _, high = np.percentile(x, [0, 50, 100])
    assert (low - x.min()).s == (high - x.max()).s == (np.quantile(x, 1) - x.max()).s == 0


@pytest.mark.parametrize("count", [9, 10])
def test_large_stack(count):
    frames = [uq.uarray(v, 1.0) for v in sample((count, 160, 160)).n]
    stack = np.stack(frames)
    median = np.median(stack, axis=0, keepdims=True)
    assert_array_equal(median.n, np.median(stack.n, axis=0, keepdims=True))
    assert_allclose(median.s[0, 3, 4], np.median(stack[:, 3, 4]).s)


def test_pandas_agrees_with_numpy():
    x, keys = sample(60), np.minimum(np.arange(60) % 20, 5)
    column = pd.Series(x, dtype="ufloat")
    assert (column.describe()["50%"] - np.median(x)).s < 1e-12
    for key, median in column.groupby(keys).median().items():
        assert (median - np.median(x[keys == key])).s < 1e-12


@pytest.mark.parametrize("count", [100, 101])
@pytest.mark.parametrize("container", [list, np.asarray, lambda a: np.asarray(a)[None]])
@pytest.mark.parametrize("median", [np.median, np.nanmedian])
def test_the_median_of_a_list_or_an_object_array_allows_for_overlap(median, container, count):
    values = np.random.default_rng(1).normal(5, 0.1, count)
    found = median(container(uq.uarray(values, 0.1)))
    assert found.n == np.median(values)
    assert found.s == pytest.approx(0.1 * np.sqrt(np.pi / 2 / count), rel=0.25)
