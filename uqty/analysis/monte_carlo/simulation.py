"""Propagation of distributions by Monte Carlo (JCGM 101), and the check of first order."""

from __future__ import annotations

import copy
import numbers
import secrets
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from uqty.analysis.monte_carlo.drawing import Random, Sampler
from uqty.analysis.monte_carlo.evaluating import TRIAL, Evaluator
from uqty.analysis.monte_carlo.layout import Layout
from uqty.analysis.monte_carlo.regression import Replay, can_regress
from uqty.analysis.monte_carlo.result import MonteCarlo
from uqty.analysis.monte_carlo.tally import Tally
from uqty.blackbox.wrap import wrap
from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.numerics.progress import Progress
from uqty.core.values.array.operands import is_uncertain, owned_value, value_of
from uqty.core.values.array.uarray import UArray, built
from uqty.core.values.create import uarray
from uqty.core.warning import silenced, warn

#: The most draws in one chunk, and the most numbers in one of its tables.
_CHUNK_DRAWS, _CHUNK_NUMBERS = 1 << 15, 1 << 20
#: When the number of draws is chosen: the most for a vectorised function, and for any other.
_MOST, _MOST_SINGLY = 2_000_000, 50_000
#: Large arrays lower those limits to this many numbers in all, but not below so many draws.
_MOST_NUMBERS, _FEWEST = 100_000_000, 200
#: The largest batch of the adaptive procedure, and the fewest batches.
_BATCH, _FEWEST_BATCHES = 10_000, 5
#: The draws that are tried if the function has no value at the nominal arguments.
_ATTEMPTS = 200
#: A ~ stands for the words of a run that may stop early.
_PROGRESS = "Monte Carlo: {done:,} of ~{total:,} draws, ~{seconds:.0f} s left"


def monte_carlo(
    f: Callable[..., Any], *args: Any, draws: int | None = None, seed: Any = None
) -> MonteCarlo:
    """Draw the arguments from their inputs' distributions, and see what `f(*args)` does.

    Arguments and results are numbers and arrays, alone or in tuples, lists and dicts. Every
    uncertain value that `f` uses must be among the arguments. `f` is written for one draw; it is
    given many at once only where that yields the same results. Without `draws`, the run goes on
    until two digits of the uncertainty are stable, within limits. A `seed` makes it repeatable.
    Draws outside the domain of `f` are counted in `.failed`, with one `RuntimeWarning`.

    >>> result = uq.monte_carlo(np.exp, uq.ufloat(0.0, 0.5), seed=1)
    >>> print(f"{result.mean:.1f} ± {result.std_dev:.1f}", result.linear, result.linear_ok)
    1.1 ± 0.6 1.00 ± 0.50 False
    """
    if not callable(f):
        raise TypeError(
            f"f must be a function, not {type(f).__name__}. Give the formula and its arguments: "
            "uq.monte_carlo(lambda a, b: a * b, a, b)"
        )
    draws = None if draws is None else _checked(draws)
    seed = secrets.randbits(63) if seed is None else seed
    random = np.random.default_rng(seed)
    arguments = Layout(args, _uncertain)
    flat = arguments.uncertain(arguments.parts)
    sampler = Sampler(flat)
    with np.errstate(all="ignore"):
        evaluator = Evaluator(f, arguments, _points(sampler, random))
        evaluator.choose_axis(sampler.draw(random, TRIAL))
        start = copy.deepcopy(random)
        tally, converged = _run(sampler, evaluator, random, draws, _largest_plain(args))
        results = evaluator.results
        cause = "" if evaluator.error is None else f" ({_named(evaluator.error)})"
        if results.size and not tally.counts.any():
            raise ValueError(f"f had no finite value on any draw{cause}") from evaluator.error
        means, std_devs = tally.mean(), tally.std()
        linear, notes = _first_order(f, arguments, arguments.parts, results)
        is_few = can_regress(flat.size, tally.samples.shape[1])
        tangent = None if is_few else _tangent(f, arguments, flat, results)
    if tally.failed:
        notes.append(
            f"{tally.failed:,} of {tally.draws:,} draws ({100 * tally.failed / tally.draws:.3g}%) "
            f"were outside the domain of the function{cause}. The statistics leave them out."
        )
        warn(notes[-1], RuntimeWarning)
    return MonteCarlo(
        results.rebuilt(means),
        results.rebuilt(std_devs),
        results.built(linear),
        tally.draws,
        tally.failed,
        converged,
        evaluator.axis is not None,
        seed,
        (*notes, *_caveats(sampler, tally, converged)),
        _samples=tally.samples,
        _finite=tally.counts,
        _means=means,
        _std_devs=std_devs,
        _first_order=results.uncertain(linear),
        _magnitude=sampler.magnitude,
        _dof=sampler.dof,
        _as_normal=sampler.as_normal,
        _value=Replay(flat, start, tally.chunks, tangent),
    )


