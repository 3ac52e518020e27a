"""The names that people give to a column of uncertainties."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

_WORD = (
    r"(?:(?:std|standard|stand|abs|absolute|meas)[ _.-]*)?"
    r"(?:errors?|errore|erreur|erro|err|uncertaint(?:y|ies)|uncert|unc|incertezza|incertitude"
    r"|incertidumbre|incerteza|(?:mess)?unsicherheit|(?:mess)?fehler|fout|onzekerheid"
    r"|niepewność|погрешность|sigma|σ|±|\+/?-)\.?"
    r"|(?:standard|std|st)[ _.-]*(?:deviation|dev)\.?|standardabweichung|std|sd|sem"
)
#: Too short or too common to mean an uncertainty with no name beside them.
_BEFORE = rf"{_WORD}|delta|δ|∆|sig"
_AFTER = rf"{_WORD}|delta|sig"
_LINK = r"(?:[ _](?:of|in|on|von|de|di|sur|su)(?=[ _]))?"
_GAP = "[ _.:-]"
_RELATIVE = re.compile(r"(?i)(?<![a-z])rel(?:ative?r?|\.)?(?:[ _.-]+|$|(?=err|unc))")
_SYMBOL = re.compile(
    r"[^a-z].*|[a-z](?:[\d_A-Z].*|[xyz]|max|min)?|(?:alpha|beta|gamma|theta|phi|psi|omega|lambda|rho"
    r"|tau|eta|mu|nu|mass|time|temp|length|height|freq)[\d_]*"
)


class Reference(NamedTuple):
    """The column that a name points to."""

    name: str  # "" for the neighbour
    any_case: bool
    relative: bool


def plain(name: str) -> str:
    """A name with no LaTeX, and with one form for each character."""
    name = re.sub(r"[$\\{}]", "", name.replace("\\pm", "±"))
    return unicodedata.normalize("NFKC", name).strip()


def is_word(text: str) -> bool:
    """Whether the text alone says "uncertainty"."""
    return re.fullmatch(_WORD, text, re.IGNORECASE) is not None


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
    name, count = _RELATIVE.subn("", plain(name))
    name, relative = name.strip(" _"), count > 0
    above, _, below = (part.strip() for part in name.rpartition("/"))
    if above and any(found.name == below for found in references(above)):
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
    for pattern in (
        rf"(?i)(?:{_BEFORE})(.+)",
        rf"(?i)(.+?)(?:{_WORD})",
        r"(?:[dsue]|u_?c)[ _](.+)",
        r"(?:[dsu]|u_?c) ?\((.+)\)",
        r"(.+)_(?:u|se)",
    ):
        if match := re.fullmatch(pattern, name):
            yield Reference(match[1], False, relative)
    if name in ("ex", "ey", "ez"):
        yield Reference(name[1:], False, relative)
    if name[:1] in ("d", "s", "u") and _SYMBOL.fullmatch(name[1:]):
        yield Reference(name[1:], False, relative)
