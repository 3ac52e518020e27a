"""Finding the rows in which first order misleads: a few probes for all, and draws for suspects.

Each name is one independent normal input, so a name that is used twice is drawn once.
Arrays here have an axis of rows, and then one of points.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import uqty as uq
from uqty.cli.formula import Formula

Array = NDArray[np.float64]

#: First order is off beyond these: the error of σ, and the shift of the mean, both in units of σ,
#: and the share of draws without a value. A parabola reaches the first two together.
MOST_ERROR, MOST_SHIFT, MOST_LOST = 0.1, 1 / 3, 0.01

#: Each input is probed alone at these multiples of its σ, on both sides, and then all together.
_REACHES, _JOINT_PROBES = (1.0, 2.1, 3.5), 8
#: A row is suspect if its secant at ±σ misses the tangent by this share, or if a probe at z
#: misses the secant by this many z²σ. Both lie well below what makes first order off.
_SECANT, _BEND = 0.03, 0.075
_FEWEST_DRAWS, _SURE_DRAWS, _MOST_DRAWS = 2**7, 2**11, 2**16
#: How many draws a pass may spend on all its rows, and how many numbers are worked on at once.
_BUDGET, _CHUNK = 2**22, 2**16
#: Multiples of these irrational numbers fill the unit cube evenly.
_STRIDES = ((5**0.5 - 1) / 2, 2**0.5, 3**0.5, 7**0.5)
_ROUNDING = 16 * float(np.finfo(float).eps)


class Problem(NamedTuple):
    """A formula, with the value and σ of its inputs and of its first-order result in each row."""

    formula: Formula
    exact: dict[str, Array]
    uncertain: dict[str, tuple[Array, Array]]
    value: Array
    std: Array

    @classmethod
    def of(cls, formula: Formula, inputs: Mapping[str, Any], result: uq.UArray) -> "Problem":
        exact, uncertain = {}, {}
        for name in formula.names:
            if name in inputs:
                value, std = (
                    np.broadcast_to(np.asarray(part(inputs[name]), float), result.shape)[:, None]
                    for part in (uq.nominal_value, uq.std_dev)
                )
                if std.any():
                    uncertain[name] = value, std
                else:
                    exact[name] = value
        return cls(formula, exact, uncertain, result.n, result.s)

    def take(self, rows: Any) -> "Problem":
        exact = {name: value[rows] for name, value in self.exact.items()}
        uncertain = {name: (n[rows], s[rows]) for name, (n, s) in self.uncertain.items()}
        return Problem(self.formula, exact, uncertain, self.value[rows], self.std[rows])

    def changes(self, points: Array, nudge: Callable[[Any], Any] | None = None) -> Array:
        """How far the result moves when the inputs move by `points` times their σ."""
        pairs = zip(self.uncertain.items(), points, strict=True)
        values = self.exact | {name: n + s * z for (name, (n, s)), z in pairs}
        moved = self.formula.nudged(values, nudge) if nudge else self.formula(**values)
        return np.asarray(moved - self.value[:, None])

    def chunks(self, points: Array) -> Iterator["Problem"]:
        step = max(1, _CHUNK // points.shape[1])
        return (self.take(slice(k, k + step)) for k in range(0, self.value.size, step))


class Finding(NamedTuple):
    """The rows in which first order is off, and the simulation of the worst."""

    rows: list[int]
    #: False if there were so many suspects that some near a limit got too few draws.
    is_sure: bool
    worst: int
    #: The draws of the result that are finite, less its first-order value, and the others' share.
    changes: Array
    lost: float


def find(table: Problem, candidates: NDArray[np.intp]) -> Finding | None:
    """Where among those rows first order is off, if anywhere. The answer is always the same."""
    count = len(table.uncertain)
    if not (count and candidates.size):
        return None
    probes = _probes(count)
    parts = table.take(candidates).chunks(probes)
    pending = candidates[np.concatenate([_is_suspect(part, probes) for part in parts])]
    most = min(_MOST_DRAWS, _affordable(count))
    scores, draws = np.zeros(table.value.size), 0
    while pending.size and draws < (more := min(most, _affordable(pending.size))):
        draws = max(more, min(most, _SURE_DRAWS)) if count > _FEWEST_DRAWS // 8 else more
        points = _draws(count, draws)
        suspects = table.take(pending)
        noise = np.concatenate([_noise(part) for part in suspects.chunks(probes)])
        moments = [_moments(part.changes(points)) for part in suspects.chunks(points)]
        shift, std, lost = np.concatenate(moments, axis=1)
        error = abs(std - suspects.std) / (MOST_ERROR * suspects.std + noise)
        bias = abs(shift) / (MOST_SHIFT * suspects.std + noise)
        scores[pending] = score = np.fmax(np.fmax(error, bias), lost / MOST_LOST)
        # No spread at all may mean that these draws stop short of a step which a probe met.
        pending = pending[((score > 0.6) & (score < 1.5)) | (std == 0)]
    rows = np.flatnonzero(scores > 1)
    if not rows.size:
        return None
    worst = int(scores.argmax())
    changes = table.take([worst]).changes(_draws(count, most))[0]
    finite = changes[np.isfinite(changes)]
    is_sure = not pending.size or draws >= min(most, _SURE_DRAWS)
    return Finding(rows.tolist(), is_sure, worst, finite, 1 - finite.size / changes.size)


def _affordable(count: int) -> int:
    """The power of two of draws that each of so many rows or inputs can have."""
    return max(_FEWEST_DRAWS, _BUDGET >> (count - 1).bit_length())


def _is_suspect(rows: Problem, probes: Array) -> NDArray[np.bool_]:
    count = len(probes)
    changes = rows.changes(probes)
    secants = (changes[:, :count] - changes[:, count : 2 * count]) / 2
    bend = (abs(changes - secants @ probes) / (probes**2).max(axis=0)).max(axis=1)
    miss = abs(np.hypot.reduce(abs(secants), axis=1) - rows.std)
    excess = np.maximum(bend - _BEND * rows.std, miss - _SECANT * rows.std)
    doubted = np.flatnonzero(excess > 0)
    excess[doubted] -= _noise(rows.take(doubted))
    return np.asarray(~(excess <= 0))


def _noise(rows: Problem) -> Array:
    """A bound on rounding: how far the result moves when each step is off in its last digits."""
    points = _directions(len(rows.uncertain))[:, :4]

    def moved(size: float) -> Array:
        source = random.Random(0)

        def nudge(value: Any) -> Any:
            if np.shape(value)[1:] != points.shape[1:]:  # exact, as an exponent has to stay
                return value
            return value * np.array([1 + size * source.uniform(-1, 1) for _ in points.T])

        return rows.changes(points, nudge)

    plain = rows.changes(points)
    # A nudge across a step is no rounding, and happens in only one of the two directions.
    noise = np.fmin(abs(moved(_ROUNDING) - plain), abs(moved(-_ROUNDING) - plain))
    return np.asarray(4 * np.where(np.isfinite(noise), noise, 0).max(axis=1))


def _moments(changes: Array) -> Array:
    """The mean and the standard deviation of each row's finite draws, and the others' share."""
    finite = np.isfinite(changes)
    count = finite.sum(axis=1)
    changes[~finite] = 0
    scale = np.maximum(abs(changes).max(axis=1), np.finfo(float).tiny)  # Squares could overflow.
    changes /= scale[:, None]
    mean = changes.sum(axis=1) / count
    variance = np.maximum(np.einsum("ij,ij->i", changes, changes) / count - mean**2, 0)
    return np.array([mean * scale, np.sqrt(variance) * scale, 1 - count / changes.shape[1]])


@lru_cache(maxsize=1)
def _directions(count: int) -> Array:
    """Moves of all inputs at once, so irregular that no products or squares cancel in them."""
    source = random.Random(0)

    def move(probe: int) -> float:
        return source.uniform(1.3, 2.5) * (source.choice((-1, 1)) if probe else 1)

    return np.array([[move(probe) for probe in range(_JOINT_PROBES)] for _ in range(count)])


def _probes(count: int) -> Array:
    moves = [reach * np.eye(count) for reach in _REACHES] + [_directions(count)] * (count > 1)
    return np.hstack([sign * move for move in moves for sign in (1, -1)])


@lru_cache(maxsize=1)
def _draws(count: int, draws: int) -> Array:
    """Normal points, one in each slice of equal probability of each input."""
    from statistics import NormalDist  # Most calculations never get here.

    lower = np.array(list(map(NormalDist().inv_cdf, np.arange(0.5, draws / 2) / draws)))
    levels = np.concatenate([lower, -lower[::-1]])
    index = np.arange(1, draws + 1)
    keys = [index, *(index * stride % 1 for stride in _STRIDES)][:count]
    points = np.empty((count, draws))
    for row in range(count):
        is_even = row < len(keys)
        order = np.argsort(keys[row]) if is_even else np.random.default_rng(row).permutation(draws)
        points[row, order] = levels
    if 4 * count > draws:
        return points
    # With exactly unit covariance, the straight part of a formula has no sampling error.
    return np.asarray(np.linalg.inv(np.linalg.cholesky(points @ points.T / draws)) @ points)
