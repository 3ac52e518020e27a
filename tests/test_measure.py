"""Inputs made from readings, scales and data sheets."""

import contextlib
import math
import pickle
import statistics
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

import uqty as uq
from uqty import measure

OHMS = [101, 102, 107, 98, 105, 100, 101, 103, 102, 100]
NIST = ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{k}" for k in (1, 2, 3, 4))]


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, uq.uarray])
def test_resistances(form):
    r = measure.readings(form(OHMS), tag="R")
    assert isinstance(r, uq.UFloat)
    assert (r.n, r.s) == approx((101.9, 0.8226), abs=5e-5)
    assert (r.dof, r.tag) == (9, "R")


def test_the_same_list_twice():
    assert measure.readings(OHMS * 2).s == approx(0.5662, abs=5e-5)


def test_millimetre_scale():
    x = measure.resolution(827.5, 1)
    assert (x.s, uq.max_error(x)) == approx((0.2887, 0.5), abs=5e-5)


def test_periods():
    t = measure.readings(np.repeat(np.linspace(1.22, 1.28, 7), [1, 2, 4, 6, 3, 3, 1]))
    assert (t.n, t.s * math.sqrt(20)) == approx((1.2505, 0.015381), abs=5e-7)


def test_pendulum(reference):
    times = np.loadtxt(reference / "pendulum.csv", skiprows=1)
    t = measure.readings(times)
    assert (t.n, t.s * math.sqrt(times.size)) == approx((33.4566, 0.085744), rel=1e-5)


def test_cylinder():
    mass = measure.readings([13.2, 12.4, 14.0, 12.8, 14.6, 13.5])
    height, diameter = measure.resolution(100.2, 1), measure.resolution(8.5, 0.05)
    density = 4e6 * mass / (math.pi * diameter**2 * height)
    assert (density.n, density.s, density.dof) == approx((2359.66, 58.47, 5.34), abs=0.005)
    shares = [(density.error_components()[x] / density.s) ** 2 for x in (mass, height, diameter)]
    assert shares == approx([0.968, 0.014, 0.019], abs=5e-4)


def test_gum_end_gauge():
    standard = measure.normal(50_000_623, 25, dof=18)
    d = measure.normal([215, 0, 0], [5.8, 3.9, 6.7], dof=[24, 5, 8]).sum()
    alpha, d_alpha = measure.uniform(11.5e-6, 2e-6), measure.uniform(0, 1e-6, dof=50)
    theta = measure.normal(-0.1, 0.2) + measure.arcsine(0, 0.5)
    d_theta = measure.uniform(0, 0.05, dof=2)
    length = standard + d - standard * (d_alpha * theta + alpha * d_theta)
    assert (length.n, length.s, length.dof) == approx((50_000_838, 31.66, 16.75), abs=0.005)
    assert uq.expanded(length, 0.99) == approx(91.9, abs=0.05)
    parts = [length.error_components()[x] for x in (standard, d_theta, d_alpha)]
    assert parts == approx([25, 16.6, 2.9], abs=0.05)


def test_gum_impedance():
    v, i, phi = measure.joint_readings(
        {
            "V": [5.007, 4.994, 5.005, 4.990, 4.999],
            "I": np.array([19.663, 19.639, 19.640, 19.685, 19.678]) / 1000,
            "φ": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
        }
    )
    results = uq.uarray([v / i * np.cos(phi), v / i * np.sin(phi), v / i])
    assert results.n == approx([127.732, 219.847, 254.260], abs=5e-4)
    assert results.s == approx([0.071, 0.296, 0.236], abs=5e-4)
    r = uq.correlation_matrix(results)
    assert (r[0, 1], r[0, 2], r[1, 2]) == approx((-0.588, -0.485, 0.993), abs=5e-4)
    assert results.dof.tolist() == [4, 4, 4]
    assert [v.tag, i.tag, phi.tag] == ["V", "I", "φ"]


@pytest.mark.parametrize("name", NIST)
def test_nist(reference, name):
    lines = (reference / "nist" / "univariate" / f"{name}.dat").read_text().splitlines()
    certified = [float(line.split(":")[1].split()[0]) for line in lines[40:42]]
    data = np.loadtxt(lines[60:])
    # NIST certifies that neighbours in these two are correlated, by 0.94 and 0.54.
    drifts = name in ("Mavro", "Michelso")
    with pytest.warns(uq.UncertaintyWarning) if drifts else contextlib.nullcontext():
        x = measure.readings(data)
    assert [x.n, x.s * math.sqrt(data.size)] == approx(certified, rel=1e-8, abs=0)


