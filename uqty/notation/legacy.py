"""Text as the `uncertainties` package (3.2) prints it, quirks included."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uqty.notation.superscripts import RAISE

__all__ = ["array_to_repr", "array_to_str", "to_format", "to_repr", "to_str"]

_GRAMMAR = re.compile(
    # A symbol is a fill even without an alignment, and so are the flags # and z.
    r"(?P<fill>[^{}](?=[<>=^])|[^\w\s{}<>=^.,%+-]|[_z])?(?P<align>[<>=^]?)"
    r"(?P<sign>[-+ ]?)(?P<zero>0?)"
    r"(?P<width>[0-9]{0,4})(?P<comma>,?)(?:\.(?P<precision>[0-9]{1,3}))?"
    r"(?P<u>u?)(?P<kind>[eEfFgG%]?)(?P<options>[SLPp]*)"
)


@dataclass(frozen=True)
class _Spec:
    """The fields of a format specification; an absent one is empty."""

    fill: str
    align: str
    sign: str
    zero: str
    width: str
    comma: str
    precision: str
    u: str
    kind: str
    options: str


@dataclass(frozen=True)
class _Digits:
    """Two mantissas, their shared power of ten, and their decimal places."""

    value: float
    error: float
    power: int | None
    places: int


def _read(spec: str) -> _Spec:
    found = _GRAMMAR.fullmatch(spec)
    if found is None or (found["align"] == "=" and found["width"]):
        raise ValueError(
            f"invalid format specification {spec!r}: expected [[fill]<>^][sign][0]"
            "[width][,][.precision][u][eEfFgG%][SLPp], with a width below 10000 "
            "and a precision below 1000"
        )
    return _Spec(**found.groupdict(""))


def _decade(x: float) -> int:
    return math.floor(math.log10(abs(x))) if x else 0


def _rounded(x: float, place: int) -> float:
    try:
        return round(x, -place)
    except OverflowError:
        return x


def _place_of(x: float, figures: int) -> int:
    """The power of ten of the last of so many figures, after any carry."""
    place = _decade(x) - figures + 1
    return place + (_decade(_rounded(x, place)) > _decade(x))


def _particle_data_group(error: float) -> tuple[int, float]:
    """How many figures of the uncertainty to show, and the number to show."""
    decade = _decade(error)
    if decade >= 0:
        leading = int(error / 10.0 ** (decade - 2))
    else:
        leading = int(error / 10.0 ** (decade + 1) * 1000)
    if leading < 355:
        return 2, error
    if leading < 950:
        return 1, error
    return 2, 10.0 ** (decade - 2) * 1000 if decade >= 0 else 10.0 ** (decade + 1)


def _choose_digits(value: float, error: float, spec: _Spec) -> _Digits:
    kind = spec.kind.lower().replace("%", "f")
    finite = [abs(x) for x in (value, error) if math.isfinite(x)]
    if not finite:
        return _Digits(value, error, None, 0)
    automatic = not spec.precision and len(finite) == 2
    if (spec.u or automatic) and 0 < error < math.inf:
        if not spec.precision:
            figures, error = _particle_data_group(error)
        elif not (figures := int(spec.precision)):
            raise ValueError("the uncertainty needs at least one significant digit")
        place = _place_of(error, figures)
    else:
        precision = int(spec.precision or (6 if kind else 12))
        if kind == "f":
            place = -precision
        else:
            figures = precision + 1 if kind == "e" else max(precision, 1)
            place = _place_of(max(finite), figures)
    if kind != "f":
        power = _decade(_rounded(max(finite), place))
        scale = 10.0**power  # Zero for the very smallest floats.
        if scale and (kind == "e" or power < -4 or place > 0):
            return _Digits(value / scale, error / scale, power, power - place)
    return _Digits(value, error, None, -place)


def _power_text(power: int | None, spec: _Spec) -> str:
    if power is None:
        return ""
    if "P" in spec.options:
        return "\N{MULTIPLICATION SIGN}10" + str(power).translate(RAISE)
    if "L" in spec.options:
        return rf" \times 10^{{{power}}}"
    return f"{'E' if spec.kind.isupper() else 'e'}{power:+03d}"


def _fixed(spec: _Spec) -> str:
    return "F" if spec.kind.isupper() else "f"


def _value_style(digits: _Digits, spec: _Spec) -> str:
    """Precision and type for the value; without a usable error, a float's own."""
    usable = digits.error and math.isfinite(digits.error)
    if usable or spec.kind not in ("", "g", "G"):
        return f".{max(digits.places, 0)}{_fixed(spec)}"
    # The precision, stripped of its point, acts as a width.
    return ("" if spec.comma else spec.precision) + spec.kind


def _typeset(text: str, spec: _Spec) -> str:
    """Spell NaN and infinity for LaTeX, if that is the output."""
    if "L" not in spec.options:
        return text
    if "nan" in text.lower():
        return rf"\mathrm{{{text}}}"
    if "inf" in text.lower():
        return r"-\infty" if "-" in text else r"\infty"
    return text


