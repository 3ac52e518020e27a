"""Short steps from wide results, in time and memory that do not grow with their width.

Each `x - mean` of a list depends on every input, but only through `mean`. Such a step is

    y = own + Σₖ wₖ mₖ,

where `own` has derivatives on a few inputs, and the mₖ are wide results with the weights wₖ.

- Its variance is Σₖₗ wₖ wₗ cov(mₖ, mₗ), corrected at the inputs of `own`. `Overlap` takes those
  covariances once for all such steps.
- Its derivatives refer to each mₖ as to one **shared row** of a basis, which holds those of mₖ.
  So arrays, files and pickles of many such steps hold them only once.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from uqty.core.dependence import expansion, graph, scalar_terms
from uqty.core.dependence.basis import Basis, Key
from uqty.core.dependence.graph import EAGER, Derivatives, Node
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Shape
from uqty.core.numerics.index import Strided
from uqty.core.variance import from_terms

#: A result with more inputs than this is wide.
WIDE = 64
#: A record deeper than this is costly to sweep.
DEEP = 32
#: How many operands a short step may have in all, and how many of them may be wide.
MAX_OPERANDS, MAX_WIDE = 64, 6
#: A variance that cancels to less than this part of its terms is summed input by input instead.
CANCELLED = 1e-3
#: The sums are worth taking once the same wide results have been met this often.
_MEETINGS = 3
#: A wide result becomes a shared row once this many steps have copied its derivatives. Few enough
#: to bound the waste, and more than a loop makes of a state that it then drops.
MAX_COPIES = 32
#: About the bytes of one input in a dict of derivatives, with its key.
_KEY_BYTES = 500

#: Scalars, each with the slope along one path down to it.
Paths: TypeAlias = list[tuple[Any, float]]
#: `own`, the wide results, and their weights.
Step: TypeAlias = tuple[Derivatives, list[Any], list[float]]


class Overlap:
    """The covariances of a few wide results, from all their inputs but those that are set apart.

    Set apart are correlated inputs, and dominant ones, such as an offset that is about to cancel.
    """

    __slots__ = ("apart", "covariances", "tables")

    def __init__(self, tables: Sequence[Derivatives]) -> None:
        self.tables = tuple(tables)
        self.apart: dict[Key, None] = {}
        #: Row by row. Empty if the sums cannot be used.
        self.covariances: list[float] = []
        first = tables[0]
        keys = list(first if len(tables) == 1 else {k: None for table in tables for k in table})
        std = np.array([key.std for key in keys])
        is_apart = ~(std < 1e100)
        if is_apart.sum() > WIDE or not all(_is_input(keys[k]) for k in np.flatnonzero(is_apart)):
            return
        rows = np.zeros((len(tables), len(keys)))
        rows[0, : len(first)] = np.fromiter(first.values(), float, len(first))
        for row, table in zip(rows[1:], tables[1:], strict=True):
            row[:] = [table.get(key, 0.0) for key in keys]
        with np.errstate(all="ignore"):
            rows *= np.where(is_apart, 0.0, std)
            for squares in rows * rows:
                order = np.argpartition(squares, -EAGER)
                rest, largest = order[:-EAGER], order[-EAGER:]
                is_apart[largest] |= squares[largest] > squares[rest].sum()
            if not np.abs(rows).max() < 1e90:
                return
            rows[:, is_apart] = 0.0
            self.apart = dict.fromkeys(keys[k] for k in np.flatnonzero(is_apart))
            self.covariances = [float((a * b).sum()) for a in rows for b in rows]

    def std(self, weights: Sequence[float], own: Derivatives) -> float | None:
        """That of the weighted sum of the wide results plus `own`, unless digits would be lost."""
        variance = bound = 0.0
        covariances, size = self.covariances, len(weights)
        for i, weight in enumerate(weights):
            if not abs(weight) < 1e50:
                return None
            bound += abs(weight) * math.sqrt(covariances[i * size + i])
            for j, other in enumerate(weights):
                variance += weight * covariances[i * size + j] * other
        correlated: Derivatives = {}
        for key in self.apart | own if self.apart else own:
            shared = 0.0
            for i, table in enumerate(self.tables):
                shared += weights[i] * table.get(key, 0.0)
            derivative, std = own.get(key, 0.0) + shared, key.std
            if std < 1e100:
                whole, counted = derivative * std, 0.0 if key in self.apart else shared * std
                variance += whole * whole - counted * counted
            elif _is_input(key):
                correlated[key] = derivative
            else:
                return None
        if correlated:
            part = float(from_terms.std(scalar_terms.terms_of_scalar(correlated), ()))
            variance += part * part
        if CANCELLED * bound * bound < variance and 1e-180 < variance < 1e200:
            return math.sqrt(variance)
        return 0.0 if variance == 0 and not any(weights) and not any(own.values()) else None


def _is_input(key: Key) -> bool:
    """Whether a key with no `std` of its own is a correlated input, and not a sum of inputs."""
    return math.isnan(key.std) and key.basis is not None and not key.basis.depth


def overlap_of(wide: Sequence[Any]) -> Overlap | None:
    """That of those expanded scalars, if it pays and can be used. The first remembers it."""
    known = wide[0]._remembered("overlaps", dict)
    name = tuple(map(id, wide))
    found = known.get(name, 0)
    if type(found) is Overlap:
        for k, table in enumerate(found.tables):
            if table is not wide[k]._d:  # The scalar is gone, and another has its address.
                found = 0
                break
    if type(found) is int:
        if name not in known and len(known) >= MAX_WIDE:
            known.clear()
        if found + 1 < _MEETINGS:
            known[name] = found + 1
            return None
        found = known[name] = Overlap([x._d for x in wide])
    return found if found.covariances else None


def is_costly(record: Node) -> bool:
    """Whether a sweep of the record may take long."""
    return record[0] > DEEP or record[1] > WIDE


def paths_below(record: Node) -> Paths:
    """The operands just below a record. Those that an earlier sweep went through are expanded."""
    paths = [(record[2], record[3])]
    if record[4] is not None:
        paths.append((record[4], record[5]))
    ends: Paths = []
    for x, outer in paths:
        state = x._d
        if type(state) is dict:
            ends.append((x, outer))
        elif not is_costly(state) or "swept" in getattr(x, "_memo", ()):
            x._d = graph.expand(state)
            ends.append((x, outer))
        elif len(paths) + 2 > MAX_OPERANDS:
            return []
        else:
            paths.append((state[2], outer * state[3]))
            if state[4] is not None:
                paths.append((state[4], outer * state[5]))
    return ends


def note_sweep(record: Node) -> None:
    """Mark the records just below one that is about to be swept, so that they are swept once."""
    records = [record]
    for state in records:
        for x in (state[2], state[4]):
            if x is not None and type(below := x._d) is not dict and len(records) < MAX_OPERANDS:
                x._remembered("swept", bool)
                records.append(below)


def _parted(paths: Paths) -> Step:
    own: Derivatives = {}
    wide: dict[int, Any] = {}
    weights: dict[int, float] = {}
    for x, slope in paths:
        if len(x._d) <= WIDE:
            graph.add(own, x._d, slope)
        else:
            wide[id(x)], weights[id(x)] = x, weights.get(id(x), 0.0) + slope
    return own, list(wide.values()), list(weights.values())


def _std_of_step(own: Derivatives, wide: list[Any], weights: list[float]) -> float | None:
    overlap = overlap_of(wide) if 0 < len(wide) <= MAX_WIDE else None
    return None if overlap is None else overlap.std(weights, own)


def std_of(record: Node) -> float | None:
    """The uncertainty of a costly record if it is a short step from wide results, or else None."""
    return _std_of_step(*_parted(paths_below(record)))


def _parted_rows(x: Any) -> Step | None:
    """An expanded scalar as a short step on inputs, if its wide rows are known as results."""
    rows = {key: d for key, d in x._d.items() if key.basis and key.basis.width > WIDE}
    wide = [_result_in(key.basis, x) for key in rows] if len(rows) <= MAX_WIDE else []
    if not wide or any(result is None for result in wide):
        return None
    own: Derivatives = {}
    for key, derivative in x._d.items():
        if key not in rows:
            is_input = key.basis is None or not key.basis.depth
            graph.add(own, {key: 1.0} if is_input else _on_inputs(key.basis, key.row), derivative)
    return own, wide, list(rows.values())


def std_on_rows(x: Any) -> float:
    """The uncertainty of an expanded scalar whose keys are not all independent inputs."""
    step = _parted_rows(x)
    found = None if step is None else _std_of_step(*step)
    return float(from_terms.std(x._terms(), ())) if found is None else found


def has_many_inputs(x: Any) -> bool:
    """Whether an expanded scalar is plainly a step from one wide result, which it cannot cancel."""
    own, wide, weights = _parted_rows(x) or ({}, [], [])
    return len(wide) == 1 and weights[0] != 0 and len(wide[0]._d) > len(own) + 1


def _on_inputs(basis: Basis, row: int) -> Derivatives:
    with coefficients.quiet():
        leaf, matrix = expansion.jacobian([(basis, 1.0, Strided(row))], ())
    _, inputs, derivatives = matrices.entries(matrix)
    return dict(zip(map(leaf.row_key, inputs.tolist()), derivatives.tolist(), strict=True))


def _result_in(basis: Any, reader: Any) -> Any:
    """The wide result that a basis of one row stands for, as a scalar on inputs, or else None.

    Inputs from arrays need new keys, and `WIDE` of those cost as much as one read through terms.
    So the scalar is made only once such reads have cost as much as it will.
    """
    if basis.size != 1:
        return None
    found = basis.as_result
    if type(found) is int:
        keys = basis.width - len(basis.leaf.inputs)
        if found * WIDE < keys or not memory_limit.fits(keys, _KEY_BYTES):
            basis.as_result = found + 1
            return None
        table = _on_inputs(basis, 0)
        found = basis.as_result = reader._twin(table) if len(table) > WIDE else None
    return found


def _shared_row(wide: Any) -> Derivatives:
    """The dependence of a wide result, on the few rows that its terms have."""
    return wide._remembered("row", lambda: scalar_terms.derivatives_at(wide._terms(), ()))  # type: ignore[no-any-return]


def _with_shared_rows(paths: Paths) -> Derivatives:
    derivatives, wide, weights = _parted(paths)
    for result, weight in zip(wide, weights, strict=True):
        graph.add(derivatives, _shared_row(result), weight)
    return derivatives


def derivatives_of(record: Node) -> Derivatives:
    """Those of a record: on shared rows if it steps from a result that many have copied."""
    if is_costly(record):
        paths = paths_below(record)
        for x, _ in paths:
            if len(x._d) > WIDE and next(x._remembered("copies", count)) >= MAX_COPIES:
                return _with_shared_rows(paths)
        note_sweep(record)
    return graph.expand(record)


def share(x: Any) -> None:
    """Put a scalar on shared rows, if it is the record of a short step from wide results."""
    paths = x._costly_paths()
    if any(len(operand._d) > WIDE for operand, _ in paths):
        x._d = _with_shared_rows(paths)


def on_shared_rows(scalars: Sequence[Any]) -> Sequence[Any]:
    """Scalars that are about to be stored together, with each wide result among them held once.

    Operands go first. In a recurrence, each step then adds to the one before until that is wide,
    and the next starts afresh from a shared row.
    """
    if len(scalars) <= WIDE:
        return scalars
    for x in sorted((x for x in scalars if x._depth()), key=lambda x: x._depth()):
        share(x)
        x._derivatives()
    uses = Counter(map(id, scalars))
    if len(uses) == len(scalars):
        return scalars
    return [x._twin(_shared_row(x)) if uses[id(x)] > 1 and len(x._d) > WIDE else x for x in scalars]


def terms_of(scalars: Sequence[Any], shape: Shape) -> Terms:
    """The terms of an array of scalars, where None is exact."""
    found = iter(on_shared_rows([x for x in scalars if x is not None]))
    tables: list[Derivatives] = [{} if x is None else next(found)._derivatives() for x in scalars]
    return scalar_terms.terms_of_scalars(tables, shape)
