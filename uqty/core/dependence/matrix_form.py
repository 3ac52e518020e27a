"""Terms as matrices on bases, and matrices as terms again. This keeps dependence shallow."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Rows, Sums
from uqty.core.dependence.inputs import Leaf, pooled
from uqty.core.dependence.terms import Term, Terms, by_basis, by_parts
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape

#: For each basis, a matrix with a row for each element and a column for each row of the basis.
Weights: TypeAlias = "list[tuple[Basis, Matrix]]"

#: New rows are at most this many steps from their inputs.
MAX_DEPTH = 3
#: More terms than this on one basis become one matrix.
MAX_TERMS = 12
#: The same bound for terms that take no more memory than a matrix would: strided ones on inputs.
MAX_STRIDED_TERMS = 512
#: More bases than this in one new result are joined.
MAX_BASES = 8
#: An array of at most `SMALL_ARRAY` elements has at most `MAX_SMALL_TERMS` terms in all.
SMALL_ARRAY, MAX_SMALL_TERMS = 256, 48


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
                put(basis.source, basis.pull(matrix))
            else:
                result.append((basis, matrix))
    return result


def _worth_lowering(basis: Derived, matrix: Matrix) -> bool:
    size = basis.pull_size(matrix)
    if basis.depth >= MAX_DEPTH:
        memory_limit.require(size)
        return True
    held = max(matrices.stored(matrix) + basis.stored, 4 * matrices.SMALL)
    return size <= 3 * held and memory_limit.fits(size, matrices.LISTED)


def within_limit(basis: Derived, matrix: Matrix) -> bool:
    """For `lowered`: go all the way down to the inputs, or refuse."""
    memory_limit.require(basis.pull_size(matrix))
    return True


def on_one_leaf(weights: Weights) -> tuple[Leaf, Matrix]:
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


def written_out(basis: Basis) -> Matrix:
    """Every row of a basis, as derivatives with respect to its leaf."""
    if isinstance(basis, Rows) and basis.depth == 1:
        return basis.matrix
    if isinstance(basis, Sums) and basis.depth == 1:
        memory_limit.require(basis.stored)
        return basis.matrix()
    everything = matrices.selection(np.arange(basis.size), basis.size)
    return lowered([(basis, everything)], within_limit)[0][1]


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


def bounded(terms: Terms, shape: Shape) -> Terms:
    """Collapse the terms that have grown too many."""
    if len(terms) <= MAX_TERMS:
        return terms
    if len(terms) > MAX_SMALL_TERMS and math.prod(shape) <= SMALL_ARRAY:
        light = _light(terms)
        chosen = set(map(id, light))
        return [*(term for term in terms if id(term) not in chosen), *collapsed(light, shape)]
    size = math.prod(shape)
    load: Counter[int] = Counter()
    for basis, _, index in terms:
        is_free = basis.depth == 0 and isinstance(index, indices.Strided)
        load[_crowd(basis, size)] += MAX_TERMS if is_free else MAX_STRIDED_TERMS
    full = {key for key, weight in load.items() if weight > MAX_TERMS * MAX_STRIDED_TERMS}
    if not full:
        return terms
    rest = [term for term in terms if _crowd(term[0], size) not in full]
    return [*rest, *collapsed([term for term in terms if _crowd(term[0], size) in full], shape)]


def _light(terms: Terms) -> Terms:
    """The terms of a small array to collapse: all, unless it is mostly a total of many sums.

    A sum that outweighs all lighter ones then stays, so that a growing total copies each input
    only a logarithmic number of times.
    """
    extent = Counter(term[2].shape for term in terms).most_common(1)[0][0]
    sums = [term for term in terms if term[0].depth and term[2].shape == extent]
    by_width = sorted(term[0].width for term in sums)
    total = sum(by_width)
    while by_width and 2 * by_width[-1] > total:
        total -= by_width.pop()
    if 2 * len(by_width) < len(terms):
        return terms
    return [term for term in sums if term[0].width <= by_width[-1]]


def _crowd(basis: Basis, size: int) -> int:
    """Terms are counted by basis, but explicit rows for each element count with their inputs."""
    return basis.leaf.key if isinstance(basis, Rows) and 2 * basis.size >= size else basis.key
