"""Effective degrees of freedom, by the Welch-Satterthwaite formula.

1/dof = Σ share²/dof over independent estimates of scatter, where a share is a fraction of the
variance. An estimate is one input, or one group of inputs that were evaluated together.
Such a group may span several blocks, which need not be correlated.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from uqty.core.dependence import inputs
from uqty.core.dependence.independence import families, rebased
from uqty.core.dependence.inputs import Leaf
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.variance import from_terms, group_shares, power_sums

#: With more joint groups than this in one family, they are all written out in one pass.
MAX_SEPARATE = 4
_ROUNDING = 1e-14


def effective(terms: Terms, std: Array) -> Array:
    """The degrees of freedom of each element, given its standard uncertainty."""
    with coefficients.quiet():
        inverse = _inverse([family for (family,) in families(terms) if family], std)
        dof = np.where(std == 0, math.inf, 1 / inverse)
        # Nine must not come back as 8.999999999999998, which a table look-up rounds down.
        rounded = np.round(dof, 6)
        return np.where(np.abs(rounded - dof) <= _ROUNDING * dof, rounded, dof)


def _inverse(independent: list[Terms], std: Array) -> Array:
    """1/dof, where the families' shares of an estimate that they have in common add up first."""
    total = np.zeros(std.shape)
    joint = [_joint_estimates(family[0][0].leaf) for family in independent]
    uses = Counter(estimate for own in joint for estimate in own)
    shares: dict[int, Array] = {}
    for family, own in zip(independent, joint, strict=True):
        leaf = family[0][0].leaf
        apart = [estimate for estimate in own if uses[estimate] > 1 or len(own) <= MAX_SEPARATE]
        for estimate in apart:
            spans, dof = own.pop(estimate)
            part = _group_std(family, std.shape, spans)
            share = shares.pop(estimate, 0.0) + np.where(part == 0, 0.0, np.square(part / std))
            uses[estimate] -= 1
            if uses[estimate]:
                shares[estimate] = share
            else:
                total += np.square(np.minimum(share, 1.0)) / dof
        label, dofs = _labelled(leaf, list(own.values()))
        if np.isfinite(alone := np.where(label < 0, dofs, math.inf)).any():
            weights = coefficients.times(leaf.std, alone**-0.25)
            total += _fourth_power(power_sums.norms(family, std.shape, weights, 4), std)
        if (label >= 0).any():
            total += group_shares.total(family, label, dofs, std)
    return total


def _fourth_power(part: Array, std: Array) -> Array:
    return np.where(part == 0, 0.0, np.square(np.square(part / std)))


def _joint_estimates(leaf: Leaf) -> dict[int, tuple[list[slice], float]]:
    """For each estimate that whole blocks rest on: their rows, and its finite dof."""
    found: dict[int, tuple[list[slice], float]] = {}
    for block, span in leaf.spans():
        if block.is_one_estimate and (dof := float(np.min(block.dof))) < math.inf:
            found.setdefault(block.estimate, ([], dof))[0].append(span)
    return found


def _labelled(leaf: Leaf, joint: list[tuple[list[slice], float]]) -> tuple[Array, Array]:
    """For each input: the first row of its estimate or -1, and its dof.

    Of the estimates that whole blocks rest on, only those in `joint` count.
    """
    label, dofs = np.full(leaf.size, -1), np.full(leaf.size, math.inf)
    dofs[: len(leaf.inputs)] = [key.dof for key in leaf.inputs]
    for block, span in leaf.spans():
        if not block.is_one_estimate:
            dofs[span] = block.dof
        if block.is_stacked:
            label[span] = np.where(dofs[span] < math.inf, inputs.groups(block) + span.start, -1)
    for spans, dof in joint:
        for span in spans:
            label[span], dofs[span] = spans[0].start, dof
    return label, dofs


def _group_std(family: Terms, shape: Shape, spans: list[slice]) -> Array:
    """The uncertainty that each element would have if only those inputs were uncertain."""
    leaf = family[0][0].leaf
    if sum(span.stop - span.start for span in spans) < leaf.size:
        std = np.zeros(leaf.size)
        for span in spans:
            std[span] = leaf.std[span]
        family = rebased(family, inputs.stand_in(leaf, std), None)
    return from_terms.std(family, shape)
