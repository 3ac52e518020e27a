"""Test whether two results agree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.analysis.budget.coverage import max_error
from uqty.core.values.foreign import Gate
from uqty.estimation.arguments import EPSILON, positive, real
from uqty.estimation.summary import Summary, listing, normal_tails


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
    #: The chance of a normal deviation at least so large, in either direction.
    p_value: Any
    #: Whether |z| ≤ k.
    compatible: Any
    #: Whether the maximum-error intervals of a and b meet.
    overlap: Any
    k: float

    def __bool__(self) -> bool:
        return bool(np.all(self.compatible))

    def __str__(self) -> str:
        return listing(
            [
                ("difference", self.difference),
                ("z", _numbers(self.z, 3)),
                ("p", _numbers(self.p_value, 2)),
                (f"compatible (|z| ≤ {self.k:g})", _verdict(self.compatible)),
                ("maximum errors overlap", _verdict(self.overlap)),
            ]
        )


def _numbers(x: Any, digits: int) -> str:
    return np.array2string(np.asarray(x), formatter={"float_kind": lambda v: f"{v:.{digits}g}"})


def _verdict(holds: Any) -> str:
    if np.ndim(holds):
        return f"{np.count_nonzero(holds)} of {np.size(holds)}"
    return "yes" if holds else "no"


def compare(a: Any, b: Any, k: float = 3) -> Comparison:
    """Whether two values agree within `k` uncertainties of their difference.

    Errors that they share cancel. Either may be a plain number, and arrays are broadcast and
    compared element by element. A NaN is compatible with nothing.

    >>> offset = uq.ufloat(0, 5)
    >>> result = uq.stats.compare(uq.ufloat(12, 0.3) + offset, uq.ufloat(10, 0.4) + offset)
    >>> round(result.z, 6), result.compatible
    (4.0, False)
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
    fields = (np.asarray(field) for field in (z, normal_tails(z), compatible, overlap))
    z, p_value, compatible, overlap = (field if field.ndim else field.item() for field in fields)
    return Comparison(difference, z, p_value, compatible, overlap, limit)
