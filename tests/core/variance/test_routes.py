"""The general routes against a dense Jacobian, which plain numpy builds step by step."""

import numpy as np
import pytest
from support import chains
from support.chains import INPUTS, Twin, assert_covariance, assert_std, chain
from support.programs import routes_taken, thresholds_of

import uqty as uq

ROUTES = ["deferred", "by inputs", "probed", "shared rows"]


@pytest.fixture(params=ROUTES)
def route(request):
    with thresholds_of(request.param):
        yield request.param


def started(kind, shape, seed):
    rng = np.random.default_rng([*np.ravel(seed), list(INPUTS).index(kind)])
    return INPUTS[kind](rng.normal(size=shape), rng), rng


@pytest.mark.parametrize("kind", INPUTS)
def test_random_chains(kind, route):
    with routes_taken() as taken:
        for seed in range(2):
            x, rng = started(kind, 90, [seed, ROUTES.index(route)])
            y = chains.smooth(chains.with_neighbour(chain(x, rng, length=5), rng), rng)
            assert_std(y)
            assert_std(chains.centre(y, rng))
    assert taken["deferred"]
    assert taken[route] or route == "probed"  # Rows that reach every input are read by inputs.


@pytest.mark.parametrize("kind", INPUTS)
def test_local_chains_are_probed(kind):
    with thresholds_of("probed"), routes_taken() as taken:
        x, rng = started(kind, 240, 0)
        assert_std(chain(x, rng, chains.LOCAL))
    assert taken["probed"]


@pytest.mark.parametrize("kind", INPUTS)
def test_covariances_element_by_element(kind, route):
    x, rng = started(kind, 90, ROUTES.index(route))
    y = chain(x, rng, length=3)
    a, b = (chain(y, rng, length=2).linear(lambda v: v[:20]) for _ in range(2))
    assert_covariance(a, b)
    assert_covariance(a, x.linear(lambda v: v[:20]))
    assert_covariance(a, y.linear(lambda v: v.mean(keepdims=True)))
    assert_covariance(a.linear(lambda v: v[:, None]), b.linear(lambda v: v[None, :7]))


@pytest.mark.parametrize("unit", [1e-200, 1e-120, 1e120, 1e200])
def test_uncertainties_whose_squares_are_out_of_range(unit, route):
    rng = np.random.default_rng(1)
    x = chains.independent(rng.normal(size=90), unit * rng.uniform(1, 2, 90))
    y = chains.smooth(chains.with_neighbour(chains.smooth(x, rng), rng), rng)
    assert_std(y)
    assert_std(chains.centre(y, rng))


def test_one_array_may_span_the_range_of_floats(route):
    rng = np.random.default_rng(2)
    x = chains.independent(rng.normal(size=90), np.logspace(-200, 200, 90))
    assert_std(chains.smooth(chains.with_neighbour(chains.smooth(x, rng), rng), rng), floor=0)


@pytest.mark.parametrize("kind", ["falling by 12 orders", "scattered over 12 orders"])
@pytest.mark.parametrize("taps", [5, 81])
def test_small_uncertainties_keep_their_digits_beside_large_ones(kind, taps, route):
    x, rng = started(kind, 300, 3)
    y = chains.with_neighbour(chains.smooth(x, rng), rng)
    assert_std(y.linear(lambda a: np.convolve(a, np.hamming(taps), "same")), floor=0)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("taps", [3, 81])
def test_an_unknown_uncertainty_spoils_only_what_depends_on_it(bad, taps, route):
    rng = np.random.default_rng(4)
    nominal, std = rng.normal(size=300), rng.uniform(0.1, 0.2, 300)
    known = chains.independent(nominal, std)
    x = known._replace(value=uq.uarray(nominal, np.where(np.arange(300) == 100, bad, std)))
    y = chains.mask(chains.with_neighbour(chains.smooth(x, rng), rng), rng)
    y = y.linear(lambda a: np.convolve(a, np.hamming(taps), "same"))
    np.testing.assert_allclose(y.value.s, np.where(y.moves[100] != 0, bad, y.std), rtol=1e-6)


