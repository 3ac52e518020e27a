"""Spell out the characters that the stream a text is meant for cannot encode."""

import sys
import unicodedata

#: Longer entries come before their parts.
_SPELLINGS = {
    "χ²": "chi2",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "²": "^2",
    "√(": "sqrt(",
    "√": "sqrt ",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "∞": "inf",
    "…": "...",
    "°": " deg",
    "δ": "delta ",
    "\N{MICRO SIGN}": "u",
    "\N{MINUS SIGN}": "-",
}


def can_show(text: str, stream: object = None) -> bool:
    """Whether the encoding of a stream, by default standard output, has all those characters."""
    encoding = getattr(sys.stdout if stream is None else stream, "encoding", None)
    try:
        text.encode(encoding if isinstance(encoding, str) else "utf-8")
    except UnicodeError:
        return False
    except LookupError:  # The stream does its own encoding.
        pass
    return True


def showable(text: str, stream: object = None) -> str:
    """The text as a stream, by default standard output, can print it.

    >>> import io
    >>> showable("χ² = 3 ± 2σ", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    'chi2 = 3 ± 2sigma'
    """
    if can_show(text, stream):
        return text
    for sign, spelling in _SPELLINGS.items():
        if not can_show(sign, stream):
            text = text.replace(sign, spelling)
    return text.translate({ord(c): _spelled(c) for c in set(text) if not can_show(c, stream)})


def _spelled(character: str) -> str:
    """A Greek letter by its name, any space as a space, and anything else as an escape."""
    if character.isspace():
        return " "
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", name]:
            return name.lower() if case == "SMALL" else name.title()
    return character.encode("ascii", "backslashreplace").decode()
