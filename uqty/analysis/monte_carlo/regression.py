"""Simulated results as uncertain values: a regression on the arguments, and a remainder."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from uqty.analysis.monte_carlo.drawing import Random, Sampler, on_inputs
from uqty.analysis.monte_carlo.tally import KEPT
from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import covariance_matrix
from uqty.core.values.create import new_inputs

#: The most regressors of one joint regression, and the fewest draws for each.
_MOST, _DRAWS_EACH = 200, 100
#: The most multiplications that are spent on a search for arguments that matter.
_SEARCH = 4e9
#: Directions with less than this share of the largest spread hold only rounding.
_ROUNDING = 1e-12


def can_regress(count: int, draws: int) -> bool:
    """Whether so many draws determine a slope for each of `count` regressors."""
    return count <= min(_MOST, max(2, draws // _DRAWS_EACH))


@dataclass(frozen=True)
class Replay:
    """What it takes to draw a run's arguments again, so that the run need not keep them."""

    arguments: UArray
    #: The generator as it was before the first chunk, and the draws in each chunk.
    random: Random
    chunks: list[int]
    #: The first-order result for independent arguments, if they are too many to regress on.
    tangent: UArray | None

    def drawn(self, count: int, kept: Callable[[Array], Array] = np.asarray) -> Array:
        """What is `kept` of the arguments' deviations in the first `count` draws."""

        def pieces(left: int) -> Iterator[Array]:
            sampler, random = Sampler(self.arguments), copy.deepcopy(self.random)
            for size in self.chunks:
                if left > 0:
                    yield kept(sampler.deviations(random, size)[:, :left])
                left -= size

        return np.concatenate(list(pieces(count)), axis=1)


