"""The record of choices that rounding and layout follow."""

from typing import Literal, NamedTuple

Counting = Literal["uncertainty", "decimals", "significant"]
Exponent = Literal["auto", "fixed", "scientific"]
Markup = Literal["text", "pretty", "latex"]


class Options(NamedTuple):
    """How to write a value. The defaults give `2.357 ± 0.025`."""

    digits: int = 2
    # What `digits` counts: significant digits of the uncertainty, places after the decimal
    # point, or significant digits of the larger of the two numbers.
    counting: Counting = "uncertainty"
    # Write both numbers in hundredths, with one percent sign after them.
    as_percentage: bool = False

    notation: Literal["plusminus", "concise"] = "plusminus"
    exponent: Exponent = "auto"
    markup: Markup = "text"
    # Put `value ± uncertainty` in parentheses even when nothing follows it.
    parentheses: bool = False

    # These mean what they do in a float's format specification.
    uppercase: bool = False
    thousands: str = ""
    sign: str = "-"
    fill: str = " "
    align: str = ">"
    width: int = 0


DEFAULT = Options()
