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
    """`run` makes up data with the generator that it is given, and estimates `truth` from them.

    With no truth, only the uncertainty is judged, against the scatter of the results.
    """

    key: str
    title: str
    truth: float | None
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
        quiet = self.warned.sum() <= binom.ppf(0.999, runs, 0.001)
        if self.scenario.truth is None:
            off = abs(1 / self.pulls.std() - 1) if runs >= 30 else 0.0
            is_close = off <= max(0.25, _NOISE / math.sqrt(2 * runs))
            return CALIBRATED if quiet and is_close and np.isfinite(self.pulls).all() else FAILS
        margin = max(0.03, _NOISE * math.sqrt(0.95 * 0.05 / runs)) + 1e-12
        spread = max(self.pulls.std(), 1)
        centred = abs(self.pulls.mean()) <= max(0.2, _NOISE * spread / math.sqrt(runs))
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
                figures = _figures(scenario.run(random))
            except Exception as error:  # one row's failure must not hide the other rows
                errors.append(f"{type(error).__name__}: {error}")
                continue
        results.append((*figures, bool(caught)))
    value, low, high, below, above, warned = np.reshape(results, (-1, 6)).T
    truth = value.sum() / max(value.size, 1) if scenario.truth is None else scenario.truth
    pulls = (value - truth) / np.where(value > truth, below, above)
    return Outcome(scenario, pulls, (low <= truth) & (truth <= high), warned > 0, errors)


def _figures(result: uq.UFloat | Estimate) -> tuple[float, ...]:
    """The value, the ends of its interval, and σ below and above it."""
    if isinstance(result, Estimate):
        value, low, high = result
        return value, low, high, (value - low) / 1.96, (high - value) / 1.96
    if not result.s > 0:
        raise ValueError(f"the uncertainty is {result.s}")
    reach = uq.expanded(result, p=0.95)
    return result.n, result.n - reach, result.n + reach, result.s, result.s
