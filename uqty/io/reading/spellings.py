"""The names that people give to a column of uncertainties."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

SIGNS = ("±", "+-", "+/-")
SIGN = r"(?:±|\+/?-)"
ONE_SIGMA = rf"(?i:(?:{SIGN} ?)?1[ -]?(?:σ|sigma|s\.?d\.?)|k ?= ?1)"
MEAN = r"mean|average|avg|mittel(?:wert)?|durchschnitt|media|moyenne|promedio|gemiddelde"
ERROR = (
    r"errors?|errore|erreur|erro|err|uncertaint(?:y|ies)|uncert|unc|incertezza|incertitude"
    r"|incertidumbre|incerteza|(?:mess)?unsicherheit|(?:mess)?fehler|fout|onzekerheid"
    r"|niepewność|погрешность"
)
#: The scatter of several readings. Se is selenium.
_SCATTER = (
    r"(?:standard|std|st)[ _.-]*(?:deviation|dev)\.?|standardabweichung|[ée]cart[ -]type|std|sd|sem"
    r"|(?<![^\W_])(?:(?-i:SE|se)|s\.[de]\.(?:m\.)?)(?![^\W_])"
)
_WORD = (
    r"(?:(?:std|standard|stand|abs|absolute?r?|meas|measurement)[ _.-]*)?"
    rf"(?:{ERROR}|sigma|σ|{SIGN})\.?(?: of the mean)?|{_SCATTER}|{ONE_SIGMA}"
)
#: Too short or too common to mean an uncertainty with no name beside them.
_BEFORE = rf"{_WORD}|delta|δ|∆|sig"
_AFTER = rf"{_WORD}|delta|sig"
_LINK = r"(?:[ _](?:of|in|on|for|von|der|des|de|du|di|sur|su)(?:[ _](?:the|la))?(?=[ _]))?"
_GAP = "[ _.:-]"
_RELATIVE = re.compile(
    r"(?i)(?<![a-z])(?:(?:rel(?:ative?r?|\.)?|frac(?:tional|\.)?)(?:[ _.-]+|$|(?=err|unc))"
    r"|r(?=sd$))"
)
_PERCENT = re.compile(
    r"(?i)(?:%|(?<![a-z])(?:per ?cent(?:age)?|pct|prozentualer?))[ _.-]*(?=[^ _.-])"
)
_SIGNS = re.compile(rf"^{SIGN} ?| ?[(\[]?{SIGN}[)\]]?$")
_PLAINLY = re.compile(
    rf"(?i)(?<![^\W\d_])(?:{ERROR}|(?!std\W+\w)(?:{_SCATTER})|rsd|stderr)(?![^\W\d_])"
    rf"|(?:err|fehler|unsicherheit)$|{SIGN}|\d ?(?:σ|sigma)|_(?:stat|syst?)$"
)
_NO_MEASURE = re.compile(
    r"(?i)(?<![a-z])(?:code|flag|count|rate|status|bits?|squared?|card)(?![a-z])"
)
_SYMBOL = re.compile(
    r"[^a-z].*|[a-z](?:[\d_A-Z].*|[xyz]|max|min)?|(?:alpha|beta|gamma|theta|phi|psi|omega|lambda|rho"
    r"|tau|eta|mu|nu|mass|time|temp|length|height|freq)[\d_]*"
)


class Reference(NamedTuple):
    """The column that a name points to."""

    name: str  # "" for the neighbour
    any_case: bool
    relative: bool
    #: "%" for a name such as "percent error".
    unit: str = ""


def plain(name: str) -> str:
    """A name with no LaTeX, and with one form for each character."""
    name = re.sub(r"[$\\{}]", "", name.replace("\\pm", "±"))
    return unicodedata.normalize("NFKC", name).strip()


def words(name: str) -> list[str]:
    """A name cut at punctuation, digits, and changes of case or script. A last + or - is kept."""
    name = re.sub(
        r"(?<=[a-zß-ÿ])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[σδΔ∆])|(?=[σδΔ∆])",
        " ",
        plain(name[:200]),
    )
    return re.findall(r"[^\W\d_]+|\d+|∆|[-+](?=\W*$)|^[-+]", name)


def is_no_measure(name: str) -> bool:
    """Whether an "error" in this name is a failure, as in "error code"."""
    return _NO_MEASURE.search(name) is not None


def is_time(name: str) -> bool:
    """Whether the name is that of a clock's reading."""
    return name.casefold() in ("time", "timestamp", "zeit", "temps", "tempo", "tiempo", "tijd")


