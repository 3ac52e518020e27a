"""Dask arrays of uncertain values: growth with the number of chunks, and data beyond memory.

Run `python -m benchmarks.dask_arrays growth`, or `python -m benchmarks.dask_arrays frames`.
"""

import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np

import uqty as uq
import uqty.dask

WORK = {
    "sum": lambda x: x.sum(),
    "mean": lambda x: x.mean(),
    "stack": lambda x: x.reshape(-1, 1000).mean(axis=0),
    "cumsum": lambda x: x.cumsum(axis=0),
}


def seconds(work, x):
    """Processor time to build the graph, compute on one thread and read the uncertainties."""
    start = time.process_time()
    uq.std_dev(work(x).compute(scheduler="synchronous"))
    return time.process_time() - start


def growth(repeats=2):
    """Print the best time for chunks of 1000 elements, and that of plain floats in brackets."""
    counts = (30, 100, 300, 1000)
    print("| Chunks |", " | ".join(map(str, counts)), "|\n|---|" + "---|" * len(counts))
    for name, work in WORK.items():
        cells = []
        for count in counts:
            plain = da.ones(1000 * count, chunks=1000)
            ours, floats = (
                min(seconds(work, x) for _ in range(repeats))
                for x in (uqty.dask.uarray(plain, 0.1), plain)
            )
            cells.append(f"{ours:.2f} s ({floats:.2f})")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def frames(tiles=128, count=32, side=256, limit=400e6):
    """Flat-field and stack 2.1 GB of frames from disk, on two workers of 400 MB."""
    import distributed

    shape = (count, side, side)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{k}.npy") for k in range(tiles)]
        for path in paths:
            np.save(path, np.full(shape, 400.0))
        with (
            dask.config.set({"temporary-directory": folder}),
            distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                memory_limit=limit,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            ) as cluster,
            distributed.Client(cluster),
        ):
            start = time.perf_counter()
            read = dask.delayed(np.load)
            raw = da.concatenate([da.from_delayed(read(p), shape, float) for p in paths], axis=1)
            flat = uqty.dask.uarray(da.ones(raw.shape[1:], chunks=side), 0.01)
            stacked = (uqty.dask.uarray(raw, 20.0) / flat).mean(axis=0)
            std = stacked.map_blocks(uq.std_dev, meta=np.empty((0, 0))).compute()
            took = time.perf_counter() - start
    error = np.abs(std / np.sqrt(400 / count + 4.0**2) - 1).max()
    print(f"{raw.nbytes / 1e9:.1f} GB on workers of {limit / 1e6:.0f} MB: {took:.0f} s")
    print(f"largest relative error of an uncertainty: {error:.0e}")


if __name__ == "__main__":
    {"growth": growth, "frames": frames}[sys.argv[1] if sys.argv[1:] else "growth"]()
