"""Format specifications, read into options.

    [[fill]align][sign][z][#][0][width][,|_][.precision][u][type][options]

The types are a float's `e E f F g G %`. A precision means what it does for a float, unless `u`
follows it: then it counts significant digits of the uncertainty. The options are `S` (concise),
`P` (superscript exponents), `L` (LaTeX) and `p` (parentheses).
"""

import re
from functools import lru_cache

from uqty.notation.options import DEFAULT, RELATIVE, Counting, Exponent, Markup, Options

MAX_FIELD = 1000
"""The largest width or precision."""

_SPEC = (
    r"(?s)(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ])?z?#?(?P<zero>0)?(?P<width>[0-9]+)?"
    r"(?P<thousands>[,_])?(?:\.(?P<precision>[0-9]+))?(?P<u>u)?(?P<type>[eEfFgG%])?"
    r"(?P<flags>[SPLp]*)"
)
_EXPONENTS: dict[str, Exponent] = {"e": "scientific", "f": "fixed", "%": "fixed", "g": "auto"}


@lru_cache(maxsize=256)
def read_spec(spec: str, base: Options = DEFAULT) -> Options:
    """Return `base` with the changes that `spec` asks for, or raise `ValueError`."""
    match = re.fullmatch(_SPEC, spec)
    if match is None:
        raise ValueError(
            f"invalid format {spec!r} for a number with uncertainty: expected "
            "[[fill]align][sign][0][width][,][.precision][u][e|E|f|F|g|G|%][S][P][L][p]"
        )
    kind, flags = match["type"] or "g", match["flags"]
    form = "concise" if "S" in flags else base.form
    markup: Markup = "latex" if "L" in flags else "pretty" if "P" in flags else base.markup
    if markup != base.markup == "siunitx" and "S" not in flags:
        form = "plusminus"
    if kind == "%" and form in RELATIVE:
        form = "plusminus"
    if match["thousands"] == "," and (form == "concise" or base.decimal == ","):
        raise ValueError(
            f"invalid format {spec!r}: in concise notation, or beside a decimal comma, "
            "a comma reads as a decimal mark; group with '_' instead"
        )
    counting, digits = _precision(match["precision"], kind.lower(), bool(match["u"]), base)
    return base._replace(
        digits=digits,
        counting=counting,
        as_percentage=kind == "%",
        form=form,
        exponent=_EXPONENTS[kind.lower()] if match["type"] else base.exponent,
        group=base.group and not match["thousands"],
        markup=markup,
        parentheses="p" in flags,
        uppercase=kind.isupper(),
        thousands=match["thousands"] or "",
        sign=match["sign"] or "-",
        fill=match["fill"] or match["zero"] or " ",
        align=match["align"] or ("=" if match["zero"] else ">"),
        width=_field("width", match["width"] or "0"),
    )


def _precision(
    text: str | None, kind: str, of_uncertainty: bool, base: Options
) -> tuple[Counting, int]:
    if text is None:
        return base.counting, base.digits
    precision = _field("precision", text)
    if of_uncertainty:
        if precision == 0:
            raise ValueError("invalid format: an uncertainty needs at least one digit, as in '.1u'")
        return "uncertainty", precision
    if kind in "f%":
        return "decimals", precision
    return "significant", precision + 1 if kind == "e" else max(precision, 1)


def _field(name: str, text: str) -> int:
    if float(text) > MAX_FIELD:
        raise ValueError(f"invalid format: the {name} can be at most {MAX_FIELD}")
    return int(float(text))