def regressed(
    replay: Replay, samples: Array, means: Array, std_devs: Array, first_order: UArray
) -> tuple[UArray, bool]:
    """Values with the samples' covariance, and whether a tie to the arguments was left out."""
    arguments, is_loose = replay.arguments, False
    size, count = samples.shape
    if replay.tangent is None:
        count = min(count, KEPT // max(arguments.size, 1))
        tied, rest = _jointly(arguments, replay.drawn(count), samples[:, :count])
    else:
        leaf, slopes, shared = on_inputs(replay.tangent)

        def along_tangent(deviations: Array) -> Array:
            total: Array = slopes @ deviations[: leaf.size]
            for span, weights in shared:
                total[:size] += weights @ total[span]
            return total[:size]

        results = _unit(samples)
        searched = min(count, KEPT // arguments.size, int(_SEARCH / max(size * arguments.size, 1)))
        probes = _unit(replay.drawn(max(searched, 1)))
        best = _closest(results, probes)
        picked = np.unique(best[best >= 0])
        drawn = replay.drawn(count, lambda d: np.concatenate([along_tangent(d), d[picked]]))
        regressors = mechanisms.concatenated([first_order, arguments[picked]], 0)
        if can_regress(regressors.size, count):
            tied, rest = _jointly(regressors, drawn, samples)
        else:
            rows = np.arange(size)
            others = np.where(best >= 0, size + picked.searchsorted(best), rows)
            tied, rest = _singly(regressors, _unit(drawn), results, others)
        is_left = np.linalg.norm(rest, axis=1) > 0.1
        is_loose = bool((_closest(rest[is_left], probes) >= 0).any())
    if size <= _MOST and size < rest.shape[1]:
        rest = np.asarray(np.linalg.qr(rest.T, mode="r")).T
    zeros = np.zeros(rest.shape[1])
    remainder = new_inputs(zeros, 1.0, "Monte Carlo remainder", distribution="approximate")
    unit = mechanisms.linear_map(np.zeros(size), [(remainder, rest)]) + tied
    scales = np.where(unit.s > 0, std_devs / unit.s, std_devs * 0)
    value = mechanisms.chain(means.copy(), [(unit, scales)])
    if (is_unknown := np.isnan(std_devs)).any():
        value = mechanisms.selected(is_unknown, new_inputs(means, np.nan), value)
    return value, is_loose


def _centred(draws: Array) -> tuple[Array, Array]:
    """Rows with mean 0 and length 1, and their former lengths. Failed draws become 0."""
    valid = np.isfinite(draws)
    first = draws[np.arange(len(draws)), valid.argmax(axis=1)]
    rows = np.where(valid, draws - first[:, None], 0.0)
    reach = np.abs(rows).max(axis=1, keepdims=True)
    rows /= np.where(reach > 0, reach, 1.0)
    rows -= rows.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    rows *= valid
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.where(lengths > 0, lengths, 1.0)
    return rows, (reach * lengths)[:, 0]


def _unit(draws: Array) -> Array:
    return _centred(draws)[0]


def _jointly(regressors: UArray, drawn: Array, samples: Array) -> tuple[UArray, Array]:
    """The part of each standardised result that the regressors explain, and the residuals.

    The regressors are standardised once as drawn and once as uncertain values. Pairing the two
    keeps the covariance of the draws, also where a t distribution is wider than its uncertainty.
    """
    valid = np.isfinite(samples)
    whole = valid[valid.any(axis=1)].all(axis=0)
    if not whole.all() and 2 * whole.sum() >= valid.sum(axis=1).max():
        drawn, samples = drawn[:, whole], samples[:, whole]
    results, (drawn, lengths) = _unit(samples), _centred(drawn)
    zeros = np.zeros(len(results))
    used = np.flatnonzero((lengths > 0) & np.isfinite(regressors.s))
    if not used.size:
        return mechanisms.as_uarray(zeros), results
    directions, spreads, turn = np.linalg.svd(drawn[used].T, full_matrices=False)
    rank = np.count_nonzero(spreads > _ROUNDING * spreads[0])
    scales = math.sqrt(drawn.shape[1]) / lengths[used]
    scaled = mechanisms.chain(np.zeros(used.size), [(regressors[used], scales)])
    whitening = turn[:rank] / spreads[:rank, None]
    white = mechanisms.linear_map(np.zeros(rank), [(scaled, whitening)])
    variances, axes = np.linalg.eigh(covariance_matrix(white))
    is_real = variances > _ROUNDING * variances[-1]
    variances, axes = variances[is_real], axes[:, is_real]
    directions = directions[:, :rank] @ axes
    loads = results @ directions
    results -= loads @ directions.T
    slopes = loads / np.sqrt(variances) @ axes.T @ whitening
    return mechanisms.linear_map(zeros, [(scaled, slopes)]), results


def _singly(
    regressors: UArray, drawn: Array, results: Array, others: Array
) -> tuple[UArray, Array]:
    """As `_jointly`, with one regressor for each result: its own, or the one in `others`."""
    rows = np.arange(len(results))
    own, other = (np.einsum("ij,ij->i", results, drawn[which]) for which in (rows, others))
    is_other = np.abs(other) > np.abs(own)
    chosen, loads = np.where(is_other, others, rows), np.where(is_other, other, own)
    std = regressors.s[chosen]
    is_used = np.isfinite(std) & (std > 0) & (loads != 0)
    slopes = np.where(is_used, loads / std, 0.0)
    tied = mechanisms.chain(np.zeros(rows.size), [(regressors[chosen], slopes)])
    rest = results - (loads * is_used)[:, None] * drawn[chosen]
    return mechanisms.selected(is_used, tied, 0.0), rest


def _closest(results: Array, probes: Array) -> Array:
    """For each result, the argument most correlated with it, or -1 if chance explains that."""
    best, count = np.full(len(results), -1), probes.shape[1]
    if count < _DRAWS_EACH:
        return best
    limit = math.sqrt((2 * math.log(max(best.size, 1) * len(probes)) + 20) / count)
    step = max(1, KEPT // 8 // len(probes))
    for start in range(0, best.size, step):
        sizes = np.abs(_unit(results[start : start + step, :count]) @ probes.T)
        best[start : start + step] = np.where(sizes.max(axis=1) > limit, sizes.argmax(axis=1), -1)
    return best
