"""The warning that first order is off for a formula, with the simulated result."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import uqty as uq
from uqty.cli import output, simulation
from uqty.cli.console import quote
from uqty.cli.formula import Formula
from uqty.cli.series import Series, listed
from uqty.core.warning import silenced, warn
from uqty.estimation.interval import Interval

_LISTED_ROWS = 5
#: The median, and the ends of the interval that is ±σ for a normal distribution.
_QUANTILES = (0.5, 0.158655, 0.841345)
#: Where one draw holds this share of the variance, more draws would give another σ.
_DOMINANT = 0.03
#: Both sides are shown where one is this many times the other.
_SKEWED = 2
#: A smaller share of the draws is a tail, and no group of its own.
_LEAST_GROUP = 0.01


def check_value(formula: Formula, inputs: Mapping[str, Any], result: uq.UFloat, spec: str) -> None:
    """Warn if first order is off for one result."""
    if found := _simulated(formula, inputs, uq.uarray([result.n], [result.s]), (), spec):
        warn(f"first order is off here: {found[1]}")


def check_rows(series: Series, spec: str) -> None:
    """Warn once if first order is off in any of the rows that have a result."""
    without = series.empty | series.failed
    if found := _simulated(series.formula, series.inputs, series.values, without, spec):
        finding, outcome = found
        count = len(finding.rows)
        where = f"row {finding.worst + 1}"
        if count > 1:
            rows = listed([str(row + 1) for row in finding.rows], _LISTED_ROWS)
            about = "" if finding.is_sure else "about "
            where = f"{about}{count} of {series.values.size} rows ({rows}), most in {where}"
        warn(f"first order is off for {quote(series.text)} in {where}: {outcome}")


def _simulated(
    formula: Formula,
    inputs: Mapping[str, Any],
    result: uq.UArray,
    without: Collection[int],
    spec: str,
) -> tuple[simulation.Finding, str] | None:
    # The check was not asked for, so nothing that goes wrong in it may cost the result.
    with suppress(Exception), silenced():
        rows = np.delete(np.arange(result.size), list(without))
        if finding := simulation.find(simulation.Problem.of(formula, inputs, result), rows):
            # The notation without an uncertainty would hide what is wrong.
            shown = "" if spec == "value" else spec
            return finding, _outcome(finding, float(result.n[finding.worst]), shown)
    return None


def _outcome(finding: simulation.Finding, value: float, spec: str) -> str:
    if not finding.changes.size:
        return "all simulated draws leave the formula's domain"
    describe = _groups if _is_split(finding.changes) else _distribution
    text = f"simulation gives {describe(finding.changes, value, spec)}"
    if finding.lost:
        share = f"{100 * finding.lost:.2g}%" if finding.lost < 0.99 else "over 99%"
        text += f"; {share} of the draws leave the formula's domain, and are left out"
    return text


def _is_split(changes: simulation.Array) -> bool:
    """Whether a wide gap parts two groups of draws, as where an angle wraps around."""
    low, high = _halves(changes)
    if min(low.size, high.size) < _LEAST_GROUP * changes.size:
        return False
    # The bare levels of a step are better told by their mean.
    return bool(0 < np.ptp(low) + np.ptp(high) < high.min() - low.max())


def _halves(changes: simulation.Array) -> tuple[simulation.Array, simulation.Array]:
    is_high = changes > changes.min() / 2 + changes.max() / 2
    return changes[~is_high], changes[is_high]


def _groups(changes: simulation.Array, value: float, spec: str) -> str:
    low, high = (
        f"{part.size / changes.size:.0%} at {_mean(part, value, spec)}" for part in _halves(changes)
    )
    return f"two groups, {low} and {high}"


def _mean(changes: simulation.Array, value: float, spec: str) -> str:
    scale = float(abs(changes).max()) or 1.0  # Squares could overflow.
    mean, std = float((changes / scale).mean()) * scale, float((changes / scale).std()) * scale
    return output.as_text(uq.UFloat(value + _visible(mean, std), std), spec)


def _visible(shift: float, width: float) -> float:
    """No shift if it is far below the printed digits, where it would turn a value of 0 into -0."""
    return 0.0 if abs(shift) < width / 1000 else shift


def _distribution(changes: simulation.Array, value: float, spec: str) -> str:
    median, low, high = np.quantile(changes, _QUANTILES).tolist()
    near, far = sorted((median - low, high - median))
    symmetric = _mean(changes, value, spec)
    if not near:
        return symmetric
    interval = Interval(value + _visible(median, near), value + low, value + high)
    sides = output.with_two_sides(interval, spec)
    scaled = changes / abs(changes).max()
    squares = (scaled - scaled.mean()) ** 2
    if squares.max() > _DOMINANT * squares.sum():
        return f"{sides} (median and 68% interval; the tails are too long for a mean and its error)"
    if far > _SKEWED * near:
        return f"{symmetric} (skewed: the median and 68% interval are {sides})"
    return symmetric
