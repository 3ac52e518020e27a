"""The container: an uncompressed zip of a JSON manifest and the bytes of all arrays."""

from __future__ import annotations

import json
import math
import os
import re
import stat
import sys
import zipfile
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from uqty.core.dependence.pickling import VERSION
from uqty.core.numerics.aliases import Array
from uqty.io.atomic import replacing
from uqty.io.storage import checks, streams
from uqty.io.storage.checks import Refused, need

FORMAT = "uqty"
MANIFEST, ARRAYS = "manifest.json", "arrays.bin"
#: The element types, as numpy's `dtype.str` spells them.
DTYPES = re.compile(
    r"\|(b1|[iu]1|S[1-9][0-9]{0,7})|<([iuf][248]|c8|c16|U[1-9][0-9]{0,7}"
    r"|[Mm]8(\[([1-9][0-9]{0,8})?([YMWDhm]|[munpfa]?s)\])?)"
)

_FOREIGN = "it was not written by uq.save"
_SIGNATURE = b"PK\x03\x04"
_PIECE = 1 << 20
#: What one byte of JSON may grow to in memory, in numbers of 8 bytes.
_JSON_GROWTH = 4


def write(target: str | IO[bytes], content: dict[str, Any], arrays: Sequence[Array]) -> None:
    """Write the content, and the flat little-endian arrays that it refers to."""
    table = [[array.dtype.str, array.size] for array in arrays]
    manifest = {"format": FORMAT, "version": VERSION, "arrays": table, **content}
    text = json.dumps(manifest, allow_nan=False, separators=(",", ":"))
    member = zipfile.ZipInfo(ARRAYS)
    member.file_size = sum(array.nbytes for array in arrays)
    opened = replacing(target) if isinstance(target, str) else streams.sending(target)
    with opened as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), text)
        with archive.open(member, "w") as stream:
            for array in arrays:
                stream.write(array.view(np.uint8).data)


def _opened(source: str | IO[bytes]) -> IO[bytes]:
    if not isinstance(source, str):
        return streams.received(source, _SIGNATURE)
    mode = os.stat(source).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise Refused("it is not a regular file")
    return open(source, "rb")


def read(source: str | IO[bytes]) -> tuple[dict[str, Any], list[Array]]:
    """The content and the arrays of a file whose container is sound."""
    with _opened(source) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        checks.affordable(size / 8)
        start = file.read(4)
        if start != _SIGNATURE[: len(start)]:
            raise Refused(f"{_FOREIGN}, or its beginning is damaged")
        try:
            with zipfile.ZipFile(file) as archive:
                return _members(archive, size)
        except Refused:
            raise
        except RecursionError:
            raise checks.damaged("the manifest is nested too deeply") from None
        # zipfile has many ways to report a bad header, a seek to a negative offset among them.
        except (
            zipfile.BadZipFile,
            EOFError,
            OSError,
            OverflowError,
            RuntimeError,
            ValueError,
        ) as e:
            raise checks.damaged(str(e) or "it ends early") from e


def _members(archive: zipfile.ZipFile, size: int) -> tuple[dict[str, Any], list[Array]]:
    if MANIFEST not in archive.namelist():
        raise Refused(f"{_FOREIGN}, or is damaged: it is a zip file with no {MANIFEST}")
    if min(member.header_offset for member in archive.infolist()) > 0:
        raise Refused("it is damaged, or holds several saves in a row. Save all values in one call")
    checks.affordable(_JSON_GROWTH * _member(archive, MANIFEST, size).file_size)
    text = archive.read(MANIFEST).decode()
    manifest = json.loads(text, object_pairs_hook=_object, parse_constant=_no_constant)
    if type(manifest) is not dict or manifest.pop("format", None) != FORMAT:
        raise Refused(_FOREIGN)
    version = checks.integer(manifest.pop("version", None), 1, sys.maxsize, "the version")
    if version > VERSION:
        raise Refused(
            f"it has format version {version}, which needs a newer uqty. This one reads up to "
            f"version {VERSION}"
        )
    need(sorted(archive.namelist()) == [ARRAYS, MANIFEST], f"expected {MANIFEST} and {ARRAYS}")
    table = [_entry(entry) for entry in checks.typed(manifest.pop("arrays", None), list, "arrays")]
    total = sum(dtype.itemsize * count for dtype, count in table)
    need(total == _member(archive, ARRAYS, size).file_size, f"{ARRAYS} has the wrong size")
    with archive.open(ARRAYS) as stream:
        # The checksum is compared as the last byte is read.
        return manifest, [_array(stream, dtype, count) for dtype, count in table]


def _member(archive: zipfile.ZipFile, name: str, size: int) -> zipfile.ZipInfo:
    member = archive.getinfo(name)
    need(member.compress_type == zipfile.ZIP_STORED, f"{name} must not be compressed")
    need(member.file_size == member.compress_size <= size, f"{name} has the wrong size")
    return member


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    need(len(result) == len(pairs), "a field is given twice")
    return result


def _no_constant(word: str) -> None:
    raise checks.damaged(f"{word} is not JSON")


def _entry(entry: Any) -> tuple[np.dtype[Any], int]:
    name, count = checks.sized(entry, 2, "an array")
    need(DTYPES.fullmatch(checks.typed(name, str, "an element type")), "unknown element type")
    return np.dtype(name), checks.integer(count, 0, checks.MAX_ELEMENTS, "the size of an array")


def _array(stream: IO[bytes], dtype: np.dtype[Any], count: int) -> Array:
    raw = np.empty(dtype.itemsize * count, np.uint8)
    for k in range(math.ceil(raw.size / _PIECE)):
        piece = raw[k * _PIECE : (k + 1) * _PIECE]
        piece.data[:] = stream.read(piece.size)
    if dtype.kind == "b":
        checks.within(raw, 2, "a truth value")
    if dtype.kind == "U":
        checks.within(raw.view("<u4"), sys.maxunicode + 1, "a character")
    return raw.view(dtype).astype(dtype.newbyteorder("="), copy=False)
