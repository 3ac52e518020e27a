"""Arranging rounded digits as text. Nothing here rounds."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from uqty.notation import rounding
from uqty.notation.options import Markup, Options
from uqty.notation.rounding import EXACT, Rounded, has_digits, magnitude, place_of, shortest
from uqty.notation.superscripts import RAISE
from uqty.notation.units import escape_latex, unit_suffix

# The powers of ten that a float's repr writes without an exponent.
_POSITIONAL = range(-4, 16)
# A float has no more significant digits than this.
_FLOAT_DIGITS = 17


class _Symbols(NamedTuple):
    plus_minus: str = " ± "
    left: str = "("
    right: str = ")"
    percent: str = "%"
    nan: str = "nan"
    inf: str = "inf"
    ppm: str = " ppm"
    comma: str = ","
    thin_space: str = " "


_TEX = _Symbols(
    r" \pm ",
    r"\left(",
    r"\right)",
    r" \%",
    r"\mathrm{nan}",
    r"\infty",
    r"\,\mathrm{ppm}",
    "{,}",
    r"\,",
)
_SYMBOLS: dict[Markup, _Symbols] = {
    "text": _Symbols(),
    "pretty": _Symbols(),
    "latex": _TEX,
    "siunitx": _TEX,
    "ascii": _Symbols(" +/- "),
}


def lay_out(rounded: Rounded, options: Options) -> str:
    """Write `rounded` in the notation that `options` names."""
    if options.markup == "siunitx":
        return _siunitx(rounded, options)
    if options.unit:
        options = options._replace(parentheses=True)
    return _FORMS.get(options.form, _relative)(rounded, options) + unit_suffix(options)


def two_sided(estimate: float, up: float, down: float, options: Options) -> str:
    """The estimate and the signed steps to its ends, rounded at one place."""
    sizes = [abs(step) for step in (up, down) if 0 < abs(step) < math.inf]
    # An estimate that sits on one end, as at a limit, takes its digits from the other.
    sizes = [size for size in sizes if size > max(sizes) / 100]
    rounded = rounding.round_pair(estimate, min(sizes, default=0.0), options)
    place = rounding.place_of(rounded.error if sizes else rounded.value)
    shift = 2 * options.as_percentage
    steps = [Decimal(step).scaleb(shift, rounding.EXACT) for step in (up, down or -0.0)]
    steps = [rounding.round_at(step, place) for step in steps]
    power = _common_power(rounded, options)
    value = _signed(rounded.value, power, options)
    above, below = (_signed(step, power, options._replace(sign="+")) for step in steps)
    if options.is_tex:
        options, text = options._replace(markup="latex"), f"{value}^{{{above}}}_{{{below}}}"
    else:
        text = f"{value} {above} {below}"
    suffix = _exponent(power, options) + (r" \%" if options.is_tex else "%") * bool(shift)
    return f"({text}){suffix}" if suffix or options.parentheses else text


def _siunitx(rounded: Rounded, options: Options) -> str:
    """Write `\\num` or `\\qty`. The package groups digits and sets the exponent itself."""
    bare = options._replace(unit="", width=0, sign=options.sign.replace(" ", "-"))
    if rounded.value.is_finite() and rounded.error.is_finite():
        settings = "[output-decimal-marker={,}]" if options.decimal == "," else ""
        plain = bare._replace(markup="text", decimal=".", group=False, thousands="")
        number = _concise(rounded, plain._replace(as_percentage=False))
        percent = _TEX.percent if options.as_percentage else ""
    else:
        settings, percent = "[parse-numbers=false]", ""
        number = _plus_minus(rounded, bare._replace(markup="latex", parentheses=bool(options.unit)))
    if options.unit:
        return rf"\qty{settings}{{{number}}}{{{escape_latex(options.unit)}}}"
    return _pad(rf"\num{settings}{{{number}}}{percent}", rounded.value, options._replace(fill=" "))


def _value_alone(rounded: Rounded, options: Options) -> str:
    value = rounded.value
    if _far_apart(rounded, options):
        value = shortest(float(value))
        rounded = Rounded(value, rounded.error, exact=True)
    power = _common_power(rounded, options) if value.is_finite() else None
    percent = _SYMBOLS[options.markup].percent if options.as_percentage else ""
    return _pad(
        _signed(value, power, options) + _exponent(power, options) + percent, value, options
    )


def _relative(rounded: Rounded, options: Options) -> str:
    """Write `2.357 ± 1.1%`, given the uncertainty in percent or in parts per million."""
    symbols = _SYMBOLS[options.markup]
    value = _value_alone(rounded._replace(error=Decimal(0), exact=True), options)
    power = magnitude(rounded.error)
    shown = None if options.exponent == "fixed" or power in _POSITIONAL else power
    error = _mantissas(rounded, shown, options)[1] + _exponent(shown, options)
    error += symbols.ppm if options.form == "ppm" else symbols.percent
    text = value + symbols.plus_minus + _pad(error, rounded.error, options)
    return symbols.left + text + symbols.right if options.parentheses else text


def _concise(rounded: Rounded, options: Options) -> str:
    power = _common_power(rounded, options)
    value, error = _mantissas(rounded, power, options)
    if options.decimal in value.replace(_TEX.thin_space, "") and has_digits(rounded.error):
        error = "".join(filter(str.isdigit, error)).lstrip("0")
    percent = _SYMBOLS[options.markup].percent if options.as_percentage else ""
    text = f"{value}({error}){_exponent(power, options)}{percent}"
    return _pad(text, rounded.value, options)


def _plus_minus(rounded: Rounded, options: Options) -> str:
    symbols = _SYMBOLS[options.markup]
    suffix = symbols.percent if options.as_percentage else ""
    if _far_apart(rounded, options):
        value, error = _with_own_exponents(rounded, options)
    else:
        power = _common_power(rounded, options)
        value, error = _mantissas(rounded, power, options)
        exponent = _exponent(power, options)
        if options.width:
            # Each number fills a column of its own, so each carries the exponent.
            value += exponent if rounded.value.is_finite() else ""
            error += exponent if rounded.error.is_finite() and not rounded.exact else ""
        else:
            suffix = exponent + suffix
    value, error = _pad(value, rounded.value, options), _pad(error, rounded.error, options)
    text = value + symbols.plus_minus + error
    if suffix or options.parentheses:
        return symbols.left + text + symbols.right + suffix
    return text


def _far_apart(rounded: Rounded, options: Options) -> bool:
    """Say whether the uncertainty lies below all the digits that the value's float holds."""
    return (
        options.exponent == "auto"
        and options.follows_uncertainty
        and has_digits(rounded.value)
        and has_digits(rounded.error)
        and magnitude(rounded.value) - magnitude(rounded.error) > _FLOAT_DIGITS
    )


