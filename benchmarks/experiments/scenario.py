"""One simulated experiment, how it is repeated, and how its results are judged."""

import math
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import binom, norm

import uqty as uq

CALIBRATED, WARNS, FAILS = "calibrated", "warns", "FAILS"
#: A figure may be off by this many of its own standard errors, where runs are few.
_NOISE = 3.5
#: The key of a remedy's row is that of the row that warns, with this at its end.
_REMEDY = "-remedy"


class Estimate(NamedTuple):
    """A result whose 95% interval does not come from `uq.expanded`."""

    value: float
    low: float
    high: float


Run = Callable[[np.random.Generator], uq.UFloat | Estimate]


class Remedy(NamedTuple):
    """The same experiment, analysed as a warning advises in a text that holds all the `words`."""

    title: str
    words: tuple[str, ...]
    run: Run

    def is_named_in(self, message: str) -> bool:
        return all(part in message for part in self.words)


@dataclass(frozen=True)
class Scenario:
    """`run` makes up data with the generator that it is given, and estimates `truth` from them.

    With no truth, only the uncertainty is judged, against the scatter of the results.
    """

    key: str
    title: str
    truth: float | None
    run: Run
    remedy: Remedy | None = None  # the data do not suit the method, and a warning must say so
    limits: bool = False  # the interval claims to hold the truth always
    slow: bool = False  # the table gives it a fifth of the runs

    def remedied(self) -> "Scenario":
        """The row that follows the warning's advice."""
        title, _, run = self.remedy
        return replace(self, key=self.key + _REMEDY, title=title, run=run, remedy=None)


@dataclass(frozen=True)
class Outcome:
    """The runs of one scenario. Each array has an element for each run that gave a result."""

    scenario: Scenario
    pulls: np.ndarray
    covered: np.ndarray
    warned: np.ndarray
    errors: list[str]
    #: The warnings of the runs in which none named the remedy.
    unhelpful: list[str]
    remedied: "Outcome | None"

    @property
    def verdict(self) -> str:
        runs = self.pulls.size
        if self.errors:
            return FAILS
        if self.scenario.limits:
            return CALIBRATED if self.covered.all() and not self.warned.any() else FAILS
        quiet = self.warned.sum() <= binom.ppf(0.999, runs, 0.001)
        # Few misses are far from normal, so their own distribution says what is as rare.
        margin = max(0.03, binom.isf(norm.sf(_NOISE), runs, 0.05) / runs - 0.05) + 1e-12
        if self.remedied:
            is_helped = not self.unhelpful and self.remedied.verdict == CALIBRATED
            misled = (~self.covered & ~self.warned).mean()
            return WARNS if not quiet and is_helped and misled <= 0.05 + margin else FAILS
        if self.scenario.truth is None:
            off = abs(1 / self.pulls.std() - 1) if runs >= 30 else 0.0
            is_close = off <= max(0.25, _NOISE / math.sqrt(2 * runs))
            return CALIBRATED if quiet and is_close and np.isfinite(self.pulls).all() else FAILS
        spread = max(self.pulls.std(), 1)
        centred = abs(self.pulls.mean()) <= max(0.2, _NOISE * spread / math.sqrt(runs))
        covers = abs(self.covered.mean() - 0.95) <= margin
        return CALIBRATED if quiet and centred and covers else FAILS


def repeat(scenario: Scenario, runs: int, seed: int = 0) -> Outcome:
    """Run a scenario and its remedy many times. Its key and the seed alone decide the numbers."""
    name = scenario.key.removesuffix(_REMEDY)  # a remedy gets the data that drew the warning
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    remedy, results, errors, unhelpful = scenario.remedy, [], [], []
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
        messages = [str(each.message) for each in caught]
        if not (remedy and any(map(remedy.is_named_in, messages))):
            unhelpful += messages
    value, low, high, below, above, warned = np.reshape(results, (-1, 6)).T
    truth = value.sum() / max(value.size, 1) if scenario.truth is None else scenario.truth
    pulls = (value - truth) / np.where(value > truth, below, above)
    covered = (low <= truth) & (truth <= high)
    remedied = repeat(scenario.remedied(), runs, seed) if remedy else None
    return Outcome(scenario, pulls, covered, warned > 0, errors, unhelpful, remedied)


def _figures(result: uq.UFloat | Estimate) -> tuple[float, ...]:
    """The value, the ends of its interval, and σ below and above it."""
    if isinstance(result, Estimate):
        value, low, high = result
        return value, low, high, (value - low) / 1.96, (high - value) / 1.96
    if not result.s > 0:
        raise ValueError(f"the uncertainty is {result.s}")
    reach = uq.expanded(result, p=0.95)
    return result.n, result.n - reach, result.n + reach, result.s, result.s
