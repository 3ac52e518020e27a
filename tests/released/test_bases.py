"""Stored values on every kind of basis obey J C Jᵀ, worked out on plain numbers."""

import functools
import io
import math
import pickle

import numpy as np
import pytest
import scipy.constants
from numpy.testing import assert_allclose
from pytest import approx
from released import bases
from released.releases import opened, since
from scipy import linalg

import uqty as uq

DECLARED = bases.declared()
NOMINAL = {name: values for name, (values, _) in DECLARED.items()}
COVARIANCE = linalg.block_diag(*(matrix for _, matrix in DECLARED.values()))
#: Further linear steps, for which a loaded basis must know more than its rows.
STEPS = {
    "sum": np.sum,
    "difference": lambda x: np.diff(np.ravel(x), prepend=0),
    "running": np.cumsum,
    "transform": lambda x: np.fft.ifftn(np.atleast_1d(x)),
    "filter": lambda x: np.convolve(np.ravel(x), [1.0, -0.5, 0.25]),
}


@pytest.fixture(
    params=[
        (release, name) for release in since("8d0d896") for name in ("bases.uq", "bases.pickle")
    ],
    ids="-".join,
)
def held(request):
    return opened(*request.param)


def parts(*values):
    """The real and the imaginary parts of the values, end to end."""
    joined = np.concatenate([np.ravel(value) for value in values])
    return np.concatenate([joined.real, joined.imag]) if joined.dtype == complex else joined


def everything(inputs):
    return {f"input {name}": value for name, value in inputs.items()} | bases.results(inputs)


@functools.cache
def responses():
    """For each value, what it is for each input alone, along a new first axis."""
    ends = np.cumsum([values.size for values in NOMINAL.values()])[:-1]
    found = []
    for unit in np.eye(len(COVARIANCE)):
        pieces = zip(NOMINAL.items(), np.split(unit, ends), strict=True)
        found.append(everything({name: p.reshape(like.shape)[()] for (name, like), p in pieces}))
    return {name: np.array([each[name] for each in found]) for name in found[0]}


def jacobian(response):
    rows = response.reshape(len(response), -1).T
    return np.concatenate([rows.real, rows.imag]) if rows.dtype == complex else rows


def variances(slopes):
    return ((slopes @ COVARIANCE) * slopes).sum(axis=1)


def values_of(held):
    return {f"input {name}": value for name, value in held["inputs"].items()} | held["results"]


def check(held):
    values, nominal = values_of(held), everything(NOMINAL)
    assert list(values) == list(nominal)
    for name, value in values.items():
        assert np.shape(value) == np.shape(nominal[name]), name
        assert_allclose(value.n, nominal[name], atol=1e-9, err_msg=name)
        expected = variances(jacobian(responses()[name]))
        assert_allclose(parts(value).s ** 2, expected, atol=1e-9, err_msg=name)
    # Every input is there, with the ends and a few more numbers of each result.
    chosen, slopes = [], []
    for name, value in values.items():
        rows = jacobian(responses()[name])
        places = np.linspace(0, len(rows) - 1, 5).astype(int)
        picked = slice(None) if name.startswith("input") else places
        chosen.append(parts(value)[picked])
        slopes.append(rows[picked])
    slopes = np.concatenate(slopes)
    found = uq.covariance_matrix(np.concatenate(chosen))
    assert_allclose(found, slopes @ COVARIANCE @ slopes.T, atol=1e-9)


def test_values_and_covariances(held):
    check(held)


def test_results_cancel_against_the_same_calculation_on_the_loaded_inputs(held):
    for name, anew in bases.results(held["inputs"]).items():
        assert_allclose(parts(held["results"][name] - anew).s, 0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("step", STEPS)
def test_calculating_on(held, step):
    for name, value in held["results"].items():
        response = responses()[name]
        is_used = response.reshape(len(response), -1).any(axis=1)
        moved = np.array([STEPS[step](each) for each in response[is_used]])
        slopes = jacobian(moved)
        expected = ((slopes @ COVARIANCE[is_used][:, is_used]) * slopes).sum(axis=1)
        found = parts(STEPS[step](value)).s ** 2
        assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=name)


def test_storing_again(held):
    file = io.BytesIO()
    uq.save(file, **held)
    file.seek(0)
    check(uq.load(file) | {"inputs": held["inputs"]})
    check(pickle.loads(pickle.dumps(held)) | {"inputs": held["inputs"]})


