"""Printing and parsing of a nominal value and its standard uncertainty, as plain floats.

Printing takes three steps: `options` says what is wanted (`settings` and `spec` read it from
the print options and a format specification), `rounding` chooses the digits, and `layout`
arranges them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uqty.notation.arrays import array_to_repr, array_to_str
    from uqty.notation.parsing import parse_pair
    from uqty.notation.scalars import to_format, to_math, to_repr, to_str
else:

    def __getattr__(name: str) -> Any:
        """Import a function at its first use."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = {"array": "arrays", "parse": "parsing", "to": "scalars"}[name.partition("_")[0]]
        found = globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
        return found


__all__ = [
    "array_to_repr",
    "array_to_str",
    "parse_pair",
    "to_format",
    "to_math",
    "to_repr",
    "to_str",
]
