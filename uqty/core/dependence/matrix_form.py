"""Terms as matrices on bases, and matrices as terms again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Rows, Weights
from uqty.core.dependence.inputs import Leaf, places, pooled
from uqty.core.dependence.terms import Term, Terms, by_basis, by_parts
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape

#: More bases than this in one new result are joined.
MAX_BASES = 8
#: Rows that are this many steps from their inputs are written out, unless that makes more than
#: `WRITTEN` coefficients. Small arrays then stay flat in memory however long a loop runs.
MAX_DEPTH, WRITTEN = 3, 1 << 20


def weights_of(terms: Terms, shape: Shape) -> Weights:
    """The terms of an array as one matrix for each basis."""
    memory_limit.require(math.prod(shape) * len(terms))
    weights = []
    for group in by_basis(terms):
        basis = group[0][0]
        columns = np.empty((*shape, len(group)), np.intp)
        values = np.empty(columns.shape)
        for slot, (_, coefficient, index) in enumerate(group):
            columns[..., slot], values[..., slot] = indices.as_array(index), coefficient
        flat = (-1, len(group))
        matrix = matrices.from_rows(columns.reshape(flat), values.reshape(flat), basis.size)
        weights.append((basis, matrix))
    return weights


def lowered(
    weights: Iterable[tuple[Basis, Matrix]], wanted: Callable[[Derived, Matrix], bool]
) -> Weights:
    """Move weights down their chains, deepest first, as far as `wanted` says."""
    levels: dict[int, dict[int, tuple[Basis, Matrix]]] = {}

    def put(basis: Basis, matrix: Matrix) -> None:
        level = levels.setdefault(basis.depth, {})
        if basis.key in level:
            matrix = matrices.add(level[basis.key][1], matrix)
        level[basis.key] = (basis, matrix)

    for basis, matrix in weights:
        put(basis, matrix)
    result = []
    while levels:
        for basis, matrix in levels.pop(max(levels)).values():
            if isinstance(basis, Derived) and wanted(basis, matrix):
                for lower in basis.lower(matrix):
                    put(*lower)
            else:
                result.append((basis, matrix))
    return result


def is_better_written(size: float, bases: Iterable[Basis]) -> bool:
    """Whether rows on those bases, of `size` coefficients, are best written out on their inputs."""
    held = max(basis.held for basis in bases)
    # A few rows on a long chain are small too, but in a loop each would take a pass over all of it.
    if held > max(64 * size, 16 * WRITTEN):
        return False
    return size <= max(WRITTEN, held) and memory_limit.fits(size, matrices.LISTED)


def _worth_lowering(basis: Derived, matrix: Matrix) -> bool:
    if basis.depth >= MAX_DEPTH:
        return False
    size = basis.pull_size(matrix)
    held = max(matrices.stored(matrix) + basis.stored, 4 * matrices.SMALL)
    return size <= 3 * held and memory_limit.fits(size, matrices.LISTED)


def within_limit(basis: Derived, matrix: Matrix) -> bool:
    """For `lowered`: go all the way down to the inputs, or refuse."""
    memory_limit.require(basis.pull_size(matrix))
    return True


def on_one_leaf(weights: Sequence[tuple[Basis, Matrix]]) -> tuple[Leaf, Matrix]:
    """Add up weights on several leaves, which may overlap."""
    if len(weights) == 1:
        return weights[0][0].leaf, weights[0][1]
    leaf, new_rows = pooled([basis.leaf for basis, _ in weights])
    return leaf, _overlaid([matrix for _, matrix in weights], new_rows, leaf.size)


def _overlaid(parts: Sequence[Matrix], new_columns: Sequence[Array], width: int) -> Matrix:
    pieces = []
    for matrix, new in zip(parts, new_columns, strict=True):
        rows, columns, values = matrices.entries(matrix)
        pieces.append((rows, new[columns], values))
    return matrices.from_pieces(pieces, (parts[0].shape[0], width))


def on_leaf(weights: Weights, leaf: Leaf) -> Matrix:
    """Add up weights on parts of that leaf."""
    if len(weights) == 1 and weights[0][0].key == leaf.key:
        return weights[0][1]
    new_rows = places(leaf, [basis.leaf for basis, _ in weights])
    return _overlaid([matrix for _, matrix in weights], new_rows, leaf.size)


def written_out(basis: Basis, rows: Array | None = None) -> Matrix:
    """Those rows of a basis, or all, as derivatives with respect to its leaf."""
    if rows is None and isinstance(basis, Derived) and basis.depth == 1:
        memory_limit.require(basis.stored)
        if (matrix := basis.explicit()) is not None:
            return matrix
    chosen = matrices.selection(np.arange(basis.size) if rows is None else rows, basis.size)
    return on_leaf(lowered([(basis, chosen)], within_limit), basis.leaf)


def joined(bases: Iterable[Basis]) -> dict[int, tuple[Basis, Array]]:
    """Put many bases into two: one of inputs and one of explicit rows.

    Gives the new basis and the new row numbers by each old key. Bases that would grow by being
    written out, such as running sums, are left out.
    """
    distinct = {basis.key: basis for basis in bases}.values()
    leaves = [basis for basis in distinct if isinstance(basis, Leaf)]
    flat = [
        basis
        for basis in distinct
        if isinstance(basis, Derived)
        and (basis.depth <= MAX_DEPTH or basis.held <= WRITTEN)
        and basis.size * basis.width <= max(2 * basis.stored, matrices.SMALL)
    ]
    if not leaves and not flat:
        return {}
    below = list({basis.leaf.key: basis.leaf for basis in (*leaves, *flat)}.values())
    pool, new_rows = pooled(below)
    columns = {leaf.key: rows for leaf, rows in zip(below, new_rows, strict=True)}
    homes: dict[int, tuple[Basis, Array]] = {leaf.key: (pool, columns[leaf.key]) for leaf in leaves}
    if flat:
        memory_limit.require(sum(basis.size * basis.width for basis in flat))
        starts = np.cumsum([0] + [basis.size for basis in flat])
        pieces = []
        for basis, start in zip(flat, starts, strict=False):
            rows, old, values = matrices.entries(written_out(basis))
            pieces.append((rows + start, columns[basis.leaf.key][old], values))
        stack = Rows(pool, matrices.from_pieces(pieces, (int(starts[-1]), pool.size)))
        for basis, start in zip(flat, starts, strict=False):
            homes[basis.key] = (stack, np.arange(start, start + basis.size))
    return homes


def _on_few_bases(weights: Weights) -> Weights:
    homes = joined(basis for basis, _ in weights)
    result = [(basis, matrix) for basis, matrix in weights if basis.key not in homes]
    for home in {basis.key: basis for basis, _ in homes.values()}.values():
        moving = [(m, homes[b.key][1]) for b, m in weights if homes.get(b.key, (0,))[0] is home]
        parts, new_columns = zip(*moving, strict=True)
        result.append((home, _overlaid(parts, new_columns, home.size)))
    return result


def settled(weights: Weights, shape: Shape) -> list[Term]:
    """The terms of an array of that shape whose elements have those weights."""
    deep = [(basis, matrix) for basis, matrix in weights if basis.depth >= MAX_DEPTH]
    size = sum(min(matrices.stored(m) * b.width, m.shape[0] * b.leaf.size) for b, m in deep)
    if deep and is_better_written(size, (basis for basis, _ in deep)):
        weights = [*lowered(deep, within_limit), *(w for w in weights if w[0].depth < MAX_DEPTH)]
    weights = lowered(weights, _worth_lowering)
    if len(weights) > MAX_BASES:
        weights = _on_few_bases(weights)
    layout = indices.identity(shape)
    return [(Rows(basis, matrix), 1.0, layout) for basis, matrix in weights]


def collapsed(terms: Terms, shape: Shape) -> Terms:
    """The same dependence in few terms."""
    varying = np.broadcast_shapes(*(np.shape(c) for _, c, _ in terms), *(t[2].shape for t in terms))
    varying = coefficients.padded(varying, len(shape))
    return by_parts(lambda real: settled(weights_of(real, varying), varying), terms)