@pytest.mark.parametrize("scale", [1e-300, 1e-200, 1e200, 1e306])
def test_readings_of_any_size(scale):
    x = measure.readings(np.array(OHMS) * scale)
    assert (x.n / scale, x.s / scale) == approx((101.9, statistics.stdev(OHMS) / math.sqrt(10)))
    a, b = measure.joint_readings([np.array(OHMS) * scale, OHMS])
    assert uq.correlation(a, b) == approx(1)
    assert x.dof == a.dof == 9


@pytest.mark.parametrize("axis", [0, 1, -1, (0, 2), (0, 1, 2), None])
def test_readings_along_axes(axis):
    data = np.random.default_rng(0).normal(size=(3, 4, 5))
    x = measure.readings(data, axis=axis)
    count = data.size // np.size(x.n)
    assert x.n == approx(data.mean(axis))
    assert x.s == approx(data.std(axis, ddof=1) / math.sqrt(count))
    assert np.all(x.dof == count - 1)


def test_the_larger_of_scatter_and_resolution_decides_for_each_series():
    data = [[0.1, 0.1, 0.1], [1.0, 2.0, 3.0], [5.0, 5.0, 5.1]]
    together = measure.readings(data, 0.5, axis=1, tag=["a", "b", "c"])
    apart = uq.uarray(
        [measure.readings(row, 0.5, tag=t) for row, t in zip(data, "abc", strict=True)]
    )
    for x in (together, apart):
        assert x.n[0] == 0.1
        assert x.s == approx([0.5 / math.sqrt(12), 1 / math.sqrt(3), 0.5 / math.sqrt(12)])
        assert x.dof.tolist() == [math.inf, 2, math.inf]
        assert uq.max_error(x) == approx([0.25, math.sqrt(3), 0.25])
        assert [element.tag for element in x] == ["a", "b", "c"]
        assert len(x.sum().derivatives) == 3


@pytest.mark.parametrize("one", [4.2, [4.2]])
def test_one_reading_with_a_resolution(one):
    x = measure.readings(one, resolution=0.1)
    assert (x.n, x.s, x.dof) == approx((4.2, 0.1 / math.sqrt(12), math.inf))


def test_joint_readings_have_the_covariance_of_the_means():
    data = np.random.default_rng(1).normal(size=(5, 3))  # more quantities than readings
    x = measure.joint_readings(data, tag="run")
    assert uq.covariance_matrix(x) == approx(np.cov(data) / 3)
    assert (x.sum().dof, x[3].tag) == (2, "run")


def test_a_joint_group_counts_once_when_uncorrelated_or_singular():
    a, b = measure.joint_readings([[1, -1, 1, -1], [1, 1, -1, -1]])
    assert (uq.covariance(a, b), (a + b).dof) == (0, 3)
    a, b = measure.joint_readings([[1, 2, 4], [2, 4, 8]])
    assert ((a + b).dof, (2 * a - b).s, (2 * a - b).dof) == (2, 0, math.inf)


def test_joint_readings_of_a_data_frame():
    pandas = pytest.importorskip("pandas")
    u, i = measure.joint_readings(pandas.DataFrame({"U": [1, 2, 6], "I": [2, 3, 1]}))
    assert (u.n, u.tag, i.n, i.tag) == (3, "U", 2, "I")


@pytest.mark.parametrize(
    ("make", "std", "bound"),
    [
        (measure.resolution, 0.6 / math.sqrt(12), 0.3),
        (measure.uniform, 0.6 / math.sqrt(3), 0.6),
        (measure.triangular, 0.6 / math.sqrt(6), 0.6),
        (measure.arcsine, 0.6 / math.sqrt(2), 0.6),
        (measure.normal, 0.6, 1.8),
        (measure.relative, 1.2, 3.6),
    ],
)
def test_distribution_and_dof_survive_operations_and_pickles(make, std, bound):
    dof = np.arange(1.5, 101)
    x, one = make(np.full(100, -2.0), 0.6, tag="t", dof=dof), make(-2, 0.6, tag="t", dof=7.5)
    cases = [
        (one, 7.5),
        (x, dof),
        (x[3], dof[3]),
        (x[40:50:3], dof[40:50:3]),
        (x[[7, 2]] + 1, dof[[7, 2]]),
        (-x.reshape(10, 10).T, dof.reshape(10, 10).T),
        (np.concatenate([x[:2], [one]]), [1.5, 2.5, 7.5]),
        (np.diff(np.cumsum(x))[:3], dof[1:4]),
        (make(-2, [0.6, 0.6], dof=4), [4, 4]),
    ]
    for value, expected in cases:
        for y in (value, pickle.loads(pickle.dumps(value))):
            assert y.s == approx(std)
            assert y.dof == approx(expected)
            assert uq.max_error(y) == approx(bound)
    assert one.tag == x[5].tag == "t"


