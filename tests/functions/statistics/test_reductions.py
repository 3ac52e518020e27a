"""Reductions at the places where finite differences cannot follow: NaN, ties, zeros, refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.oracle import check

import uqty as uq

SKIPPING = [
    (np.nansum, np.sum),
    (np.nanmean, np.mean),
    (np.nanprod, np.prod),
    (np.nanmin, np.min),
    (np.nanmax, np.max),
    (np.nanmedian, np.median),
    (np.nanvar, np.var),
    (np.nanstd, np.std),
    (lambda x: np.nancumsum(x)[-1], np.sum),
    (lambda x: np.nancumprod(x)[-1], np.prod),
    (lambda x: np.nanpercentile(x, 100), np.max),
    (np.fmax.reduce, np.max),
]


def test_nanmean_leaves_out_the_missing_value():
    mean = np.nanmean(uq.uarray([1, np.nan, 3], [0.1, 0.2, 0.3]))
    assert (mean.n, mean.s) == pytest.approx((2, np.hypot(0.1, 0.3) / 2))


@pytest.mark.parametrize(("skipping", "plain"), SKIPPING)
@pytest.mark.parametrize("lost", [0.2, np.nan])
def test_a_nan_leaks_nothing(skipping, plain, lost):
    x = uq.uarray([1, np.nan, 3, 2.5, 4, 7], [0.1, lost, 0.3, 0.1, 0.2, 0.1])
    x = np.sqrt(x) * uq.ufloat(1, 0.1)
    found, wanted = skipping(x), plain(x[[0, 2, 3, 4, 5]])
    assert (found.n, found.s) == pytest.approx((wanted.n, wanted.s))
    assert (found - wanted).s < 1e-7


@pytest.mark.parametrize("function", [np.nanmax, np.nanmedian, np.nanmean, np.nanstd])
def test_a_lane_of_nan_warns_and_spoils_no_other(function):
    x = uq.uarray([[np.nan] * 5, [1, 2, 4, 8, 9]], 0.1)
    with pytest.warns(RuntimeWarning):
        found = function(x, axis=1)
    assert np.isnan(found.n[0])
    assert found.s[1] == pytest.approx(function(x[1]).s)


def test_a_running_product_is_good_until_a_nan():
    found = np.cumprod(uq.uarray([2, 3, np.nan, 1, 1], 0.1))
    assert_allclose(found.s, [0.1, np.hypot(0.3, 0.2), np.nan, np.nan, np.nan])


def test_zeros_among_the_factors():
    x = uq.uarray([2, 0, 3, 0, 5], 0.1)
    assert_allclose(np.cumprod(x).s, [0.1, 0.2, 0.6, 0, 0])
    assert (np.prod(x[:3]).s, np.prod(x).s) == pytest.approx((0.6, 0))


@pytest.mark.parametrize("value", [0.1, 2.0])
@pytest.mark.parametrize("count", [3, 7])
def test_the_deviation_of_identical_values_has_no_first_order_uncertainty(value, count):
    assert np.isnan(np.std(uq.uarray(np.full(count, value), 0.1)).s)


def test_a_deviation_that_cannot_move_is_exact():
    assert np.std(uq.uarray([2.0], 0.1)).s == 0
    assert np.std(uq.ufloat(2, 0.1) + np.zeros(6)).s == 0


def test_a_shared_offset_does_not_reach_the_scatter():
    x = uq.uarray(1e9 + np.sqrt(np.arange(50.0)), 1e-3)
    assert np.std(x + uq.ufloat(0, 1e6)).s == pytest.approx(1e-3 / np.sqrt(50))


def test_a_tie_goes_to_the_first_element():
    x = uq.uarray([1, 3, 3], [0.1, 0.2, 0.3])
    assert np.max(x).s == 0.2
    assert_array_equal(np.maximum.accumulate(x).s, [0.1, 0.2, 0.2])


def test_the_last_bin_is_closed_and_outliers_are_left_out():
    weights = uq.uarray([1, 2, 3, np.nan], [0.1, 0.3, 0.4, np.nan])
    sums, _ = np.histogram([0, 1, 2, 2.5], 2, (0, 2), weights=weights)
    assert_allclose(sums.s, [0.1, 0.5])


def test_uncertain_samples_give_plain_counts():
    counts, edges = np.histogram(uq.uarray([0, 0.9, 2], 0.5), 2)
    assert (counts.tolist(), edges.tolist()) == ([2, 1], [0, 1, 2])


def test_running_totals_of_widely_different_sizes():
    check(np.logaddexp.accumulate, [-900.0, -899.0, 0.0, 1.0, 800.0])
    assert_allclose(np.hypot.accumulate(uq.uarray([0, 3, 4], 0.1)).s, 0.1)


@pytest.mark.parametrize(
    "function", [np.sum, np.prod, np.cumprod, np.var, np.std, np.cov, np.corrcoef, np.median]
)
def test_complex_values(function):
    rng = np.random.default_rng(0)
    check(lambda a, b: function(a + 1j * b), *rng.uniform(0.5, 2, (2, 2, 5)))


def test_logical_methods_answer_from_nominal_values():
    x = uq.uarray([1, 0, 2], 0.1)
    assert not np.logical_and.reduce(x)
    assert np.logical_xor.accumulate(x).tolist() == [True, True, False]
    assert np.logical_or.reduceat(x, [0, 1, 2]).tolist() == [True, False, True]


def test_at_writes_through_a_view_once_for_each_index():
    x, step = uq.uarray([0, 0, 0], 0), uq.ufloat(1, 0.1)
    np.add.at(x[1:], [0, 0, 1], step)
    assert_allclose([x.n, x.s], [[0, 2, 1], [0, 0.2, 0.1]])


def test_out_receives_the_result():
    x, out = uq.uarray([[1, 2], [3, 4]], 0.1), uq.uarray([0, 0], 0)
    assert np.multiply.reduce(x, 0, None, out) is out
    assert_allclose(out.s, 0.1 * np.hypot([1, 2], [3, 4]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: np.add.at(np.zeros(3), [0, 0, 1], x), "drop the uncertainty"),
        (lambda x: np.power.at(x, [0, 0], 2), "repeated index"),
        (np.power.reduce, "power.reduce has no rule"),
        (np.arctan2.accumulate, "arctan2.accumulate has no rule"),
        (lambda x: np.quantile([1, 2], x), "q cannot be uncertain"),
        (lambda x: np.histogram([1, 2], bins=x), "bins cannot be uncertain"),
        (lambda x: np.cov([1, 2, 3], fweights=x), "fweights cannot be uncertain"),
        (np.bincount, "only its weights"),
        (lambda x: np.cumsum(x, out=np.zeros(3)), "drop the uncertainty"),
        (lambda x: np.var(x, dtype=np.float32), "cannot hold"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(TypeError, match=message):
        call(uq.uarray([0.1, 0.2, 0.3], 0.01))
