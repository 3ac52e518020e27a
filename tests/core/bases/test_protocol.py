"""A kind of basis that gives only the two required methods is enough for every answer."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest
from support import chains
from support.chains import INPUTS, Twin, assert_covariance, assert_std
from support.programs import thresholds_of

import uqty as uq
from uqty.core.bases.deferred import Deferred
from uqty.core.dependence.derived import Derived
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import index as indices
from uqty.core.values.array.operands import value_of


class Echo(Derived):
    """Row i is row i of the source plus half of row i - 2, so there are two rows more."""

    def __init__(self, source):
        super().__init__(source, source.size + 2)

    def apply(self, columns):
        return np.pad(columns, ((0, 2), (0, 0))) + 0.5 * np.pad(columns, ((2, 0), (0, 0)))

    def apply_transposed(self, rows):
        return rows[:, :-2] + 0.5 * rows[:, 2:]


def echo(a):
    """The step that `Echo` stands for, on a plain or an uncertain vector."""
    nominal = np.convolve(uq.nominal_value(a), [1, 0, 0.5])
    if isinstance(a, np.ndarray):
        return nominal
    terms = value_of(a).terms
    is_whole = len(terms) == 1 and terms[0][0].size == a.size and np.all(terms[0][1] == 1)
    is_whole = is_whole and indices.same(terms[0][2], indices.identity(a.shape))
    source = terms[0][0] if is_whole else Deferred(terms, a.shape)
    return mechanisms.result(nominal, [(Echo(source), 1.0, indices.identity(nominal.shape))])


@pytest.fixture(autouse=True, params=["terms", "sparse", "deferred", "probed"])
def _thresholds(request):
    with thresholds_of(request.param):
        yield


@pytest.fixture(params=["unequal", "small correlated groups", "calibrated"])
def x(request):
    rng = np.random.default_rng(0)
    return INPUTS[request.param](rng.normal(size=45), rng)


def test_arithmetic(x):
    y = x.linear(echo)
    assert_std(y)
    assert_std(y.times(y.linear(lambda a: a[::-1])).curved(np.sin, np.cos))
    assert_std(y.linear(lambda a: a[2:]).times(x))
    assert (y.value[:-2] - x.value)[:2].s.max() < 1e-15
    assert_std(y.linear(lambda a: a[3] - 2 * a[5]))


def test_sums(x):
    y = x.linear(echo)
    assert_std(y.linear(np.sum))
    assert_std(y.linear(lambda a: a - a.mean()))
    assert_std(y.linear(lambda a: a[2:].reshape(9, 5).sum(axis=0)))
    assert_std(y.linear(lambda a: np.arange(47) @ a))


def test_covariances(x):
    y = x.linear(echo)
    assert_covariance(y.linear(lambda a: a[2:]), x)
    assert_covariance(y, x.linear(lambda a: np.convolve(a, [1, 2, 3])))
    assert_covariance(y, x.linear(lambda a: echo(a[::-1])))
    assert_covariance(y, x.linear(np.mean).linear(lambda a: a + np.zeros(47)))
    np.testing.assert_allclose(uq.covariance_matrix(y.value), y.moves.T @ y.moves, atol=1e-14)


def test_budgets():
    x = uq.uarray(np.arange(45.0), 0.2, tag="x")
    y = echo(echo(x))
    rows = uq.budget(y[10]).rows
    assert {row.label: row.sensitivity for row in rows} == {"x[10]": 1, "x[8]": 1, "x[6]": 0.25}
    assert sum(row.share for row in rows) == pytest.approx(1)
    np.testing.assert_allclose(uq.max_error(y)[4:-4], 2.25 * 3 * 0.2)


def test_steps_on_top(x):
    rng = np.random.default_rng(1)
    y = x.linear(echo)
    for step in dict.fromkeys(chains.STEPS):
        assert_std(step(y, rng))
    assert_std(chains.chain(y, rng, [*chains.STEPS, lambda a, _: a.linear(echo)]).linear(echo))


def saved(path, value):
    uq.save(path / "echo.uq", value=value)
    return uq.load(path / "echo.uq")["value"]


def test_storage(x, tmp_path):
    y = x.linear(echo).linear(echo)
    for restore in lambda a: pickle.loads(pickle.dumps(a)), copy.deepcopy, partial(saved, tmp_path):
        for part in y, y.linear(lambda a: a[3:6]), y.linear(lambda a: a[7]):
            back = Twin(restore(part.value), *part[1:])
            assert_std(back)
            assert_covariance(back, part)
            assert np.max((back.value - part.value).s) < 1e-14
