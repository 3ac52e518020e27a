"""The record of choices that rounding and layout follow."""

from typing import Literal, NamedTuple

Counting = Literal["uncertainty", "pdg", "decimals", "significant"]
Exponent = Literal["auto", "fixed", "scientific", "engineering"]
Form = Literal["plusminus", "concise", "percent", "ppm", "value"]
Markup = Literal["text", "ascii", "pretty", "latex", "siunitx"]

RELATIVE = {"percent": 2, "ppm": 6}
"""The forms with a relative uncertainty, and the power of ten that multiplies it."""


class Options(NamedTuple):
    """How to write a value. The defaults give `2.357 ± 0.025`."""

    digits: int = 2
    # What `digits` counts: significant digits of the uncertainty, places after the decimal
    # point, or significant digits of the larger of the two numbers. "pdg" picks its own count.
    counting: Counting = "uncertainty"
    # Write both numbers in hundredths, with one percent sign after them.
    as_percentage: bool = False

    form: Form = "plusminus"
    exponent: Exponent = "auto"
    markup: Markup = "text"
    # Put `value ± uncertainty` in parentheses even when nothing follows it.
    parentheses: bool = False
    decimal: str = "."
    # Set the digits in threes on both sides of the decimal mark.
    group: bool = False
    unit: str = ""
    # Write what the uncertainties package does, whatever the other fields say.
    legacy: bool = False

    # These mean what they do in a float's format specification.
    uppercase: bool = False
    thousands: str = ""
    sign: str = "-"
    fill: str = " "
    align: str = ">"
    width: int = 0

    @property
    def follows_uncertainty(self) -> bool:
        """Whether the uncertainty's own digits decide where the numbers are rounded."""
        return self.counting in ("uncertainty", "pdg")

    @property
    def is_tex(self) -> bool:
        """Whether the text is meant for TeX."""
        return self.markup in ("latex", "siunitx")


DEFAULT = Options()
