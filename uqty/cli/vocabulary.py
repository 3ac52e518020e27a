"""Every operator, function and constant that a formula can use.

All are made of numpy's ufuncs, so that they work alike on plain and uncertain values.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}

# Symbol: precedence and operation. Only a power groups from the right.
SIGN_PRECEDENCE = 3
OPERATORS: dict[str, tuple[int, Operation]] = {
    "+": (1, np.add),
    "-": (1, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "^": (4, np.power),
}
SIGNS: dict[str, Operation] = {"+": np.positive, "-": np.negative}
SPELLINGS = {"**": "^", "×": "*", "·": "*", "⋅": "*", "÷": "/", "−": "-"}

_UFUNCS = (
    *("sqrt", "cbrt", "square", "reciprocal", "pow", "power", "hypot"),
    *("exp", "exp2", "expm1", "log2", "log10", "log1p"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "arcsinh", "arccosh", "arctanh"),
    *("atan2", "arctan2", "degrees", "radians", "rad2deg", "deg2rad"),
    *("abs", "absolute", "fabs", "sign", "copysign", "floor", "ceil", "trunc", "mod", "fmod"),
    *("minimum", "maximum"),
)


def _log_to_base(x: Any, base: Any) -> Any:
    divisor = np.log(base)
    quotient = np.log(x) / divisor
    # The added term makes base 0 give NaN, not 0. Elsewhere it would clutter an explanation.
    return quotient + 0 * divisor if np.any(base <= 0) else quotient


# Name: the operation for each number of arguments that the function takes.
FUNCTIONS: dict[str, dict[int, Operation]] = {
    **{name: {getattr(np, name).nin: getattr(np, name)} for name in _UFUNCS},
    "ln": {1: np.log},
    "log": {1: np.log, 2: _log_to_base},
    "min": {2: np.minimum},
    "max": {2: np.maximum},
}
