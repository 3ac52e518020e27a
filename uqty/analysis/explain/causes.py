"""Say why the operands of a step are not independent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from uqty.analysis.explain.steps import TOLERANCE, Step, behind, disagreement
from uqty.analysis.explain.wording import shortened, unbroken
from uqty.core.values.covariance import correlation
from uqty.core.values.scalar.real import UFloat

#: How many operands, sources and inputs are searched, so that a long calculation stays quick.
_MAX_OPERANDS, _MAX_SOURCES, _MAX_INPUTS = 30, 300, 5000
_MAX_NAMES = 3
_SLIGHT = 1e-12


def cause(step: Step, texts: dict[Step, str]) -> str:
    """The cause at the first step whose two uncertainties differ, as whole sentences."""
    sides = [(x, _sources(x)) for x in step.operands[:_MAX_OPERANDS]]
    pairs = list(itertools.combinations(sides, 2))
    found = itertools.chain(
        (_reuse(*left, *right) for left, right in pairs),
        (_relation(_effective(*left), _effective(*right)) for left, right in pairs),
        (_within(x, texts) for x, _ in sides if x.shape),
    )
    return next(filter(None, found), None) or _elements(sides)


def _elements(sides: list[tuple[Step, list[Step]]]) -> str:
    """What is left: earlier steps have put one error into several elements."""
    sources = [x.parent or x for _, side in sides for x in side]
    names = _names(x.name for x in [x for x in sources if x.shape] or sources)
    return (
        f"The cause is the reuse of errors from {names}: this step combines elements that were "
        "computed from the same measurements."
    )


def _sources(step: Step) -> list[Step]:
    return [x for x in behind(step) if x.given is not None and np.any(x.given.s)][::-1]


def _reuse(left: Step, ours: list[Step], right: Step, theirs: list[Step]) -> str | None:
    """The sources that reach a step through two of its operands."""
    here, there = set(ours), set(theirs)
    shared = [x for x in ours if x in there or x.parent in there]
    shared += [x for x in theirs if x.parent in here]
    # Two slices of one array overlap if an error is in both.
    slices = ([x for x in side if x.parent and x.shape][:_MAX_OPERANDS] for side in (ours, theirs))
    shared += [
        a.parent
        for a, b in itertools.product(*slices)
        if a.parent and a.parent is b.parent and _common(_probe(a), _probe(b))
    ]
    shared = [x for x in shared[:_MAX_SOURCES] if _reaches(x, left) and _reaches(x, right)]
    if not shared:
        return None
    names = _names(x.name for x in shared)
    if len(set(shared)) > 1 or shared[0].shape:
        return (
            f"The cause is the reuse of {names}. The same errors enter both operands, and each "
            "has the same size and sign every time it appears."
        )
    return (
        f"The cause is the reuse of {names}. It has only one error: if {names} is too high in one "
        "place, it is too high by the same amount in every other."
    )


def _reaches(source: Step, step: Step) -> bool:
    """False if the source is known to have no effect on the step, as in `0 * a`."""
    if source.shape or step.shape:
        return True
    return not abs(correlation(source.given, step.shown)) <= _SLIGHT


def _effective(step: Step, sources: list[Step]) -> list[Step]:
    return [x for x in sources[-_MAX_SOURCES:] if _reaches(x, step)]


def _relation(ours: list[Step], theirs: list[Step]) -> str | None:
    """A source of one operand that is correlated with a source of the other."""
    first, second = ([_probe(x) for x in side] for side in (ours, theirs))
    if not first or not second:
        return None
    table = correlation(np.array(first, object)[:, None], np.array(second, object))
    i, j = np.unravel_index(np.nan_to_num(np.abs(table)).argmax(), table.shape)
    if not abs(table[i, j]) > _SLIGHT:
        return None
    a, b = ours[i], theirs[j]
    both = _names([a.name, b.name])
    size = "" if a.shape or b.shape else " " + unbroken(f"(r = {table[i, j]:.3g})")
    if a.name == b.name:
        return f"The cause is the reuse of {both}."
    if first[i] == second[j]:
        return f"The cause is the reuse of one value under two names: {both} have the same error."
    if common := _common(first[i], second[j]):
        return f"The cause is a shared history: {both} both depend on {common}{size}."
    return f"The cause is the declared correlation between {both}{size}."


def _within(array: Step, texts: dict[Step, str]) -> str | None:
    """Why the elements of an array are not independent of one another."""
    for step in behind(array):
        for x in step.operands:
            if step.may_part and math.prod(x.shape) < math.prod(step.shape) and x.true:
                return (
                    f"The cause is the reuse of {texts[x]}. Its error enters many elements of "
                    f"{texts[step]}, the same in each."
                )
    for x in _sources(array)[:_MAX_SOURCES]:
        if x.shape and disagreement(_probe(x).s, math.hypot(*_weighted(x, x.given.s))) > TOLERANCE:
            flat, name = x.given.ravel(), shortened(x.name)
            if common := _common(_blend(flat[::2]), _blend(flat[1::2])):
                return f"The cause is a shared history: elements of {name} depend on {common}."
            return f"The cause is the correlation among the elements of {name}."
    return None


def _weights(size: int) -> np.ndarray:
    """Uneven, so that no shared error cancels by accident."""
    return 1 + np.arange(size) * math.sqrt(2) % 1


def _weighted(source: Step, values: np.ndarray) -> np.ndarray:
    return _weights(math.prod(source.shape)) * values.ravel()  # type: ignore[no-any-return]


def _blend(flat: np.ndarray) -> UFloat:
    return (_weights(flat.size) * flat).sum()  # type: ignore[no-any-return]


def _probe(source: Step) -> UFloat:
    """One number that carries every error of a source."""
    given = source.given
    return given if isinstance(given, UFloat) else _blend(given.ravel())


def _common(a: UFloat, b: UFloat) -> str | None:
    """A description of an input on which both depend."""
    for x in itertools.islice(a.derivatives, _MAX_INPUTS):
        if x.s and a.derivatives[x] and b.derivatives[x]:
            return f"the measurement {x}" if x.tag is None else f'"{shortened(str(x.tag))}"'
    return None


def _names(names: Iterable[str]) -> str:
    distinct: Sequence[str] = sorted({shortened(name) for name in names})
    if len(distinct) > _MAX_NAMES:
        return f"{', '.join(distinct[:_MAX_NAMES])} and others"
    return " and ".join(filter(None, (", ".join(distinct[:-1]), *distinct[-1:])))
