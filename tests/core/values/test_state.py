"""Copies and pickles are the same measurement."""

import copy
import multiprocessing
import operator
import pickle

import numpy as np
import pytest
from support import stored

import uqty as uq


def _values():
    x, a = uq.ufloat(1, 0.1, "x"), uq.uarray(np.arange(24.0).reshape(4, 6), 0.1)
    group = uq.correlated_values([1, 2], [[2, 1], [1, 2]])
    return [x, 3 * x, a, a[1:, ::-2], a[1, 2], a.sum(), a * x - a.mean(0), group, group[0] * x]


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_clone_is_the_same_measurement(clone):
    for value in _values():
        twin = clone(value)
        assert type(twin) is type(value)
        assert np.all(twin == value)
        assert np.all((twin - value).s == 0)
        assert isinstance(value, uq.UArray) or (hash(twin), twin.tag) == (hash(value), value.tag)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_another_process(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    values = _values()
    with multiprocessing.get_context(method).Pool(1) as pool:
        tripled = pool.starmap_async(operator.mul, [(3, v) for v in values]).get(60)
        theirs = [pool.apply_async(uq.ufloat, (1, 1)).get(60) for _ in range(4)]
    for value, result in zip(values, tripled, strict=True):
        np.testing.assert_allclose((result - 3 * value).s, 0, atol=1e-14)
    ours = [uq.ufloat(1, 1) for _ in range(4)]
    np.testing.assert_array_equal(uq.covariance_matrix(ours + theirs), np.eye(8))


def test_a_long_chain_needs_no_recursion():
    total = sum(uq.ufloat(1, 1) for _ in range(10_000))
    twin = pickle.loads(pickle.dumps(total))
    assert twin.s == pytest.approx(100)
    assert twin == total


def test_the_version_1_pickle():
    stored.check_sample(pickle.loads((stored.DATA / "version1.pickle").read_bytes()))


@pytest.mark.parametrize("protocol", [2, 5])
def test_pickles_name_only_numpy_and_one_function_of_ours(protocol):
    sample = stored.sample()
    derivatives = sample["results"]["scalar"].derivatives
    data = pickle.dumps([sample, derivatives, list(derivatives)], protocol)
    (twin, mapping, keys), names = stored.unpickled(data)
    stored.check_sample(twin)
    assert (mapping[sample["inputs"]["a"]], keys) == (2, list(derivatives))
    assert {n for n in names if n[0].startswith(("uqty", "scipy"))} == {("uqty", "_restore")}


def test_a_newer_pickle():
    with pytest.raises(ValueError, match="needs a newer uqty"):
        uq._restore(4, "ufloat", {})
