"""The record of a traced calculation: what each step did, and both of its uncertainties."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.values.scalar.real import UFloat

#: The relative difference between two uncertainties that rounding can account for.
TOLERANCE = 1e-9
#: How tightly each kind of expression binds, for the sake of brackets.
SUM, PRODUCT, SIGN, POWER, ATOM = range(1, 6)
#: The span of a value about whose inputs nothing is known.
ANY_INPUTS = (-math.inf, math.inf)


@dataclass(eq=False, slots=True, repr=False)
class Step:
    """One operation, or a *source*: a value that the calculation was given."""

    #: Text, and operands with the binding that they need in order to go without brackets.
    wording: list[str | tuple[Step, int]]
    binding: int = ATOM
    operands: tuple[Step, ...] = ()
    #: What a source holds.
    given: Any = None
    #: The array source from which this source was picked.
    parent: Step | None = None
    shape: tuple[int, ...] = ()
    #: The true result. Of an array, only the element at `position`, where the two differ most.
    shown: UFloat | None = None
    position: tuple[int, ...] = ()
    independent: float = 0.0
    #: What each scalar operand adds to `independent`.
    contributions: tuple[float, ...] = ()
    #: The lowest and highest number of the inputs behind it. Disjoint spans are independent.
    span: tuple[float, float] = ANY_INPUTS
    #: False if the operands are sure to be independent, which spares reading the true uncertainty.
    may_part: bool = False

    @property
    def name(self) -> str:
        """The name of a source."""
        return str(self.wording[0])

    @property
    def true(self) -> float:
        """The true uncertainty."""
        return 0.0 if self.shown is None else self.shown.std_dev

    @property
    def differs(self) -> bool:
        """Whether the two uncertainties differ by more than rounding."""
        return bool(disagreement(self.true, self.independent) > TOLERANCE)


def disagreement(true: Any, independent: Any) -> Any:
    """The relative difference of two uncertainties, from 0 to 1, and 0 where it has no value."""
    with np.errstate(all="ignore"):
        ratio = np.abs(np.subtract(true, independent)) / np.maximum(true, independent)
    return np.where(np.isnan(ratio), 0.0, ratio)


def behind(last: Step) -> dict[Step, None]:
    """A step and all that it was computed from, as an ordered set."""
    found, pending = {last: None}, [last]
    while pending:
        for operand in pending.pop().operands:
            if operand not in found:
                found[operand] = None
                pending.append(operand)
    return found
