"""Deferred rows: an array's terms as a basis, so that a step can rest on all of them at once.

Writing out a chain of steps as a matrix takes memory in proportion to the number of elements times
the inputs that each reaches. Deferring it takes only that of its slopes, at any depth. This file
chooses between the two, whenever terms have grown many or deep.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dependence import matrix_form, passes, stored_fields
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Cut, Derived, Rows, Weights
from uqty.core.dependence.independence import at_home
from uqty.core.dependence.inputs import union
from uqty.core.dependence.terms import Term, Terms, by_basis, by_parts, merged, picked, scaled
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape
from uqty.core.numerics.index import Index

#: A step is done term by term on up to so many terms of one leaf, which keeps their closed forms.
MAX_APART = 4
#: More terms than this on one basis become one matrix.
MAX_TERMS = 12
#: The same bound for terms that take no more memory than a matrix would: strided ones on inputs.
MAX_STRIDED_TERMS = 512
#: An array of at most `SMALL_ARRAY` elements has at most `MAX_SMALL_TERMS` terms in all.
SMALL_ARRAY, MAX_SMALL_TERMS = 256, 48


class Deferred(Derived):
    """Row i is element i, in C order, of the array of that shape that has those real terms.

    It is the one kind with several sources. Those may end in different leaves.
    """

    def __init__(self, terms: Terms, shape: Shape) -> None:
        self.terms, self.shape = terms, shape
        sources = tuple({term[0].key: term[0] for term in terms}.values())
        size = math.prod(shape)
        stored = sum(np.size(c) + (not isinstance(i, indices.Strided)) * size for _, c, i in terms)
        super().__init__(max(sources, key=lambda source: source.depth), size, stored)
        leaves = list({source.leaf.key: source.leaf for source in sources}.values())
        self.sources, self._leaf = sources, union(leaves)
        self.is_mixed = len(leaves) > 1 or any(source.is_mixed for source in sources)
        self.held = stored + max(source.held for source in sources)
        self.width = min(sum(term[0].width for term in terms), self._leaf.size)

    on_independent_inputs = False

    def apply(self, *columns: Array) -> Array:
        values = {source.key: own.T for source, own in zip(self.sources, columns, strict=True)}
        count = columns[0].shape[1]
        return passes.gathered(self.terms, self.shape, values, count).reshape(count, -1).T

    @property
    def cost(self) -> float:
        return 2 * len(self.terms) * self.size

    def pull_size(self, weights: Matrix) -> int:
        if matrices.is_dense(weights):
            return len(weights) * max(self.size, *(source.size for source in self.sources))
        return int(weights.nnz) * len(self.terms)

    def lower(self, weights: Matrix) -> Weights:
        count = weights.shape[0]
        if self.is_full(weights):
            rows = matrices.dense(weights).reshape(count, *self.shape)
            return [
                (b, matrices.tidy(m)) for b, m in passes.scattered(self.terms, self.shape, rows)
            ]
        rows, columns, values = matrices.entries(weights)
        lower: Weights = []
        for group in by_basis(self.terms):
            pieces = [
                (
                    rows,
                    np.broadcast_to(indices.as_array(i), rows.shape),
                    coefficients.times(values, c),
                )
                for _, c, i in (picked(group, self.shape, columns) if rows.size else ())
            ]
            empty = [(rows, rows, values)]
            lower.append(
                (group[0][0], matrices.from_pieces(pieces or empty, (count, group[0][0].size)))
            )
        return lower

    def moved(self, homes: list[Cut]) -> Derived:
        by_key = {source.key: home for source, home in zip(self.sources, homes, strict=True)}
        return self.on_terms(lambda term: at_home(term, by_key[term[0].key]))

    def on_terms(self, term_for: Callable[[Term], Term]) -> Derived:
        return Deferred(list(map(term_for, self.terms)), self.shape)

    def uses(self) -> list[tuple[Basis, Index]]:
        return [
            (group[0][0], group[0][2] if len(group) == 1 else indices.identity((group[0][0].size,)))
            for group in by_basis(self.terms)
        ]

    def fields(self) -> tuple[str, dict[str, Any]]:
        shape = [int(n) for n in self.shape]
        return "deferred", {"terms": stored_fields.terms(self.terms), "shape": shape}


def as_one(terms: Terms, shape: Shape, *, may_write: bool = True) -> Terms:
    """The same dependence in few terms: written out if that is small, and otherwise deferred."""
    extent = np.broadcast_shapes(*(np.shape(c) for _, c, _ in terms), *(t[2].shape for t in terms))
    extent = coefficients.padded(extent, len(shape))

    def of_real(real: Terms) -> Terms:
        if not real:
            return real
        bases = [term[0] for term in real]
        inputs = sum({basis.leaf.key: basis.leaf.size for basis in bases}.values())
        size = math.prod(extent) * min(sum(basis.width for basis in bases), inputs)
        if not (may_write and matrix_form.is_better_written(size, bases)):
            return [(Deferred(real, extent), 1.0, indices.identity(extent))]
        weights = matrix_form.lowered(
            matrix_form.weights_of(real, extent), matrix_form.within_limit
        )
        return matrix_form.settled(weights, extent)

    return by_parts(of_real, terms)


def for_a_step(terms: Terms, shape: Shape) -> Terms:
    """The terms on which to do a linear step. Those that are many or deep become one.

    A row that all elements share stays a term of its own, since a step only changes its slopes.
    """
    if len(terms) <= MAX_APART and all(term[0].depth < matrix_form.MAX_DEPTH for term in terms):
        return terms
    result: list[Term] = []
    by_leaf: dict[int, list[Term]] = {}
    for term in terms:
        is_shared = indices.is_constant(term[2])
        (result if is_shared else by_leaf.setdefault(term[0].leaf.key, [])).append(term)
    families = list(by_leaf.values())
    deep = [
        family for family in families if any(t[0].depth >= matrix_form.MAX_DEPTH for t in family)
    ]
    if len(deep) > matrix_form.MAX_BASES:  # A loop that takes in new inputs at every step.
        families = [f for f in families if not any(f is each for each in deep)]
        families.append([term for family in deep for term in family])
    for family in families:
        derived = [term[0] for term in family if term[0].depth]
        depth = max((basis.depth for basis in derived), default=0)
        if depth < matrix_form.MAX_DEPTH:
            is_kept = len(derived) <= MAX_APART or (depth == 1 and len(derived) <= MAX_TERMS)
        else:
            size = math.prod(shape) * derived[0].width
            is_kept = len(family) == 1 and not matrix_form.is_better_written(size, derived)
        result += family if is_kept else as_one(family, shape)
    return result


def bounded(terms: Terms, shape: Shape) -> Terms:
    """The terms, with those that have grown too many joined."""
    if len(terms) <= MAX_TERMS:
        return terms
    if len(terms) > MAX_SMALL_TERMS and math.prod(shape) <= SMALL_ARRAY:
        light = _light(terms)
        chosen = set(map(id, light))
        return [
            *(term for term in terms if id(term) not in chosen),
            *matrix_form.collapsed(light, shape),
        ]
    size = math.prod(shape)
    load: Counter[int] = Counter()
    for basis, _, index in terms:
        is_free = basis.depth == 0 and isinstance(index, indices.Strided)
        load[_crowd(basis, size)] += MAX_TERMS if is_free else MAX_STRIDED_TERMS
    totals = [term for term in terms if term[0].depth and term[0].size == 1]
    if len(totals) > MAX_STRIDED_TERMS:  # A loop that feeds back a mean leaves one at every step.
        chosen = set(map(id, totals))
        return [*bounded([t for t in terms if id(t) not in chosen], shape), *as_one(totals, shape)]
    full = {key for key, weight in load.items() if weight > MAX_TERMS * MAX_STRIDED_TERMS}
    if not full:
        return terms
    rest = [term for term in terms if _crowd(term[0], size) not in full]
    return [*rest, *_joined([term for term in terms if _crowd(term[0], size) in full], shape)]


def _joined(terms: Terms, shape: Shape) -> Terms:
    """Explicit rows for a few elements, which have closed forms for their sums, or `as_one`."""
    if (
        math.prod(shape) * len(terms) <= matrix_form.WRITTEN
        and max(t[0].depth for t in terms) < matrix_form.MAX_DEPTH
    ):
        return matrix_form.collapsed(terms, shape)
    return as_one(terms, shape)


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
    return (
        basis.leaf.key
        if isinstance(basis, Rows | Deferred) and 2 * basis.size >= size
        else basis.key
    )


def mapped(terms: Terms, shape: Shape, matrix: Any, result_shape: Shape) -> Terms:
    """The terms of `matrix @ x.ravel()`, for a dense or sparse, real or complex matrix."""
    if matrix.dtype.kind == "c":
        real = mapped(terms, shape, matrix.real, result_shape)
        return merged([*real, *scaled(mapped(terms, shape, matrix.imag, result_shape), 1j)])
    operator = matrices.tidy(matrix.astype(float))
    return by_parts(lambda real: _mapped(real, shape, operator, result_shape), terms)


def _mapped(terms: Terms, shape: Shape, operator: Matrix, result_shape: Shape) -> Terms:
    result: list[Term] = []
    varying: list[Term] = []
    for term in for_a_step(terms, shape):
        basis, coefficient, index = term
        if indices.is_constant(index):
            column = matrices.tidy(
                np.array(coefficients.stretched(coefficient, shape)).reshape(-1, 1)
            )
            image = matrices.dense(matrices.product(operator, column))
            result.append((basis, coefficients.compact(image.reshape(result_shape)), index))
        else:
            varying.append(term)
    weights: Weights = []
    for basis, matrix in matrix_form.weights_of(varying, shape):
        memory_limit.require(matrices.product_size(operator, matrix))
        weights.append((basis, matrices.product(operator, matrix)))
    return [*result, *matrix_form.settled(weights, result_shape)]
