"""What a row of the benchmark is made of."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

UQTY = "uqty"
BY_HAND = "by hand"
INPUTS = "making the inputs"
THREADED = "uqty with threads"

# The results of one calculation, each as nominal values and standard deviations.
Results = Sequence[tuple[Any, Any]]


@dataclass(frozen=True)
class Target:
    """uqty may take at most ``ratio`` times as long as ``side``."""

    side: str
    ratio: float


@dataclass(frozen=True)
class Row:
    """One calculation, written once for all libraries and once in plain numpy.

    ``work`` and ``by_hand`` are timed whole: they make the inputs, calculate, and read every
    standard deviation. ``data`` is not timed, and gives the same numbers in every process.
    """

    key: str
    title: str
    size: int
    data: Callable[[int], tuple[Any, ...]]  # size -> plain numbers
    work: Callable[..., Results]  # library, *data
    by_hand: Callable[..., Results]  # *data
    peers: Mapping[str, int] = field(default_factory=dict)  # each with a size that it can finish
    targets: Sequence[Target] = ()
    baseline: str = BY_HAND  # what the table calls ``by_hand``
    inputs: Callable[..., Any] | None = None  # the part of ``work`` that makes the inputs
    bytes_per_element: int | None = None  # target for uqty's peak memory
    flat_memory: bool = False  # target: the peak does not grow with the size
    grows: bool = True  # cost should be linear, so ten times the size is worth measuring
    threaded: bool = False  # uqty is also timed with its default number of threads
    traced: bool = True  # the work is done in the process itself, where its memory can be seen
    tolerance: float = 1e-7  # relative, between the numbers of two sides
    clock: Callable[[], float] = time.perf_counter
