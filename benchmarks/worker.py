"""One side of one row, in a process of its own, answering one request at a time."""

import gc
import math
import multiprocessing
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from benchmarks.libraries import LIBRARIES
from benchmarks.row import BY_HAND, INPUTS, THREADED, UQTY, Results
from benchmarks.workloads import all_rows

_SHORTEST_BATCH = 0.05  # seconds; quicker work is looped, to rise above the clock's noise


class Failure(Exception):
    """A side gave no usable answer."""


class Worker:
    """The parent's end of the process."""

    def __init__(self, key: str, side: str, size: int, time_limit: float) -> None:
        context = multiprocessing.get_context("spawn")
        self._time_limit = time_limit
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, key, side, size))
        self._process.start()
        far_end.close()

    def ask(self, request: str) -> Any:
        """The answer of the ``_Side`` method of that name."""
        try:
            with suppress(BrokenPipeError):  # A side that has failed has left its reason.
                self._pipe.send(request)
            if not self._pipe.poll(self._time_limit):
                raise Failure(f"no answer in {self._time_limit:g} s")
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise Failure("its process ended") from None
        if isinstance(answer, Failure):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


class _Side:
    def __init__(self, key: str, side: str, size: int) -> None:
        self._row = all_rows()[key]
        self._side = side
        self._data = self._row.data(size)
        self._loops = 1
        if side in (UQTY, INPUTS):
            import_module(UQTY).set_threads(1)  # as every other side has

    def _prepared(self) -> Callable[[], Results]:
        gc.collect()
        if self._side == BY_HAND:
            return partial(self._row.by_hand, *self._data)
        if self._side == INPUTS and self._row.inputs:
            return partial(self._row.inputs, LIBRARIES[UQTY](), *self._data)
        library = LIBRARIES[UQTY if self._side == THREADED else self._side]
        return partial(self._row.work, library(), *self._data)

    def numbers(self) -> tuple[list[np.ndarray], float]:
        """Every value and standard deviation, and the time. This also warms up the caches."""
        run, start = self._prepared(), self._row.clock()
        results = run()
        seconds = self._row.clock() - start
        return [np.asarray(part, float).ravel() for result in results for part in result], seconds

    def seconds(self) -> float:
        """The time of one run."""
        while True:
            run = self._prepared()
            began, start = time.perf_counter(), self._row.clock()
            for _ in range(self._loops):
                run()
            seconds = (self._row.clock() - start) / self._loops
            batch = time.perf_counter() - began
            if batch > _SHORTEST_BATCH / 2:
                return seconds
            self._loops = math.ceil(self._loops * _SHORTEST_BATCH / batch)

    def peak(self) -> int:
        """The most bytes that one run holds at once, beyond the plain data."""
        run = self._prepared()
        tracemalloc.start()
        try:
            run()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


def _serve(pipe: Connection, key: str, side: str, size: int) -> None:
    try:
        state = _Side(key, side, size)
        while True:
            pipe.send(getattr(state, pipe.recv())())
    except (EOFError, KeyboardInterrupt):
        return
    except Exception as error:
        pipe.send(Failure(f"{type(error).__name__}: {error}".splitlines()[0]))
