"""A user's text in a table, written so that no spreadsheet or markup acts on it."""

import re
import unicodedata

from uqty.notation.superscripts import RAISED_RUN
from uqty.notation.units import escape_latex

__all__: list[str] = []

# Any separator, since the spreadsheet may guess another, and what readers trim or skip.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[\s#%]|^//|\s$|^$')
_WITH_UNIT = re.compile(r"(?s)(.*) \[((?:[^\[\]]|\[[^\[\]]*+\])++)\]")
_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")

# An underscore inside a word is no emphasis, and brackets are a link only with a target.
_MARKDOWN = re.compile(r"[\\`*|~$&<>]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[{])|\[(?=\^)")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}

_LATEX = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "≠": r"$\neq$",
    "∞": r"$\infty$",
    "\N{INCREMENT}": r"$\Delta$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}


def for_spreadsheet(text: str) -> str:
    """A field of CSV or TSV. Text that could be run as a formula gets a leading apostrophe."""
    text = "'" * _needs_guard(text) + text
    if _NEEDS_QUOTES.search(text) or _is_number(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def from_spreadsheet(field: str) -> str:
    """The text that `for_spreadsheet` made this field of."""
    text = field[1:-1].replace('""', '"') if field.startswith('"') else field
    return text.removeprefix("'") if text.startswith("'") and _needs_guard(text) else text


def _needs_guard(text: str) -> bool:
    text = text.lstrip("'")  # An apostrophe of the user's must not pass for the guard.
    visible = next((char for char in text if char.isprintable() and not char.isspace()), "")
    # Normalised, because East Asian spreadsheets take the full-width signs too.
    return text.startswith(("\t", "\r")) or unicodedata.normalize("NFKC", visible) in tuple("=+-@")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def name_and_unit(header: str) -> tuple[str, str]:
    """The parts of a header such as "L [m]"."""
    match = _WITH_UNIT.fullmatch(header)
    if match and match[2].isprintable() and match[2] == " ".join(match[2].split()):
        return match[1], match[2]
    return header, ""


def for_markdown(text: str) -> str:
    """One line that shows `text` in a cell."""
    return _MARKDOWN.sub(lambda match: _ENTITIES.get(match[0], "\\" + match[0]), _one_line(text))


def for_latex(text: str) -> str:
    """Text-mode LaTeX that shows `text` in a cell, with no package."""
    line = re.sub(f"{RAISED_RUN}|.", _latex_piece, unicodedata.normalize("NFC", _one_line(text)))
    # Doubled, these would fuse into a dash or a quotation mark.
    line = re.sub(r"([-',])(?=\1)", r"\1{}", line)
    # The `\\` that ends the row above would take either of these as its argument.
    return "{}" + line if line.startswith(("[", "*")) else line


def _latex_piece(match: re.Match[str]) -> str:
    piece = match[0]
    if piece in _LATEX or piece.isascii():
        return _LATEX.get(piece, piece)
    math = escape_latex(piece)
    return piece if piece in math else rf"$\mathrm{{{math}}}$"


def _one_line(text: str) -> str:
    return _BREAKS.sub(" ", text).strip()