def test_slices_of_a_joint_group_pickled_apart_still_count_once():
    x = measure.joint_readings(np.random.default_rng(2).normal(size=(40, 6)))
    a, b = (pickle.loads(pickle.dumps(part)) for part in (x[:2], x[30:32]))
    assert (a + b).dof.tolist() == [5, 5]


def test_coverage_factor_and_counts():
    assert measure.normal(1, 0.6, k=2).s == 0.3
    assert measure.counts([0, 9, 400]).s.tolist() == [0, 3, 20]
    assert (measure.counts(16, tag="N").s, measure.counts(0).s) == (4, 0)


def test_a_missing_value_stays_missing():
    x = measure.uniform([1, np.nan], [0.3, np.nan])
    assert np.isnan(x.s).tolist() == [False, True]


def test_later_changes_to_the_arguments_do_not_reach_the_result():
    values, dof = np.ones(2), np.full(2, 3.0)
    x = measure.normal(values, values, dof=dof)
    values[:] = dof[:] = 9
    assert (x.n[0], x.s[0], x.dof[0]) == (1, 1, 3)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: measure.readings([]), "no readings"),
        (lambda: measure.readings([1.0]), "one reading.*resolution="),
        (lambda: measure.readings([0.1] * 3), "3 readings are identical.*resolution="),
        (lambda: measure.readings([0.1] * 3, 0), "identical"),
        (lambda: measure.readings([[1, 2], [3, 3]], axis=1), r"at \[1\] are identical"),
        (lambda: measure.readings([1, 2, np.nan]), r"at \[2\] is NaN"),
        (lambda: measure.readings([[1, 2], [np.inf, 3]]), r"at \[1, 0\] must be finite"),
        (lambda: measure.readings([1, 2], -1), "resolution cannot be negative"),
        (lambda: measure.readings([1, 2], np.nan), "resolution must be finite"),
        (lambda: measure.readings([1, 2], [1, 1]), "shape of the resolution"),
        (lambda: measure.readings([1, 2], axis=1), "out of bounds"),
        (lambda: measure.joint_readings([[1, 2, 3], [1, 2]]), r"equal length, not \[3, 2\]"),
        (lambda: measure.joint_readings([[1], [2]]), "at least two"),
        (lambda: measure.joint_readings([1, 2]), "sequence of readings for each"),
        (lambda: measure.joint_readings([]), "sequence of readings for each"),
        (lambda: measure.joint_readings([[1, 2], [3, 3]]), "column 1 are identical.*resolution"),
        (lambda: measure.joint_readings([[1, 2], [np.nan, 3]]), r"column 1 at \[0\] is NaN"),
        (lambda: measure.joint_readings([[1, 2], [1, 3]], ["a"]), "1 tags for 2"),
        (lambda: measure.resolution(1, -0.1), "step cannot be negative: -0.1"),
        (lambda: measure.uniform([1, 2], [1, -1]), r"half-width at \[1\] cannot be negative"),
        (lambda: measure.triangular(1, np.inf), "must be finite"),
        (lambda: measure.arcsine([1, 2], [1, 2, 3]), "does not fit"),
        (lambda: measure.relative(-1, -0.1), "fraction cannot be negative"),
        (lambda: measure.normal(1, 1, k=0), "k must be positive"),
        (lambda: measure.normal(1, 1, dof=0), "degrees of freedom must be positive"),
        (lambda: measure.normal([1, 2], 1, dof=[1, np.nan]), r"freedom at \[1\] must be"),
        (lambda: measure.counts([3, -1]), r"count at \[1\] cannot be negative"),
        (lambda: measure.counts(2.5), "whole number: 2.5. For a rate"),
    ],
)
def test_bad_input_gets_its_reason(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: measure.readings(x),
        lambda x: measure.readings(list(x)),
        lambda x: measure.readings([1, 2], x[0]),
        lambda x: measure.joint_readings([[1, 2], x]),
        lambda x: measure.uniform(x, 1),
        lambda x: measure.uniform(1, x[0]),
        lambda x: measure.counts(x),
    ],
)
def test_an_uncertain_argument_is_never_dropped(call):
    with pytest.raises(TypeError, match=r"uncertainties of their own|plain numbers"):
        call(uq.uarray([1, 2], 0.1))


