"""Running the sides of a row against each other."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.row import BY_HAND, INPUTS, UQTY, Row
from benchmarks.worker import Failure, Worker

_ENOUGH_SECONDS = 4  # a side is not repeated once its repeats have taken this long
DISAGREES = "its numbers differ from those by hand"


@dataclass
class Measurement:
    """What one side achieved at one size."""

    times: list[float] = field(default_factory=list)
    peak: int | None = None
    failure: str | None = None

    @property
    def seconds(self) -> float | None:
        return None if self.failure else min(self.times, default=None)


def measure(
    row: Row, size: int, peers: Sequence[str], repeats: int, time_limit: float
) -> dict[str, Measurement]:
    """Check that uqty and the peers agree with the formula by hand, then time them all.

    The sides take turns, so that a busy moment of the machine does not fall on one alone.
    """
    sides = (BY_HAND, UQTY, *peers, *([INPUTS] if row.inputs else []))
    found = {side: Measurement() for side in sides}
    with ExitStack() as stack:
        workers = {
            side: stack.enter_context(closing(Worker(row.key, side, size, time_limit)))
            for side in found
        }

        def ask(side: str, request: str) -> Any:
            if found[side].failure:
                return None
            try:
                return workers[side].ask(request)
            except Failure as failure:
                found[side].failure = str(failure)
                workers[side].close()
                return None

        expected = ask(BY_HAND, "numbers")
        for side in (UQTY, *peers):
            numbers = ask(side, "numbers")
            if numbers is not None and not _agree(numbers, expected, row.tolerance):
                found[side].failure = DISAGREES

        spent = dict.fromkeys(found, 0.0)
        for repeat in range(repeats):
            for side in found:
                if repeat < 2 or spent[side] < _ENOUGH_SECONDS:
                    start = time.perf_counter()
                    found[side].times.append(ask(side, "seconds"))
                    spent[side] += time.perf_counter() - start

        if row.traced:
            for side in (BY_HAND, UQTY):
                found[side].peak = ask(side, "peak")
    return found


def peak_of_uqty(row: Row, size: int, time_limit: float) -> int | None:
    """uqty's peak memory alone, after a first run that loads what it needs."""
    with closing(Worker(row.key, UQTY, size, time_limit)) as worker:
        try:
            worker.ask("numbers")
            return int(worker.ask("peak"))
        except Failure:
            return None


def _agree(
    numbers: Sequence[np.ndarray], expected: Sequence[np.ndarray] | None, tolerance: float
) -> bool:
    if expected is None or [a.shape for a in numbers] != [b.shape for b in expected]:
        return False
    # The absolute part allows for rounding in values that cancel to nearly nothing.
    return all(
        np.allclose(a, b, rtol=tolerance, atol=1e-10 * np.abs(b).max(initial=0))
        for a, b in zip(numbers, expected, strict=True)
    )
