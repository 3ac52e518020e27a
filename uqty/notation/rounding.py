"""The one rounding step that every notation shares.

A float is rounded from its exact value, half to even, as Python's own `format` does.
"""

from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from uqty.notation.options import RELATIVE, Options

# Wide enough that only `quantize` ever rounds, and independent of the caller's own context.
EXACT = Context(MAX_PREC, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, clamp=0, flags=[], traps=[])


class Rounded(NamedTuple):
    """The digits to show. Trailing zeros are significant."""

    value: Decimal
    error: Decimal
    # The uncertainty is zero itself, and not merely too small for the digits shown.
    exact: bool


def round_pair(n: float, s: float, options: Options) -> Rounded:
    """Round a nominal value and its uncertainty to the same decimal place."""
    shift = 2 if options.as_percentage else 0
    value = Decimal.from_float(n).scaleb(shift, EXACT)
    error = Decimal.from_float(abs(s)).scaleb(shift, EXACT)
    if options.follows_uncertainty and not has_digits(error):
        value = shortest(n).scaleb(shift, EXACT)
    elif options.follows_uncertainty:
        error = _round_uncertainty(error, options)
        value = round_at(value, place_of(error))
    else:
        place = _last_place(value, error, options)
        value = round_at(value, place)
        if options.counting == "significant" and options.exponent == "auto":
            value = value if has_digits(error) else _without_trailing_zeros(value)
        error = round_at(error, place)
    if value.is_zero() or value.is_nan():
        value = value.copy_abs()
    return Rounded(value, error, s == 0)


def round_relative(n: float, s: float, options: Options) -> Rounded | None:
    """Round a value and its relative uncertainty, or return None if it has no such thing."""
    value, error = Decimal.from_float(n), Decimal.from_float(abs(s))
    if not (has_digits(value) and error.is_finite()):
        return None
    rounded = round_pair(n, s, options)
    if rounded.exact:
        return rounded
    # The reader multiplies the two numbers, so a value swamped by its uncertainty keeps digits.
    place = _significant_place(max(options.digits, 2), value)
    shown = round_at(value, place) if place < place_of(rounded.value) else rounded.value
    division = EXACT.copy()
    division.prec = options.digits + 40
    ratio = division.divide(error, value.copy_abs()).scaleb(RELATIVE[options.form], EXACT)
    return Rounded(shown, _round_uncertainty(ratio, options), exact=False)


def _round_uncertainty(error: Decimal, options: Options) -> Decimal:
    if options.counting != "pdg":
        return round_at(error, _significant_place(max(options.digits, 1), error))
    # The Particle Data Group's rule goes by the three leading digits.
    power = magnitude(error)
    leading = round_at(error.scaleb(2 - power, EXACT), 0)
    if leading >= 950:
        return Decimal((0, (1, 0), power))
    return round_at(error, power - 1 if leading <= 354 else power)


def has_digits(number: Decimal) -> bool:
    """Say whether `number` has significant digits, which zero, NaN and infinity do not."""
    return number.is_finite() and not number.is_zero()


def magnitude(*numbers: Decimal) -> int:
    """Return the power of ten of the highest leading digit, or 0 if there is none."""
    return max((number.adjusted() for number in numbers if has_digits(number)), default=0)


def place_of(number: Decimal) -> int:
    """Return the power of ten of the last digit, or 0 for NaN and infinity."""
    place = number.as_tuple().exponent
    return place if isinstance(place, int) else 0


def shortest(number: float) -> Decimal:
    """Return the fewest digits that identify a float."""
    return Decimal(repr(number))


def _last_place(value: Decimal, error: Decimal, options: Options) -> int:
    if options.counting == "decimals":
        return -options.digits
    return _significant_place(options.digits, value, error)


def _significant_place(digits: int, *counted: Decimal) -> int:
    leading = magnitude(*counted)
    place = leading - digits + 1
    # Rounding may carry into a new leading digit: 0.0996 to two digits is 0.10, not 0.100.
    carried = magnitude(*(round_at(number, place) for number in counted)) > leading
    return place + 1 if carried else place


def round_at(number: Decimal, place: int) -> Decimal:
    if not number.is_finite():
        return number
    return number.quantize(Decimal((0, (1,), place)), context=EXACT)


def _without_trailing_zeros(number: Decimal) -> Decimal:
    """Drop the zeros that a float's `g` format drops."""
    stripped = number.normalize(EXACT)
    return stripped if place_of(number) > 0 else round_at(number, min(place_of(stripped), 0))
