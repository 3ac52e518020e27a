"""Text that is not Unicode: tell Western European text from that of other code pages."""

from __future__ import annotations

import contextlib
import re

_CANDIDATES = ("gbk", "cp932", "cp949", "big5", "euc_jp", "cp1251", "cp1253", "cp1250", "cp1252")
#: So many runs of bytes beyond ASCII are judged.
_RUNS = 10_000
#: A no-break space ends a run, as any space does.
_RUN = re.compile(rb"[\x80-\x9f\xa1-\xff]{1,64}")
_LETTERS = "[À-ÖØ-öø-ÿŠšŽžŒœŸ]{1,3}"
_OPENING, _CLOSING = "[“„‘«–—¿¡]?", "[”“’»…–—]?"
_UNIT = "[±×·]?(?:[‰€]|[µ°ºÅ]{0,2}¯?[¹²³]{0,2}(?:[·×][µ°Å]?)?)"
#: What a run may be in Western text, with the character on each side of it.
_WESTERN = re.compile(
    "|".join(
        [
            rf".{_OPENING}{_UNIT}{_CLOSING}.",
            rf".(?!{_LETTERS}|‚|ƒ[A-Za-z])(.)\1*.",  # one sign, or a rule made of it
            r".±?[àáèéêíóåöøüäßÀÁÈÉÊÍÓÄÖØÜ][¹²³]?.",  # a word or a symbol of one letter
            rf"[A-Za-z][’´]?{_LETTERS}(?:[¹²³®™°†]|{_CLOSING}).",
            rf".{_OPENING}{_LETTERS}[A-Za-z]",
        ]
    ),
    re.DOTALL,
)
_SMALL_THEN_CAPITAL = re.compile("[à-öø-ÿ][À-ÖÙ-Þ]")


def western(data: bytes) -> str:
    """Windows-1252 or Mac Roman. Bytes that speak against both raise `ValueError`."""
    if b"\r" in data and b"\n" not in data and _is_mac(data):
        return "mac-roman"
    for _, run in zip(range(_RUNS), _RUN.finditer(data), strict=False):
        before, after = data[run.start() - 1 : run.start()], data[run.end() : run.end() + 1]
        text = ((before or b" ") + run[0] + (after or b" ")).decode("cp1252", "replace")
        if "\ufffd" in text or not _WESTERN.fullmatch(text) or _SMALL_THEN_CAPITAL.search(text):
            line = data.count(b"\n", 0, run.start()) + 1
            raise ValueError(
                f"line {line}: the text is in an unknown encoding; give it, such as "
                f"{choices(data, run.start())}"
            )
    return "cp1252"


def _is_mac(data: bytes) -> bool:
    """Whether words have the bytes that are letters on a Mac, and signs on Windows."""
    return bool(re.search(rb"[a-zA-Z][\x80-\x9f][a-z]|\xa1C|[\x81\x8d\x8f\x90\x9d]", data))


def choices(data: bytes, position: int) -> str:
    """The encodings that fit, each with its reading of the word at `position`.

    The few words in a table are too little for a statistical guess, but enough for their author.
    """
    before = re.split(rb'[\s,;"]', data[max(position - 200, 0) : position])[-1]
    word = before + re.split(rb'[\s,;"]', data[position : position + 40])[0]
    readings = []
    for encoding in _CANDIDATES:
        with contextlib.suppress(UnicodeDecodeError):
            data[: data.find(b"\n", 2**20) + 1 or None].decode(encoding)
            if (shown := word.decode(encoding, "ignore")[-20:]).isprintable():
                readings.append(f'encoding="{encoding}" for {shown!r}')
    return ", ".join(readings) or 'encoding="latin-1"'
