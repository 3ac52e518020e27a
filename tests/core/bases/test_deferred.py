"""Deferred results are values like any other, however long their chain is."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from support import chains
from support.chains import INPUTS, Twin, assert_covariance, assert_std
from support.programs import thresholds_of

import uqty as uq
from uqty.core.bases.deferred import Deferred
from uqty.core.dependence.basis import below
from uqty.core.values.array.operands import value_of


@pytest.fixture(autouse=True)
def _deferred():
    with thresholds_of("deferred"):
        yield


def bases_of(value):
    return below(term[0] for term in value_of(value).terms)


def deferred_pair(kind="unequal", rounds=2, size=45):
    """Inputs, and a result of their size that rests on deferred rows."""
    rng = np.random.default_rng(0)
    x = y = INPUTS[kind](rng.normal(size=size), rng)
    for _ in range(rounds):
        y = chains.with_neighbour(y, rng).linear(lambda a: np.convolve(a, [0.2, 0.6, 0.1], "same"))
    assert any(isinstance(basis, Deferred) for basis in bases_of(y.value))
    return x, y


@pytest.fixture(params=["pickle", "deepcopy", "file"])
def restore(request, tmp_path):
    def through_a_file(value):
        uq.save(tmp_path / "value.uq", value=value)
        return uq.load(tmp_path / "value.uq")["value"]

    ways = {"pickle": lambda a: pickle.loads(pickle.dumps(a)), "deepcopy": copy.deepcopy}
    return ways.get(request.param, through_a_file)


@pytest.mark.parametrize("rounds", [2, 12])
@pytest.mark.parametrize("kind", ["unequal", "small correlated groups", "calibrated"])
def test_storage_keeps_correlations(kind, rounds, restore):
    x, y = deferred_pair(kind, rounds)
    assert rounds == 2 or bases_of(y.value)[-1].depth > 16
    for select in lambda a: a, lambda a: a[20:23], lambda a: a[30], np.mean:
        part, inputs = y.linear(select), x.linear(select)
        back = Twin(restore(part.value), *part[1:])
        assert_std(back)
        assert_covariance(back, Twin(restore(inputs.value), *inputs[1:]))
        assert np.max((back.value - part.value).s) < 1e-14


def test_rows_on_a_slice_are_stored_with_their_own_inputs_alone(restore):
    """Each copy has the same rows on another part of the inputs."""
    rng = np.random.default_rng(1)
    x = INPUTS["calibrated"](rng.normal(size=300), rng)
    a, b = x.linear(lambda v: v[:40]), x.linear(lambda v: v[20:60])
    a, b = (chains.running_sum(chains.with_neighbour(v, rng), rng) for v in (a, b))
    back_a, back_b = (Twin(restore(v.value), *v[1:]) for v in (a, b))
    assert_covariance(back_a, back_b)
    assert_std(back_a.plus(b).plus(a).plus(back_b))
    assert_std(chains.smooth(back_a.times(back_b).plus(a), rng))


@pytest.mark.parametrize("kind", ["unequal", "calibrated"])
def test_a_fit_is_generalised_least_squares(kind):
    x, y = deferred_pair(kind)
    design = np.vander(np.arange(45.0), 2, increasing=True)
    weighted = np.linalg.solve(y.moves.T @ y.moves, design).T
    slope = y.linear(lambda a: np.linalg.solve(weighted @ design, weighted)[1] @ a)
    fit = uq.fit.line(design[:, 1], y.value, weights="given")
    assert fit.slope.n == pytest.approx(slope.nominal)
    assert_std(slope._replace(value=fit.slope))
    assert_covariance(slope._replace(value=fit.slope), x.linear(lambda a: a[3]))


def test_a_budget_holds_the_dense_derivatives():
    _, y = deferred_pair()
    found = sorted(abs(row.contribution) for row in uq.budget(y.value[20]).rows)
    np.testing.assert_allclose(found, np.sort(np.abs(y.moves[y.moves[:, 20] != 0, 20])))
    np.testing.assert_allclose(uq.max_error(y.value), 3 * np.abs(y.moves).sum(axis=0))


@pytest.mark.parametrize("kind", ["unequal", "small correlated groups", "calibrated"])
def test_monte_carlo_draws_them_with_their_inputs(kind):
    x, y = deferred_pair(kind)
    result = uq.monte_carlo(lambda a, b: a - b, y.value, x.value, draws=4000, seed=0)
    np.testing.assert_allclose(result.std_dev, y.plus(x.linear(np.negative)).std, rtol=0.06)


def test_a_loop_of_ten_thousand_steps():
    size, kernel = 30, np.array([0.001, 0.998, 0.001])
    band = np.array([np.convolve(row, kernel, "same") for row in np.eye(size)])
    nominal, std = np.sin(np.arange(size)), np.linspace(0.1, 0.2, size)
    y, moves = uq.uarray(nominal, std), np.diag(std)
    for _ in range(5_001):  # Each round is two steps deep.
        y = np.convolve(y + 1e-4 * np.sin(y[::-1]), kernel, "same")
        moves = (moves + 1e-4 * np.cos(nominal[::-1]) * moves[:, ::-1]) @ band
        nominal = (nominal + 1e-4 * np.sin(nominal[::-1])) @ band
    bases = bases_of(y)
    assert bases[-1].depth >= 10_000
    lowest = weakref.ref(bases[1])
    back = pickle.loads(pickle.dumps(y))
    wanted = np.hypot.reduce(moves, axis=0)
    np.testing.assert_allclose(back.s, wanted, rtol=1e-6)
    del y, back, bases
    gc.collect()
    assert lowest() is None
