"""Write terms on many small correlated groups as terms on independent variates.

A group of k inputs is its root times k variates. The j-th variates of all groups make up one
independent family, to which the closed forms for independent inputs apply. The variates are
stand-ins, good only for reading variances.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from uqty.core.dependence import inputs
from uqty.core.dependence.basis import Basis, below
from uqty.core.dependence.derived import Derived
from uqty.core.dependence.inputs import Block, Leaf
from uqty.core.dependence.terms import Term, Terms, merged
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array

#: Each member of the largest group costs one more pass over the terms.
_MAX_GROUP = 32
#: For each leaf: the group of each row, and each family's variates and their weight in each row.
_FACTORS: WeakKeyDictionary[Leaf, tuple[Array, list[tuple[Block, Array]]]] = WeakKeyDictionary()


def applies(leaf: Leaf) -> bool:
    """Whether the leaf holds a stack of groups, and no large group."""
    if leaf.correlation is None:
        return False
    blocks = leaf.blocks
    return any(b.is_stacked for b in blocks) and all(b.group_size <= _MAX_GROUP for b in blocks)


def parts(terms: Terms, leaf: Leaf) -> list[Terms]:
    """Independent families that add up to terms which end in that leaf."""
    labels, factors = _factors(leaf)
    return [_moved(terms, labels, *factor) for factor in factors]


def _factors(leaf: Leaf) -> tuple[Array, list[tuple[Block, Array]]]:
    if leaf not in _FACTORS:
        labels = inputs.groups(leaf)
        rows, columns, values = matrices.entries(inputs.root(leaf))
        weights = np.zeros((max(block.group_size for block in leaf.blocks), leaf.size))
        weights[columns - labels[rows], rows] = coefficients.times(values, leaf.std[rows])
        ones = np.ones(leaf.size)
        _FACTORS[leaf] = labels, [(Block(ones, ones, ones.shape), own) for own in weights]
    return _FACTORS[leaf]


def _moved(terms: Terms, labels: Array, variates: Block, weights: Array) -> Terms:
    moved: dict[int, Basis] = {}

    def term_for(term: Term) -> Term:
        basis, coefficient, index = term
        if basis.depth:
            return moved[basis.key], coefficient, index
        scaled = coefficients.times(coefficient, indices.take(weights, index))
        return variates, scaled, indices.mapped(index, labels)

    for basis in below(term[0] for term in terms):
        if isinstance(basis, Derived):
            known = basis.on_variates.get(variates.key) or basis.on_terms(term_for)
            moved[basis.key] = basis.on_variates[variates.key] = known
    return merged(map(term_for, terms))
