"""Short steps from wide results, such as centring a list, are right and take linear work."""

import io
import math
import pickle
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


def peak_of(function, *arguments):
    """The result, and the most bytes that the call held. scipy's import is not counted."""
    import scipy.sparse  # noqa: F401

    tracemalloc.start()
    try:
        return function(*arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def written(results):
    out = uq.uarray(np.zeros(len(results)), 0)
    for i, y in enumerate(results):
        out[i] = y
    assert out.s.min() > 0
    return out


def saved(results):
    file = io.BytesIO()
    uq.save(file, results=results)
    file.seek(0)
    return uq.load(file)["results"]


def printed(results):
    assert repr(results)
    return results


STORES = {
    "written": written,
    "array": uq.uarray,
    "pickled": lambda results: pickle.loads(pickle.dumps(results)),
    "saved": saved,
    "printed": printed,
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(
    ("step", "own"),
    [(lambda x, mean: x - mean, 1), (lambda x, mean: -mean + 1.0, 0), (lambda x, mean: mean, 0)],
    ids=["centred", "shifted", "repeated"],
)
def test_storing_the_results_takes_linear_memory(step, own, store):
    peaks = []
    for count in (600, 1800):
        v = measured(count)
        mean = sum(v) / count
        stored, peak = peak_of(STORES[store], [step(x, mean) for x in v])
        peaks.append(peak)
    assert peaks[1] < 4.5 * peaks[0]
    variances = np.array([x.s for x in v]) ** 2
    expected = np.sqrt(own * variances * (1 - 2 / count) + variances.sum() / count**2)
    np.testing.assert_allclose(uq.std_dev(stored), expected, rtol=1e-12)
    np.testing.assert_allclose([y.s for y in stored[::9]], expected[::9], rtol=1e-12)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("kind", LISTS)
def test_stored_results_keep_their_correlations(kind, store):
    for results, expected in both_ways(kind, 150):
        results = list(results)
        stored = STORES[store](results)
        np.testing.assert_allclose([y.s for y in stored[::7]], expected.s[::7], rtol=1e-7)
        assert np.all((uq.uarray(stored) - expected).s < 1e-7 * expected.s)
        if store in ("pickled", "saved"):
            assert stored == results
            assert list(map(hash, stored[::7])) == list(map(hash, results[::7]))


def test_a_result_on_a_shared_row_names_its_inputs():
    v = measured(100)
    mean = sum(v) / 100
    last = saved([x - mean for x in v])[-1]
    assert [last.derivatives[x] for x in v] == pytest.approx([-0.01] * 99 + [0.99], 1e-13)


@pytest.mark.parametrize("kind", ["independent", "elements"])
@pytest.mark.parametrize("rate", [1e-4, 0.5, 1.0])
@pytest.mark.parametrize("order", [1, -1])
def test_a_recurrence_written_to_an_array_is_not_written_out(kind, rate, order):
    count = 2500
    v = LISTS[kind](measured(count))
    out = uq.uarray(np.zeros(count), 0)
    view, nominal, variances = out[::order], [0.0], [0.0]
    for i in range(1, count):
        view[i] = rate * view[i - 1] + 0.5 * v[i]
        nominal.append(rate * nominal[-1] + 0.5 * v[i].n)
        variances.append(rate**2 * variances[-1] + (0.5 * v[i].s) ** 2)
    found, peak = peak_of(lambda: (out.n[::order], out[7]))
    assert found[0].tolist() == nominal
    assert peak < 8 * count
    stds, peak = peak_of(lambda: out.s[::order])
    np.testing.assert_allclose(stds, np.sqrt(variances), rtol=1e-12)
    assert peak < 200 * shared_sums.WIDE * count
    steps = view[1:] - rate * view[:-1]
    np.testing.assert_allclose(steps.s, [0.5 * x.s for x in v[1:]], rtol=1e-9)


def test_scalars_that_are_too_large_for_an_array_are_refused_and_can_still_be_read():
    results = np.cumsum(measured(200)).tolist()
    stds = [y.s for y in results]
    out = uq.uarray(np.zeros(200), 0)
    for i, y in enumerate(results):
        out[i] = y
    old = uq.set_memory_limit(100_000)
    try:
        for read in (lambda: out.s, lambda: uq.uarray(results)):
            with pytest.raises(MemoryError, match="set_memory_limit"):
                read()
        assert (out.n[-1], out[-1].s) == (results[-1].n, stds[-1])
    finally:
        uq.set_memory_limit(old)
    np.testing.assert_allclose(out.s, stds, rtol=1e-12)


def test_a_loop_that_reads_only_values_between_writes_piles_nothing_up():
    a, b = uq.uarray(np.ones(30), 0.5), uq.uarray(np.ones(30), 0.25)
    for i in range(1100):
        a[i % 30] = b[i % 30]
        assert a.n[0] == 1
    assert a.s.tolist() == [0.25] * 30
