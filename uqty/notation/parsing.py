"""Reading a value and its uncertainty from text.

Other spellings of each symbol are replaced first. One pass from left to right then reads

    quantity = "(" body ")" [power] ["%"]  |  body
    body     = [sign] number ("(" number ")")+ [power] ["%"]
             | [sign] number [power] ("±" number [power] ["%" | "ppm"])+
             | [sign] number [power] ["%"]

The arithmetic is exact until each number becomes a float.
"""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from uqty.notation.numerals import NUMERAL, decimal_mark, read_numeral
from uqty.notation.rounding import EXACT, has_digits, place_of
from uqty.notation.superscripts import LOWER, RAISED_RUN

MAX_LENGTH = 5000
"""The most characters that are read."""

_MAX_POWER = 99_999
_SPELLINGS = {
    **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-"),
    **dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " "),
    **dict.fromkeys(["+/-", "+-", r"\pm"], "±"),
    **dict.fromkeys([r"\times", r"\cdot", "\N{MIDDLE DOT}", "\N{DOT OPERATOR}"], "×"),
    **dict.fromkeys([r"\infty", "∞"], "inf"),
    r"\mathrm{nan}": "nan",
    r"\mathrm{ppm}": "ppm",
    r"\left(": "(",
    r"\right)": ")",
    r"\%": "%",
    r"\,": " ",
    "{,}": ",",
    "**": "^",
}

_INTEGER = "[-+]?[0-9]+"
_POWER = (
    rf"[eE]({_INTEGER})|[×xX*]\s*10\s*\^\s*(?:({_INTEGER})|\{{({_INTEGER})\}}|\(({_INTEGER})\))"
)
_RELATIVE = {"%": -2, "ppm": -6}
_LABEL = r"\((?:stat|syst?)\.?\)"
_ASYMMETRIC = r"[(^_{ ]*[-+] *\.?[0-9][^-+]*[-+] *\.?[0-9]"
_SIUNITX = r"\\num(?:\[(?:parse-numbers=false|output-decimal-marker=\{,\})\])?\{(.*)\}( *\\%)?"
_FLOAT = r"[-+]?(?:nan|inf|[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]{1,4})?)"
_REPR = rf"(?s)UFloat\(({_FLOAT}), *({_FLOAT})(?:, *tag=.+)?\)"


def parse_pair(text: str, implied: bool = False) -> tuple[float, float]:
    """Return the nominal value and the standard uncertainty that `text` states.

    A bare number is exact, or with `implied` uncertain by one unit of its last digit. Several
    uncertainties add in quadrature. An `e` exponent belongs to the number that it touches.
    Text that is ambiguous, asymmetric, outside the range of floats or longer than 5000
    characters raises `ValueError`, like any other that can't be read.

    >>> parse_pair("2.357(25)")
    (2.357, 0.025)
    >>> parse_pair("(9,81 ± 0,16) × 10^2")
    (981.0, 16.0)
    >>> parse_pair("80 +- 5%")
    (80.0, 4.0)
    >>> parse_pair("24.80", implied=True)
    (24.8, 0.01)
    """
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        value, errors = _quantity(_Scanner(_respell(text)))
        if implied and not errors:
            errors = [Decimal((0, (1,), place_of(value)) if value.is_finite() else "nan")]
        return _to_float(value), _in_quadrature(errors)
    except ValueError as reason:
        message = f"cannot read {_quote(text)} as a number with uncertainty: {reason}"
        raise ValueError(message) from None


def _respell(text: str) -> str:
    text = text.strip()
    if match := re.fullmatch(_REPR, text):
        return f"{match[1]} ± {match[2]}"
    if text.startswith("$") and text.endswith("$"):
        text = text[1:-1]
    if match := re.fullmatch(_SIUNITX, text):
        text = _from_siunitx(match[1]) + (match[2] or "")
    for spelling, symbol in _SPELLINGS.items():
        text = text.replace(spelling, symbol)
    return re.sub(RAISED_RUN, lambda run: "^" + run[0].translate(LOWER), text)


def _from_siunitx(number: str) -> str:
    """In `\\num{1.2 \\pm 0.3e4}`, unlike in plain text, the exponent applies to both numbers."""
    match = re.fullmatch(rf"([^eE]*(?:\\pm|\+-|±)[^eE]*)[eEdD] *({_INTEGER}) *", number)
    return f"({match[1]})e{match[2]}" if match else number


def _quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class _Term(NamedTuple):
    """A number as written, before its decimal mark is known."""

    numeral: str
    power: int | None = None
    # The power is one that people also write once for both numbers: `× 10^2`, or ` e2`.
    detached: bool = False
    # The power of ten of "%" or "ppm", for an uncertainty relative to the value.
    relative: int | None = None

    def read(self, mark: str) -> Decimal:
        return read_numeral(self.numeral, mark).scaleb(self.power or 0, EXACT)