def _cell(x: float, sign: str, style: str, tail: str, spec: _Spec) -> str:
    """One number and what follows it, padded to the width."""
    room = max(int(spec.width or 0) - len(tail), 0)
    zeros = f"0{room}" if spec.zero and spec.width else ""
    text = _typeset(format(x, f"{sign}{zeros}{spec.comma}{style}"), spec) + tail
    if not spec.width:
        return text
    return format(text, f"{spec.fill}{spec.align or '>'}{spec.width}")


def _in_last_digits(error: float, places: int) -> str:
    """The uncertainty in units of the last decimal place."""
    if places > 308:  # The scale would overflow a float.
        return f"{error:.{places}f}".replace(".", "").lstrip("0")
    return str(round(error * 10.0**places))


def _shorthand(digits: _Digits, power: str, percent: str, spec: _Spec) -> str:
    error, places = digits.error, digits.places
    if not error:
        inside = "0"
    elif not math.isfinite(error):
        inside = _typeset(format(error, _fixed(spec)), spec)
    else:
        error = round(error, max(places, 0))
        if _decade(error) >= 0 and places > 0:
            inside = f"{error:.{places}f}"
        elif error:
            inside = _in_last_digits(error, max(places, 0))
        else:
            inside = "0."
    tail = f"({inside}){power}{percent}"
    return _cell(digits.value, spec.sign, _value_style(digits, spec), tail, spec)


def _plus_minus(digits: _Digits, power: str, percent: str, spec: _Spec) -> str:
    value, error = digits.value, digits.error
    each, shared = (power, "") if spec.width else ("", power)
    if not error:
        style = ".0f"
    elif not math.isfinite(value) and spec.kind in ("", "g", "G"):
        style = ("" if spec.comma else spec.precision) + spec.kind
    else:
        style = f".{max(digits.places, 0)}{_fixed(spec)}"
    left_tail = each if math.isfinite(value) else ""
    left = _cell(value, spec.sign, _value_style(digits, spec), left_tail, spec)
    right = _cell(error, "", style, each if 0 < error < math.inf else "", spec)
    latex = "L" in spec.options
    between = "±" if "P" in spec.options else r" \pm " if latex else "+/-"
    text = left + between + right
    if shared or percent or "p" in spec.options:
        stretch = latex and "P" not in spec.options
        text = rf"\left({text}\right)" if stretch else f"({text})"
    return text + shared + percent


def to_format(n: float, s: float, spec: str) -> str:
    """Format a value and its uncertainty.

    >>> to_format(1.2345, 0.0123, ".1uS")
    '1.23(1)'
    """
    fields = _read(spec)
    n, s, percent = float(n), float(s), ""
    if fields.kind == "%":
        n, s = n * 100, s * 100
        percent = r" \%" if "L" in fields.options else "%"
    digits = _choose_digits(n, s, fields)
    write = _shorthand if "S" in fields.options else _plus_minus
    return write(digits, _power_text(digits.power, fields), percent, fields)


def to_str(n: float, s: float) -> str:
    """Round by the rule of the Particle Data Group.

    >>> to_str(0.2, 0.01)
    '0.200+/-0.010'
    """
    return to_format(n, s, "")


def to_repr(n: float, s: float, tag: object = None, is_input: bool = False) -> str:
    """Show every digit, and the tag of an input that has one.

    >>> to_repr(0.2, 0.01, "length", True)
    '< length = 0.2+/-0.01 >'
    """
    text = f"{float(n)!r}+/-{float(s) or 0!r}"
    return f"< {tag} = {text} >" if is_input and tag is not None else text


def _positions(n: NDArray[Any], s: NDArray[Any]) -> tuple[NDArray[Any], Any]:
    """Flat indices in the arrays' shape, and a formatter that looks them up."""

    def element(index: int) -> str:
        return to_repr(n.flat[index], s.flat[index])

    return np.arange(n.size).reshape(n.shape), {"all": element}


def array_to_str(n: NDArray[Any], s: NDArray[Any]) -> str:
    """What `str` gives for an object array of these numbers.

    >>> array_to_str(np.array([1.0, 2.0]), np.array([0.1, 0.0]))
    '[1.0+/-0.1 2.0+/-0]'
    """
    if n.ndim == 0:
        return to_str(float(n), float(s))
    index, formatter = _positions(n, s)
    return np.array2string(index, formatter=formatter)


def array_to_repr(n: NDArray[Any], s: NDArray[Any]) -> str:
    """What `repr` gives for an object array of these numbers.

    >>> array_to_repr(np.array([1.0, 2.0]), np.array([0.1, 0.0]))
    'array([1.0+/-0.1, 2.0+/-0], dtype=object)'
    """
    index, formatter = _positions(n, s)
    body = "array(" + np.array2string(
        index, separator=", ", prefix="array(", suffix=")", formatter=formatter
    )
    # Whether the shape is shown depends on numpy's version, so ask numpy.
    blank = repr(np.broadcast_to(np.array(None), n.shape))
    extras = blank[blank.find("shape=") if "shape=" in blank else blank.find("dtype=") :]
    last_line = body.rpartition("\n")[2]
    fits = len(f"{last_line}, {extras}") <= np.get_printoptions()["linewidth"]
    return body + (", " if fits else ",\n      ") + extras
