"""A `UArray` as the chunk of a Dask array, in one process and on a cluster."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support.agreement import assert_same

import uqty as uq

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

GAIN = uq.ufloat(2.0, 0.1)
READINGS = uq.uarray(np.arange(1.0, 25.0).reshape(4, 6) ** 0.5, 0.1)
X = GAIN * READINGS

#: Each runs on a Dask array and on the `UArray` itself.
CASES = {
    "element-wise": lambda x: np.sin(x) * x + 1,
    "scalars": lambda x: GAIN * x - x / GAIN + np.hypot(x, GAIN),
    "an array that stayed": lambda x: READINGS * x - x / READINGS,
    "slices": lambda x: x[1:, ::-2].T,
    "one element": lambda x: x[1, 2] * x,
    "gather": lambda x: x[[3, 0]],
    "mask": lambda x: x[0][x[0] > 3],
    "where": lambda x: np.where(x > 6, x, GAIN),
    "concatenate": lambda x: np.concatenate([x, 2 * x]).reshape(-1),
    "sum": lambda x: x.sum(),
    "mean": lambda x: x.mean(),
    "centred": lambda x: x - x.mean(),
    "normalised": lambda x: x / x.sum(),
    "axis sum": lambda x: x.sum(axis=0),
    "keepdims": lambda x: x - x.mean(axis=1, keepdims=True),
    "dtype": lambda x: x.sum(axis=1, dtype=float),
    "std": lambda x: x.std(),
    "var": lambda x: x.var(axis=0, ddof=1),
    "nanmean": lambda x: np.nanmean(np.where(x > 3, x, np.nan), axis=0),
    "prod": lambda x: x.prod(axis=0),
    "max": lambda x: x.max(axis=1),
    "argmax": lambda x: x.argmax(axis=1),
    "cumsum": lambda x: x.cumsum(axis=1),
    "matmul": lambda x: x @ x.T,
    "dot": lambda x: np.dot(x[0], x[1]),
    "einsum": lambda x: np.einsum("ij,ij->", x, x),
    "complex": lambda x: abs((x + 1j * x**2).sum()),
}


def chunked(x=X):
    return da.from_array(x, chunks=(2, 4))


@pytest.mark.parametrize("name", CASES)
def test_against_the_whole_array(name):
    lazy = CASES[name](chunked())
    assert isinstance(lazy, da.Array)
    assert_same(lazy.compute(), CASES[name](X))


def test_plain_and_uncertain_chunks_mix():
    plain = chunked(X.n)
    assert_same((plain * GAIN).mean(axis=0).compute(), X.n.mean(0) * GAIN)
    assert_same(da.concatenate([plain, chunked()]).sum(axis=0).compute(), (X.n + X).sum(0))


def test_assignment():
    lazy, expected = chunked(), X.copy()
    lazy[1, 2:] = expected[1, 2:] = uq.uarray([GAIN])
    assert_same(lazy.compute(), expected)
    assert_same(chunked().compute(), GAIN * READINGS)


def test_a_narrow_type_is_refused():
    with pytest.raises(TypeError, match="drop the uncertainty"):
        chunked().astype("f4").compute()


def test_tokens_tell_equal_numbers_apart():
    tokenize = dask.base.tokenize
    a, b = uq.uarray(np.ones(4), 0.1), uq.uarray(np.ones(4), 0.1)
    values = [a, b, a[::-1], 2 - a, a[:2], a[2:], a.reshape(2, 2), a[[0, 2, 1, 3]], a + 0j]
    values += [a[0], a[1], a[0, ...], a[0] + 0j, uq.ufloat(1.0, 0.1), uq.ufloat(1.0, 0.1)]
    assert len(set(map(tokenize, values))) == len(values)
    before = tokenize(a)
    assert before == tokenize(a.copy())
    np.testing.assert_allclose((da.from_array(a) - da.from_array(b)).compute().s, 0.02**0.5)
    a[0] = b[0]
    assert tokenize(a) != before


def test_a_chunk_weighs_only_its_own_part():
    from dask.sizeof import sizeof

    x = GAIN * uq.uarray(np.arange(10_000.0), 0.1)
    assert x.nbytes < sizeof(x) < 10 * x.nbytes
    assert sizeof(x[:100]) < sizeof(x) / 50
    assert len(pickle.dumps(x[:100])) < len(pickle.dumps(x)) / 20


FIRST_MEETINGS = """
import sys
import numpy as np
import uqty as uq
from uqty.core.values import foreign

assert not {"dask", "pint", "xarray"} & set(sys.modules)
import dask.array as da
from dask.array.chunk_types import _HANDLED_CHUNK_TYPES as known

a, p = uq.ufloat(2.0, 0.1), da.ones(2, chunks=1)
pending, plain = dict(foreign.INTRODUCTIONS), list(known)
for case in ("p*a", "a*p", "p**a", "p<a", "p==a", "p*(a*np.ones(2))", "np.where(p>0, a, p)"):
    foreign.INTRODUCTIONS.update(pending)
    known[:] = plain
    print(uq.std_dev(eval(case).compute())[0])
"""


def test_any_operation_can_be_the_first_and_import_stays_light():
    run = subprocess.run(
        [sys.executable, "-c", FIRST_MEETINGS], capture_output=True, text=True, timeout=60
    )
    assert run.stdout.split() == ["0.1", "0.1", "0.0", "0.0", "0.0", "0.1", "0.1"], run.stderr


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    folder = str(tmp_path_factory.mktemp("cluster"))
    with (
        dask.config.set({"temporary-directory": folder}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_agrees_with_one_process(client):
    futures = client.compute([case(chunked()) for case in CASES.values()])
    results = dict(zip(CASES, client.gather(futures), strict=True))
    for name, case in CASES.items():
        assert_same(results[name], case(X))
    assert uq.covariance(results["mean"], GAIN) == pytest.approx(READINGS.n.mean() * 0.1**2)
    assert uq.covariance(results["sum"], READINGS[3, 5]) == pytest.approx(2.0 * 0.1**2)
    np.testing.assert_allclose(uq.covariance(results["normalised"], GAIN), 0, atol=1e-15)


def test_inputs_made_on_different_workers_are_independent(client):
    assert len({os.getpid(), *client.run(os.getpid).values()}) == 3
    arrays = client.run(uq.uarray, [1.0, 1.0], 0.5).values()
    scalars = client.run(uq.ufloat, 1.0, 0.5).values()
    found = uq.covariance_matrix(np.hstack([*arrays, *scalars]))
    np.testing.assert_array_equal(found, 0.25 * np.eye(6))
