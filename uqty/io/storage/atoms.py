"""Numbers, text and tuples of them as JSON: what tags and the keys of dicts may be."""

from __future__ import annotations

import math
import re
import reprlib
from typing import Any

import numpy as np

from uqty.io.storage import checks

#: How deep lists, tuples and dicts may be nested.
MAX_NESTING = 64
#: In a file, an input's distribution is its position here.
DISTRIBUTIONS = ("normal", "uniform", "triangular", "arcsine", "poisson", "approximate", "relative")

#: Larger integers do not survive every JSON parser.
_MAX_INTEGER = 2**53
_HEXADECIMAL = re.compile("-?[0-9a-f]+")


def encoded(item: Any, role: str, depth: int = 0) -> Any:
    """The JSON form of an atom. `role` names it in an error."""
    kind = type(item)
    if item is None or kind is str or kind is bool:
        return item
    if kind is float:
        return item if math.isfinite(item) else {"float": repr(item)}
    if kind is int:
        return item if abs(item) < _MAX_INTEGER else {"int": f"{item:x}"}
    if kind is complex:
        return {"complex": [encoded(item.real, role), encoded(item.imag, role)]}
    if kind is tuple:
        check_nesting(depth, f"a {role}")
        return {"tuple": [encoded(part, role, depth + 1) for part in item]}
    is_simple = isinstance(item, np.generic) and item.dtype.kind in "biufcU"
    if is_simple and not isinstance(item.item(), np.generic):
        return encoded(item.item(), role)
    raise TypeError(
        f"cannot save the {role} {reprlib.repr(item)}, of type {kind.__name__}. A {role} must "
        "be text, an int, a float, a complex number, None, or a tuple of those."
    )


def check_nesting(depth: int, name: str) -> None:
    """Refuse to save a container that lies too deep."""
    if depth >= MAX_NESTING:
        raise ValueError(
            f"cannot save {name}: it contains itself, or is nested over {MAX_NESTING} deep"
        )


def decoded(item: Any, depth: int = 0) -> Any:
    """The atom that has that JSON form."""
    if type(item) not in (dict, list):
        checks.need(type(item) is not float or math.isfinite(item), "a number is too large")
        return item
    kind, content = labelled(item, depth)
    if kind == "float" and content in ("nan", "inf", "-inf"):
        return float(content)
    if kind == "int" and _HEXADECIMAL.fullmatch(checks.typed(content, str, "an integer")):
        return int(content, 16)
    if kind == "complex":
        parts = (decoded(part, depth + 1) for part in checks.sized(content, 2, "a complex number"))
        return complex(*(checks.typed(part, float, "a part of a number") for part in parts))
    if kind == "tuple":
        return tuple(decoded(part, depth + 1) for part in checks.typed(content, list, "a tuple"))
    raise checks.damaged(f"{reprlib.repr(item)} is not a value")


def labelled(item: Any, depth: int) -> tuple[str, Any]:
    """The name and the content of an object that has one field."""
    checks.need(len(checks.typed(item, dict, "a value")) == 1, "a value must have one field")
    # The parts of a complex number lie one level below the deepest container's items.
    checks.need(depth <= MAX_NESTING + 1, "values are nested too deeply")
    ((kind, content),) = item.items()
    return kind, content
