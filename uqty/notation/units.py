"""A unit after a value. It is the user's text, and no markup may act on it."""

import re

from uqty.notation.options import Options
from uqty.notation.superscripts import LOWER, RAISED_RUN

# Units of plane angle follow the number with no space.
_UNSPACED = ("°", "\N{PRIME}", "\N{DOUBLE PRIME}")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"

# What math mode needs in place of a character. pdflatex has no Greek of its own.
_MATH = {
    **{sign: "\\" + sign for sign in "#$%&_{} "},
    **{chr(0x3B1 + i): rf"{{\{name}}}" for i, name in enumerate(_GREEK.split()) if name != "-"},
    **{sign: rf"{{\{name}}}" for sign, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS.split(), strict=True)},
    "\\": r"{\backslash}",
    "^": r"{\hat{\ }}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "-": "{-}",
    ".": "{.}",
    "'": r"{}^{\prime}",
    "°": r"{}^{\circ}",
    "\N{DEGREE CELSIUS}": r"{}^{\circ}C",
    "\N{PRIME}": r"{}^{\prime}",
    "\N{DOUBLE PRIME}": r"{}^{\prime\prime}",
    "\N{MICRO SIGN}": r"{\mu}",
    "\N{OHM SIGN}": r"{\Omega}",
    "\N{MIDDLE DOT}": r"{\cdot}",
    "\N{DOT OPERATOR}": r"{\cdot}",
    "\N{MINUS SIGN}": "{-}",
    "\N{SQUARE ROOT}": r"{\surd}",
}


def checked_unit(unit: object) -> str:
    """Return `unit` with its white space made plain, or raise if it is not a line of text."""
    if unit is None:
        return ""
    if not isinstance(unit, str):
        raise TypeError(f"unit must be a string, not {type(unit).__name__}")
    text = " ".join(unit.split())
    if not text.isprintable():
        raise ValueError(f"unit has a character that can't be printed: {unit!r}")
    return text


def unit_suffix(options: Options) -> str:
    """Return the unit with the space before it, or "" if there is none."""
    if not options.unit:
        return ""
    spaced = options.unit not in _UNSPACED
    if options.markup == "siunitx":
        return r"\," * spaced + rf"\unit{{{escape_latex(options.unit)}}}"
    if options.markup == "latex":
        return r"\," * spaced + rf"\mathrm{{{escape_latex(options.unit)}}}"
    return " " * spaced + options.unit


def escape_latex(unit: str) -> str:
    """Return math-mode LaTeX that shows `unit` as it is written."""
    return re.sub(f"({RAISED_RUN})|.", _escaped, unit)


def _escaped(match: re.Match[str]) -> str:
    if match[1]:
        return f"{{}}^{{{match[1].translate(LOWER)}}}"
    character = match[0]
    return _MATH.get(character, character if character.isascii() else rf"\textrm{{{character}}}")
