"""The unit of a formula, for a label. Units are only names here: nothing is converted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.cli.syntax import Node
from uqty.notation.superscripts import RAISE

_POWERS = {np.sqrt: 1 / 2, np.cbrt: 1 / 3, np.square: 2, np.reciprocal: -1}
_KEEPING = (np.add, np.subtract, np.positive, np.negative, np.abs, np.hypot, np.minimum, np.maximum)


@dataclass(frozen=True)
class Unit:
    """A product of named units, each to a power."""

    powers: dict[str, float]

    @classmethod
    def named(cls, name: str) -> "Unit | None":
        """That unit, or None for one that is not known."""
        return cls({name: 1}) if name else None

    def times(self, other: "Unit", power: float) -> "Unit":
        """The product with a power of another unit."""
        powers = dict(self.powers)
        for name, own in other.powers.items():
            powers[name] = powers.get(name, 0) + own * power
        return Unit({name: total for name, total in powers.items() if total})

    def __str__(self) -> str:
        if list(self.powers.values()) == [1]:
            return next(iter(self.powers))
        return "·".join(
            (name if name.isalpha() else f"({name})") + _exponent(power)
            for name, power in self.powers.items()
        )


def combine(step: Node, operands: list[Any]) -> Unit | float | None:
    """One step on units and pure numbers. None stands for a unit that can't be told."""
    operation: Any = step.content
    if any(operand is None for operand in operands):
        return None
    if not any(isinstance(operand, Unit) for operand in operands):
        return float(operation(*operands) if callable(operation) else operation)
    one = Unit({})
    units = [operand if isinstance(operand, Unit) else one for operand in operands]
    if operation in (np.multiply, np.divide):
        return units[0].times(units[1], 1 if operation is np.multiply else -1)
    if operation in _POWERS:
        return one.times(units[0], _POWERS[operation])
    if operation is np.power and isinstance(operands[1], float):
        return one.times(units[0], operands[1])
    return units[0] if operation in _KEEPING and units[0] == units[-1] else None


def _exponent(power: float) -> str:
    text = f"{power:.3g}"
    return "" if power == 1 else text.translate(RAISE) if text.strip("-").isdigit() else f"^{text}"