def _with_own_exponents(rounded: Rounded, options: Options) -> tuple[str, str]:
    """Write `1.0 ± 1.0e-200`, where a common exponent would need hundreds of zeros."""
    value = shortest(float(rounded.value))
    power, error_power = magnitude(value), magnitude(rounded.error)
    # In `1.0 ± 1.0×10⁻²⁰⁰` the factor would seem to apply to both numbers.
    value_power = None if options.markup in ("text", "ascii") and power in _POSITIONAL else power
    return (
        _signed(value, value_power, options) + _exponent(value_power, options),
        _unsigned(rounded.error, error_power, options) + _exponent(error_power, options),
    )


def _common_power(rounded: Rounded, options: Options) -> int | None:
    """Return the power of ten to factor out, or None to write no exponent."""
    shown = [rounded.value] if rounded.exact else [rounded.value, rounded.error]
    finite = [number for number in shown if number.is_finite()]
    if options.exponent == "fixed" or not finite:
        return None
    power = magnitude(*finite)
    if options.exponent == "engineering":
        return power - power % 3
    # Left of the point, zeros that only hold a place would pass for significant digits.
    if options.exponent == "auto" and power in _POSITIONAL and place_of(finite[0]) <= 0:
        return None
    return power


def _mantissas(rounded: Rounded, power: int | None, options: Options) -> tuple[str, str]:
    error = "0" if rounded.exact else _unsigned(rounded.error, power, options)
    return _signed(rounded.value, power, options), error


def _signed(number: Decimal, power: int | None, options: Options) -> str:
    sign = "-" if number.is_signed() else options.sign.replace("-", "")
    return sign + _unsigned(number, power, options)


def _unsigned(number: Decimal, power: int | None, options: Options) -> str:
    symbols = _SYMBOLS[options.markup]
    if not number.is_finite():
        word = symbols.nan if number.is_nan() else symbols.inf
        return word.upper() if options.uppercase and not options.is_tex else word
    mantissa = number.copy_abs().scaleb(-(power or 0), EXACT)
    whole, mark, fraction = format(mantissa, ",f").partition(".")
    separator = options.thousands
    if options.group or (separator and options.is_tex):
        separator = symbols.thin_space
    if options.group:
        fraction = separator.join(re.findall(".{1,3}", fraction))
    if mark and options.decimal == ",":
        mark = symbols.comma
    return whole.replace(",", separator) + mark + fraction


def _exponent(power: int | None, options: Options) -> str:
    if power is None:
        return ""
    if options.markup == "latex":
        return rf" \times 10^{{{power}}}"
    if options.markup == "pretty":
        return "×10" + str(power).translate(RAISE)
    return f"{'E' if options.uppercase else 'e'}{power:+03d}"


def _pad(text: str, number: Decimal, options: Options) -> str:
    """Widen `text`, which starts with `number`, to the width asked for."""
    if len(text) >= options.width:
        return text
    if options.fill == "0" and not number.is_finite():
        return text.rjust(options.width)
    if options.align == "=":
        sign = text[0] if text[0] in "+- " else ""
        return sign + text[len(sign) :].rjust(options.width - len(sign), options.fill)
    return format(text, f"{options.fill}{options.align}{options.width}")


_FORMS = {"plusminus": _plus_minus, "concise": _concise, "value": _value_alone}
