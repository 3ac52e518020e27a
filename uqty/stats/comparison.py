"""Test whether two results agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.analysis.budget.coverage import max_error
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import operands
from uqty.core.values.foreign import Gate
from uqty.estimation.arguments import EPSILON, positive, real
from uqty.estimation.summary import Summary, listing, normal_tails
from uqty.public_paths import public

#: Two tail probabilities that differ by less than this fraction differ by rounding alone.
_ROUNDING = 1e-9


@public("uqty.stats")
@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summary, kind="comparison"):
    """What `compare` gives: single values, or arrays if arrays were compared.

    As a condition it is true if everything is compatible.

    >>> bool(uq.stats.compare(uq.ufloat(9.79, 0.02), 9.81))
    True
    """

    #: a - b, correlated with both.
    difference: Any
    #: The difference in units of its own uncertainty, with its sign.
    z: Any
    #: The chance of a z at least so large, of either sign, by Student's t for `difference.dof`.
    p_value: Any
    #: Whether |z| ≤ k.
    compatible: Any
    #: Whether the maximum-error intervals of a and b meet.
    overlap: Any
    k: float

    def __bool__(self) -> bool:
        return bool(np.all(self.compatible))

    def __str__(self) -> str:
        is_student = np.asarray(self.p_value > normal_tails(self.z) * (1 + _ROUNDING))
        table = listing(
            [
                ("difference", self.difference),
                ("z", _numbers(self.z, 3)),
                ("p", _numbers(self.p_value, 2) + self._source(is_student)),
                (f"compatible (|z| ≤ {self.k:g})", _verdict(self.compatible)),
                ("maximum errors overlap", _verdict(self.overlap)),
            ]
        )
        return "\n".join([table, *self._remark(is_student)])

    def _source(self, is_student: Array) -> str:
        """Words for the distribution behind p, unless that is the normal one."""
        if not is_student.any():
            return ""
        if is_student.ndim:
            return ", from Student's t"
        dof = f"{self.difference.dof:.3g}"
        return f", from Student's t with {dof} degree{'s' * (dof != '1')} of freedom"

    def _remark(self, is_student: Array) -> list[str]:
        """A line on where p and z disagree, or none.

        |z| = k stands for the chance `level`. Student's tails are heavier than the normal ones, so
        p may pass a difference that z fails, but never fails one that z passes.
        """
        level = normal_tails(self.k)
        disputed = is_student & (self.p_value > level) & np.logical_not(self.compatible)
        if not disputed.any():
            return []
        where = f" for {_verdict(disputed)}" if disputed.ndim else ""
        return [
            f"z and p disagree{where}: |z| > {self.k:g}, but p is above the {level:.2g} that "
            f"{self.k:g}σ stands for.",
            "With so few degrees of freedom, go by p.",
        ]


def _numbers(x: Any, digits: int) -> str:
    return np.array2string(np.asarray(x), formatter={"float_kind": lambda v: f"{v:.{digits}g}"})


def _verdict(holds: Any) -> str:
    if np.ndim(holds):
        return f"{np.count_nonzero(holds)} of {np.size(holds)}"
    return "yes" if holds else "no"


def _has_finite_dof(x: Any) -> bool:
    """Whether any input of x has finite degrees of freedom, which is quicker to tell than x.dof."""
    leaves = (term[0].leaf for term in operands.value_of(x).terms)
    return any(
        any(key.dof < math.inf for key in leaf.inputs)
        or any(np.isfinite(block.dof).any() for block in leaf.blocks)
        for leaf in leaves
    )


def _student_tails(z: Array, dof: Array) -> Array:
    """The chance that Student's t lies further than |z| from zero."""
    from scipy.special import stdtr

    tails, few = np.array(normal_tails(z)), np.isfinite(dof)
    tails[few] = 2 * stdtr(dof[few], -np.abs(z[few]))
    return tails


def compare(a: Any, b: Any, k: float = 3) -> Comparison:
    """Whether two values agree within `k` uncertainties of their difference.

    Errors that they share cancel. Either may be a plain number, and arrays are broadcast and
    compared element by element. A NaN is compatible with nothing. The p-value allows for the
    effective degrees of freedom of the difference, and `compatible` goes by z alone.

    >>> offset = uq.ufloat(0, 5)
    >>> result = uq.stats.compare(uq.ufloat(12, 0.3) + offset, uq.ufloat(10, 0.4) + offset)
    >>> round(result.z, 6), result.compatible
    (4.0, False)
    >>> round(uq.stats.compare(uq.measure.readings([9.74, 9.72, 9.77]), 9.80).p_value, 3)
    0.06
    """
    limit = positive(k, "k")
    gate = Gate()
    first, second = real(a, "values", gate), real(b, "values", gate)
    difference = first - second
    gap, std = np.asarray(difference.n), np.asarray(difference.s)
    reach = max_error(first[()]) + max_error(second[()])
    with np.errstate(all="ignore"):
        # Rounding must not decide: 10.3 is just 3σ from 10.0 ± 0.1, and x/3*3 is x.
        noise = 2 * EPSILON * np.maximum(np.abs(first.n), np.abs(second.n))
        same = (np.abs(gap) <= noise) & (std <= 4 * EPSILON * (first.s + second.s))
        same &= np.isfinite(gap)
        z = np.where(same, 0.0, gap / std)
        compatible = np.abs(z) <= limit + np.fmin(noise / std + 4 * EPSILON * limit, 1e-6)
        overlap = same | (np.abs(gap) <= reach + np.minimum(noise, 1e-6 * reach))
    if _has_finite_dof(difference):
        p_value = _student_tails(z, np.asarray(difference.dof))
    else:
        p_value = normal_tails(z)
    fields = (np.asarray(field) for field in (z, p_value, compatible, overlap))
    z, p_value, compatible, overlap = (field if field.ndim else field.item() for field in fields)
    return Comparison(difference, z, p_value, compatible, overlap, limit)
