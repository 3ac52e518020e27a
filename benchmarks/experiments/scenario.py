"""One simulated experiment, how it is repeated, and how its results are judged."""

import math
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

import uqty as uq

CALIBRATED, WARNS, FAILS = "calibrated", "warns", "FAILS"
#: A figure may be off by this many of its own standard errors, where runs are few.
_NOISE = 3.5


class Estimate(NamedTuple):
    """A result whose 95% interval does not come from `uq.expanded`."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Scenario:
    """`run` makes up data with the generator that it is given, and estimates `truth` from them."""

    key: str
    title: str
    truth: float
    run: Callable[[np.random.Generator], uq.UFloat | Estimate]
    may_warn: bool = False  # the data are unsound, so a warning is as good as a right answer
    limits: bool = False  # the interval claims to hold the truth always
    slow: bool = False  # the table gives it a fifth of the runs


@dataclass(frozen=True)
class Outcome:
    """The runs of one scenario. Each array has an element for each run that gave a result."""

    scenario: Scenario
    pulls: np.ndarray
    covered: np.ndarray
    warned: np.ndarray
    errors: list[str]

    @property
    def verdict(self) -> str:
        runs = self.pulls.size
        if self.errors:
            return FAILS
        if self.scenario.limits:
            return CALIBRATED if self.covered.all() and not self.warned.any() else FAILS
        margin = max(0.03, _NOISE * math.sqrt(0.95 * 0.05 / runs)) + 1e-12
        spread = max(self.pulls.std(), 1)
        centred = abs(self.pulls.mean()) <= max(0.2, _NOISE * spread / math.sqrt(runs))
        quiet = self.warned.sum() <= binom.ppf(0.999, runs, 0.001)
        if quiet:
            return CALIBRATED if centred and abs(self.covered.mean() - 0.95) <= margin else FAILS
        misled = (~self.covered & ~self.warned).mean()
        return WARNS if self.scenario.may_warn and misled <= 0.05 + margin else FAILS


def repeat(scenario: Scenario, runs: int, seed: int = 0) -> Outcome:
    """Run a scenario many times. Its numbers depend on its key and the seed alone."""
    random = np.random.default_rng([seed, zlib.crc32(scenario.key.encode())])
    results, errors = [], []
    for _ in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", uq.UncertaintyWarning)
            try:
                pull, holds = _judged(scenario.run(random), scenario.truth)
            except Exception as error:  # one row's failure must not hide the other rows
                errors.append(f"{type(error).__name__}: {error}")
                continue
        results.append((pull, holds, bool(caught)))
    pulls, covered, warned = np.reshape(results, (-1, 3)).T
    return Outcome(scenario, pulls, covered > 0, warned > 0, errors)


def _judged(result: uq.UFloat | Estimate, truth: float) -> tuple[float, bool]:
    """The pull, and whether the interval holds the truth."""
    if isinstance(result, Estimate):
        value, low, high = result
        # The side of the interval that faces the truth stands for 1.96 σ.
        reach = value - low if value > truth else high - value
        return 1.96 * (value - truth) / reach, low <= truth <= high
    return (result.n - truth) / result.s, abs(result.n - truth) <= uq.expanded(result, p=0.95)