def test_a_nan_slope_spoils_only_what_depends_on_it(route):
    x, rng = started("unequal", 90, 5)
    gain = np.where(np.arange(90) == 40, np.nan, 1.0)
    y = chains.with_neighbour(x, rng).linear(lambda a: np.convolve(a, [1, 2, 1], "same") * gain)
    y = chains.with_neighbour(y, rng).linear(lambda a: np.convolve(a, [1, 2, 1], "same"))
    assert 0 < np.isnan(y.std).sum() < 12
    assert_std(y)


def test_what_cancels_is_exact(route):
    x, rng = started("unequal", 90, 6)
    y = chains.smooth(chains.with_neighbour(chains.smooth(x, rng), rng), rng).value
    assert (np.diff(np.cumsum(y)) - y[1:]).s.max() < 1e-14
    np.testing.assert_allclose(
        (np.diff(np.cumsum(y)) - y[1:] + 1e-7 * y[1:]).s, 1e-7 * y.s[1:], 1e-5
    )


@pytest.mark.parametrize("kind", ["unequal", "small correlated groups", "calibrated"])
def test_complex_values(kind, route):
    x, _ = started(kind, 60, 7)
    z = x.linear(lambda a: np.convolve(a + 1j * a[::-1], [1, 2j, 0.5], "same"))
    z = z.curved(lambda a: np.exp(0.3j * a), lambda a: 0.3j * np.exp(0.3j * a))
    z = z.linear(lambda a: np.convolve(a + np.conj(np.roll(a, 1)), [1j, 1], "same"))
    for y in z, z.linear(np.fft.fft), z.linear(lambda a: np.cumsum(a - a.mean())[:-1]):
        real, imag = (Twin(*map(part, y)) for part in (np.real, np.imag))
        np.testing.assert_allclose(y.value.s, real.std + 1j * imag.std, rtol=1e-6)
        assert_covariance(real, imag)


@pytest.mark.parametrize("kind", ["unequal", "partly exact", "small correlated groups"])
def test_images(kind, route):
    x, rng = started(kind, (15, 18), 8)
    kernel = rng.uniform(0, 0.3, (3, 2))

    def blurred(a):
        gain = np.fft.rfft2(kernel, a.shape)
        return np.fft.irfft2(np.fft.rfft2(a) * gain, a.shape)

    y = chains.saturate(x.linear(blurred), rng).linear(lambda a: np.gradient(a, axis=0).T)
    y = chains.with_neighbour(y, rng).linear(blurred)
    assert_std(y)
    assert_std(y.linear(lambda a: a - a.mean(axis=0)))
    assert_std(y.linear(lambda a: a.reshape(9, 2, 5, 3).sum(axis=(1, 3)).cumsum(axis=1)))


def with_distant_entries(size, rows, columns, weight):
    """Sums of three neighbours, and their variances. Those rows take in one more input each."""
    x = uq.uarray(np.zeros(size), 1.0)
    far, weights, variance = np.arange(size), np.zeros(size), np.full(size, 3.0)
    far[rows], weights[rows] = columns, weight
    variance[[0, -1]] = 2.0
    variance += weights**2 + 2 * weights * (np.abs(far - np.arange(size)) <= 1)
    return np.convolve(x, np.ones(3), "same") + weights * x[far], variance


@pytest.mark.parametrize("weight", [1.0, 1e-4])
def test_one_distant_entry(weight):
    """It shares a comb with a near one, and two sets of plain signs would agree half the time."""
    for column in range(150, 162):
        with thresholds_of("probed"), routes_taken() as taken:
            y, variance = with_distant_entries(200, 17, column, weight)
            np.testing.assert_allclose(y.s**2, variance, rtol=1e-6)
        assert taken["probed"]


@pytest.mark.parametrize("weight", [1.0, 1e-4])
def test_none_of_many_distant_entries_passes_by_chance(weight):
    rng = np.random.default_rng(9)
    with thresholds_of("probed"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("uqty.core.variance.work.LIMIT", 1e15)
        # No row of the plan's sample is among them.
        rows = np.arange(1, 14_000)
        y, variance = with_distant_entries(
            60_000, rows, rng.integers(60_000, size=rows.size), weight
        )
        np.testing.assert_allclose(y.s**2, variance, rtol=1e-6)
