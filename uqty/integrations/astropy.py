"""Arrays with a unit: astropy's quantities and columns, and those of unyt and quantities."""

from __future__ import annotations

import contextlib
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.values.foreign import Gate, Wrapper
from uqty.core.warning import warn

_CANNOT_HOLD = (
    "astropy's quantities cannot hold uncertain values. Calculate with q.to_value(unit), or use "
    "pint's units."
)


def has_unit(kind: type) -> bool:
    """Whether the type is an ndarray that may carry a unit."""
    names = ("unit", "units", "in_units")
    return issubclass(kind, np.ndarray) and any(hasattr(kind, name) for name in names)


def unit_of(x: Any) -> Any:
    """The unit of such an array, or None."""
    return getattr(x, "unit", None) if hasattr(type(x), "unit") else getattr(x, "units", None)


def unit_text(unit: Any) -> str:
    """The unit as it is printed, and nothing for a plain number."""
    text = "" if unit is None else str(getattr(unit, "dimensionality", unit))
    return "" if text == "dimensionless" else text


def numbers(x: Any) -> Any:
    """The array without its unit, and with its mask, if any, in numpy's form."""
    plain = np.asarray(getattr(x, "unmasked", x))
    return np.ma.array(plain, mask=np.asarray(x.mask)) if hasattr(type(x), "mask") else plain


def factor(unit: Any, target: Any, is_spread: bool = False) -> float | None:
    """What turns numbers in `unit` into numbers in `target`, or None if no factor does."""
    if unit_text(unit) == unit_text(target):
        return 1.0
    if is_spread:  # The uncertainty of a magnitude in ABmag is in mag.
        unit, target = (getattr(each, "function_unit", each) for each in (unit, target))
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # Each has its own errors.
        zero, one = (_converted(number, unit, target) for number in (0.0, 1.0))
        if zero == 0 or (is_spread and np.isfinite(zero) and np.isfinite(one)):
            return one - zero
    return None


def _converted(number: float, unit: Any, target: Any) -> float:
    if hasattr(unit, "is_equivalent"):
        units = sys.modules["astropy.units"]
        # Those that the user has enabled, such as wavelength to frequency, are not linear.
        with units.set_enabled_equivalencies(units.temperature()):
            return float(unit.to(target, number))
    quantity = number * unit
    convert = quantity.rescale if hasattr(quantity, "rescale") else quantity.to
    return float(
        np.asarray(convert("dimensionless" if isinstance(target, str) and not target else target))
    )


class _WithUnit(Wrapper):
    def wraps(self, kind: type) -> bool:
        return has_unit(kind)

    def opened(self, x: Any, gate: Gate) -> Any:
        unit, plain = unit_of(x), numbers(x)
        if not (text := unit_text(unit)) and (unit is None or gate.unit is None):
            return plain
        scale: float | None = 1.0
        if gate.unit is not None:
            target = gate.unit if gate.power == 1 else gate.unit**gate.power
            if (scale := factor(unit, target, gate.is_spread)) is None:
                wanted = f"'{unit_text(target)}'" if unit_text(target) else "a plain number"
                raise TypeError(f"the unit '{text}' cannot be converted to {wanted}")
        elif gate.is_spread and (ratio := factor(unit, "")) is not None:
            scale = ratio
            warn(
                f"the unit '{text}' is dropped: the values have none, so 1 {text} is taken as "
                f"{ratio:g}. For a share of each value, use uq.measure.relative."
            )
        else:
            gate.unit = unit if gate.power == 1 else unit ** (1 / gate.power)
            warn(
                f"the unit '{text}' is dropped, and the numbers are taken in '{text}'. To choose "
                "the unit and avoid this warning, pass plain numbers, as from q.to_value(unit)."
            )
        return plain if scale == 1 else plain * scale

    def check_operand(self, x: Any) -> None:
        if hasattr(x, "isscalar") and x.dtype != object:
            raise TypeError(_CANNOT_HOLD)

    def operate(self, function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        if function is not operator.eq and any(hasattr(type(x), "is_equivalent") for x in (a, b)):
            raise TypeError(_CANNOT_HOLD)
        return NotImplemented


WRAPPER = _WithUnit()