def test_it_loads_on_first_use_and_needs_no_scipy():
    code = (
        "import sys, uqty as uq; assert 'uqty.measure' not in sys.modules;"
        "assert uq.measure.readings([1, 2]).dof == 1; assert 'scipy' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def autoregression(rho, shape, seed=0):
    kicks = np.random.default_rng(seed).normal(size=shape)
    kicks[..., 1:] *= math.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks)


@pytest.mark.parametrize(
    ("rho", "count"), [(-0.5, 10_000), (0, 10_000), (0.9, 10_000), (0.99, 300_001)]
)
def test_a_series_has_the_variance_of_its_autoregression(rho, count):
    values = autoregression(rho, count)
    mean = measure.readings(values, series=True, tag="T")
    assert mean.s == approx(math.sqrt((1 + rho) / (1 - rho) / count), rel=0.15)
    assert (mean.n, mean.tag) == (approx(values.mean()), "T")
    assert 50 < mean.dof < count


@pytest.mark.parametrize(("rho", "count"), [(-0.5, 50), (0, 15), (0, 300), (0.5, 500), (0.9, 3000)])
def test_the_intervals_of_series_cover(rho, count):
    means = measure.readings(autoregression(rho, (1000, count)), axis=1, series=True)
    assert 0.92 <= np.mean(np.abs(means.n) <= uq.expanded(means)) <= 0.98


def test_each_series_has_its_own_resolution_and_freedom():
    values = np.column_stack([np.full(500, 2.0), autoregression(0.7, 500)])
    means = measure.readings(values, resolution=0.01, axis=0, series=True)
    alone = measure.readings(values[:, 1], series=True)
    assert means.s == approx([0.01 / math.sqrt(12), alone.s])
    assert means.dof == approx([math.inf, alone.dof])
    assert measure.readings([2.0], 0.01, series=True).s == approx(0.01 / math.sqrt(12))


@pytest.mark.parametrize(
    "values",
    [autoregression(0.999, 200), autoregression(0, 1000) + np.linspace(0, 3, 1000), [1.0, 2.0]],
)
def test_a_short_or_drifting_series_warns(values):
    with pytest.warns(uq.UncertaintyWarning, match="drifts, or is too short"):
        measure.readings(values, series=True)


@pytest.mark.parametrize(
    "values",
    [
        autoregression(0.9, 10_000),
        autoregression(0.9, 1000).round(),
        autoregression(0, 100_000) + 0.05 * autoregression(0.9999, 100_000, seed=1),
        np.repeat(autoregression(0, 100), 5),
    ],
    ids=["slow noise", "digitised", "faint wander", "read faster than updated"],
)
def test_autocorrelation_warns_at_the_users_line(values):
    with pytest.warns(uq.UncertaintyWarning, match="series=True") as caught:
        mean = measure.readings(values)
    assert [warning.filename for warning in caught] == [__file__]
    assert mean.s == approx(values.std(ddof=1) / math.sqrt(values.size))


def test_the_warning_names_the_correlated_series():
    values = [autoregression(0, 500), autoregression(0.9, 500, seed=1)]
    with pytest.warns(uq.UncertaintyWarning, match=r"at \[1\]"):
        measure.readings(values, axis=1)
    with pytest.warns(uq.UncertaintyWarning, match="column 1"):
        measure.joint_readings(values)


@pytest.mark.parametrize(
    "values",
    [
        np.sort(autoregression(0, 500)),
        np.sort(autoregression(0, 500))[::-1],
        np.repeat([3, 1, 2, 5, 4], [40, 10, 25, 8, 20]),
        autoregression(0.05, 100_000),
        autoregression(-0.8, 1000),
    ],
    ids=["rising", "falling", "frequency table", "slight", "negative"],
)
def test_harmless_order_gives_no_warning(values):
    assert measure.readings(values).dof == values.size - 1
    other = values + autoregression(0, values.size, seed=1) / 10
    assert measure.joint_readings([other, values])[0].dof == approx(values.size - 1)


def test_autocorrelation_below_the_resolution_gives_no_warning():
    assert measure.readings(autoregression(0.9, 10_000), resolution=1).dof == math.inf


@pytest.mark.filterwarnings("always::uqty.UncertaintyWarning")
@pytest.mark.parametrize("shape", [12, 200, (50, 30)])
def test_independent_readings_seldom_warn(shape, recwarn):
    random = np.random.default_rng(0)
    for _ in range(300):
        rare = random.poisson(0.03, shape)
        for values in (random.normal(size=shape), random.standard_cauchy(shape), rare):
            measure.readings(values, resolution=1e-6, axis=-1)
    assert len(recwarn) <= 1
