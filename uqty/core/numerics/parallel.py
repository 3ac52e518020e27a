"""Element-wise work on large arrays, in blocks that stay in the cache, on several cores."""

from __future__ import annotations

import contextvars
import math
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from uqty.core.numerics.aliases import Array, Factor, Shape

_Result = TypeVar("_Result")
#: Gives the part of a factor that belongs to one block.
Cut = Callable[[Factor], Factor]

#: Elements in one block. A few arrays of this size fit in a second-level cache.
BLOCK = 30_000
#: Arrays with more elements than this are worth planning for, and sharing among threads.
LARGE = 200_000
#: Threads take blocks this many times larger, since each numpy call hands the lock over.
_THREADED = 4
#: Floats in 2 MiB.
_HUGE_PAGE = 1 << 18


def _default_threads() -> int:
    setting = os.environ.get("UQTY_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 4)


_threads = _default_threads()


def set_threads(count: int) -> int:
    """Set how many threads work on one large array, and return the old number. 1 turns them off.

    The default is the environment variable `UQTY_THREADS`, or else the number of cores up to 4.
    Results do not depend on it. Threads last for one operation, so forking is safe.

    >>> old = uq.set_threads(1)
    >>> uq.set_threads(old)
    1
    """
    global _threads
    if not isinstance(count, (int, np.integer)) or count < 1:
        raise ValueError(f"the number of threads must be a positive integer, not {count!r}")
    old, _threads = _threads, int(count)
    return old


def _whole(factor: Factor) -> Factor:
    return factor


def each(work: Callable[[Cut], _Result], shape: Shape) -> list[_Result]:
    """Run `work` on each block of an array of that shape, and give the results in any order."""
    size = math.prod(shape)
    if size <= 2 * BLOCK:
        return [work(_whole)]
    axis = next(k for k, length in enumerate(shape) if length > 1)
    threads = _threads if size > LARGE else 1
    step = max(1, (BLOCK if threads == 1 else _THREADED * BLOCK) * shape[axis] // size)
    trailing = len(shape) - axis

    def block(start: int) -> _Result:
        key: Any = (..., slice(start, start + step), *(slice(None),) * (trailing - 1))

        def cut(factor: Factor) -> Factor:
            if (
                type(factor) is np.ndarray
                and factor.ndim >= trailing
                and factor.shape[-trailing] > 1
            ):
                return factor[key]
            return factor

        return work(cut)

    return _shared(block, range(0, shape[axis], step), threads)


def _shared(block: Callable[[int], _Result], starts: range, threads: int) -> list[_Result]:
    """Run the blocks on this thread and on others, each taking the next one that is free."""
    results: list[_Result] = []
    failures: list[BaseException] = []
    waiting = list(reversed(starts))

    def drain() -> None:
        try:
            while not failures:
                try:
                    start = waiting.pop()
                except IndexError:
                    return
                results.append(block(start))
        except BaseException as failure:
            failures.append(failure)

    workers = []
    for _ in range(min(threads, len(starts)) - 1):
        # numpy keeps its error state in the context.
        worker = threading.Thread(target=contextvars.copy_context().run, args=(drain,))
        try:
            worker.start()
        except RuntimeError:  # The platform has no threads, or none to spare.
            break
        workers.append(worker)
    drain()
    for worker in workers:
        worker.join()
    if failures:
        raise failures.pop()
    return results


def empty(shape: Shape) -> Array:
    """`np.empty`. A large array lies on whole huge pages, which saves most of its page faults."""
    size = math.prod(shape)
    if size < 3 * _HUGE_PAGE:
        return np.empty(shape)
    # The padding on either side is never touched, so it takes no real memory.
    padded = np.empty((size // _HUGE_PAGE + 2) * _HUGE_PAGE)
    start = -(padded.__array_interface__["data"][0] // padded.itemsize) % _HUGE_PAGE
    return padded[start : start + size].reshape(shape)


def copied(array: Array) -> Array:
    """A copy of a float array, in C order."""
    if array.size <= LARGE or 0 in array.strides:
        return array.copy()
    copy = empty(array.shape)
    each(lambda cut: np.copyto(cut(copy), cut(array)), array.shape)
    return copy
