"""From a file to text with plain line ends."""

from __future__ import annotations

import codecs
import os
import re
from typing import IO, Any

from uqty.io.reading import code_pages
from uqty.io.reading.options import MAX_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed; pass gzip.open(path) in place of the path",
    b"%PDF-": "a PDF document, not a table",
    b"\x89PNG": "a picture, not a table",
    b"{\\rtf": "rich text; save it as plain text",
}
_CHUNK = 2**26


def content_of(source: str | os.PathLike[str] | IO[Any]) -> tuple[str, str | bytes]:
    """The file's name for messages, which may be empty, and all that it holds."""
    if isinstance(source, (str, os.PathLike)):
        if isinstance(source, str) and "\n" in source:
            raise ValueError("expected a file's name; to read text, pass io.StringIO(text)")
        with open(os.path.expanduser(source), "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            return content_of(file)
    if not hasattr(source, "read"):
        raise TypeError(f"expected a file's name or an open file, not {type(source).__name__}")
    chunks = [source.read(_CHUNK)]
    while chunk := source.read(_CHUNK):
        chunks.append(chunk)
        _check_size(sum(map(len, chunks)))
    name = getattr(source, "name", "")
    return name if isinstance(name, str) else "", chunks[0][:0].join(chunks)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES:,} bytes")


def decoded(content: str | bytes, encoding: str | None) -> str:
    """The text, with no byte-order mark, and with each line ended by a line feed."""
    text = content if isinstance(content, str) else _decode(content, encoding)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:  # Instruments pad a line or a cell with it.
        text = re.sub(r"(?<!\0)\0++(?=[\n,;\t])", "", text)
    if re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        raise ValueError("this is not text or an xlsx workbook; if it is text, give encoding=...")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"line {line} has NUL characters, which are not text; data may be lost there, so "
            'remove the line, or give encoding="utf-16-le" or "utf-16-be" if the file is in one'
        )
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*\")", text[:200]):
        raise ValueError("this is HTML, XML or JSON; save the table as CSV or xlsx")
    return text if text.endswith("\n") else text + "\n"


def _decode(data: bytes, encoding: str | None) -> str:
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"the file is {what}")
    encoding = encoding or _marked(data)
    try:
        b"\n".decode(encoding or "ascii", "replace")  # Some codecs are not for files.
        if encoding is None:
            try:
                return data.decode("utf-8")
            except UnicodeDecodeError as error:
                encoding = _legacy(data, error.start)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "ascii", "replace").count("\n") + 1
        raise ValueError(
            f"line {line}: the byte {data[error.start]:#04x} is not {encoding} text; "
            f"give another, such as {code_pages.choices(data, error.start)}"
        ) from None
    except (LookupError, UnicodeError):
        raise ValueError(f"unknown encoding {encoding!r}") from None


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros in wide characters."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if b"\x1b$B" in data[:4096]:
        return "iso2022_jp"
    start = data[:4096].rstrip(b"\0").replace(b"\0" * 4, b"")  # Longer runs are padding.
    zeros = [start[k::4].count(0) > len(start) / 16 for k in range(4)]
    if sum(zeros) == 3:
        return "utf-32-be" if zeros[0] else "utf-32-le"
    if sum(zeros) == 2 and zeros[0] == zeros[2]:
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return None


def _legacy(data: bytes, first_bad: int) -> str:
    """Windows-1252, unless the bytes speak against it."""
    if not data[:first_bad].isascii() and data[:first_bad].count(b"\n"):
        return "utf-8"  # It began as UTF-8, so it is damaged or mixed.
    return code_pages.western(data)
