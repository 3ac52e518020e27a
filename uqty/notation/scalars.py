"""The text of one value."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

from uqty.notation.encoding import can_show, showable
from uqty.notation.layout import lay_out
from uqty.notation.options import RELATIVE, Options
from uqty.notation.rounding import round_pair, round_relative
from uqty.notation.settings import in_force
from uqty.notation.spec import read_spec
from uqty.notation.units import unit_suffix


def as_legacy(writer: str, *arguments: object) -> str:
    """Call a function of `legacy`, which loads on first use."""
    text: str = getattr(import_module("uqty.notation.legacy"), writer)(*arguments)
    return text


def in_parts(write: Callable[[float, float], str], n: complex, s: complex) -> str:
    """Write a real value as it is, and a complex one as `(a ± δa) + (b ± δb)j`."""
    if not isinstance(n, complex):
        return write(float(n), float(s.real))
    sign = "-" if n.imag < 0 else "+"
    return f"({write(n.real, s.real)}) {sign} ({write(abs(n.imag), s.imag)})j"


def render(n: complex, s: complex, options: Options) -> str:
    """Round, then lay out. The parts of a complex `s` are the uncertainties of the parts of `n`."""
    if isinstance(n, complex):
        text = in_parts(partial(render, options=options._replace(unit="")), n, s)
        return f"({text}){unit_suffix(options)}" if options.unit else text
    n, s = float(n), float(s.real)
    if options.form in RELATIVE:
        if rounded := round_relative(n, s, options):
            return lay_out(rounded, options)
        options = options._replace(form="plusminus")
    return lay_out(round_pair(n, s, options), options)


def printed_options() -> Options:
    """The print options in force, in the notation "ascii" if standard output has no ±."""
    options = in_force()
    is_narrow = options.markup == "text" and not can_show("±")
    return options._replace(markup="ascii") if is_narrow else options


def for_printing(text: str, options: Options) -> str:
    """The text as standard output can show it, unless its very characters were asked for."""
    return text if options.markup == "pretty" else showable(text)


def to_str(n: float, s: float) -> str:
    """Write a value under the print options in force.

    >>> to_str(2.35712, 0.0249)
    '2.357 ± 0.025'
    >>> to_str(9.10938188e-31, 7.2e-38)
    '(9.10938188 ± 0.00000072)e-31'
    """
    options = printed_options()
    return as_legacy("to_str", n, s) if options.legacy else showable(render(n, s, options))


def to_format(n: complex, s: complex, spec: str) -> str:
    """Write a value as a format specification asks, or raise `ValueError` if it is not one.

    >>> to_format(2.357, 0.025, "S")
    '2.357(25)'
    >>> to_format(2.357, 0.031, ".1ueP")
    '(2.36 ± 0.03)×10⁰'
    """
    options = printed_options()
    if options.legacy:
        return in_parts(lambda value, error: as_legacy("to_format", value, error, spec), n, s)
    options = read_spec(spec, options)
    return for_printing(render(n, s, options), options)


def to_math(n: float, s: float) -> str | None:
    """Write a value for a notebook to typeset, or return None where it should stay text."""
    options = in_force()
    return None if options.legacy else f"${render(n, s, options._replace(markup='latex'))}$"


def to_repr(n: float, s: float, tag: object = None, is_input: bool = True) -> str:
    """Write a value with all its digits.

    >>> to_repr(2.357, 0.025, "a")
    "UFloat(2.357, 0.025, tag='a')"
    """
    if in_force().legacy:
        return as_legacy("to_repr", n, s, tag, is_input)
    tagged = "" if tag is None else f", tag={showable(repr(tag))}"
    return f"UFloat({float(n)!r}, {float(s)!r}{tagged})"