class _Scanner:
    """A position in the text, which only moves forward."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def take(self, pattern: str) -> re.Match[str] | None:
        """Pass white space, then `pattern` if it comes next."""
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        match = re.compile(pattern).match(self.text, self.position)
        if match:
            self.position = match.end()
        return match

    def expect(self, pattern: str, name: str) -> str:
        """Pass `pattern` and return its text, or raise because `name` is missing."""
        if match := self.take(pattern):
            return match[0]
        rest = self.text[self.position :]
        if re.match(_ASYMMETRIC, rest):
            raise ValueError("asymmetric uncertainties are not supported; give a single one")
        raise ValueError(f"expected {name}, found {_quote(rest) if rest else 'nothing'}")

    def power(self) -> int | None:
        match = self.take(_POWER)
        if match is None:
            return None
        power = float("".join(match.groups("")))
        if abs(power) > _MAX_POWER:
            raise ValueError("its exponent is outside the range of floats")
        return int(power)

    def scale(self) -> int:
        """Read an optional power of ten and percent sign, as one power of ten."""
        return (self.power() or 0) + (_RELATIVE["%"] if self.take("%") else 0)

    def term(self, name: str) -> _Term:
        numeral = self.expect(NUMERAL, name)
        touching = self.text.startswith(("e", "E"), self.position)
        power = self.power()
        return _Term(numeral, power, detached=power is not None and not touching)


def _quantity(scanner: _Scanner) -> tuple[Decimal, list[Decimal]]:
    negative = _minus(scanner)
    if scanner.take(r"\("):
        value, errors = _body(scanner, negative != _minus(scanner))
        scanner.expect(r"\)", "')'")
        if not errors:
            raise ValueError("a lone number in parentheses is ambiguous")
        value, errors = _scaled(value, errors, scanner.scale())
    else:
        value, errors = _body(scanner, negative)
    scanner.expect(r"\Z", "the end")
    return value, errors


def _minus(scanner: _Scanner) -> bool:
    sign = scanner.take("[-+]")
    return sign is not None and sign[0] == "-"


def _body(scanner: _Scanner, negative: bool) -> tuple[Decimal, list[Decimal]]:
    first = scanner.term("a number")
    if scanner.take(r"(?=\()"):
        value, errors = _concise(scanner, first)
    elif scanner.take("%"):
        if scanner.take("±"):
            raise ValueError(
                "a percent sign on the value is ambiguous; "
                "write (80 ± 5)% for percentage points, or 0.80 ± 5% for a relative uncertainty"
            )
        value, errors = _scaled(*_plus_minus(scanner, first), _RELATIVE["%"])
    else:
        value, errors = _plus_minus(scanner, first)
    return value.copy_negate() if negative else value, errors


def _concise(scanner: _Scanner, first: _Term) -> tuple[Decimal, list[Decimal]]:
    numerals = []
    while scanner.take(r"\("):
        numerals.append(scanner.expect(NUMERAL, "the digits of an uncertainty"))
        scanner.expect(r"\)", "')'")
        scanner.take(_LABEL)
    if first.power is not None:
        raise ValueError("an exponent before the parentheses is ambiguous; write it as 1.2(3)e4")
    mark = decimal_mark([first.numeral, *numerals], concise=True)
    value = first.read(mark)
    # Digits with no decimal mark of their own count in units of the value's last digit.
    errors = [_Term(text, 0 if mark in text else place_of(value)).read(mark) for text in numerals]
    return _scaled(value, errors, scanner.scale())


def _plus_minus(scanner: _Scanner, first: _Term) -> tuple[Decimal, list[Decimal]]:
    terms = []
    while scanner.take("±"):
        if scanner.take("-"):
            raise ValueError("an uncertainty can't be negative")
        term = scanner.term("an uncertainty")
        if unit := scanner.take("|".join(_RELATIVE)):
            term = term._replace(relative=_RELATIVE[unit[0]])
        elif term.detached and first.power is None and not first.numeral.isalpha():
            raise ValueError(
                "it is ambiguous whether the power of ten applies to both numbers; "
                "write (1.2 ± 0.3)e4 if it does, or 1.2 ± 3e-4 if not"
            )
        scanner.take(_LABEL)
        terms.append(term)
    mark = decimal_mark([term.numeral for term in (first, *terms)], concise=False)
    value = first.read(mark)
    return value, [_absolute(term, value, mark) for term in terms]


def _absolute(term: _Term, value: Decimal, mark: str) -> Decimal:
    error = term.read(mark)
    if term.relative is None:
        return error
    return EXACT.multiply(error, value).scaleb(term.relative, EXACT)


def _scaled(value: Decimal, errors: list[Decimal], power: int) -> tuple[Decimal, list[Decimal]]:
    return value.scaleb(power, EXACT), [error.scaleb(power, EXACT) for error in errors]


def _to_float(number: Decimal) -> float:
    result = float(number)
    if has_digits(number) and (result == 0 or math.isinf(result)):
        raise ValueError(f"{number:.3g} is outside the range of floats")
    return result


def _in_quadrature(errors: list[Decimal]) -> float:
    parts = [_to_float(error) for error in errors]
    total = math.hypot(*parts)
    if math.isinf(total) and math.inf not in parts:
        raise ValueError("the combined uncertainty is outside the range of floats")
    return total
