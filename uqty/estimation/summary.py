"""What the results of statistics and fits share: how they print, and their tail probabilities."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

from uqty.core.values.stored_results import Stored
from uqty.notation.encoding import showable

#: A χ² in a tail of this probability, at either end, is remarked on.
_REMARKABLE = 0.01
FROM_SCATTER = "The uncertainties come from the scatter, so χ² has no p-value."


class Summary(Stored):
    """A result that shows the same readable text at the prompt as when it is printed.

    Whatever a subclass's `__str__` gives is made fit for the encoding of standard output.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if write := vars(cls).get("__str__"):
            shown = functools.wraps(write)(lambda self: showable(write(self)))
            cls.__str__ = shown  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return str(self)


def listing(rows: Iterable[tuple[str, object]]) -> str:
    """Labels and values in two columns."""
    pairs = [(showable(label), showable(str(value))) for label, value in rows]
    width = max(len(label) for label, _ in pairs) + 2
    return "\n".join(
        label.ljust(width) + value.replace("\n", "\n" + " " * width) for label, value in pairs
    )


def freedom(dof: int) -> str:
    """Words for a number of degrees of freedom."""
    return f"{dof} degree{'s' * (dof != 1)} of freedom"


def chi2_row(chi2: float, dof: int, p_value: float) -> tuple[str, str]:
    """The row of a listing that tells how well the values agreed."""
    if not dof:
        return "χ²", "0, with no degree of freedom"
    tail = "" if math.isnan(p_value) else f", p = {p_value:.2g}"
    return "χ²", f"{chi2:.4g} for {freedom(dof)}{tail}"


def verdict(p_value: float, name: str = "χ²") -> list[str]:
    """The remark on a χ² that chance hardly explains, as one line or none."""
    if p_value < _REMARKABLE:
        return [f"{name} is high: the data's uncertainties are too small, or the model is wrong."]
    if p_value > 1 - _REMARKABLE:
        return [f"{name} is low: the data's uncertainties are probably too large."]
    return []


def chi2_tail(chi2: float, dof: int) -> float:
    """The chance of a χ² at least so large. Without degrees of freedom it is NaN."""
    from scipy.special import chdtrc

    return float(chdtrc(dof, chi2)) if dof else math.nan


def normal_tails(z: Any) -> Any:
    """The chance that a normal variable lies further than |z| deviations from its mean."""
    from scipy.special import ndtr

    return 2 * ndtr(-abs(z))
