"""Running the sides of a row against each other."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.row import BY_HAND, INPUTS, UQTY, Row
from benchmarks.worker import Failure, Worker

_LONG_RUN = 1  # seconds; beyond this, warming up hardly matters, so the checked run counts too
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
    row: Row, size: int, sides: Sequence[str], repeats: int, time_limit: float, traced: bool
) -> dict[str, Measurement]:
    """Check that the sides agree with the formula by hand, then time them.

    The sides take turns, so that a busy moment of the machine does not fall on one alone.
    """
    found = {side: Measurement() for side in (BY_HAND, *sides)}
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

        expected = None
        for side in found:
            if side == INPUTS or (answer := ask(side, "numbers")) is None:
                continue
            numbers, seconds = answer
            if side == BY_HAND:
                expected = numbers
            elif not _agree(numbers, expected, row.tolerance):
                found[side].failure = DISAGREES
            if seconds > _LONG_RUN:
                found[side].times.append(seconds)

        for _ in range(repeats):
            for side in sides:
                times = found[side].times
                is_due = len(times) < repeats and sum(times) < _ENOUGH_SECONDS
                if is_due and (seconds := ask(side, "seconds")) is not None:
                    times.append(seconds)

        if traced:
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
