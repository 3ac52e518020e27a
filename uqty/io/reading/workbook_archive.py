"""What a workbook's archive tells without openpyxl: its size, its merged cells and its flags."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from typing import IO, NamedTuple
from xml.etree import ElementTree

from uqty.io.reading.options import MAX_BYTES, MAX_CELLS, MAX_COLUMNS

MAX_ROWS = 2**20
#: Beyond a small size, a workbook may unpack to this many times its own size.
_MAX_RATIO = 200
_SMALL = 2**24
#: The most XML tags on end with no row and no shared text among them.
_MAX_TAGS = 2**21
_CHUNK = 2**20
_BOOK = re.compile(r"xl/workbook\d*\.xml")
_NEVER_PARSED = re.compile(r"xl/(?:calcChain|pivotCache/|media/|embeddings/|.*\.bin$)")
_PLACE = re.compile(rb'r="([A-Z]{1,3})\d')
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_FORMULA = re.compile(rb"<(?:\w{1,32}:)?f[\s/>]")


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
                    while part.read(_CHUNK):  # It may be longer than it claims.
                        pass
                else:
                    _check_part(part, member.filename)


def _check_part(part: IO[bytes], name: str) -> None:
    """Count rows, cells and shared texts from their tags, which is far quicker than parsing."""
    rows = cells = tags = 0
    rest = b""
    while chunk := part.read(_CHUNK):
        xml = rest + chunk.replace(b"\0", b"")
        if name.endswith((".xml", ".rels")) and b"<!DOCTYPE" in xml:
            raise RefusalError("the workbook declares XML entities, which are not read")
        *ended, rest = xml.split(b"row>")
        texts = 0 if ended else rest.count(b"si>") // 2
        tags = 0 if ended or texts else tags + chunk.count(b"<")
        if tags > _MAX_TAGS:
            raise RefusalError(f"{name!r} is beyond the limit of {_MAX_TAGS:,} XML tags")
        widths = [_width(row) for row in ended if not row.endswith(b"<")]
        rows, cells = rows + len(widths), cells + sum(widths) + texts
        if rows > MAX_ROWS or cells > MAX_CELLS or max(widths, default=0) > MAX_COLUMNS:
            raise too_large()
        rest = b"" if texts else rest[-_CHUNK:]


def _width(row: bytes) -> int:
    """The number of cells, with those that the row leaves out before its last."""
    last = _PLACE.match(row, row.rfind(b' r="') + 1)
    return _column(last[1]) + 1 if last else row.count(b"<c")


def too_large() -> RefusalError:
    """The error for a sheet beyond the limits."""
    return RefusalError(
        f"the limit is {MAX_CELLS:,} cells, {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns"
    )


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
