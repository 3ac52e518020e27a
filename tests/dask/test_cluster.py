"""Lazy inputs on a cluster of processes on loopback, whose workers have little memory."""

import time
import warnings

import numpy as np
import pytest
from support.agreement import assert_same

import uqty as uq
from uqty.dask import uarray

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

LIMIT = 300e6


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("cluster"))}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_frames_beyond_memory_are_flat_fielded_and_stacked(client, tmp_path):
    shape, levels = (32, 64, 256), 100.0 + np.arange(224)
    tiles = []
    for level in levels:
        np.save(path := tmp_path / f"{level}.npy", np.full(shape, level))
        tiles.append(da.from_delayed(dask.delayed(np.load)(path), shape, float))
    raw = da.concatenate(tiles, axis=1)
    assert raw.nbytes > 3 * LIMIT
    flat = uarray(da.full(raw.shape[1:], 2.0, chunks=shape[1:]), 0.02)
    stacked = (uarray(raw, np.sqrt(raw)) / flat).mean(axis=0)
    std = stacked.map_blocks(uq.std_dev, meta=np.empty((0, 0))).compute()
    for path in tmp_path.glob("*.npy"):
        path.unlink()
    expected = np.sqrt(levels / 32 + (0.01 * levels) ** 2) / 2
    np.testing.assert_allclose(std.reshape(levels.size, -1) / expected[:, None], 1)


def test_rechunking_from_rows_to_columns(client):
    x = uarray(da.ones((6, 6), chunks=(1, 6)), 0.1) * uq.ufloat(1.0, 0.1)
    assert_same(x.rechunk((6, 1), method="p2p").compute(), x.compute(scheduler="synchronous"))


def test_a_running_sum(client):
    x = uarray(da.ones(6000, chunks=100), 0.1)
    walk = x.cumsum(0).compute()
    np.testing.assert_allclose(walk.s, 0.1 * np.sqrt(np.arange(1, 6001)))
    assert (walk[-1] - x.sum().compute()).s < 1e-12


def test_a_task_that_is_retried(client, tmp_path):
    def fails_once(chunk, block_id=None):
        if not (mark := tmp_path / str(block_id[0])).exists():
            mark.touch()
            raise OSError("try again")
        return chunk

    x = uarray(da.ones(4, chunks=2), 0.1)
    again = client.compute(x.map_blocks(fails_once, meta=uq.uarray([])), retries=3).result()
    assert_same(again, x.compute(scheduler="synchronous"))


def test_only_an_array_task_warns_the_client(client):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert client.submit(uq.uarray, [1.0], 0.5).result().s == 0.5
        assert not seen
        da.ones(1).map_blocks(uq.uarray, 0.01, meta=uq.uarray([])).compute()
        deadline = time.monotonic() + 5
        while not seen and time.monotonic() < deadline:
            time.sleep(0.02)
    assert [warning.category for warning in seen] == [uq.UncertaintyWarning]


def test_a_lost_worker(client):
    x = uarray(da.ones(80, chunks=10), 0.1).persist()
    before = x.compute()
    holder = next(iter(client.who_has(distributed.futures_of(x)).values()))[0]
    client.restart_workers([holder])
    assert holder not in client.nthreads()
    assert_same(x.compute(), before)
