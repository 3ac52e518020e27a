"""Cut bases down to the rows in use, so that a stored slice carries only its own part.

A basis stays whole when more than half of it is in use. A correlated group is never split, because
two parts of one would not know their correlation with each other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Lanes, Reduction, Rows
from uqty.core.dependence.filters import Filtered
from uqty.core.dependence.inputs import Leaf, Pool, part_of
from uqty.core.dependence.terms import Term, Terms, by_basis
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Index, Strided

#: A new basis, and the old rows that it holds in rising order, or None for all of them.
Cut: TypeAlias = "tuple[Basis, Array | None]"

#: A basis this small is stored whole, so that all values which use it share one copy.
_ALWAYS_WHOLE = 16


def trimmed(terms: Terms) -> list[Term]:
    """The terms of one value on cut bases.

    Pickle sees one value at a time, and stores an object once if it is the very same one. Cuts
    that many elements have in common are therefore remembered on their basis.
    """
    result: list[Term] = []
    for group in by_basis(terms):
        basis, rows = _cut(group[0][0], [index for _, _, index in group])
        result += [(basis, coefficient, among(rows, index)) for _, coefficient, index in group]
    return result


def cut_together(uses: Iterable[tuple[Basis, Index]]) -> dict[int, Cut]:
    """One cut of each basis, by its key, which serves all the uses, direct or not."""
    levels: dict[int, dict[int, tuple[Basis, list[Index]]]] = {}

    def note(basis: Basis, index: Index) -> None:
        levels.setdefault(basis.depth, {}).setdefault(basis.key, (basis, []))[1].append(index)

    for use in uses:
        note(*use)
    cuts: dict[int, Cut] = {}
    while levels:
        for key, (basis, used) in levels.pop(max(levels)).items():
            narrow, _ = cuts[key] = _narrowed(basis, used)
            if isinstance(narrow, Derived):
                note(narrow.source, _source_rows(narrow))
    for key, (narrow, rows) in reversed(list(cuts.items())):
        if isinstance(narrow, Derived):
            cuts[key] = _moved(narrow, *cuts[narrow.source.key]), rows
    return cuts


def among(rows: Array | None, index: Index) -> Index:
    """An index into a basis, as one into the cut that holds those rows."""
    if rows is None:
        return index
    if isinstance(index, Strided) and rows[-1] - rows[0] == rows.size - 1:
        return Strided(index.offset - int(rows[0]), index.shape, index.strides)
    return indices.from_array(np.asarray(rows.searchsorted(indices.as_array(index))))


def _cut(basis: Basis, used: Sequence[Index]) -> Cut:
    narrow, rows = _narrowed(basis, used)
    if not isinstance(narrow, Derived):
        return narrow, rows
    if ("cut", 0) not in narrow.notes:
        moved = _moved(narrow, *_cut(narrow.source, [_source_rows(narrow)]))
        narrow.notes["cut", 0] = None if moved is narrow else moved
    return narrow.notes["cut", 0] or narrow, rows


def _source_rows(basis: Derived) -> Index:
    if isinstance(basis, Reduction):
        return basis.index
    assert isinstance(basis, Rows)
    used = matrices.used_columns(basis.matrix)
    return used if used.size else indices.FIRST


def _moved(basis: Derived, source: Basis, rows: Array | None) -> Derived:
    """The same rows, under the same key, on a cut of the source."""
    if source is basis.source:
        return basis
    columns = None
    if rows is not None:
        columns = np.zeros(basis.source.size, np.intp)
        columns[rows] = np.arange(rows.size)
    moved = basis.onto(source, columns)
    moved.key = basis.key
    return moved


def _narrowed(basis: Basis, used: Sequence[Index]) -> Cut:
    """A cut that holds what those indices need, on the source as it is."""
    is_small = basis.depth == 0 and basis.size <= _ALWAYS_WHOLE
    if is_small or max(math.prod(index.shape) for index in used) >= basis.size:
        return basis, None
    rows = np.unique(np.concatenate([indices.as_array(index).ravel() for index in used]))
    if 2 * rows.size > basis.size:
        return basis, None
    if isinstance(basis, Leaf):
        return _cut_leaf(basis, rows)
    if isinstance(basis, Lanes):
        return _cut_lanes(basis, rows)
    assert isinstance(basis, Derived)
    if isinstance(basis, Reduction):
        # The sums of a matrix product are far larger written out than as their two factors.
        held = np.size(basis.coefficient) + math.prod(basis.index.shape)
        each = 4 * basis.tap_count if isinstance(basis, Filtered) else basis.length
        if rows.size * each > 2 * held:
            return basis, None
    name = ("row", int(rows[0])) if rows.size == 1 and basis.width > _ALWAYS_WHOLE else None
    if name in basis.notes:
        return basis.notes[name], rows
    with coefficients.quiet():
        narrow = Rows(basis.source, basis.pull(matrices.selection(rows, basis.size)))
    if name is not None:
        basis.notes[name] = narrow
    return narrow, rows


def _cut_lanes(basis: Lanes, rows: Array) -> Cut:
    """Keep the lanes in use, and of running sums only their beginning."""
    lanes, steps = np.divmod(rows // basis.PARTS, basis.length)
    lanes, length = np.unique(lanes), basis.length
    if basis.IS_CAUSAL:
        # Few different lengths, so that the elements of one lane share few cuts.
        length = min(length, max(_ALWAYS_WHOLE, 1 << int(steps.max()).bit_length()))
    if 2 * lanes.size * length > basis.stored:
        return basis, None
    name = ("lane", int(lanes[0]) * basis.length + length) if lanes.size == 1 else None
    if name in basis.notes:
        return basis.notes[name]  # type: ignore[no-any-return]

    def kept(factor: Factor) -> Array:
        beginnings = basis.reduced_last(factor)[None, ..., :length]
        return beginnings[np.unravel_index(lanes, beginnings.shape[: -len(basis.axes)])]

    coefficient = kept(basis.coefficient) if np.ndim(basis.coefficient) else basis.coefficient
    index = kept(indices.as_array(basis.index))
    narrow = type(basis)(basis.source, coefficient, index, index.shape, tuple(range(1, index.ndim)))
    held = basis.rows_of_lanes(lanes, length)
    if name is not None:
        basis.notes[name] = narrow, held
    return narrow, held


def _cut_leaf(leaf: Leaf, rows: Array) -> Cut:
    kept = [rows[rows < len(leaf.inputs)]]
    inputs = [leaf.inputs[row] for row in kept[0].tolist()]
    blocks = []
    for block, span in leaf.spans():
        own = rows[slice(*rows.searchsorted([span.start, span.stop]))] - span.start
        if own.size:
            own = block.whole_groups(own)
            blocks.append(block if own.size == block.size else part_of([block], own))
            kept.append(own + span.start)
    part = blocks[0] if len(blocks) == 1 and not inputs else Pool(inputs, blocks)
    return part, None if part is leaf else np.concatenate(kept)
