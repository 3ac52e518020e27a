"""What a workbook's archive tells without openpyxl: its size, its merged cells and its flags."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree import ElementTree

from uqty.io.reading.options import MAX_BYTES, MAX_CELLS, MAX_COLUMNS

MAX_ROWS = 2**20
#: Beyond a small size, a workbook may unpack to this many times its own size.
_MAX_RATIO = 200
_SMALL = 2**24
#: The most XML tags outside rows and shared texts, or within one of them.
_MAX_TAGS = 2**21
_BOOK = re.compile(r"xl/workbook\d*\.xml")
_NEVER_PARSED = re.compile(r"xl/(?:calcChain|pivotCache/|media/|embeddings/|.*\.bin$)")
_PREFIX = rb"(?:\w{1,32}:)?"
_ITEM_END = re.compile(rb"</%b(row|si)>" % _PREFIX)
_PLACE = re.compile(rb'r="([A-Z]{1,3})\d')
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_FORMULA = re.compile(rb"<%bf[\s/>]" % _PREFIX)


class RefusalError(ValueError):
    """A message of ours, as against a failure inside openpyxl."""


class Merge(NamedTuple):
    """Cells merged down a column. Columns count from 0, and rows from 1."""

    column: int
    top: int
    bottom: int


class Facts(NamedTuple):
    """What openpyxl does not tell of a sheet that it only reads."""

    merges: list[Merge]
    has_formulas: bool
    #: Whether its writer asks for all formulas to be calculated on opening.
    uncalculated: bool


def check(content: bytes) -> None:
    """Refuse what is no workbook, or is beyond the limits, before any of it is parsed."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        if size > MAX_BYTES or size > max(_SMALL, _MAX_RATIO * len(content)):
            raise RefusalError(
                f"the workbook unpacks to {size:,} bytes; the limit is {_MAX_RATIO} times its "
                f"own size, and {MAX_BYTES:,} bytes"
            )
        # Other methods than these unpack without a bound.
        methods = {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
        if methods or not any(map(_BOOK.fullmatch, archive.namelist())):
            raise RefusalError("this archive is not an xlsx workbook; save it as xlsx or CSV")
        for member in members:
            with archive.open(member) as part:
                if _NEVER_PARSED.match(member.filename):
                    while part.read(_SMALL):  # It may be longer than it claims.
                        pass
                else:
                    _check_part(part, member.filename)


def _check_part(part: IO[bytes], name: str) -> None:
    rows = cells = tags = 0
    for piece, end in _pieces(part):
        if name.endswith((".xml", ".rels")) and b"<!DOCTYPE" in piece:
            raise RefusalError("the workbook declares XML entities, which are not read")
        tags += piece.count(b"<")
        if tags > _MAX_TAGS:
            raise RefusalError(f"{name!r} is beyond the limit of {_MAX_TAGS:,} XML tags")
        width = 0
        if end == b"row":  # The cells that a row leaves out are filled in.
            last = _PLACE.match(piece, piece.rfind(b' r="') + 1)
            width = _column(last[1]) + 1 if last else piece.count(b"<c>") + piece.count(b"<c ")
        rows, cells, tags = rows + (end == b"row"), cells + (width or bool(end)), tags * (not end)
        if rows > MAX_ROWS or cells > MAX_CELLS or width > MAX_COLUMNS:
            raise too_large()


def too_large() -> RefusalError:
    """The error for a sheet beyond the limits."""
    return RefusalError(
        f"the limit is {MAX_CELLS:,} cells, {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns"
    )


def _pieces(part: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """The XML, cut after each row and each shared text, with the name of the tag that ends it."""
    rest = b""
    while chunk := part.read(_SMALL):
        *done, rest = _ITEM_END.split(rest + chunk.replace(b"\0", b""))
        yield from zip(done[::2], done[1::2], strict=True)
        if len(rest) > _SMALL:
            yield rest, b""
            rest = b""
    yield rest, b""


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def facts_of(content: bytes, title: str) -> Facts:
    """The facts of the sheet with this title."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        name = next(filter(_BOOK.fullmatch, archive.namelist()))
        book = ElementTree.fromstring(archive.read(name))
        links = ElementTree.fromstring(archive.read(f"xl/_rels/{posixpath.basename(name)}.rels"))
        sheet = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == title)
        key = next(value for field, value in sheet.items() if field.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    merges: list[Merge] = []
    for merge in sorted(Merge(_column(c), int(a), int(b)) for c, a, b in _MERGE.findall(xml)):
        if merges and merges[-1].column == merge.column and merges[-1].bottom >= merge.top:
            raise RefusalError(f"the workbook is damaged: merged cells overlap in row {merge.top}")
        merges.append(merge)
    flags = [found.get("fullCalcOnLoad") for found in book.iterfind("{*}calcPr")]
    return Facts(
        [merge for merge in merges if merge.bottom > merge.top],
        has_formulas=bool(_FORMULA.search(xml.replace(b"\0", b""))),
        uncalculated=any(flag in ("1", "true") for flag in flags),
    )
