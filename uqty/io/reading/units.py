"""Know a unit when it is seen, and convert between units that differ by SI prefixes."""

from __future__ import annotations

import re
import unicodedata

_PREFIXES = {
    **dict(zip("afpnμumcd", (-18, -15, -12, -9, -6, -6, -3, -2, -1), strict=True)),
    **dict(zip("hkMGTPE", (2, 3, 6, 9, 12, 15, 18), strict=True)),
}
_SI = "m g s A K mol cd Hz N Pa J W C V F Ω S Wb T H lm lx Bq Gy Sv L eV bar rad sr Wh Ah M cal b"
_OTHERS = (
    "% ‰ ppm ppb ° °C °F degC deg min h d t yr in ft mi lb oz psi atm Torr mmHg dB dBm rpm Å au "
    "px counts count cts cps a.u. arb. arcsec arcmin mag pc kpc Mpc € $ £ hours days years "
    "minutes degrees celsius kelvin"
)
_SPELLINGS = {
    **dict.fromkeys(["ohm", "ohms"], "Ω"),
    **dict.fromkeys(["sec", "second", "seconds"], "s"),
    **dict.fromkeys(["meter", "metre", "meters", "metres"], "m"),
    **dict.fromkeys(["volt", "volts"], "V"),
    **dict.fromkeys(["amps", "ampere", "amperes"], "A"),
    **dict.fromkeys(["gram", "grams"], "g"),
    **dict.fromkeys(["deg", "degree", "degrees"], "°"),
    **dict.fromkeys(["percent", "pct"], "%"),
    **dict.fromkeys(["inch", "inches"], "in"),
    **dict.fromkeys(["barn", "barns"], "b"),
    "degc": "°C",
    "l": "L",
}
_BASES = {*_SI.split()}
_PLAIN = {*_OTHERS.split()}
_FACTOR = re.compile(r"([/*·⋅ ]*)([^\d\s/*·⋅^()+-]+)\^?\(?([-+]?\d{1,2})?\)?")
#: As likely the name of a quantity as a unit.
_ALSO_NAMES = {*"LTtdhlFCNHSMb", "dL", "dT", "dl", "dF", "uL", "uT", "in", "count", "counts"}

#: A difference of temperatures is the same in both.
_SAME_STEP = {"°C": "K", "℃": "K", "degC": "K"}

#: Units of one kind, which differ by more than a prefix.
_KINDS = {
    unit: kind.split()[0]
    for kind in (
        "s min h d yr minutes hours days years",
        "m in ft mi Å au pc kpc Mpc px",
        "g t lb oz",
        "K C F °C °F degC celsius kelvin",
        "rad ° deg arcsec arcmin",
        "Pa bar psi atm Torr mmHg",
        "J eV cal Wh",
        "Hz Bq rpm cps counts count cts",
    )
    for unit in kind.split()
}

RELATIVE = {"%": -2, "pct": -2, "percent": -2, "‰": -3, "ppm": -6, "ppb": -9}
"""The power of ten of each unit that makes an uncertainty relative."""


def _symbol(word: str) -> tuple[str, int] | None:
    """A unit with no prefix, and the power of ten of the prefix that it had."""
    if word in ("MM", "MS"):  # mm and ms in capitals, far more often than megamolar or megasiemens
        return word, 0
    word = re.sub(r"(?i)^(?:kilo|centi|milli|nano)(?=...)", lambda m: m[0][0].lower(), word)
    for power, rest in ((0, word), (_PREFIXES.get(word[0]), word[1:])):
        base = _SPELLINGS.get(rest.lower() if len(rest) > 2 else rest, rest)
        if power is not None and (base in _BASES or (rest == word and base in _PLAIN)):
            return base, power
    return None


def _factors(unit: str) -> list[tuple[str, int]] | None:
    """Each symbol with its exponent."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("\N{MINUS SIGN}", "-")
    text = text.replace("**", "^").removeprefix("1") if len(text) < 60 else ""
    found = list(_FACTOR.finditer(text))
    if not found or "".join(match[0] for match in found) != text:
        return None
    return [(m[2], int(m[3] or 1) * (-1 if "/" in m[1] else 1)) for m in found]


def is_unit(text: str) -> bool:
    """Whether the text is made of known units."""
    factors = _factors(text)
    return factors is not None and all(_symbol(word) for word, _ in factors)


def is_surely_unit(text: str) -> bool:
    """Whether the text is a unit, and not also a usual name of a column."""
    return text not in _ALSO_NAMES and is_unit(text) and not re.fullmatch(r"[A-Za-z]\d+", text)


def are_unlike(one: str, other: str) -> bool:
    """Whether these are known units of different quantities, as GeV and pb are."""
    if not (is_unit(one) and is_unit(other)) or one in RELATIVE:
        return False
    first, second = (
        {
            (_KINDS.get(base, base), n)
            for w, n in _factors(u) or ()
            for base, _ in [_symbol(w) or (w, 0)]
        }
        for u in (one, other)
    )
    return first != second


def step_between(source: str, target: str) -> int | None:
    """As `power_between`, for a difference or an uncertainty."""
    return power_between(_SAME_STEP.get(source, source), _SAME_STEP.get(target, target))


def power_between(source: str, target: str) -> int | None:
    """The power of ten that turns numbers in `source` into `target`, if prefixes alone differ."""
    if source == target:
        return 0
    first, second = _factors(source), _factors(target)
    if first is None or second is None or len(first) != len(second):
        return None
    total = 0
    for (one, exponent), (other, other_exponent) in zip(first, second, strict=True):
        (base, power), (other_base, other_power) = (_symbol(w) or (w, 0) for w in (one, other))
        if base != other_base or exponent != other_exponent:
            return None
        total += (power - other_power) * exponent
    return total if abs(total) < 300 else None
