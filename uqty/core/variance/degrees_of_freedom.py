"""Effective degrees of freedom, by the Welch-Satterthwaite formula.

1/dof = Σ share²/dof over independent estimates of scatter, where a share is a fraction of the
variance. An estimate is one input, or one group of inputs that were evaluated together.
"""

from __future__ import annotations

import math

import numpy as np

from uqty.core.dependence import expansion, inputs
from uqty.core.dependence.independence import families, rebased
from uqty.core.dependence.inputs import Block, Leaf
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.variance import from_terms, power_sums

#: With more joint groups than this in one family, they are all written out in one pass.
MAX_SEPARATE = 4
_ROUNDING = 1e-14


def effective(terms: Terms, std: Array) -> Array:
    """The degrees of freedom of each element, given its standard uncertainty."""
    inverse = np.zeros(std.shape)
    with coefficients.quiet():
        for (family,) in families(terms):
            if family:
                inverse += _family_sum(family, std)
        dof = np.where(std == 0, math.inf, 1 / inverse)
        # Nine must not come back as 8.999999999999998, which a table look-up rounds down.
        rounded = np.round(dof, 6)
        return np.where(np.abs(rounded - dof) <= _ROUNDING * dof, rounded, dof)


def _family_sum(family: Terms, std: Array) -> Array:
    """One family's part of 1/dof."""
    leaf = family[0][0].leaf
    alone, groups = _estimates(leaf)
    total = np.zeros(std.shape)
    if np.isfinite(alone).any():
        weights = coefficients.times(leaf.std, alone**-0.25)
        total += _fourth_power(power_sums.norms(family, std.shape, weights, 4), std)
    if len(groups) > MAX_SEPARATE:
        return total + _many_groups(family, groups, std)
    for span, dof in groups:
        part = _group_std(family, std.shape, span)
        total += np.minimum(_fourth_power(part, std), 1.0) / dof
    return total


def _fourth_power(part: Array, std: Array) -> Array:
    return np.where(part == 0, 0.0, np.square(np.square(part / std)))


def _estimates(leaf: Leaf) -> tuple[Array, list[tuple[slice, float]]]:
    """The dof of each input that counts alone, else inf; and each group's rows and finite dof."""
    alone = np.full(leaf.size, math.inf)
    alone[: len(leaf.inputs)] = [key.dof for key in leaf.inputs]
    groups = []
    for block, span in leaf.spans():
        if not block.joint and block.correlation is None:
            alone[span] = block.dof
        elif (dof := float(np.min(block.dof))) < math.inf:
            groups.append((span, dof))
    return alone, groups


def _group_std(family: Terms, shape: Shape, span: slice) -> Array:
    """The uncertainty that each element would have if only those inputs were uncertain."""
    leaf = family[0][0].leaf
    if span.stop - span.start < leaf.size:
        std = np.zeros(leaf.size)
        std[span] = leaf.std[span]
        family = rebased(family, Block(std, std, std.shape, correlation=leaf.correlation), None)
    return from_terms.std(family, shape)


def _many_groups(family: Terms, groups: list[tuple[slice, float]], std: Array) -> Array:
    leaf = family[0][0].leaf
    label = np.full(leaf.size, -1)
    for k, (span, _) in enumerate(groups):
        label[span] = k
    weights = np.where(label < 0, 0.0, leaf.std)
    inverse_dof = 1 / np.array([dof for _, dof in groups])
    total, flat_std = np.empty(std.size), std.reshape(-1)
    terms = power_sums.flattened(family, std.shape)
    for span, (derivatives,) in expansion.chunks([terms], std.size):
        rows, columns, values = matrices.entries(matrices.scaled_columns(derivatives, weights))
        values = values / flat_std[span][rows]
        unit = matrices.from_entries(rows, columns, values, derivatives.shape)
        products = values * matrices.sampled(inputs.correlated(leaf, unit), rows, columns)
        shares = matrices.from_entries(rows, label[columns], products, (unit.shape[0], len(groups)))
        rows, which, values = matrices.entries(shares)
        parts = np.square(np.clip(values, 0.0, 1.0)) * inverse_dof[which]
        total[span] = np.bincount(rows, parts, unit.shape[0])
    return total.reshape(std.shape)