def is_word(text: str) -> bool:
    """Whether the text alone says "uncertainty"."""
    return re.fullmatch(_WORD, text, re.IGNORECASE) is not None


def is_scatter(name: str) -> bool:
    """Whether the name ends in a statistic of several readings, which belongs to their mean."""
    return re.search(rf"(?i)(?:{_SCATTER}|(?:std|standard)\W*err\w*)$", name[:200]) is not None


def says_uncertainty(name: str) -> bool:
    """Whether the name has a word for an uncertainty in it, whatever it may belong to."""
    return bool(_PLAINLY.search(name[:200])) and not is_no_measure(name)


def is_difference(name: str) -> bool:
    """Whether the name is one such as dT or ΔT, which may also be a change."""
    return re.match("(?i)delta|δ|∆|d", name) is not None and not says_uncertainty(name)


def doubtful_reference(name: str) -> str:
    """The column that a name such as DL or U(L) may point to, or "".

    D is a diameter as often as a difference, and U a voltage or an expanded uncertainty. U(t)
    is a voltage, and s(t) is a distance as often as a standard deviation.
    """
    match = re.fullmatch(r"D[ _]?(.+)|U ?\((?!t\))(.+)\)|s ?\((t)\)", plain(name))
    return match[match.lastindex or 0] if match else ""


def references(name: str) -> Iterator[Reference]:
    """Each column whose uncertainty a column of this name could be."""
    if len(name) > 200 or re.fullmatch(r"s ?\(t\)", name):
        return
    name = plain(name)
    yield from _spelled(name, False)
    if (short := _SIGNS.sub("", name)) != name:
        yield from _spelled(short, False)
    # Only now, since yield_pct_err is absolute if there is a column yield_pct.
    short, percent = _PERCENT.subn("", short)
    short, relative = _RELATIVE.subn("", short)
    if percent or relative:
        for found in _spelled(short.strip(" _"), True):
            yield found._replace(unit="%" * bool(percent))


def _spelled(name: str, relative: bool) -> Iterator[Reference]:
    above, _, below = (part.strip() for part in name.rpartition("/"))
    if above and above.count("/") < 2 and any(found.name == below for found in references(above)):
        yield Reference(below, False, True)
    if is_word(name) or is_word(re.sub(r"[._]\d+$", "", name)):
        yield Reference("", False, relative)
    for pattern in (
        rf"(?i)(?:{_BEFORE}){_LINK}{_GAP}+(.+)",
        rf"(?i)(?:{_BEFORE}) ?[(\[](.+)[)\]]",
        rf"(?i)(.+?){_GAP}+(?:{_AFTER})",
        rf"(?i)(.+?) ?[(\[](?:{_WORD})[)\]]",
    ):
        if match := re.fullmatch(pattern, name):
            yield Reference(match[1], True, relative)
    if match := re.fullmatch(rf"(?i)(?:{_WORD}),? ((?-i:[dΔδ∆σ]|u\()\S+)", name):
        yield from _spelled(match[1], relative)  # Uncertainty ΔL
    for pattern in (
        rf"(?i)(?:{_BEFORE})(.+)",
        rf"(?i)(.+?)(?:{_WORD})",
        r"(?:[dsue]|u_?c)[ _.](.+)",
        r"(?:[dsu]|u_?c) ?\((.+)\)",
        r"(.+)_(?:u|se)",
    ):
        if match := re.fullmatch(pattern, name):
            yield Reference(match[1], _is_hump(name, match[1]), relative)
    if name in ("ex", "ey", "ez"):
        yield Reference(name[1:], False, relative)
    if name[:1] in ("d", "s", "u") and _SYMBOL.fullmatch(name[1:]):
        yield Reference(name[1:], name[0] == "d" and _is_hump(name, name[1:]), relative)


def _is_hump(name: str, part: str) -> bool:
    """Whether the part may owe its capital to its place, as Rho does in deltaRho."""
    is_step = is_time(part) and is_difference(name)
    return (
        not is_step
        and len(part) > 2
        and part[:2].istitle()
        and name.removesuffix(part)[-1:].islower()
    )
