"""Reading the digits of numbers: decimal marks, and digits in groups of three."""

import re
from decimal import Decimal

from uqty.notation.settings import in_force

_SEPARATOR = "[ _']"
_GROUPED_WHOLE = rf"[0-9]*|[0-9]{{1,3}}(?:{_SEPARATOR}[0-9]{{3}})+"
_GROUPED_FRACTION = rf"[0-9]*|(?:[0-9]{{3}}{_SEPARATOR})+[0-9]{{1,4}}"
_EITHER_WAY = r"[1-9][0-9]{0,2},[0-9]{3}"

NUMERAL = rf"(?ai:nan|inf(?:inity)?)|[.,]?[0-9][0-9.,]*(?:{_SEPARATOR}[0-9][0-9.,]*)*"
"""The extent of an unsigned number. `read_numeral` checks what is inside."""


def decimal_mark(numerals: list[str], concise: bool) -> str:
    """Return the decimal mark that the numbers of one value share.

    The comma in `1,234` could also separate thousands, so another number has to settle it.
    Concise notation comes from the SI, where a comma never separates thousands. Nor does it
    for a user who prints with a decimal comma.
    """
    settled = concise or in_force().decimal == ","
    doubtful = [] if settled else [text for text in numerals if re.fullmatch(_EITHER_WAY, text)]
    certain = [text for text in numerals if text not in doubtful]
    marks = {_own_mark(text) for text in certain} - {""}
    if len(marks) > 1:
        raise ValueError("it mixes decimal points and decimal commas")
    if doubtful and not any("," in text for text in certain):
        text = doubtful[0]
        raise ValueError(
            f"the comma in {text} is ambiguous; "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    return marks.pop() if marks else "."


def _own_mark(numeral: str) -> str:
    """Return the decimal mark that one number implies, or "" if it implies none."""
    if numeral.count(",") == 1 and numeral.find(",") > numeral.rfind("."):
        return ","
    return "." if "." in numeral or "," in numeral else ""


def read_numeral(numeral: str, mark: str) -> Decimal:
    """Return the number, with its trailing zeros."""
    if numeral.isalpha():
        return Decimal(numeral)
    if numeral.endswith(","):
        raise ValueError("a comma needs digits after it")
    whole, _, fraction = numeral.partition(mark)
    thousands = "," if mark == "." else "."
    if not (
        re.fullmatch(_GROUPED_WHOLE, whole.replace(thousands, " "))
        and re.fullmatch(_GROUPED_FRACTION, fraction)
    ):
        raise ValueError("a number has one decimal mark at most, and its digits group in threes")
    return Decimal(".".join(re.sub("[^0-9]", "", part) for part in (whole, fraction)))
