"""Cut bases down to the rows in use, so that a stored slice carries only its own part.

A basis stays whole when more than half of it is in use. A correlated group is never split, because
two parts of one would not know their correlation with each other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import ALWAYS_WHOLE, Cut, Derived
from uqty.core.dependence.inputs import Leaf, Pool, part_of
from uqty.core.dependence.terms import Term, Terms, by_basis
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.numerics.index import Index, Strided

#: Below so many steps, the bases of a pickled value are stored whole.
_DEEPEST = 8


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
                for use in narrow.uses():
                    note(*use)
    for key, (narrow, rows) in reversed(list(cuts.items())):
        if isinstance(narrow, Derived):
            cuts[key] = _moved(narrow, [cuts[source.key] for source in narrow.sources]), rows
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
    if not isinstance(narrow, Derived) or narrow.depth > _DEEPEST:
        return narrow, rows
    if -1 not in narrow.cuts:
        moved = _moved(narrow, [_cut(source, [index]) for source, index in narrow.uses()])
        narrow.cuts[-1] = None if moved is narrow else (moved, None)
    return (narrow.cuts[-1] or (narrow,))[0], rows


def _moved(basis: Derived, cuts: list[Cut]) -> Derived:
    """The same rows, under the same key, on cuts of the sources."""
    if all(new is old for (new, _), old in zip(cuts, basis.sources, strict=True)):
        return basis
    homes: list[Cut] = []
    for (new, rows), old in zip(cuts, basis.sources, strict=True):
        columns = None if rows is None else np.zeros(old.size, np.intp)
        if columns is not None and rows is not None:
            columns[rows] = np.arange(rows.size)
        homes.append((new, columns))
    moved = basis.moved(homes)
    moved.key = basis.key
    return moved


def _narrowed(basis: Basis, used: Sequence[Index]) -> Cut:
    """A cut that holds what those indices need, on the sources as they are."""
    is_small = basis.depth == 0 and basis.size <= ALWAYS_WHOLE
    if is_small or max(math.prod(index.shape) for index in used) >= basis.size:
        return basis, None
    rows = np.unique(np.concatenate([indices.as_array(index).ravel() for index in used]))
    if 2 * rows.size > basis.size:
        return basis, None
    return basis.cut(rows) if isinstance(basis, Derived) else _cut_leaf(basis.leaf, rows)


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
