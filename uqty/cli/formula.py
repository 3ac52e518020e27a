"""A formula as a function of named values."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

import uqty as uq
from uqty.cli.console import quote
from uqty.cli.syntax import Node, read_formula
from uqty.cli.units import Unit, combine
from uqty.cli.vocabulary import CONSTANTS, FUNCTIONS

MAX_EXPONENT = 1_000_000

# Where these give an infinity, the argument is outside their domain; others overflow.
_WITH_POLES = (np.log2, np.log10, np.log1p, np.arctanh, *FUNCTIONS["log"].values())
_DIVISIONS = (np.divide, np.reciprocal, np.mod, np.fmod)


class Formula:
    """The text of a formula, ready to be called on numbers, ndarrays or uncertain values.

    A call follows numpy: outside a function's domain it warns, and gives NaN or inf.

    >>> Formula("-x^2 + 1")(x=np.array([2.0, 3.0]))
    array([-3., -8.])
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps = _operands_first(read_formula(text))
        #: The names that it uses, constants included, in order of appearance.
        self.names = tuple(
            dict.fromkeys(step.content for step in self._steps if isinstance(step.content, str))
        )

    def __call__(self, /, **values: Any) -> Any:
        return self._evaluate(values, _apply)

    def nudged(self, values: Mapping[str, Any], nudge: Callable[[Any], Any]) -> Any:
        """The result when every operand, and the result itself, has passed through `nudge`."""
        return nudge(self._evaluate(values, lambda step, given: _apply(step, [*map(nudge, given)])))

    def finite_value(self, values: Mapping[str, uq.UFloat | float]) -> uq.UFloat:
        """The result for scalars, or a ``ValueError`` that names the part that has none."""
        with np.errstate(all="ignore"):
            result = self._evaluate(values, self._apply_checked)
            if not math.isfinite(uq.std_dev(result)):
                raise ValueError(
                    "the uncertainty is not finite: at these values it overflows, "
                    "or the formula has no finite slope"
                )
        return result if isinstance(result, uq.UFloat) else uq.ufloat(float(result))

    def finite_rows(self, values: Mapping[str, Any], count: int) -> tuple[uq.UArray, Any]:
        """The result for columns, and a mask of the rows in which some step is not finite."""
        failed = np.zeros(count, bool)

        def apply(step: Node, operands: list[Any]) -> Any:
            for operand in operands:
                failed[...] |= ~np.isfinite(uq.nominal_value(operand))
            return _apply(step, operands)

        with np.errstate(all="ignore"):
            result = uq.uarray(self._evaluate(values, apply) + np.zeros(count))
            return result, failed | ~np.isfinite(result.n) | ~np.isfinite(result.s)

    def unit(self, units: Mapping[str, str]) -> str:
        """The unit of the result, as far as products and powers of these units tell it."""
        known = {name: Unit.named(units[name]) for name in self.names if name in units}
        with np.errstate(all="ignore"):
            result = self._evaluate(known, combine)
        return str(result) if isinstance(result, Unit) else ""

    def _evaluate(self, values: Mapping[str, Any], apply: Callable[[Node, list[Any]], Any]) -> Any:
        known = {**CONSTANTS, **values}
        self._require(known)
        results: dict[Node, Any] = {}
        for step in self._steps:
            if isinstance(step.content, str):
                results[step] = _without_integers(known[step.content])
            else:
                results[step] = apply(step, [results.pop(node) for node in step.operands])
        return results[self._steps[-1]]

    def _require(self, known: Collection[str]) -> None:
        missing = [name for name in self.names if name not in known]
        if not missing:
            return
        advice = "give a value as NAME=VALUE"
        if missing[0] in FUNCTIONS:
            advice += f", or call the function as {missing[0]}(...)"
        noun = "name" if len(missing) == 1 else "names"
        raise ValueError(f"unknown {noun} {', '.join(map(quote, missing))}: {advice}")

    def _apply_checked(self, step: Node, operands: list[Any]) -> Any:
        nominals = [float(uq.nominal_value(operand)) for operand in operands]
        if step.content is np.power and abs(nominals[1]) > MAX_EXPONENT:
            raise ValueError(
                f"the power {quote(self.text[step.span])} is too large: "
                f"the limit for an exponent is {MAX_EXPONENT}"
            )
        nominal = float(_apply(step, nominals))
        if not math.isfinite(nominal):
            cause = _cause(step, nominals, nominal)
            raise ValueError(f"{cause} in {quote(self.text[step.span])}")
        return _apply(step, operands)


def _operands_first(root: Node) -> list[Node]:
    """The tree's nodes in the order of evaluation, found without recursion."""
    order, pending = [], [root]
    while pending:
        order.append(pending.pop())
        pending.extend(order[-1].operands)
    return order[::-1]


def _without_integers(value: Any) -> Any:
    """Integers as floats: numpy's integers wrap around in silence."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biu":
        return value.astype(float)
    return float(value) if isinstance(value, int | np.integer) else value


def _apply(step: Node, operands: list[Any]) -> Any:
    return step.content(*operands) if callable(step.content) else step.content


def _cause(step: Node, operands: list[float], result: float) -> str:
    """Why finite operands gave a result that is not finite."""
    if step.content in _DIVISIONS and operands[-1] == 0:
        return "division by zero"
    if step.content is np.power and operands[0] == 0:
        return "division by zero"
    if math.isnan(result) or step.content in _WITH_POLES:
        at = " and ".join(f"{operand:.15g}" for operand in operands)
        return f"domain error: no real value for {at}"
    return "overflow: the value is too large for a float"
