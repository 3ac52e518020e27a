"""Short steps from wide results, such as centring a list, are right and take linear work."""

import math
import tracemalloc

import numpy as np
import pytest

import uqty as uq
from uqty import umath
from uqty.core.dependence import graph
from uqty.core.values.scalar import shared_sums

STEPS = {
    "centred": lambda x, total, mean, sd: x - mean,
    "share": lambda x, total, mean, sd: x / total,
    "score": lambda x, total, mean, sd: (x - mean) / sd,
    "square": lambda x, total, mean, sd: (x - mean) ** 2,
    "mixed": lambda x, total, mean, sd: (x - mean) * total / sd + mean * 1e-3,
}


def related(v):
    a, b = uq.correlated_values([2.0, 1.0], [[0.04, -0.01], [-0.01, 0.09]])
    return [a * x + b for x in v]


def with_common(v, std):
    offset = uq.ufloat(0.0, std)
    return [x + offset for x in v]


LISTS = {
    "independent": lambda v: v,
    "elements": lambda v: list(uq.uarray([x.n for x in v], [x.s for x in v])),
    "offset": lambda v: with_common(v, 100.0),
    "one dominant": lambda v: [uq.ufloat(1.0, 1e6), *v[1:]],
    "correlated calibration": related,
}


def measured(count):
    rng = np.random.default_rng(count)
    return [uq.ufloat(*pair) for pair in rng.uniform([1, 0.01], [2, 0.1], (count, 2)).tolist()]


def summary(v):
    total = sum(v)
    mean = total / len(v)
    return total, mean, umath.sqrt(sum((x - mean) ** 2 for x in v) / len(v))


def both_ways(kind, count):
    """Each step on the scalars of a list, one by one, and on the array of them."""
    v = LISTS[kind](measured(count))
    a, figures = uq.uarray(v), summary(v)
    whole = a.sum(), a.mean(), a.std()
    for step in STEPS.values():
        yield (step(x, *figures) for x in v), step(a, *whole)


def held_while_reading(results):
    """The uncertainties, and the bytes for each result that reading them leaves allocated."""
    tracemalloc.start()
    try:
        return [y.s for y in results], tracemalloc.get_traced_memory()[0] / len(results)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [shared_sums.WIDE - 4, shared_sums.WIDE + 1, 150])
@pytest.mark.parametrize("kind", LISTS)
def test_a_list_agrees_with_an_array(kind, count):
    for results, expected in both_ways(kind, count):
        np.testing.assert_allclose([y.s for y in results], expected.s, rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "step"), [("independent", step) for step in STEPS] + [(k, "centred") for k in LISTS]
)
def test_the_results_are_not_expanded(kind, step):
    v = LISTS[kind](measured(500))
    figures = summary(v)
    stds, size = held_while_reading([STEPS[step](x, *figures) for x in v])
    assert min(stds) > 0
    assert size < 8 * len(v) / 2


@pytest.mark.parametrize("count", [shared_sums.WIDE, 150])
@pytest.mark.parametrize("kind", LISTS)
def test_the_results_make_an_array(kind, count):
    for results, expected in both_ways(kind, count):
        found = uq.uarray([2.0, *results])
        assert found.s[0] == 0
        np.testing.assert_allclose(found.s[1:], expected.s, rtol=1e-7)
        assert np.all((found[1:] - expected).s < 1e-7 * expected.s)


def test_an_array_of_the_results_is_not_written_out():
    v = measured(1500)
    mean = sum(v) / len(v)
    results = [x - mean for x in v]
    tracemalloc.start()
    try:
        stds = uq.std_dev(results)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(v) ** 2 / 4
    variances = np.array([x.s for x in v]) ** 2
    expected = np.sqrt(variances * (1 - 2 / len(v)) + variances.sum() / len(v) ** 2)
    np.testing.assert_allclose(stds, expected, rtol=1e-12)


def test_a_mean_at_the_greatest_depth_is_expanded_once():
    v = measured(graph.MAX_DEPTH + 4 * (graph.EAGER + 1) + graph.EAGER)
    tracemalloc.start()
    try:
        mean = sum(v) / len(v)
        results = [x - mean for x in v]
        size = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert size < 1500 * len(v)
    variances = np.array([x.s for x in v]) ** 2
    expected = np.sqrt(variances * (1 - 2 / len(v)) + variances.sum() / len(v) ** 2)
    np.testing.assert_allclose([y.s for y in results], expected, rtol=1e-12)


def test_wide_results_that_cancel_leave_the_small_rest():
    v = measured(100)
    first, second = sum(v), sum(reversed(v))
    for _ in range(8):
        assert (first - second).s == 0
        assert (first - second + uq.ufloat(0.0, 1e-12)).s == pytest.approx(1e-12, 1e-12, 0)
        assert (first - v[0] - second).s == pytest.approx(v[0].s, 1e-12)


def test_a_sum_of_an_array_cancels_with_a_sum_of_its_elements():
    a = uq.uarray(np.ones(100), 0.1)
    total, whole = sum(a[k] for k in range(100)), a.sum()
    assert [(total - whole + a[k]).s for k in range(8)] == pytest.approx([0.1] * 8)


@pytest.mark.parametrize("scale", [1e-200, 1e-95, 1e-60, 1e60, 1e95, 1e200])
def test_the_range_of_floats(scale):
    v = [uq.ufloat(scale * k, scale) for k in range(100)]
    mean = sum(v) / 100
    assert [(x - mean).s / scale for x in v] == pytest.approx([math.sqrt(0.99)] * 100, 1e-12)


@pytest.mark.parametrize("std", [math.inf, math.nan])
def test_an_undefined_uncertainty_reaches_every_result(std):
    v = [*measured(100), uq.ufloat(1.0, std)]
    mean = sum(v) / len(v)
    np.testing.assert_equal([(x - mean).s for x in v], [std] * len(v))


@pytest.mark.parametrize("count", [9, 10, 11, 17, 18, 19, 40])
def test_a_long_sum_has_the_derivative_of_each_term(count):
    v = measured(count)
    places = [*range(count), count - 1, 0, *range(0, count, 3)]
    signs = [(-1) ** (k // 3) for k in range(len(places))]
    total, expected = 0, np.zeros(count)
    for place, sign in zip(places, signs, strict=True):
        before, total = total, total + v[place] if sign > 0 else total - v[place]
        expected[place] += sign
        assert (total - before).s == v[place].s
    assert [total.derivatives[x] for x in v] == expected.tolist()