@pytest.mark.parametrize("release", since("8d0d896"))
def test_the_file_and_the_pickle_hold_the_same_measurements(release):
    check(opened(release, "bases.uq") | {"inputs": opened(release, "bases.pickle")["inputs"]})


def test_loaded_arrays_can_be_written_to(held):
    signal, a = held["inputs"]["signal"], held["inputs"]["a"]
    signal[0] = 3 * a
    signal += a
    assert signal[:2].n == approx([8, 2 + bases.SIGNAL[1]])
    assert signal[:2].s == approx([0.4, math.hypot(0.1, bases.SIGNAL_STD[1])])


def test_tags_and_printing(held):
    v = held["inputs"]
    tagged = [v["count"], v["short"][2], v["pair"][1], v["stack"][7, 0], v["alike"][2, 1]]
    assert [x.tag for x in tagged] == [("detector", 1), "short", "q", "re", "alike"]
    assert [x.tag for x in v["some"]] == [70, 3, 41]
    assert [row.label for row in uq.budget(v["patch"][1, 0]).rows] == ["patch[4, 6]"]
    assert str(v["short"]) == "[1.00 ± 0.10, 2.00 ± 0.20, 3.00 ± 0.30]"


def test_degrees_of_freedom(held):
    v = held["inputs"]
    assert v["stack"].sum(axis=1).dof == approx(bases.STACK_DOF)
    assert v["some_pairs"].dof == approx(bases.STACK_DOF[[2, 9]])
    assert (v["pair"].sum().dof, v["joint"].sum().dof) == approx((6, 3))
    assert v["coarse"].dof == approx([math.inf, 3])
    for total, shares, dof in [
        (v["stack"].sum(), bases.STACK.sum(axis=(1, 2)), bases.STACK_DOF),
        (v["relative"].sum(), np.array([0.64, 0.04]), [4, 8]),
        (v["means"].sum(), bases.READINGS.var(axis=1), 3),
    ]:
        assert total.dof == approx(shares.sum() ** 2 / (shares**2 / dof).sum())


def test_readings_share_their_line_s_estimate_of_scatter(held):
    params, one, several = held["scatter"].values()
    at = (np.array([6.0, 6.0, 8.0]) - 1) / 2
    std = np.sqrt(0.1 / 3 * (1 / 3 + 1 / 5 + (at - 2) ** 2 / 10)) / 2
    found = parts(one, several)
    assert_allclose([found.n, found.s], [at, std])
    assert (found.sum() + params[1]).dof == approx(3)


def test_distributions(held):
    # The share of the half-width within which half of each distribution lies.
    for name, half in {"uniform": 0.5, "triangular": 1 - 0.5**0.5, "arcsine": 0.5**0.5}.items():
        draws = uq.monte_carlo(lambda x: x, held["shapes"][name], draws=10_000, seed=1).samples
        assert np.median(abs(draws - 1)) == approx(0.6 * half, rel=0.04)
    for value, words in [
        (held["inputs"]["count"], "counts of few events"),
        (held["inputs"]["counts"], "counts of few events"),
        (held["approximate"], "or of a simulation"),
    ]:
        assert words in str(uq.monte_carlo(lambda x: x, value, draws=200, seed=1))


def test_derivatives_beyond_the_range_of_floats(held):
    tiny, huge, magnified, shrunk = held["extreme"].values()
    k = np.arange(1.0, 4.0)
    assert_allclose([magnified.n, magnified.s], [1e200 / k, 1e198 / k**2])
    assert_allclose([shrunk.n, shrunk.s], [1e-290 * k, [1e-292] * 3])
    assert_allclose((magnified * 1e-200 + tiny * 1e200).s, 0.01 * (1 - 1 / k**2), atol=1e-9)
    assert_allclose((shrunk * 1e290 + huge * 1e-30).s, 0.02)


def test_values_that_are_not_finite_exact_or_empty(held):
    assert_allclose(held["odd"].n, [math.nan, math.inf, 1, 2, 3])
    assert_allclose(held["odd"].s, [1, 1, 0, math.inf, math.nan])
    assert held["empty"].s.shape == (0, 3)
    assert (held["exact"].n, held["exact"].s) == (3, 0)


def test_constants_are_the_same_inputs_as_today_s(held):
    if held["constants"]["m_e"].n != approx(scipy.constants.m_e, rel=1e-10, abs=0):
        pytest.skip("this scipy has another edition of CODATA's table")
    for name, value in held["constants"].items():
        assert (value - getattr(uq.constants, name)).s <= 1e-6 * value.s
