"""Printing and parsing of a nominal value and its standard uncertainty, as plain floats.

Printing takes three steps: `options` says what is wanted (`settings` and `spec` read it from
the print options and a format specification), `rounding` chooses the digits, and `layout`
arranges them.
"""

from uqty.notation.arrays import array_to_repr, array_to_str
from uqty.notation.parsing import parse_pair
from uqty.notation.scalars import to_format, to_math, to_repr, to_str

__all__ = [
    "array_to_repr",
    "array_to_str",
    "parse_pair",
    "to_format",
    "to_math",
    "to_repr",
    "to_str",
]
