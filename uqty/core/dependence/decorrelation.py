"""Write terms on many small correlated groups as terms on independent variates.

A group of k inputs is its root times k variates. The j-th variates of all groups make up one
independent family, to which the closed forms for independent inputs apply. The variates are
stand-ins, good only for reading variances.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from uqty.core.dependence import inputs
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Reduction, Rows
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
    return [merged([_moved(term, labels, *factor) for term in terms]) for factor in factors]


def _factors(leaf: Leaf) -> tuple[Array, list[tuple[Block, Array]]]:
    if leaf not in _FACTORS:
        labels = inputs.groups(leaf)
        rows, columns, values = matrices.entries(inputs.root(leaf))
        weights = np.zeros((max(block.group_size for block in leaf.blocks), leaf.size))
        weights[columns - labels[rows], rows] = coefficients.times(values, leaf.std[rows])
        ones = np.ones(leaf.size)
        _FACTORS[leaf] = labels, [(Block(ones, ones, ones.shape), own) for own in weights]
    return _FACTORS[leaf]


def _moved(term: Term, labels: Array, variates: Block, weights: Array) -> Term:
    basis, coefficient, index = term
    if not isinstance(basis, Derived):
        scaled = coefficients.times(coefficient, indices.take(weights, index))
        return variates, scaled, indices.mapped(index, labels)
    if (name := ("on", variates.key)) not in basis.notes:
        new: Basis
        if isinstance(basis, Reduction):
            operand = (basis.source, basis.coefficient, basis.index)
            new = basis.with_operand(*_moved(operand, labels, variates, weights))
        elif basis.depth > 1:
            new = basis.onto(_moved((basis.source, 1.0, index), labels, variates, weights)[0], None)
        else:
            assert isinstance(basis, Rows)
            matrix = matrices.scaled_columns(basis.matrix, weights)
            new = Rows(variates, matrices.renumbered(matrix, labels, labels.size))
        basis.notes[name] = new
    return basis.notes[name], coefficient, index
