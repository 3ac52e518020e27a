"""pint's quantities and units, recognised without importing pint."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any

from uqty.core.values.foreign import Wrapper


class _Quantities(Wrapper):
    def wraps(self, kind: type) -> bool:
        return hasattr(kind, "magnitude") and hasattr(kind, "units")

    def contents(self, x: Any) -> Any:
        raise TypeError(
            f"this would drop the unit ({x.units}). Pass q.m_as(unit), which keeps any "
            "uncertainty, and put the unit on the result, as in uq.ufloat(2.0, 0.1) * ureg.m."
        )

    check_bare = contents

    def part(self, x: Any, read: Callable[[Any], Any], is_spread: bool) -> Any:
        # A Measurement always has an uncertainty, and its `value` is an ordinary quantity.
        unit, kind = x.units, type(x.value if hasattr(type(x), "error") else x)
        if is_spread:
            zero = kind(0.0, unit)  # An uncertainty is a difference, which matters for °C.
            if (unit := (zero - zero).units).dimensionality != x.dimensionality:
                raise TypeError(
                    f"an uncertainty has no unit in {x.units}: convert to a linear unit"
                )
        return kind(read(x.magnitude), unit)

    def operate(self, function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        is_unit = hasattr(type(b), "dimensionality") and not self.wraps(type(b))
        # pint divides only the types that it lists by a unit.
        return a * b**-1 if is_unit and function is operator.truediv else NotImplemented


WRAPPER = _Quantities()


def is_quantity(x: Any) -> bool:
    """Whether `x` is pint's own, which `split` needs. `WRAPPER` also takes look-alikes."""
    pint = sys.modules.get("pint")
    return pint is not None and isinstance(x, pint.Quantity)


def split(quantity: Any, unit: str) -> tuple[Any, str]:
    """The numbers and the text of their unit: `unit`, or the quantity's own if that is empty."""
    if unit:
        return quantity.to(unit).magnitude, unit
    return quantity.magnitude, f"{quantity.units:~P}"