def _checked(draws: Any) -> int:
    if isinstance(draws, bool) or not isinstance(draws, numbers.Real):
        raise TypeError(f"draws must be a whole number, not {draws!r}")
    if not float(draws).is_integer() or draws < 2:
        raise ValueError(f"draws must be a whole number of at least 2, not {draws!r}")
    return int(float(draws))


def _uncertain(x: Any) -> Any:
    """An uncertain part in a form of our own, which later writes do not reach."""
    return built(owned_value(x)) if is_uncertain(x) else None


def _largest_plain(args: tuple[Any, ...]) -> int:
    """The size of the largest plain array, which `f` may combine with every draw of a chunk."""
    return max((x.size for x in args if isinstance(x, np.ndarray)), default=0)


def _named(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _points(sampler: Sampler, random: Random) -> Iterator[Array]:
    yield sampler.nominal
    for _ in range(_ATTEMPTS):
        yield sampler.draw(random, 1)[:, 0]


def _run(
    sampler: Sampler, evaluator: Evaluator, random: Random, draws: int | None, plain: int
) -> tuple[Tally, bool | None]:
    """Make that many draws, or batches of them until the results are stable (JCGM 101, 7.9)."""
    size = evaluator.results.size
    chunk = min(_CHUNK_DRAWS, max(1, _CHUNK_NUMBERS // max(sampler.width, size, plain, 1)))
    affordable = max(_FEWEST, _MOST_NUMBERS // max(sampler.work + size, 1))

    def limit() -> int:
        return draws or min(affordable, _MOST_SINGLY if evaluator.axis is None else _MOST)

    batch = draws or min(_BATCH, limit() // (2 * _FEWEST_BATCHES))
    tally = Tally(size, limit())
    with Progress(limit(), _PROGRESS.replace("~", "at most " * bool(draws is None))) as progress:
        while True:
            for start in range(0, batch, chunk):
                drawn = sampler.draw(random, min(chunk, batch - start))
                tally.add(evaluator(drawn, progress.tick))
            if draws:
                return tally, None
            unrest = tally.unrest(batch, with_moments=sampler.dof > 2)
            progress.total = limit()
            # Clause 8 asks for a fifth of the tolerance, which takes 25 times the draws.
            is_stable = unrest <= (1 if evaluator.axis is None else 0.2)
            is_enough = is_stable and tally.draws >= _FEWEST_BATCHES * batch
            if is_enough or tally.draws + batch > limit():
                return tally, unrest <= 1


def _first_order(
    f: Callable[..., Any], arguments: Layout, parts: list[Any], results: Layout
) -> tuple[list[Any], list[str]]:
    """The parts of the first-order result. If there is none they are NaN, and a note says why."""
    notes = []
    for function in (f, wrap(f)):
        copies = (x.copy() if isinstance(x, UArray) else x for x in parts)
        try:
            with silenced():
                found = Layout(function(*arguments.built(copies)), _numeric)
        except Exception as error:
            notes = [f"There is no first-order result ({_named(error)})."]
            if isinstance(error, MemoryError):
                break
        else:
            if (found.shapes, found.is_complex) == (results.shapes, results.is_complex):
                return [built(owned_value(part)) for part in found.parts], []
            notes = notes or ["There is no first-order result of the same form."]
    nan = [uarray(np.full(shape, np.nan), np.nan) for shape in results.shapes]
    pairs = zip(nan, results.is_complex, strict=True)
    return [built(value_of(x * (1 + 1j) if is_complex else x)) for x, is_complex in pairs], notes


def _tangent(f: Callable[..., Any], arguments: Layout, flat: UArray, results: Layout) -> UArray:
    """The first-order result for one block of independent inputs, which shows the slopes of `f`."""
    probe, parts = uarray(flat.n, flat.s), []
    for span, shape, is_complex in zip(
        arguments.spans, arguments.shapes, arguments.is_complex, strict=True
    ):
        halves = probe[span].reshape(1 + is_complex, *shape)
        parts.append(halves[0] + 1j * halves[1] if is_complex else halves[0])
    linear, notes = _first_order(f, arguments, parts, results)
    return mechanisms.as_uarray(np.zeros(results.size)) if notes else results.uncertain(linear)


def _numeric(x: Any) -> Any:
    if is_uncertain(x) or isinstance(x, numbers.Number) or hasattr(x, "__array__"):
        return mechanisms.as_uarray(x)
    return None


def _caveats(sampler: Sampler, tally: Tally, converged: bool | None) -> Iterator[str]:
    if sampler.dof <= 2:
        lacking = "mean or variance" if sampler.dof <= 1 else "variance"
        yield (
            f"An input with dof = {sampler.dof:g} has a t distribution with no finite {lacking}. "
            "Rely on the interval, not on the standard deviation."
        )
    if converged is False:
        yield "The results had not settled to two digits at the limit of draws. Give more draws."
    if (kept := tally.samples.shape[1]) < tally.draws:
        yield f"The samples and intervals are those of the first {kept:,} draws."
